"""Describe each subject by a vector that owes nothing to any clustering."""

import numpy as np
from scipy.linalg import eigh

from dagdc._parallel.arrays import batches, each
from dagdc._types import Bools, Floats, Ints

_MOST_PARTS, _LEAST_PART = 8, 1 << 18  # into which a product is cut, and the cells in each


def pairs(p: int, d: int) -> tuple[Ints, Ints]:
    """List the pairs of predictors that hold a variable; the others repeat them, a row earlier."""
    first, second = np.nonzero(np.arange(d)[:, None] < np.arange(p))
    return first, second


def correlations(gram: Floats) -> Floats:
    """Scale moments to correlations, which are NaN for a column that does not vary."""
    variances = gram.diagonal(axis1=-2, axis2=-1)
    inverse = np.where(variances > 0, variances, np.nan) ** -0.5
    scaled: Floats = gram * inverse[..., :, None] * inverse[..., None, :]
    return scaled


def of_pairs(gram: Floats, first: Ints, second: Ints) -> Floats:
    """Return each subject's `correlations` of these pairs of columns."""
    n, p, _ = gram.shape
    found: Floats = correlations(gram).reshape(n, p * p).take(first * p + second, axis=1)
    return found


def mean_correlations(gram: Floats) -> Floats:
    """Average each correlation over the subjects that have it; 0 where none has."""
    variances = gram.diagonal(axis1=1, axis2=2)
    seen = variances > 0
    inverse = np.where(seen, variances, np.inf) ** -0.5
    counts = np.maximum(seen.T.astype(float) @ seen, 1)
    means: Floats = np.einsum("iab,ia,ib->ab", gram, inverse, inverse) / counts
    return means


def mean_of_known(values: Floats, axis: int = 0) -> Floats:
    """Average what is not NaN; 0 where nothing is known."""
    means: Floats = values.sum(axis) / max(values.shape[axis], 1)
    if np.isnan(means).any():
        known = ~np.isnan(values)
        means = np.where(known, values, 0).sum(axis) / np.maximum(known.sum(axis), 1)
    return means


def centred(values: Floats) -> Floats:
    """Subtract each column's mean, and put what is unknown at the mean."""
    departures = values - mean_of_known(values)
    departures[np.isnan(departures)] = 0
    return departures


def principal_axes(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the largest sums of squares of the rows along any directions, and those as columns."""
    wide = rows.shape[0] < rows.shape[1]
    long = rows.T if wide else rows
    parts = batches(long, max(long.size // _MOST_PARTS, _LEAST_PART))
    square = np.sum(each(lambda part: long[part].T @ long[part], parts), axis=0)
    top = [max(len(square) - count, 0), len(square) - 1]
    values, vectors = eigh(square, subset_by_index=top, check_finite=False)
    values, vectors = values[::-1], vectors[:, ::-1]
    real = values > 1e-12 * values[0]
    values, vectors = values[real], vectors[:, real]
    return values, rows.T @ vectors / np.sqrt(values) if wide else vectors


def thinned(gram: Floats, among: Bools, size: int) -> Ints:
    """Choose about `size` of some subjects, whatever their order and units."""
    members = np.flatnonzero(among)
    if len(members) <= size:
        return members
    # The middle digits of a subject's correlations are as good as a random number.
    strength = np.nansum(correlations(gram[members, :8, :8]) ** 2, axis=(1, 2))
    return np.sort(members[np.argsort((1e4 * strength % 1).round(7), kind="stable")[:size]])
