"""The public `read`."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from dagdc._data.account import Account
from dagdc._data.cohort import Cohort
from dagdc._data.messages import counted, warn
from dagdc._data.stacking import Stack, offsets_of
from dagdc._reading.checks import review
from dagdc._reading.checks.finding import Draft
from dagdc._reading.columns.attributes import read_attributes, read_marks
from dagdc._reading.columns.variables import Variables, read_variables
from dagdc._reading.layout.gathering import gather
from dagdc._reading.layout.ordering import sequence
from dagdc._reading.layout.placement import Placement, place_rows
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.timeline import build_timeline
from dagdc._reading.layout.times import read_times
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks
from dagdc._types import Bools, Floats, Ints


def read(
    source: Any,
    *,
    subject: str | Iterable[str] | None = None,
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
    occasion: str | None = None,
    targets: str | None = None,
    detect_missing: bool = True,
    wide: bool | None = None,
    select: Iterable[str] | str | None = None,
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
        R, MATLAB, FCS, CIFTI, EDF or AnnData files. A folder may be a pipeline's BIDS derivatives.
    subject : str or list of str, optional
        The column that says whose each row is, or several that do so together. Its values stay
        text. Or a key in the files' names: "sub" joins ``sub-01_run-1.tsv`` and
        ``sub-01_run-2.tsv``, and no lag crosses a file.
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
        The interval that a lag stands for: a number, or for dates a duration such as "3h". An
        interval of 1.5 steps or more is a gap. Where rows come faster, a lag reaches over several.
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
        may be a range or a pattern such as "trans_*", may include the time or block column, and may
        stand in a file of confounds beside each series.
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
    occasion : str, optional
        The column of waves, sessions or tasks, or a key in the files' names such as "ses". Times
        may start again in each occasion, and no lag crosses one.
    targets : str, optional
        The column that lists the variables that were acted on in each row, such as "pka;mek".
    detect_missing : bool, default True
        Whether to read as missing the rows that only fill the place of an observation: a code in
        every column, zeros among continuous values, or answers carried forward.
    wide : bool, optional
        Whether each row is a subject, with columns such as "sad_T1" or "sad.2". By default only
        where the names and rows leave no doubt.
    select : str or list of str, optional
        Parts that a file's name or folder must have, such as ``["atlas-Gordon", "task-rest"]``.
        Files of confounds need not have them.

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
        occasion=occasion,
        targets=targets,
        wide=wide,
        select=select,
        detect_missing=None if detect_missing is True else detect_missing,
    )
    remarks = Remarks()
    study, options = gather(source, options, remarks)
    placement, columns = _read_columns(study, place_rows(study, options, remarks), options, remarks)
    values = list(columns.values.values())
    unassigned, no_occasion = _unplaced_rows(study, placement, values, remarks)
    kept = sequence(placement, values, remarks)
    del values  # the columns are replaced one by one, so that no second copy of all is held
    for part in (columns.values, columns.covariates):
        for name in part:
            part[name] = part[name][kept.order]
    draft = Draft(study, options, placement, kept.order, columns)
    review(draft, remarks)
    for name in columns.values:
        remarks.absorb(columns.remarks[name])
    _warn_of_guesses(columns.unused)

    timeline, about_steps = build_timeline(study, placement, kept, options, remarks)
    subjects = placement.subjects
    unused = [name for name in study.names if columns.unused.get(name, "excluded") != "excluded"]
    spare = [name for name in unused if name not in placement.roles]
    attributes = read_attributes(study, spare, placement.owner, subjects, options, remarks)
    varying = [name for name in spare if name not in attributes or attributes[name].dtype == object]
    marks = read_marks(study, varying, placement.segment, kept.order, options)
    dropped = {"repeated time": kept.repeats} | (
        {"no occasion": no_occasion} if options.occasion else {}
    )
    account = Account(
        dropped={
            why: np.bincount(placement.owner[rows], minlength=len(subjects))
            for why, rows in dropped.items()
        },
        unassigned=unassigned,
        unused_columns=columns.unused,
        notes=remarks.publish(),
        reading=replace(options, covariates=list(columns.covariates)).given() | about_steps,
    )
    timeline = replace(timeline, marks=marks or None)
    return Cohort._assemble(_stacked(draft), timeline, account, attributes)


def _read_columns(
    study: Study, placement: Placement, options: Options, remarks: Remarks
) -> tuple[Placement, Variables]:
    """Read the times and the variables. A row without answers needs no proper time."""
    name = placement.column("time")
    if name is not None:
        with suppress(ValueError):  # raised below, unless only such rows are at fault
            placement = replace(placement, times=read_times(study, name, options.for_labels()))
    columns = read_variables(study, options, placement, remarks)
    if name is not None and placement.times is None:
        empty = ~_answered(list(columns.values.values()), np.arange(len(study)))
        times = read_times(study, name, options.for_labels(), skip=empty)
        placement = replace(placement, times=times)
        count = counted(int(empty.sum()), "row")
        remarks.add(f"Ignored the time of {count} without answers, as some have no proper time.")
        if name in columns.covariates:
            columns.covariates[name] = times.values
    return placement, columns


def _answered(values: list[Floats], rows: Ints) -> Bools:
    return np.asarray(np.any([~np.isnan(column[rows]) for column in values], axis=0))


def _unplaced_rows(
    study: Study, placement: Placement, values: list[Floats], remarks: Remarks
) -> tuple[int, Ints]:
    """Count the rows that have values but no subject, and list those that have no occasion."""
    rows = np.flatnonzero(placement.segment < 0)
    rows = rows[_answered(values, rows)]
    nobody = placement.owner[rows] < 0
    for role, lost in (("subject", rows[nobody]), ("occasion", rows[~nobody])):
        if len(lost):
            first = study.where(lost[0], placement.column(role) or "")
            if len(lost) > len(study) / 4:
                raise ValueError(
                    f"{first}: the {role} is missing, as in {len(lost):,} of {len(study):,} rows. "
                    "Fill it in on every row; merged cells leave it empty."
                )
            text = f"Dropped {counted(len(lost), 'row')} with no {role}, the first at"
            remarks.add(text, first, loud=True)
    return int(nobody.sum()), rows[~nobody]


def _warn_of_guesses(unused: dict[str, str]) -> None:
    guessed = [
        f"{n!r} ({why})" for n, why in unused.items() if why.startswith(("looks", "numeric"))
    ]
    if guessed:
        warn(
            f"Left out {', '.join(guessed[:8])}{', ...' if guessed[8:] else ''}. To model a "
            "column, name it in variables (--variables); to order rows by it, give it as time "
            "(--time)."
        )


def _stacked(draft: Draft) -> Stack:
    numeric, subjects = draft.variables | draft.columns.covariates, draft.placement.subjects
    offsets = offsets_of(np.bincount(draft.owner, minlength=len(subjects)))
    named = draft.study.named or list(numeric) != draft.study.names
    rows = np.column_stack(list(numeric.values()))
    return Stack(rows, offsets, subjects, list(numeric) if named else None)
