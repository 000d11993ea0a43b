"""How much each weight varies between the members of a cluster, and what that does to its error.

Each member gives an estimate of the weight, as each study does in a meta-analysis. Their scatter
beyond sampling noise is the weight's spread (DerSimonian and Laird's estimator).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from dagdc._data import Segments
from dagdc._result import Fit
from dagdc._types import Floats

_LEAST_MEMBERS = 3  # fewer tell next to nothing of a spread
_LEAST_ROWS = 6  # with fewer, an estimate's variance is itself too wild


class Spread(NamedTuple):
    """Of each weight, (K, p, d)."""

    deviation: Floats  # NaN in a cluster that is too small to tell
    standard_errors: Floats


def inflation(fit: Fit) -> float:
    """Return how many rows count as one, which autocorrelation raises."""
    return fit.mixture.dispersion.rows if fit.mixture else 1.0


def spread(segments: Segments, fit: Fit, noise: Floats) -> Spread:
    """Estimate each weight's spread, and its standard error given that spread.

    `noise`, (p, d), multiplies the sampling variance that independent normal rows would give.
    """
    assert fit.standard_errors is not None
    deviation, errors = np.where(fit.weights != 0, np.nan, 0), fit.standard_errors.copy()
    typical = ~fit.mixture.outliers if fit.mixture else True
    for k, weights in enumerate(fit.weights):
        members = (fit.labels == k) & typical & (segments.freedom >= _LEAST_ROWS)
        if members.sum() < _LEAST_MEMBERS or not weights.any():
            continue
        estimates = _own_estimates(segments.gram[members], segments.freedom[members], weights)
        effect, cause = np.nonzero(weights.T)
        deviation[k, cause, effect], error = _pool(*estimates, noise[cause, effect])
        errors[k, cause, effect] = np.where(np.isnan(error), errors[k, cause, effect], error)
    return Spread(deviation, errors)


def _own_estimates(gram: Floats, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each member's departure from each weight, and its precision, effect by effect.

    The graph's residual is regressed on one cause at a time, less what the other causes tell of it
    in the whole cluster. That needs no inverse of a subject's own moments, which may have none.
    """
    d = weights.shape[1]
    variances = gram.diagonal(axis1=1, axis2=2)
    scale = np.sqrt(variances.mean(axis=0)) + 1e-100
    levels = (variances[:, :d] / scale[:d] ** 2).mean(axis=1) + 1e-100
    pooled = np.tensordot(rows / levels, gram, 1) / np.outer(scale, scale)
    pooled += 1e-9 * pooled.trace() * np.eye(len(pooled))
    departures, precisions = [], []
    for effect in np.flatnonzero(weights.any(axis=0)):
        causes = np.flatnonzero(weights[:, effect])
        family = np.append(causes, effect)
        inverse = np.linalg.inv(pooled[causes[:, None], causes])
        inverse /= np.outer(scale[causes], scale[causes])
        alone, residual = inverse / inverse.diagonal(), np.append(-weights[causes, effect], 1)

        own = gram[:, family[:, None], family]
        with_residual = own @ residual
        signal = ((own[:, :-1, :-1] @ alone) * alone).sum(axis=1)
        seen = (variances[:, causes] > 0) & (variances[:, [effect]] > 0) & (signal > 0)
        departure = np.where(seen, with_residual[:, :-1] @ alone, 0) / np.where(seen, signal, 1)
        noise = (with_residual @ residual)[:, None] - departure**2 * signal
        noise = np.maximum(noise, 1e-9 * variances[:, [effect]] + 1e-300)
        departures.append(departure)
        # With three rows less, a squared departure times its precision averages 1 (Student's t).
        precisions.append(np.where(seen, signal, 0) * (rows[:, None] - 3) / noise)
    return np.hstack(departures), np.hstack(precisions)


def _pool(departures: Floats, precisions: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Return the spread of each column, and the standard error of its mean."""
    members = np.count_nonzero(precisions, axis=0)
    total = np.where(members >= _LEAST_MEMBERS, precisions.sum(axis=0), np.nan)
    shares = precisions / total
    scatter = (shares * (departures - (shares * departures).sum(axis=0)) ** 2).sum(axis=0)
    concentration = (shares**2).sum(axis=0)
    sampling = noise / total
    between = np.maximum(scatter - (members - 1) * sampling, 0) / (1 - concentration + 1e-12)
    variance = sampling + between * concentration

    # A spread that few members estimate is uncertain. Widen the error so that 1.96 of them
    # cover as Student's interval does, with Satterthwaite's degrees of freedom.
    freedom = (members - 1) / np.maximum(1 - sampling / variance, 1e-3) ** 2
    return np.sqrt(between), np.sqrt(variance) * stdtrit(freedom, 0.975) / ndtri(0.975)
