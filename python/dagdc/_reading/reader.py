"""The public `read`."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from dagdc._data.account import Account
from dagdc._data.cohort import Cohort, Timeline
from dagdc._data.messages import counted
from dagdc._data.names import find_name
from dagdc._data.stacking import Stack, offsets_of
from dagdc._reading import doubts
from dagdc._reading.attributes import read_attributes
from dagdc._reading.headers import with_numbered_headers
from dagdc._reading.matrices import without_matrices
from dagdc._reading.options import Options
from dagdc._reading.ordering import Clock, sequence
from dagdc._reading.orientation import proof_of_transposition, transposed
from dagdc._reading.sources import load_tables
from dagdc._reading.study import Study
from dagdc._reading.subjects import find_subjects, labelled_subjects
from dagdc._reading.table import Remarks
from dagdc._reading.times import read_blocks, read_times
from dagdc._reading.variables import Variables, read_variables
from dagdc._reading.widening import widened
from dagdc._types import Floats, Ints


def read(
    source: Any,
    *,
    subject: str | None = None,
    variables: Iterable[str] | None = None,
    time: str | None = None,
    block: str | Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    time_step: float | str | timedelta | None = None,
    missing_values: Iterable[str | float] | str | float | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    covariates: Iterable[str] | None = None,
    levels: Iterable[str] | Iterable[Iterable[str]] | Mapping[str, float] | None = None,
    names_from: str | None = None,
    values_from: str | None = None,
    transpose: bool | None = None,
    axes: Iterable[str] | None = None,
) -> Cohort:
    """Read a study from files or a DataFrame.

    Columns are matched by name, ignoring letter case and padding. What is left as None is
    detected from each file; where a file is truly ambiguous, the error names the option to set.

    Parameters
    ----------
    source : path, glob, DataFrame, or a list or dict of those
        A folder, glob or list with one file per subject, named by the file's stem; a workbook or
        .npz file with one sheet or array per subject; or long tables with a `subject` column.
        Files may be delimited text (also compressed), workbooks, Parquet, NumPy, SPSS, Stata, SAS,
        R, MATLAB or FCS files.
    subject : str, optional
        The column that says whose each row is. Its values stay text. Or a key in the files' names:
        "sub" joins ``sub-01_run-1.tsv`` and ``sub-01_run-2.tsv``, and no lag crosses a file.
    variables : list of str, optional
        The columns to model; ``["Q1", "...", "Q18"]`` is a range. By default all numeric columns,
        except those that look like a counter, a time, a survey's bookkeeping or a centred copy of
        another, or are constant within every subject.
    time : str, optional
        The column of numbers, dates or times that orders the rows. No lag crosses a gap in it.
        Without it, rows are taken as consecutive.
    block : str or list of str, optional
        The column of days or scanner runs. No lag pairs rows of different blocks.
    exclude : list of str, optional
        Columns to leave out.
    time_step : float or str, optional
        The planned interval between rows: a number, or for dates a duration such as "3h". An
        interval of 1.5 steps or more is a gap.
    missing_values : list of str or float, optional
        Codes for a missing value, such as -99, beyond the usual spellings.
    header : bool, optional
        Whether the files have a row of names. Unnamed columns are "x0", "x1", ...
    separator : str, optional
        One character, "tab", or "space" for any run of white space.
    decimal : {".", ","}, optional
        The decimal mark, which decides what 1,234 and 1.234 mean.
    encoding : str, optional
        The encoding of text files that have no byte-order mark, such as "cp1250".
    day_first : bool, optional
        Whether 01/02/2024 is the first of February.
    sheet : str, optional
        The only sheet to read from workbooks, or the object to read from R and MATLAB files. For
        objects, a pattern such as "sub*" picks one per subject.
    covariates : list of str, optional
        Columns to read after the variables, for an estimator's `covariates` to regress out. They
        may be a range, and may include the time or block column.
    levels : list of str, dict, or a list of those, optional
        A scale's answers in words from the lowest to the highest, which are read as 1, 2, ...; or
        each answer's number, as in ``{"None": 0}``. For several scales, give a list of each.
    names_from, values_from : str, optional
        For a table with a row per answer: the columns of the items' names and of the answers.
    transpose : bool, optional
        Whether each row is a variable and each column a time. By default only where the shapes
        of the tables prove it.
    axes : list of str, optional
        What the dimensions of a 3-D array count, such as ``["time", "variables", "subjects"]``.

    Returns
    -------
    Cohort

    Raises
    ------
    ValueError
        If the source cannot be read for certain. The message names the place and the remedy.
    """
    options = Options.checked(
        subject=subject,
        variables=variables,
        time=time,
        block=block,
        exclude=exclude,
        time_step=time_step,
        missing_values=missing_values,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        day_first=day_first,
        sheet=sheet,
        covariates=covariates,
        levels=levels,
        names_from=names_from,
        values_from=values_from,
        transpose=transpose,
        axes=axes,
    )
    remarks = Remarks()
    study, options = _gather(source, options, remarks)
    clock, subjects, roles = _place_rows(study, options, remarks)
    clock, columns = _read_columns(study, clock, roles, options, remarks)
    values = list(columns.values.values())
    unassigned = _count_unassigned(study, clock.owner, values, next(iter(roles), ""), remarks)
    order, follows, repeats = sequence(clock, clock.order(), values, options.time_step, remarks)

    numeric = columns.values | columns.covariates
    rows = np.empty((len(order), len(numeric)))
    for j, column in enumerate(numeric.values()):
        rows[:, j] = column[order]
    offsets = offsets_of(np.bincount(clock.owner[order], minlength=len(subjects)))

    for name, column in numeric.items():
        if name not in roles:
            doubts.warn_of_codes(name, column, remarks)
    doubts.warn_of_totals(study, values, remarks)
    doubts.warn_of_encoding(study, [*numeric, *(subjects if options.subject else ())], remarks)
    spare = [name for name in study.names if name in columns.unused and name not in roles]
    if options.transpose is None:
        doubts.warn_of_rows_as_variables(rows, offsets, study.named, remarks)
    if len(values) == 1 and options.variables is None:
        doubts.warn_of_one_variable(study, next(iter(numeric)), spare, remarks)
    if options.subject is None:
        doubts.warn_of_other_subjects(study, subjects, [*roles, *options.exclude], remarks)
    doubts.warn_of_mixed_days(clock, order, remarks)
    account = Account(
        dropped={"repeated time": np.bincount(clock.owner[repeats], minlength=len(subjects))},
        unassigned=unassigned,
        unused_columns=columns.unused,
        notes=remarks.publish(),
        reading=replace(options, covariates=list(columns.covariates)).given(),
    )
    names = list(numeric) if study.named or list(numeric) != study.names else None
    timeline = Timeline(
        follows, clock.times and clock.times.values[order], _runs(study, clock, order)
    )
    described = [name for name in spare if columns.unused[name] != "excluded"]
    attributes = read_attributes(study, described, clock.owner, subjects, options)
    return Cohort._assemble(Stack(rows, offsets, subjects, names), timeline, account, attributes)


def _gather(source: Any, options: Options, remarks: Remarks) -> tuple[Study, Options]:
    """Bring the source to a row per occasion and a column per variable.

    The options that come back say whether it was transposed, so that new files are read alike.
    """
    stored = options.before_widening()
    tables = with_numbered_headers(load_tables(source, stored, remarks), stored)
    tables = without_matrices(tables, remarks)
    if options.transpose is None and (proof := proof_of_transposition(tables, options)):
        text = f"Transposed the tables, to make each row a variable: {proof}."
        remarks.add(f"{text} To prevent that, set transpose to False (--no-transpose).", loud=True)
        options = replace(options, transpose=True)
    elif options.transpose:
        remarks.add("Transposed the tables, to make each row a variable.")
    if options.transpose:
        tables = [part for table in tables for part in transposed(table, options, remarks)]
        tables = with_numbered_headers(tables, stored)
    study = Study(tables, stored, remarks)
    if options.names_from is not None:
        study = Study(widened(study, options, remarks), options, remarks)
    return study, options


def _place_rows(
    study: Study, options: Options, remarks: Remarks
) -> tuple[Clock, list[str], dict[str, str]]:
    """Read the subject and block columns. Also give the role of each, and of the time column."""
    roles: dict[str, str] = {}

    def claim(name: str, role: str) -> str:
        name = study.resolve(name, role)
        if name in roles:
            raise ValueError(f"{name!r} is {roles[name]}, so it cannot also be the {role} column.")
        roles[name] = f"the {role} column"
        return name

    options = options.for_labels()
    subject, labelled = options.subject, None
    if subject is not None and find_name(subject, study.names) is None:
        labelled = labelled_subjects(study, subject)
    column = None if subject is None or labelled else claim(subject, "subject")
    spoken_for = [*options.roles, *options.exclude]
    owner, subjects = labelled or find_subjects(study, column, spoken_for, remarks)
    if options.time is not None:
        claim(options.time, "time")
    # Only times in long tables can say that one file continues another.
    apart = options.time is None or bool(labelled)
    block = (np.arange(len(study.tables), dtype=np.int64) * apart).repeat(np.diff(study.offsets))
    for name in options.block:
        part = read_blocks(study, claim(name, "block"), options)
        block = np.where((block < 0) | (part < 0), -1, block * (part.max() + 1) + part)
    return Clock(owner, block, None), subjects, roles


def _read_columns(
    study: Study, clock: Clock, roles: dict[str, str], options: Options, remarks: Remarks
) -> tuple[Clock, Variables]:
    """Read the times and the variables. A row without answers needs no proper time."""
    name = None if options.time is None else study.resolve(options.time, "time")
    if name is not None:
        with suppress(ValueError):  # raised below, unless only such rows are at fault
            clock = replace(clock, times=read_times(study, name, options.for_labels()))
    columns = read_variables(study, options, roles, clock.owner, clock.order(), remarks)
    if name is not None and clock.times is None:
        empty = np.all([np.isnan(column) for column in columns.values.values()], axis=0)
        times = read_times(study, name, options.for_labels(), skip=empty)
        clock = replace(clock, times=times)
        count = counted(int(empty.sum()), "row")
        remarks.add(f"Ignored the time of {count} without answers, as some have no proper time.")
        if name in columns.covariates:
            columns.covariates[name] = times.values
    return clock, columns


def _runs(study: Study, clock: Clock, order: Ints) -> Ints:
    """Give each row's block. A subject's files are blocks too, unless their times interleave."""
    block = clock.block[order]
    if clock.times is None or len(study.tables) == 1:
        return block
    owner, file = clock.owner[order], np.searchsorted(study.offsets, order, side="right") - 1
    parts = np.where(block < 0, -1, block * len(study.tables) + file)
    timed = ~np.isnan(clock.times.values[order])
    starts = timed & np.append(True, (np.diff(parts) != 0) | (np.diff(owner) != 0))
    once = len(np.unique([owner[starts], parts[starts]], axis=1).T) == starts.sum()
    return parts if once else block


def _count_unassigned(
    study: Study, owner: Ints, values: list[Floats], subject: str, remarks: Remarks
) -> int:
    """Count the rows that have values but no subject."""
    rows = np.flatnonzero(owner < 0)
    rows = rows[np.any([~np.isnan(column[rows]) for column in values], axis=0)]
    if len(rows) > len(owner) / 4:
        raise ValueError(
            f"{study.where(rows[0], subject)}: the subject is missing, as in {len(rows):,} of "
            f"{len(owner):,} rows. Fill it in on every row; merged cells leave it empty."
        )
    if len(rows):
        text = f"Dropped {counted(len(rows), 'row')} with no subject, the first at"
        remarks.add(text, study.where(rows[0], subject), loud=True)
    return len(rows)
