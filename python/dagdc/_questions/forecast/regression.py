"""The regression of each variable on its predictors, with weights at three levels.

A weight is what all variables share, plus the variable's deviation, plus the subject's. The first
two and the variances of both deviations are learnt in the fit. A subject's deviation is learnt
anew from its earlier rows whenever it is forecast.
"""

from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._questions.forecast import constants
from dagdc._questions.forecast.predictors import Predictors
from dagdc._stats import spread
from dagdc._types import Bools, Floats, Ints

# The kinds of predictors whose weights may differ between subjects.
_PERSONAL = ("last", "others", "cycle")


class Weights(NamedTuple):
    """The fields of a `Forecaster` that have the same names."""

    weights: Floats
    variances: Floats
    noise: Floats


def learnt(given: Predictors, values: Floats, allowed: Bools | None = None) -> Weights:
    """Learn from the values that are not NaN, with all the predictors or the `allowed` ones."""
    kinds, starts, lengths = given.kinds, given.offsets[:-1], np.diff(given.offsets)
    known = ~np.isnan(values) & (given.seen > 0)
    targets = np.where(known, values - given.mean, 0)
    counts = np.add.reduceat(known, starts, dtype=float)
    levels = np.add.reduceat(targets**2, starts).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    roots = np.maximum(levels, 1 / constants.MOST_WEIGHT).repeat(lengths)[:, None] ** -0.5 * known

    tables = [np.vstack([given.of(j), targets[:, j]]) * roots[:, j] for j in range(len(targets.T))]
    products = np.array([table @ table.T for table in tables])
    if allowed is not None:
        products *= np.outer(*[np.r_[allowed, True]] * 2)
    weights = _shrunk(
        products, counts.sum(axis=0), np.unique(kinds, return_inverse=True)[1], len(given.own)
    )

    personal = np.isin(kinds, _PERSONAL) & (products.diagonal(axis1=1, axis2=2)[:, :-1] > 0)
    variances, noise = np.zeros_like(weights), np.ones(len(weights))
    for j, table in enumerate(tables):
        errors, columns = table[-1] - weights[j] @ table[:-1], table[:-1][personal[j]]
        squares = np.add.reduceat(errors**2, starts)
        pooled = squares.sum() / max(counts[:, j].sum(), 1) or 1.0
        noise[j] = np.sqrt(pooled)
        sizes = np.add.reduceat(columns**2, starts, axis=1).T
        slopes = np.add.reduceat(columns * errors, starts, axis=1).T / np.where(sizes > 0, sizes, 1)
        precisions = sizes * ((counts[:, j] + 1) / (squares + pooled))[:, None]
        variances[j, personal[j]] = spread.between(slopes, precisions, floor=False)
    for kind in _PERSONAL:  # one weight's variance is too uncertain, so each kind has one
        if (alike := personal & (kinds == kind)).any():
            variances[alike] = max(variances[alike].mean(), 0)
    return Weights(weights, variances / noise[:, None] ** 2, noise)


def predicted(given: Predictors, values: Floats, found: Weights) -> Floats:
    """Forecast every row. `values` serve only to learn each subject's deviations for later rows."""
    forecasts = given.mean.copy()
    for j, (weights, variances, noise) in enumerate(zip(*found, strict=True)):
        table = given.of(j)
        forecasts[:, j] += np.einsum("f,ft->t", weights, table)
        if (personal := variances > 0).any():
            errors = np.where(given.seen[:, j] > 0, values[:, j] - forecasts[:, j], np.nan)
            rows = np.vstack([table[personal], errors / noise]).T
            own = _core.running_regression(rows, given.offsets, variances[personal])
            forecasts[:, j] += noise * own
    return forecasts


def _shrunk(products: Floats, rows: Floats, kinds: Ints, n_own: int) -> Floats:
    """Solve d regressions, each given as the products of its predictors and then its target.

    The first `n_own` weights are shrunk towards what the regressions share, and the rest towards
    0. How far is decided for each kind by the marginal likelihood, with MacKay's iteration.
    """
    gram, cross, total = products[:, :-1, :-1], products[:, :-1, -1:], products[:, -1, -1]
    identity, own = np.eye(len(kinds)), slice(n_own)
    priors = np.full(len(kinds), constants.WIDEST_PRIOR)
    noise, shared = (total + 1) / (rows + 1), np.zeros((len(kinds), 1))
    for _ in range(constants.ROUNDS):
        inverse = np.linalg.inv(gram + noise[:, None, None] * identity / priors)
        learnable = inverse @ gram  # the share of each deviation that the rows decide
        information = (learnable / priors[:, None]).sum(axis=0) + identity
        shared[own] = np.linalg.solve(
            information[own, own], ((inverse @ cross).sum(axis=0) / priors[:, None])[own]
        )
        deviations = inverse @ cross - learnable @ shared
        weights = shared + deviations
        left = total - np.sum(weights * (2 * cross - gram @ weights), axis=(1, 2))
        noise = (np.maximum(left, 0) + 1) / (rows + 1)
        squares = np.bincount(kinds, np.sum(deviations**2, axis=(0, 2)))
        decided = np.bincount(kinds, learnable.diagonal(axis1=1, axis2=2).sum(axis=0))
        priors = np.maximum(squares / np.maximum(decided, 1e-9), 1e-9)[kinds]
    solved: Floats = weights[:, :, 0]
    return solved
