"""Directions from noise that has the same variance in every variable.

Causes then vary less than their effects. How nearly equal the noise is, is learnt from the data, so
variances that are merely similar count for little. So is how much of it is measurement error, which
makes a variable with strong causes seem noisier than the others.
"""

from typing import NamedTuple

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import MOST_MEMBERS, PLAIN
from dagdc._methods.structure.edges import Score
from dagdc._stats.path_model import fitted
from dagdc._types import Bools, Floats

# Priors. The spread of the log variances is 0, or doubles from 0.01; up to 0.08 counts as equal.
_SPREADS = np.append(0, 0.01 * 2.0 ** np.arange(8))
_ANY = np.log([1, *[0.25] * 4, *[1] * 4])
_EQUAL = np.where(_SPREADS <= 0.08, _ANY, -np.inf)
_ERRORS, _ERRORS_PRIOR = np.linspace(0, 0.5, 5), np.log([0.5, *[0.125] * 4])
_LEAST_VARIABLES = 3  # two variances can be made to agree by chance, by a choice of direction


class EqualNoise(NamedTuple):
    """The best graph with equal noise, and what speaks for it."""

    edges: Bools
    support: float  # the log odds on equal noise
    leads: Floats  # (d, d) the log odds on each direction, if the noise is equal

    @property
    def log_odds(self) -> Floats:
        """The (d, d) log odds on each direction, which cannot exceed those on equal noise."""
        if np.isinf(self.support):
            return self.leads * (self.support > 0)
        ahead = np.logaddexp(self.support, 0) - np.logaddexp(self.support - self.leads, 0)
        ahead *= self.edges[: len(ahead)]
        return np.asarray(ahead - ahead.T)


def weigh(clusters: list[Cluster], scores: list[Score], noise: str) -> list[EqualNoise]:
    """Weigh each cluster's directions. All share their units, so each is a witness for the rest."""
    if noise == "per-variable":
        return [EqualNoise(c.required, -np.inf, np.zeros((c.d, c.d))) for c in clusters]
    alone = [_weigh(*both, noise == "equal") for both in zip(clusters, scores, strict=True)]
    says = np.clip([each.support for each in alone], -PLAIN, PLAIN)
    others = np.clip(says.sum() - says, -PLAIN, PLAIN)
    return [e._replace(support=e.support + lent) for e, lent in zip(alone, others, strict=True)]


def _weigh(cluster: Cluster, score: Score, assumed: bool) -> EqualNoise:
    """Compare the best graph with equal noise with those in which one of its edges is turned."""
    d, units = cluster.d, cluster.pool.units
    edges = score.search(units=units)
    pairs = Pairs.of(edges, np.argwhere(edges[:d]))
    noises, sampling = _log_variances(cluster, edges)
    support = np.inf
    weights = cluster.pool.in_units(fitted(cluster.pool.correlations, edges).weights)[:d]
    carried = np.sum(weights**2, axis=0)  # by which error in the causes adds to a variance

    def likelihood(noises: Floats, carried: Floats) -> Floats:
        if assumed:
            return _density(noises, sampling, np.where(_SPREADS, -np.inf, 0))
        logs = noises[..., None, :] - np.log1p(_ERRORS[:, None] * carried[..., None, :])
        return np.asarray(np.logaddexp.reduce(_density(logs, sampling, _EQUAL) + _ERRORS_PRIOR, -1))

    best = float(likelihood(noises, carried))
    if not assumed:
        # The rival account is of the variables' own variances: any, or equal as in z-scores.
        otherwise = float(_density(*_log_variances(cluster, np.zeros_like(edges)), _ANY))
        support = best - otherwise
        if support < -PLAIN or len(np.unique(pairs.ends)) < _LEAST_VARIABLES:
            return EqualNoise(edges, support, np.zeros((d, d)))

    # Turning an edge moves what it explains from its effect to its cause.
    left = 1 - pairs.correlations(cluster.pool.correlations) ** 2
    causes, effects = np.eye(d)[pairs.ends.T]
    forth = weights[tuple(pairs.ends.T)]
    back = (1 - left) / np.where(forth, forth, np.inf)
    turned = likelihood(
        noises + np.log(left)[:, None] * (causes - effects),
        carried + back[:, None] ** 2 * causes - forth[:, None] ** 2 * effects,
    )
    return EqualNoise(edges, support, pairs.matrix(best - turned, d))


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


def _density(logs: Floats, sampling: float, prior: Floats) -> Floats:
    """Return the log density of log variances about their mean, over the prior on their spread."""
    d, variances = logs.shape[-1], sampling + _SPREADS**2
    squares = d * logs.var(axis=-1, keepdims=True)
    terms = prior - ((d - 1) * np.log(variances) + squares / variances) / 2
    return np.asarray(np.logaddexp.reduce(terms, axis=-1))
