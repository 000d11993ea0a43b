"""Bring a source, however it is laid out, to a row per observation and a column per variable."""

from dataclasses import replace
from typing import Any

from dagdc._data.names import name_key
from dagdc._reading.bids import Name
from dagdc._reading.formats.matrices import without_matrices
from dagdc._reading.layout.numbered_headers import with_numbered_headers
from dagdc._reading.layout.row_per_answer import from_row_per_answer
from dagdc._reading.layout.row_per_subject import with_row_per_time
from dagdc._reading.layout.row_per_variable import proof_of_transposition, transposed
from dagdc._reading.layout.side_files import joined, set_aside, without_concatenations
from dagdc._reading.layout.study import Study
from dagdc._reading.options import Options
from dagdc._reading.sources import load_tables
from dagdc._reading.table import Remarks, Table


def gather(source: Any, options: Options, remarks: Remarks) -> tuple[Study, Options]:
    """Give the study, and options that hold what was detected, so that new files are read alike."""
    tables = load_tables(source, options.before_reshaping(), remarks)
    tables, sides = set_aside(tables, options, remarks)
    tables = without_matrices(with_numbered_headers(tables, options.before_reshaping()), remarks)
    if len(options.subject) > 1:
        options = _with_whole_subject(tables, options)
    tables, options = _upright(tables, options, remarks)
    tables = joined(without_concatenations(tables, remarks), sides, options, remarks)
    if not options.subject and tables and all(table.in_subject_folder for table in tables):
        options = _with_subjects_of_folders(tables, options, remarks)
    study = Study(tables, options.before_reshaping(), remarks)
    if options.names_from is not None:
        study = Study(from_row_per_answer(study, options, remarks), options, remarks)
        return study, options
    return with_row_per_time(study, options, remarks)


def _with_whole_subject(tables: list[Table], options: Options) -> Options:
    """Keep "name, first name" as one column, if there is one of that name."""
    whole = ",".join(options.subject)
    found = any(name_key(whole) in table.positions for table in tables)
    return replace(options, subject=[whole]) if found else options


def _with_subjects_of_folders(tables: list[Table], options: Options, remarks: Remarks) -> Options:
    """Take all files below sub-01 as one subject's, and point out scans of different kinds."""
    entities = [Name(table.file).entities for table in tables]
    for key in ("task", "ses"):
        kinds = {(each.get("sub"), each.get(key)) for each in entities}
        if len(kinds) > len({subject for subject, _ in kinds}) and options.occasion is None:
            first = f"{key}-{min(label for _, label in kinds if label)}"
            remarks.add(
                f"Scans that differ in {key!r} were read as runs of one subject. To tell them "
                f"apart, give occasion (--occasion {key}); to keep one, select (--select {first}). "
                "--subject sub confirms that they are runs.",
                loud=True,
            )
    return replace(options, subject=["sub"]) if all(entities) else options


def _upright(
    tables: list[Table], options: Options, remarks: Remarks
) -> tuple[list[Table], Options]:
    if (
        options.transpose is None
        and not options.wide
        and (proof := proof_of_transposition(tables, options))
    ):
        text = f"Transposed the tables, to make each row a variable: {proof}."
        remarks.add(f"{text} To prevent that, set transpose to False (--no-transpose).", loud=True)
        options = replace(options, transpose=True)
    elif options.transpose:
        remarks.add("Transposed the tables, to make each row a variable.")
    if options.transpose:
        tables = [part for table in tables for part in transposed(table, options, remarks)]
        tables = with_numbered_headers(tables, options.before_reshaping())
    return tables, options
