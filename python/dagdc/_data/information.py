"""How many independent, exact rows a segment is worth. Every step uses this one estimate."""

import numpy as np

from dagdc._data.columns import Columns
from dagdc._types import Floats, Ints

_SURE = 1.5  # standard errors that an autocorrelation must reach for the next lag to be added


def information(count: Floats, centred: bool, inflation: Floats, error: Floats | None) -> Floats:
    """Discount the rows for the mean, for autocorrelation, and for coarse scales.

    `count` already allows for missing cells and for the other terms of the level. `error` holds
    each column's coarseness relative to its variance; a product of two columns suffers twice.
    """
    efficiency = 1 if error is None else np.mean(1 / (1 + error), axis=1) ** 2
    worth: Floats = np.maximum((count - centred) / inflation * efficiency, np.minimum(count, 1))
    return worth


def inflation(rows: Floats, offsets: Ints, columns: Columns) -> Floats:
    """Give Bartlett's factor, 1 + 2 sum of rho(h)^2, for what each variable's own past leaves."""
    lengths, starts, d = np.diff(offsets), offsets[:-1], columns.d

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, starts)

    def beside(values: Floats, other: Floats) -> Floats:
        slopes = total(values * other) / np.maximum(total(other**2), 1e-300)
        left: Floats = values - slopes.repeat(lengths, axis=0) * other
        return left

    seen = ~np.isnan(rows)
    values = np.where(seen, rows, 0)
    values -= (total(values) / np.maximum(total(seen * 1.0), 1)).repeat(lengths, axis=0) * seen
    left = np.split(values, 1 + columns.lags, axis=1)
    while len(left) > 1:
        left = [beside(values, left[-1]) for values in left[:-1]]
    squares = total(left[0] ** 2)
    unit = left[0] / np.sqrt(np.where(squares > 0, squares, np.inf)).repeat(lengths, axis=0)
    varying = np.maximum((squares > 0).sum(axis=1), 1)
    place = np.arange(len(rows)) - starts.repeat(lengths)
    factor, is_open = np.ones(len(lengths)), np.ones(len(lengths), dtype=bool)
    for h in range(1, int(lengths.max()) // 4 + 1):
        products = np.zeros(len(rows))
        products[h:] = np.einsum("ta,ta->t", unit[h:, :d], unit[:-h, :d])
        rho = (total(products * (place >= h)) / varying + factor / lengths) * lengths
        rho /= np.maximum(lengths - h, 1)
        is_open &= (4 * h <= lengths) & (rho**2 * lengths * varying > _SURE**2 * factor)
        if not is_open.any():
            break
        factor += 2 * is_open * np.minimum(rho**2, 1) * (1 - h / lengths)
    return factor
