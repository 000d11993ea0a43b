"""Operations on stacks of (n, p, p) moments."""

import numpy as np

from dagdc._types import Bools, Floats, Ints

ROUNDING = 1e-13  # of a variance


def diagonal(gram: Floats) -> Floats:
    """Return the (n, p) variances."""
    return gram.diagonal(axis1=-2, axis2=-1)


def as_diagonal(variances: Floats) -> Floats:
    """Put (n, p) variances on the diagonals of matrices."""
    return variances[:, :, None] * np.eye(variances.shape[1])


def outer(values: Floats) -> Floats:
    """Multiply each of (n, p) values by each."""
    return values[:, :, None] * values[:, None, :]


def part(gram: Floats, columns: Ints) -> Floats:
    """Return the moments of some columns."""
    return gram[:, columns[:, None], columns]


def factorise(gram: Floats) -> tuple[Floats, Floats]:
    """Return the upper triangular U of U U', and each column's variance given the later ones.

    A column that the later ones determine is zero in U.
    """
    root, variances = np.zeros(gram.shape), np.empty(gram.shape[:2])
    for b in reversed(range(gram.shape[1])):
        known = root[:, : b + 1, b + 1 :] @ root[:, b, b + 1 :, None]
        left, floor = gram[:, : b + 1, b] - known[..., 0], ROUNDING * abs(gram[:, b, b])
        variances[:, b] = np.maximum(left[:, b], floor)
        pivot = np.where(left[:, b] > floor, variances[:, b], np.inf)
        root[:, : b + 1, b] = left / np.sqrt(pivot)[:, None]
    return root, variances


def least_residual(gram: Floats, parents: Ints, effect: int) -> Floats:
    """Return the variance that each subject's own regression leaves."""
    return factorise(part(gram, np.r_[effect, parents]))[1][:, 0]


def residuals(gram: Floats, weights: Floats) -> Floats:
    """Return the (n, d) variances that the (p, d) weights leave."""
    filters = np.eye(*weights.shape) - weights
    left = np.sum(gram @ filters * filters, axis=1)
    return np.asarray(np.maximum(left, ROUNDING * diagonal(gram)[:, : weights.shape[1]]))


def propagate(sources: Floats, weights: Floats) -> Floats:
    """Turn the moments of the noises and the lagged columns into those of all columns."""
    p, d = weights.shape
    totals = np.linalg.inv(np.eye(p) - np.pad(weights, [(0, 0), (0, p - d)]))
    return np.asarray(totals.T @ sources @ totals)


def filled(gram: Floats, seen: Bools, model: Floats, ridge: float = 0.0) -> Floats:
    """Complete moments with what a model's covariance expects of the columns that they lack."""
    known = np.flatnonzero(seen)
    among, spread = model[np.ix_(known, known)], np.sqrt(model.diagonal()[known])[:, None]
    correlations = among * (1 - ridge * (1 - np.eye(len(known)))) / (spread * spread.T)
    weights = np.linalg.lstsq(correlations, model[known] / spread, rcond=ROUNDING)[0] / spread
    level = np.mean(diagonal(gram)[:, known] / among.diagonal(), axis=1)[:, None, None]
    return np.asarray(level * model + weights.T @ (part(gram, known) - level * among) @ weights)


def alike(seen: Bools) -> list[Ints]:
    """Group the subjects that have the same columns, in batches that need little memory."""
    kinds = np.unique(seen, axis=0, return_inverse=True)[1].ravel()
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    size = max((1 << 20) // seen.shape[1] ** 2, 1)
    return [group[first : first + size] for group in groups for first in range(0, len(group), size)]
