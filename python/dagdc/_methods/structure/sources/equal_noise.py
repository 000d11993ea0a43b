"""Directions from noise that has the same variance in every variable.

Causes then vary less than their effects. How nearly equal the noise is, is learnt from the data, so
variances that are merely similar count for little. So is how much of it is measurement error, which
makes a variable with strong causes seem noisier than the others.
"""

from typing import NamedTuple

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import CLAIM, MOST_MEMBERS, PLAIN
from dagdc._methods.structure.edges import Found
from dagdc._stats.path_model import fitted
from dagdc._types import Bools, Floats

# [prior] The spread of the log variances is 0, or doubles from 0.01; up to 0.08 counts as equal.
_SPREADS = np.append(0, 0.01 * 2.0 ** np.arange(8))
_ANY, _EQUAL = np.log([1, *[0.25] * 4, *[1] * 4]), slice(5)
_ERRORS, _ERRORS_PRIOR = np.linspace(0, 0.5, 5), np.log([0.5, *[0.125] * 4])
# The accounts of the variances: each pair of an error and a spread, and last that they are unequal.
_PRIOR = np.append(_ERRORS_PRIOR[:, None] + _ANY[_EQUAL], 0)
_ASSUMED = np.where(np.arange(len(_PRIOR)), -np.inf, 0)
_LEAST_VARIABLES = 3  # two variances can be made to agree by chance, by a choice of direction


class EqualNoise(NamedTuple):
    """The best graph with equal noise, and what speaks for it."""

    edges: Bools
    support: float  # the log odds on equal noise
    log_odds: Floats  # (d, d)


def weigh(clusters: list[Cluster], searches: list[Found], noise: str) -> list[EqualNoise]:
    """Compare each best graph with equal noise with those in which one of its edges is turned.

    The clusters share their units, so each learns from the others how equal the noise is.
    """
    if noise == "per-variable":
        return [EqualNoise(c.required, -np.inf, np.zeros((c.d, c.d))) for c in clusters]
    graphs = [
        s.tolerant.search(units=c.pool.units) for c, s in zip(clusters, searches, strict=True)
    ]
    likelihoods = list(map(_likelihoods, clusters, graphs))
    for each, edges, (significant, _, score) in zip(likelihoods, graphs, searches, strict=True):
        # A wrong order can make the variances agree, but it needs more edges.
        each[:, :-1] -= max(edges.sum() - significant.sum(), 0) * score.price / 2
    together, found = np.sum([each[0] for each in likelihoods], axis=0), []
    for edges, each in zip(graphs, likelihoods, strict=True):
        learnt = _PRIOR + together - each[0]
        prior = np.logaddexp(learnt - _total(learnt), _PRIOR - _total(_PRIOR) - PLAIN)
        joint = each + (_ASSUMED if noise == "equal" else prior)
        ends, d = np.argwhere(edges[: edges.shape[1]]), edges.shape[1]
        support, log_odds = float(_total(joint[0, :-1]) - joint[0, -1]), np.zeros((d, d))
        if noise == "equal" or (support > CLAIM and len(np.unique(ends)) >= _LEAST_VARIABLES):
            log_odds[tuple(ends.T)] = _total(joint[0]) - _total(joint[1:])
        found.append(EqualNoise(edges, support, log_odds - log_odds.T))
    return found


def _total(logs: Floats) -> Floats:
    return np.asarray(np.logaddexp.reduce(logs, axis=-1))


def _likelihoods(cluster: Cluster, edges: Bools) -> Floats:
    """Give each account's log likelihood: in the graph, and then with each edge turned."""
    d, pool = cluster.d, cluster.pool
    pairs = Pairs.of(edges, np.argwhere(edges[:d]))
    noises, sampling = _log_variances(cluster, edges)
    weights = pool.in_units(fitted(pool.correlations, edges).weights)[:d]
    carried = np.sum(weights**2, axis=0)  # by which error in the causes adds to a variance

    # Turning an edge moves what it explains from its effect to its cause.
    left = 1 - pairs.correlations(pool.correlations)[:, None] ** 2
    causes, effects = np.eye(d)[pairs.ends.T]
    forth = weights[tuple(pairs.ends.T)][:, None]
    back = (1 - left) / np.where(forth, forth, np.inf)
    noises = np.vstack([noises, noises + np.log(left) * (causes - effects)])
    carried = np.vstack([carried, carried + back**2 * causes - forth**2 * effects])
    logs = noises[:, None] - np.log1p(_ERRORS[:, None] * carried[:, None].clip(min=0))
    equal = _densities(logs, sampling)[..., _EQUAL].reshape(len(logs), -1)

    # The rival account is of the variables' own variances: any, or equal as in z-scores.
    unequal = _total(_ANY + _densities(*_log_variances(cluster, np.zeros_like(edges))))
    return np.column_stack([equal, np.full(len(equal), unequal)])


def _log_variances(cluster: Cluster, edges: Bools) -> tuple[Floats, float]:
    """Return the mean logarithm of what its parents leave of each variable, and its error squared.

    Each member has weights of its own if it can, since those of the pool would leave more.
    """
    pool, d = cluster.pool, cluster.d
    families, sizes = Pairs(np.tile(np.arange(d), (2, 1)).T, edges.T), edges.sum(axis=0)
    members = cluster.able(int(sizes.max()))
    units = 2 * np.log(pool.units[:d])
    if 2 * len(members) < min(len(cluster.freedom), MOST_MEMBERS):
        return np.log(families.moments(pool.correlations)[0]) + units, 2 / pool.rows
    rows = cluster.freedom[members, None]
    left = rows - sizes
    logs = np.log(cluster.own_moments(members, families)[0] * rows / left) + 1 / left + units
    logs -= logs.mean(axis=1, keepdims=True)
    shares = pool.information[members] / (total := pool.information[members].sum())
    means = shares @ logs
    scatter = np.sum(shares @ (logs - means) ** 2) / max(d - 1, 1) / max(len(members) - 1, 1)
    return means, float(max(scatter, 2 / total))


def _densities(logs: Floats, sampling: float) -> Floats:
    """Return the log density of log variances about their mean, under each spread."""
    d, variances = logs.shape[-1], sampling + _SPREADS**2
    squares = d * logs.var(axis=-1, keepdims=True)
    return np.asarray(-((d - 1) * np.log(variances) + squares / variances) / 2)
