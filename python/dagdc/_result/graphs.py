"""A fit's graphs in the forms that tables, plots and text share."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dagdc._result.arrows import TIME
from dagdc._result.curves import LINEAR, TURNING
from dagdc._result.estimates import Estimates
from dagdc._result.fit import Fit
from dagdc._result.structure import Structure
from dagdc._result.variable_info import VariableInfo
from dagdc._types import Bools, Floats, Names

MAX_SHOWN = 12  # clusters in a figure or a summary; the tables hold all
MOST_NODES = 40  # in a diagram of arrows; a larger graph is drawn as a matrix
VERY_SURE = 0.9  # an arrow with less confidence is drawn with a hollow head


def weights(fit: Fit) -> Floats:
    """Return all weights, indexed by cluster, lag, cause and effect."""
    return fit.columns.by_lag(fit.weights)


def straightened(fit: Fit) -> Fit:
    """Give each curve the weight of the straight line that would move its effect as much."""
    if fit.curves is None:
        return fit
    lines = np.array([curves.equivalents for curves in fit.curves])
    return replace(fit, estimates=replace(fit.estimates, weights=lines))


def reweighted(fit: Fit, weights: Floats, directed: Bools) -> Fit:
    """Give the clusters other graphs, to be drawn. A curve is stretched as its average slope is."""
    curves = fit.curves and [
        replace(
            own, equivalents=new * np.divide(own.equivalents, old, where=own.bent, out=1 + 0 * old)
        )
        for own, old, new in zip(fit.curves, fit.weights, weights, strict=True)
    ]
    structure, estimates = Structure(weights != 0, directed), Estimates(weights, curves=curves)
    drawn = replace(fit, structure=structure, estimates=estimates, answers={}, segments=None)
    return drawn.with_answers(fit.answer(VariableInfo))


def covariance(fit: Fit, k: int) -> Floats:
    """Return the covariance that a cluster's edges and noise imply, without hidden causes."""
    assert fit.estimates.noise is not None and fit.estimates.covariances is not None
    (p, d), sources = fit.weights.shape[1:], fit.estimates.covariances[k].copy()
    sources[:d], sources[:, :d] = 0, 0
    sources[range(d), range(d)] = fit.estimates.noise[k]
    total = np.linalg.inv(np.eye(p) - np.pad(straightened(fit).weights[k], [(0, 0), (0, p - d)]))
    implied: Floats = total.T @ sources @ total
    return implied


def strengths(fit: Fit) -> Floats:
    """Return `weights` as they can be compared: between units, and between lines and curves."""
    return weights(straightened(fit)) * strength_factors(fit)


def shapes(fit: Fit) -> Names:
    """Return the shape of each edge of `weights`."""
    names = np.full(fit.weights.shape, LINEAR, dtype=object)
    for own, curves in zip(names, fit.curves or [], strict=False):
        own[curves.causes, curves.effects] = curves.shapes
    return fit.columns.by_lag(names)


def turning(fit: Fit) -> Bools:
    """Return where an edge of `weights` both rises and falls, so that it has no sign."""
    if not fit.is_curved:
        return np.zeros(weights(fit).shape, dtype=bool)
    return np.isin(shapes(fit), TURNING)


def of_curves(fit: Fit) -> dict[str, NDArray[Any]]:
    """Return what tables add to each edge of `weights`, if curves were allowed."""
    if fit.curves is None:
        return {}
    strength = fit.columns.by_lag(np.array([curves.strength for curves in fit.curves]))
    return {"shape": shapes(fit), "strength": strength}


def standard_errors(fit: Fit) -> Floats:
    """Return the standard errors of `weights`; NaN where the estimator has none."""
    if fit.estimates.errors is not None:
        return fit.columns.by_lag(fit.estimates.errors)
    return np.full(weights(fit).shape, np.nan)


def directed(fit: Fit) -> Bools:
    """Return where the direction of `weights` is determined. Time determines it at any lag."""
    return np.concatenate([fit.directed[:, None], weights(fit)[:, 1:] != 0], axis=1)


def confidence(fit: Fit) -> Floats:
    """Return the probability of each direction of `weights`; NaN where the estimator has none."""
    values = np.ones(weights(fit).shape)
    values[:, 0] = fit.arrows.confidence if fit.arrows else np.nan
    return values


def evidence(fit: Fit) -> Names:
    """Return what each direction of `weights` rests on; empty where the estimator does not say."""
    values = np.full(weights(fit).shape, TIME, dtype=object)
    values[:, 0] = fit.arrows.evidence if fit.arrows else ""
    return values


def mixed_units(fit: Fit) -> bool:
    """Tell whether the variables' spreads are too unlike for raw weights to be compared."""
    return bool(fit.scale.max() > 3 * fit.scale.min())


def strength_factors(fit: Fit) -> Floats:
    """Return the (d, d) factors that make weights comparable: 1, or sd(cause) / sd(effect)."""
    scale = np.where(mixed_units(fit) & (fit.scale > 0), fit.scale, 1.0)
    return np.asarray(scale[:, None] / scale, dtype=float)


def check_cluster(fit: Fit, cluster: object) -> int:
    """Return `cluster` if the model has it."""
    if not isinstance(cluster, Integral) or not 0 <= int(cluster) < fit.n_clusters:
        raise ValueError(f"cluster must be from 0 to {fit.n_clusters - 1}, not {cluster!r}.")
    return int(cluster)


def on_cycles(edges: Bools) -> Bools:
    """Return which edges of (..., d, d) graphs lie on a cycle."""
    return np.asarray(edges & reachable(edges).swapaxes(-1, -2))


def has_cycles(fit: Fit) -> bool:
    """Tell whether any cluster's graph was given a cycle."""
    return any(map(len, fit.estimates.loop_covariances or ()))


def reachable(edges: Bools) -> Bools:
    """Return where a path, maybe empty, leads from the row to the column, in (..., d, d) graphs."""
    reach = edges | np.eye(edges.shape[-1], dtype=bool)
    for _ in range(edges.shape[-1].bit_length()):
        reach = reach.astype(np.float32) @ reach.astype(np.float32) > 0
    return reach
