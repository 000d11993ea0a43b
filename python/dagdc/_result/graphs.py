"""A fit's graphs in the forms that tables, plots and text share."""

from numbers import Integral

import numpy as np

from dagdc._result.arrows import TIME
from dagdc._result.fit import Fit
from dagdc._types import Bools, Floats, Names

MAX_SHOWN = 12  # clusters in a figure or a summary; the tables hold all
MOST_NODES = 40  # in a diagram of arrows; a larger graph is drawn as a matrix
VERY_SURE = 0.99  # an arrow with less confidence is drawn with a hollow head


def weights(fit: Fit) -> Floats:
    """Return all weights, indexed by cluster, lag, cause and effect."""
    return fit.columns.by_lag(fit.weights)


def standard_errors(fit: Fit) -> Floats:
    """Return the standard errors of `weights`; NaN where the estimator has none."""
    if fit.standard_errors is not None:
        return fit.columns.by_lag(fit.standard_errors)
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


def tests(fit: Fit) -> Floats | None:
    """Return the p-values and the q-values of known groups, indexed by lag, cause and effect."""
    if fit.groups is None:
        return None
    return fit.columns.by_lag(np.array([fit.groups.p_values, fit.groups.q_values]))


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


def reachable(edges: Bools) -> Bools:
    """Return where a path, maybe empty, leads from the row to the column, in (..., d, d) graphs."""
    reach = edges | np.eye(edges.shape[-1], dtype=bool)
    for _ in range(edges.shape[-1].bit_length()):
        reach = reach.astype(np.float32) @ reach.astype(np.float32) > 0
    return reach
