"""Recognise numbers that lie off a column's scale, as codes for a missing value do."""

import re
from itertools import product, takewhile

import numpy as np

from dagdc._types import Floats, Ints

_CUSTOMARY = re.compile(r"-\d+|[789]|9+[678]|(\d)\1+")  # 99, 998, 777, and all below zero
_NOTORIOUS = (-9999, -999, -99, -98, -88, -77, -9, 99, 999, 9999)  # suspect even in a single cell
_MOST_CODES = 4  # at one end of a scale


def find_codes(column: Floats) -> list[float]:
    """List the whole numbers at either end of a column that do not belong to its scale."""
    ends = np.fmin.reduce(column, initial=np.inf), np.fmax.reduce(column, initial=-np.inf)
    if not any(float(end).is_integer() for end in ends):
        return []
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    suspect = (values == np.round(values)) & (values != 0)
    found: list[float] = []
    # The scale is what is left between some values at the bottom and some at the top.
    lows, highs = (
        range(1 + sum(takewhile(bool, end[:_MOST_CODES]))) for end in (suspect, suspect[::-1])
    )
    for low, high in product(lows, highs):
        apart = [*range(low), *range(len(values) - high, len(values))]
        if len(found) < len(apart) < len(values) - 1:
            scale = slice(low, len(values) - high)
            if all(_is_code(values[i], counts[i], values[scale], counts[scale]) for i in apart):
                found = values[apart].tolist()
    return found


def _is_code(value: float, count: int, scale: Floats, counts: Ints) -> bool:
    low, high = scale[0], scale[-1]
    with np.errstate(over="ignore"):
        gap, span = max(low - value, value - high), high - low
    if value in _NOTORIOUS and gap > span:
        return True
    if count < 3 or len(scale) < 3:
        return False
    if not _CUSTOMARY.fullmatch(f"{value:.0f}"):
        return bool(gap > 3 * span and len(scale) > 4)
    if value < 0:  # beside a scale that starts at 0, -1 must be more than the end of a tail
        spike = count > 2 * counts[1:4].mean() and high > 5 and -value < high / 3
        return bool(low >= 0 and (gap > max(1, span / 20) or spike) and count >= 5)
    # Counts thin out towards the top and leave holes there; a scale stays in use up to its end.
    closed = span == len(scale) - 1 and count >= 5 and counts[-1] >= 5
    return bool(gap > span or (gap > 1 and closed))
