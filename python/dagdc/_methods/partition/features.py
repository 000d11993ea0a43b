"""Describe each subject by a vector that is free of its units and owes nothing to any cluster.

Its correlations are taken to the tangent space at the cohort's, which is the matrix logarithm of
their ratio. There sampling noise has about the variance 1 / information in every direction. The
proportions of its variances follow.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from dagdc._methods.partition.constants import BLUR, PRIOR_ROWS, VARIANCE_WEIGHT
from dagdc._parallel.arrays import batches, each
from dagdc._result.mixture import Chart
from dagdc._stats import profiles
from dagdc._stats.pooling import filled
from dagdc._stats.slopes import median
from dagdc._types import Floats, Ints


def charted(gram: Floats, rows: Floats, d: int) -> tuple[Chart, Floats]:
    """Centre a chart on some subjects, and give their features."""
    reference = mean_correlations(gram, rows)
    values, vectors = np.linalg.eigh(_blurred(reference))
    whitening = vectors / np.sqrt(values) @ vectors.T
    tangent = _tangent(gram, rows, whitening, reference)
    levels = profiles.mean_of_known(_log_proportions(gram, np.zeros(d)))
    proportions = _log_proportions(gram, levels)
    # Variances often differ by degree far more than graphs do, and must not drown those.
    allowed = VARIANCE_WEIGHT * max(tangent.var(axis=0).mean(), 1 / float(median(rows)))
    weights = np.sqrt(allowed / np.maximum(_within_modes(proportions) ** 2, 2 * allowed))
    chart = Chart(reference, whitening, levels, weights)
    return chart, np.hstack([tangent, np.nan_to_num(proportions) * weights])


def of(chart: Chart, gram: Floats, rows: Floats, expected: Floats | None = None) -> Floats:
    """Give subjects' features. A column that one lacks is as in the `expected` moments."""
    proportions, shape = _log_proportions(gram, chart.levels), chart.reference
    if expected is not None:
        shape, usual = _correlations(expected), _log_proportions(expected[None], chart.levels)
        own = proportions - usual
        proportions = usual + np.nan_to_num(own - profiles.mean_of_known(own, axis=1)[:, None])
    tangent = _tangent(gram, rows, chart.whitening, shape)
    return np.hstack([tangent, np.nan_to_num(proportions) * chart.weights])


def mean_correlations(gram: Floats, rows: Floats) -> Floats:
    """Average each correlation over the subjects that have it, and keep the whole definite."""
    variances = gram.diagonal(axis1=1, axis2=2)
    seen = variances > 0
    inverse = np.where(seen, variances, np.inf) ** -0.5
    sums = np.einsum("iab,ia,ib->ab", gram, inverse * rows[:, None], inverse)
    means: Floats = sums / np.maximum(seen.T * rows @ seen, 1e-300)
    np.fill_diagonal(means, 1)
    if (least := np.linalg.eigvalsh(means)[0]) < 1e-9:
        means = (means + (1e-9 - least) * np.eye(len(means))) / (1 + 1e-9 - least)
    return means


def _tangent(gram: Floats, rows: Floats, whitening: Floats, expected: Floats) -> Floats:
    p = len(whitening)
    upper, factors = _upper_triangle(p)
    trust = (1 / (1 + PRIOR_ROWS * p / rows))[:, None]

    def of_batch(part: slice) -> Floats:
        own = _correlations(gram[part])
        seen = gram[part].diagonal(axis1=1, axis2=2) > 0
        for i in np.flatnonzero(~seen.all(axis=1)):
            own[i] = _correlations(filled(own[i], seen[i], _blurred(expected)))
        values, vectors = np.linalg.eigh(whitening @ _blurred(own) @ whitening)
        logs = np.log1p(trust[part] * (values.clip(BLUR / p) - 1)) / trust[part]
        logs -= logs.mean(axis=1, keepdims=True)  # their mean falls with the number of rows
        logarithm = (vectors * logs[:, None]) @ vectors.swapaxes(1, 2)
        found: Floats = logarithm.reshape(len(own), -1).take(upper, axis=1) * factors
        return found

    return np.concatenate(each(of_batch, batches(gram)))


@cache
def _upper_triangle(p: int) -> tuple[Ints, Floats]:
    """Give the cells of a symmetric matrix, and the factors that make their noise alike."""
    first, second = np.triu_indices(p)
    return first * p + second, np.where(first == second, np.sqrt(0.5), 1)


def _correlations(gram: Floats) -> Floats:
    variances = gram.diagonal(axis1=-2, axis2=-1)
    inverse = np.where(variances > 0, variances, np.inf) ** -0.5
    scaled: Floats = gram * inverse[..., :, None] * inverse[..., None, :]
    return scaled


def _blurred(correlations: Floats) -> Floats:
    return (1 - BLUR) * correlations + BLUR * np.eye(correlations.shape[-1])


def _log_proportions(gram: Floats, levels: Floats) -> Floats:
    """Give the log variances relative to `levels` and to the subject's mean. NaN is unknown."""
    variances = gram.diagonal(axis1=1, axis2=2)[:, : len(levels)]
    logs = np.log(np.where(variances > 0, variances, np.nan)) - levels
    return logs - profiles.mean_of_known(logs, axis=1)[:, None]


def _within_modes(values: Floats) -> Floats:
    """Estimate each column's standard deviation from near neighbours, which a gap hardly moves."""
    ordered, step = np.sort(np.nan_to_num(values), axis=0), max(len(values) // 5, 1)
    if len(values) < 2:
        return np.zeros(values.shape[1])
    # In a normal law the median such stretch starts at the quantile 0.2.
    spreads: Floats = np.median(ordered[step:] - ordered[:-step], axis=0) / (
        ndtri(0.4) - ndtri(0.2)
    )
    return spreads
