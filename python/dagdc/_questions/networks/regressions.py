"""Regressions whose slopes differ between subjects, from each subject's sums of products."""

from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._stats import spread
from dagdc._types import Bools, Floats


class Regressions(NamedTuple):
    """Those of the first d of p columns. NaN marks a weight that the others determine."""

    weights: Floats  # (p, d) the means over subjects
    errors: Floats
    spread: Floats  # their standard deviations between subjects
    deviations: Floats  # (n, p, d) each subject's, as far as they are known
    influences: Floats  # (n, p, d) what a copy of a subject adds to the weights
    converged: Bools  # (d,)


def multilevel(
    sums: Floats, freedom: Floats, predictors: Bools, rates: Floats, threads: int
) -> Regressions:
    """Maximise the restricted likelihood. A variable has a new value in `rates` of the rows."""
    found = None
    for rate in np.unique(rates):
        alike = rates == rate
        common, own, converged = _core.multilevel(sums, rate * freedom, predictors & alike, threads)
        parts = [*common, *own, converged]
        found = [np.where(alike, new, old) for new, old in zip(parts, found or parts, strict=True)]
    return Regressions._make(found or ())


def pooled(sums: Floats, freedom: Floats, predictors: Bools, rates: Floats) -> Regressions:
    """Pool the rows, and take the errors from how the subjects disagree.

    The predictors are one set of columns, less the variable itself, so one inverse serves all.
    """
    n, (p, d) = len(sums), predictors.shape
    total = sums.sum(axis=0)
    used = predictors.any(axis=1) & (total.diagonal() > 0)
    units = np.where(used, total.diagonal(), np.inf) ** -0.5
    units = np.outer(units, units)
    inverse = np.linalg.pinv(total * units, hermitian=True) * units
    # Taking a variable out of its own predictors changes the inverse by a term of rank one.
    itself = inverse[:, :d] / np.where(used[:d], inverse.diagonal()[:d], np.inf)

    def solved(products: Floats) -> Floats:
        whole = inverse @ products
        left: Floats = whole - itself * whole.diagonal(axis1=-2, axis2=-1)[..., None, :]
        return left * predictors

    weights = solved(total[:, :d])
    residuals = np.eye(p, d) - weights
    scores = sums @ residuals
    influences = solved(scores)
    rows = np.maximum(freedom.sum() * rates - predictors.sum(axis=0), 1)
    noise = np.sum(residuals * scores, axis=(0, 1)) / rows
    sampling = noise * (inverse.diagonal()[:, None] - itself * inverse[:, :d])
    errors = np.sqrt(np.maximum(np.sum(influences**2, axis=0) * n / max(n - 1, 1), sampling))

    # A subject's influence, over its share of the information, estimates its own deviation.
    shares = np.einsum("iab,ab->i", sums, inverse).clip(1e-300)[:, None, None] / used.sum()
    known = predictors & used[:, None] & (sampling > 0)
    own_noise = np.sum(residuals * scores, axis=1) / np.maximum(freedom[:, None] * rates, 1)
    variances = sampling * (own_noise / np.where(noise > 0, noise, 1))[:, None] / shares
    precisions = known / np.where(variances > 0, variances, np.inf)
    between = spread.between(*(x.reshape(n, -1) for x in (influences / shares, precisions)))
    blank = np.where(known | ~predictors, 0, np.nan)
    return Regressions(
        *(weights + blank, errors + blank, np.sqrt(between).reshape(p, d) + blank),
        *(np.zeros((1, p, d)), influences, np.ones(d, dtype=bool)),
    )
