"""How strongly each variable is connected, with intervals from resamples of the subjects."""

import numpy as np

from dagdc._questions.bootstrap import Bootstrap, percentile_tail
from dagdc._questions.networks import TEMPORAL, constants, required
from dagdc._result import Fit, graphs
from dagdc._result.series import Network
from dagdc._types import Floats

DAG = "dag"
MEASURES = ("in_strength", "out_strength", "expected_influence")


def of_all(fit: Fit, bootstrap: Bootstrap | None) -> dict[str, Floats]:
    """Give each network's (K, 3, measures, d) centralities: values, lower and upper limits."""
    found = {
        name: _of_network(fit, network, name == TEMPORAL, bootstrap)
        for name, network in required(fit).items()
    }
    return found | {DAG: _of_dag(fit, bootstrap)}


def _of_network(fit: Fit, network: Network, lagged: bool, bootstrap: Bootstrap | None) -> Floats:
    """Resample the members. Each moves the weights by its influence, so nothing is refitted.

    Noise adds to a sum of absolute weights, and most where the true weights are zero. So the
    interval is the estimate less the resamples' errors, and for its lower limit those errors are
    taken around a network that has only the clear edges.
    """
    assert fit.segments is not None
    factors = graphs.strength_factors(fit) if lagged else 1.0
    generator, found = np.random.default_rng(0), []
    order = np.lexsort((fit.segments.gram.trace(axis1=1, axis2=2), fit.segments.count))
    for k, weights in enumerate(network.weights * factors):
        influences = network.influences[order[fit.labels[order] == k]] * factors
        n, value = len(influences), _measures(weights)
        around = np.array([weights * (network.p_values[k] < constants.DRAWN_BELOW), weights])
        errors = []
        for _ in range(constants.RESAMPLES // constants.BATCH if n > 1 else 0):
            extra = generator.multinomial(n, np.full(n, 1 / n), constants.BATCH) - 1.0
            errors.append(_measures(around + np.tensordot(extra, influences, 1)[:, None]))
        least, most = _limits(errors, around, n, bootstrap) - _measures(around)
        lower, upper = value - most[0], np.maximum(value - least[1], value)
        lower[:2] = lower[:2].clip(0)  # the strengths
        found.append([value, lower, upper])
    return np.array(found)


def _of_dag(fit: Fit, bootstrap: Bootstrap | None) -> Floats:
    """Count the edges of all lags. An undirected edge counts both ways."""
    found, factors = [], graphs.strength_factors(fit)
    for k, weights in enumerate(graphs.weights(fit) * factors):
        undirected = (weights[0] != 0) & ~fit.directed[k]
        every = weights[None]
        if bootstrap is not None and bootstrap._weights:
            draws = bootstrap._weights[k].toarray().reshape(-1, *weights.shape)
            every = np.concatenate([every, draws * factors])
        same_row = every[:, 0]
        same_row += same_row.mT * (undirected | undirected.T)
        value, *resampled = _measures(every)[:, None]
        found.append([value[0], *_limits(resampled, weights, fit.sizes[k], bootstrap)])
    return np.array(found)


def _measures(weights: Floats) -> Floats:
    """Turn (..., lags, d, d) weights into (..., measures, d) centralities."""
    others = ~np.eye(weights.shape[-1], dtype=bool)
    known = others & ~np.isnan(weights)
    signed = np.where(known, weights, 0)
    sizes = np.abs(signed).sum(axis=-3)
    found = np.stack([sizes.sum(axis=-2), sizes.sum(axis=-1), signed.sum(axis=(-3, -1))], axis=-2)
    return np.where(np.asarray(known.any(axis=(-3, -1)))[..., None, :], found, np.nan)


def _limits(
    resampled: list[Floats], weights: Floats, n: int, bootstrap: Bootstrap | None
) -> Floats:
    """Give the two percentiles of batches of centralities. Without any, they are NaN."""
    if n < 2 or not resampled:
        return np.full((2, *_measures(weights).shape), np.nan)
    tail = percentile_tail(bootstrap.level if bootstrap else constants.LEVEL, n)
    return np.quantile(np.concatenate(resampled), [tail, 1 - tail], axis=0, method="weibull")
