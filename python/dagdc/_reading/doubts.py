"""Warnings about data that read without fault, but may not mean what was read."""

import numpy as np

from dagdc._reading.ordering import Clock
from dagdc._reading.study import Study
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


def warn_of_transposition(offsets: Ints, n_variables: int, remarks: Remarks) -> None:
    """Point out tables that seem to have a row per variable."""
    longest = np.diff(offsets).max()
    if n_variables > max(2 * longest, 20):
        remarks.add(
            f"There are {n_variables} variables, but no subject has more than {longest} rows. "
            "Each row must be an observation; transpose the data if it is a variable.",
            loud=True,
        )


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
