"""The public `read`."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np

from dagdc._data.account import Account
from dagdc._data.cohort import Cohort, Timeline
from dagdc._data.messages import counted
from dagdc._data.names import find_name
from dagdc._data.stacking import Stack, offsets_of
from dagdc._reading import doubts
from dagdc._reading.options import Options
from dagdc._reading.ordering import Clock, sequence
from dagdc._reading.sources import load_tables
from dagdc._reading.study import Study
from dagdc._reading.subjects import find_subjects, labelled_subjects
from dagdc._reading.table import Remarks
from dagdc._reading.times import read_blocks, read_times
from dagdc._reading.variables import read_variables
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
) -> Cohort:
    """Read a study from files or a DataFrame.

    Columns are matched by name, ignoring letter case and padding. What is left as None is
    detected from each file; where a file is truly ambiguous, the error names the option to set.

    Parameters
    ----------
    source : path, glob, DataFrame, or a list or dict of those
        A folder, glob or list with one file per subject, named by the file's stem; a workbook or
        .npz file with one sheet or array per subject; or long tables with a `subject` column.
        Files may be delimited text (also compressed), .xlsx, Parquet, .npy or .npz.
    subject : str, optional
        The column that says whose each row is. Its values stay text. Or a key in the files' names:
        "sub" joins ``sub-01_run-1.tsv`` and ``sub-01_run-2.tsv``, and no lag crosses a file.
    variables : list of str, optional
        The columns to model; ``["Q1", "...", "Q18"]`` is a range. By default all numeric columns,
        except those that look like a counter or a time, or are constant within every subject.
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
        The only sheet to read from workbooks.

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
    )
    remarks = Remarks()
    study = Study(load_tables(source, options, remarks), options, remarks)
    clock, subjects, roles = _place_rows(study, options, remarks)
    order = clock.order()
    columns, unused = read_variables(study, options, roles, clock.owner, order, remarks)
    values = list(columns.values())
    unassigned = _count_unassigned(study, clock.owner, values, next(iter(roles), ""), remarks)
    order, follows, repeats = sequence(clock, order, values, options.time_step, remarks)

    rows = np.empty((len(order), len(values)))
    for j, column in enumerate(values):
        rows[:, j] = column[order]
    offsets = offsets_of(np.bincount(clock.owner[order], minlength=len(subjects)))

    for name, column in columns.items():
        doubts.warn_of_codes(name, column, remarks)
    doubts.warn_of_totals(study, values, remarks)
    doubts.warn_of_encoding(study, [*columns, *(subjects if options.subject else ())], remarks)
    doubts.warn_of_shape(rows, offsets, options, remarks)
    if options.subject is None:
        doubts.warn_of_other_subjects(study, subjects, [*roles, *options.exclude], remarks)
    doubts.warn_of_mixed_days(clock, order, remarks)
    account = Account(
        dropped={"repeated time": np.bincount(clock.owner[repeats], minlength=len(subjects))},
        unassigned=unassigned,
        unused_columns=unused,
        notes=remarks.publish(),
        reading=options.given(),
    )
    names = list(columns) if study.named or list(columns) != study.names else None
    timeline = Timeline(follows, clock.times and clock.times.values[order], clock.block[order])
    return Cohort._assemble(Stack(rows, offsets, subjects, names), timeline, account, {})


def _place_rows(
    study: Study, options: Options, remarks: Remarks
) -> tuple[Clock, list[str], dict[str, str]]:
    """Read the subject, time and block columns. Also give their names, with their roles."""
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
    times = None
    if options.time is not None:
        times = read_times(study, claim(options.time, "time"), options)
    # Only times in long tables can say that one file continues another.
    separate = np.arange(len(study.tables), dtype=np.int64) * (times is None or bool(labelled))
    block = separate.repeat(np.diff(study.offsets))
    for name in options.block:
        part = read_blocks(study, claim(name, "block"), options)
        block = np.where((block < 0) | (part < 0), -1, block * (part.max() + 1) + part)
    return Clock(owner, block, times), subjects, roles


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
