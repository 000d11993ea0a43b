"""How much each row resembles the one before it."""

import numpy as np

from dagdc._data.problem import Problem
from dagdc._types import Floats, Ints


def autocorrelations(problem: Problem) -> Floats | None:
    """Return each subject's lag-1 autocorrelation in each variable, unless lags model it.

    A subject with no rows in the excerpt gets the others' median.
    """
    if problem.excerpt is None or problem.columns.lags:
        return None
    rows, (starts, ends) = problem.excerpt.rows, problem.excerpt.bounds.T
    offsets = np.unique(np.r_[0, starts, ends, len(rows)])
    parts = _of_parts(rows[:, : problem.columns.d], offsets)
    found: Floats = parts[np.searchsorted(offsets, starts).clip(max=len(parts) - 1)]
    if (unread := starts == ends).any():
        found[unread] = np.median(parts, axis=0)
    return found


def _of_parts(rows: Floats, offsets: Ints) -> Floats:
    starts, lengths = offsets[:-1], np.diff(offsets)
    counts: Ints = lengths[:, None]
    pairs = counts - 1
    if (gaps := np.isnan(rows)).any():
        counts = np.add.reduceat(~gaps, starts, dtype=np.int64)
        pairs = _sum_of_neighbours(1.0 - gaps, starts).astype(np.int64)
        rows = np.where(gaps, 0, rows)
    means = np.add.reduceat(rows, starts) / np.maximum(counts, 1)
    centred = rows - means.repeat(lengths, axis=0)
    centred[gaps] = 0
    variance = np.add.reduceat(centred**2, starts) / np.maximum(counts, 1)
    covariance = _sum_of_neighbours(centred, starts) / np.maximum(pairs, 1)
    varies = variance > 1e-24 * means**2  # a constant leaves rounding errors, all alike
    return np.clip(covariance / np.where(varies, variance, np.inf), -1, 1)


def _sum_of_neighbours(rows: Floats, starts: Ints) -> Floats:
    products = rows[:-1] * rows[1:]
    products[starts[1:] - 1] = 0  # the last row of one subject and the first of the next
    return np.add.reduceat(products, starts)
