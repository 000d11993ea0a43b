"""Warnings about data that read without fault, but may not mean what was read."""

from contextlib import suppress

import numpy as np

from dagdc._data.messages import shell_word
from dagdc._data.names import name_key
from dagdc._reading.numbers import distinct
from dagdc._reading.ordering import Clock
from dagdc._reading.study import Study
from dagdc._reading.subjects import labelled_subjects
from dagdc._reading.table import Remarks
from dagdc._types import Floats, Ints

_CODES = (-9999, -999, -99, -98, -88, -77, -9, 99, 999, 9999)


def warn_of_codes(name: str, values: Floats, remarks: Remarks) -> None:
    """Point out a -99 or 999 that lies far from all other values."""
    for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
        if (
            extreme in _CODES
            and (rest := values[np.isfinite(values) & ~np.isin(values, _CODES)]).size
        ):
            low, high = rest.min(), rest.max()
            if max(low - extreme, extreme - high) > high - low > 0:
                text = (
                    f"{extreme:g} was read as a number, but looks like a code for a missing value; "
                    "if it is, declare it with missing_values (--missing-values). Found in"
                )
                remarks.add(text, repr(name), loud=True)


def warn_of_totals(study: Study, values: list[Floats], remarks: Remarks) -> None:
    """Point out a last row that has no label but is the sum of the rows above it."""
    lengths = np.diff(study.offsets)
    starts, ends = study.offsets[:-1][lengths > 0], study.offsets[1:][lengths > 0] - 1
    suspect = lengths[lengths > 0] > 5
    for column in values:
        if suspect.any():
            with np.errstate(over="ignore", invalid="ignore"):
                above = np.add.reduceat(np.nan_to_num(column), starts) - column[ends]
                suspect &= np.isclose(column[ends], above, 1e-3, 0) & (above != 0)
    for row in ends[suspect] if len(values) > 1 else ():
        text = "The last row was read as data, but is the sum of the others; remove it if a total"
        remarks.add(text, study.where(row), loud=True)


def warn_of_encoding(study: Study, names: list[str], remarks: Remarks) -> None:
    """Own up to a guessed code page; loudly if the guess shows in a name that is used."""
    matters = not all(map(str.isascii, names))
    for table in study.tables:
        if table.guessed_encoding:
            text = (
                f"Read as {table.guessed_encoding}; if names look wrong, set encoding (--encoding)"
            )
            remarks.add(text, table.origin, loud=matters)


def warn_of_rows_as_variables(rows: Floats, offsets: Ints, named: bool, remarks: Remarks) -> None:
    """Point out tables whose shape or smoothness suggests that each row is a variable."""
    longest, d = np.diff(offsets).max(), rows.shape[1]
    if d > max(2 * longest, 20) or (d > max(longest, 10) and not named):
        sign = f"There are {d} variables, but no subject has more than {longest} rows."
    elif not named and d >= 20 and _runs_across(rows[: min(offsets[1], 1000)]):
        sign = "Neighbouring columns resemble each other as times do, and neighbouring rows do not."
    else:
        return
    remarks.add(
        f"{sign} If each row is a variable and each column a time, set transpose (--transpose); "
        "--no-transpose confirms that it is not.",
        loud=True,
    )


def _runs_across(rows: Floats) -> bool:
    if len(rows) < 3 or not np.isfinite(rows).all():
        return False
    rows = rows / (np.abs(rows).max() or 1)
    rows = rows - rows.mean(axis=0) - rows.mean(axis=1, keepdims=True) + rows.mean()
    down, across = (np.square(np.diff(rows, axis=axis)).mean() for axis in (0, 1))
    return bool(across < 0.6 * down)


def warn_of_one_variable(study: Study, variable: str, unused: list[str], remarks: Remarks) -> None:
    """Point out that the only variable may be the answers to many items."""
    items = "COLUMN"
    for name in reversed(unused):
        with suppress(ValueError):  # a column that is not used may hold anything
            if 1 < len(distinct(study.text(name))[1]) <= len(study) / 3:
                items = name
                break
    remarks.add(
        "Only one variable was found, so there is no graph within a row. If the table has a row "
        "per answer, pivot it to a column per item with names_from and values_from: "
        f"--names-from {shell_word(items)} --values-from {shell_word(variable)}",
        loud=True,
    )


def warn_of_other_subjects(
    study: Study, subjects: list[str], spoken_for: list[str], remarks: Remarks
) -> None:
    """Point out that one table may hold several subjects, or several tables one."""
    if (people := labelled_subjects(study, "sub")) and len(people[1]) < len(subjects):
        remarks.add(
            f"Each file was read as a subject, but their names show only {len(people[1]):,}. To "
            "join each one's files, give 'sub' as subject (--subject sub).",
            loud=True,
        )
    if len(subjects) > 1:
        return
    taken = set(map(name_key, spoken_for))
    for name in study.names:
        if name_key(name) not in taken and _divides_rows(study, name):
            remarks.add(
                f"The table was read as one subject. If {name!r} or another column says whose "
                "each row is, give it as subject (--subject).",
                loud=True,
            )
            return


def _divides_rows(study: Study, name: str) -> bool:
    """Tell whether a column's values come in a few unbroken runs, as a group's label does."""
    try:
        codes, texts = distinct(study.text(name))
    except ValueError:  # a column that is not used may hold anything
        return False
    return 1 < len(texts) <= len(codes) / 10 and bool((np.diff(codes) >= 0).all())


def warn_of_mixed_days(clock: Clock, order: Ints, remarks: Remarks) -> None:
    """Point out that sorting by the time of day alone has shuffled the rows."""
    if clock.times is None or not clock.times.in_seconds or clock.block.any():
        return
    if (clock.times.values[order] >= 86_400).any():
        return
    if ((np.diff(order) < 0) & (clock.intervals(order)[1:] > 0)).any():
        remarks.add(
            "The time column has clock times but no dates, and sorting by it changed the order of "
            "the rows. If they come from several days, give the day as block (--block).",
            loud=True,
        )
