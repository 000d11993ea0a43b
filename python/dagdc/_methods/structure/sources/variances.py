"""Directions from noise whose size differs between subjects.

A true weight does not move with the ratio of the cause's variance to the noise's, and the weight of
the reverse regression must. Units or errors that differ between subjects move both.
"""

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs, halves
from dagdc._methods.structure.constants import CLAIM, LEAST_MEMBERS, LEAST_SPREAD, SHOWN
from dagdc._methods.structure.sources.odds import agreement_bound, log_odds_of
from dagdc._types import Floats


def weigh(cluster: Cluster, pairs: Pairs, *, fits: bool) -> Floats:
    """Give the log odds for each pair's first end causing the second; see `agreement_bound`."""
    members = cluster.able(int(pairs.given.sum(axis=1).max()) + 1)
    if len(members) < LEAST_MEMBERS:
        return np.zeros(len(pairs.ends))
    moments = cluster.own_moments(members, pairs)
    causes, weights = moments[:2], moments[2] / moments[:2]  # (direction, members, pairs)
    ratios = np.log(causes / np.maximum(causes[::-1] - weights * moments[2], 1e-13 * causes))

    # If the effect's noise alone varied, it could as well be error in measuring the cause.
    left = 1 - (pairs.given.sum(axis=1) + 1) / cluster.freedom[members, None]
    sampling = np.mean(2 / (cluster.pool.information[members, None] * left), axis=0)
    whole = cluster.pool.gram.diagonal(axis1=1, axis2=2)[members].T[pairs.ends.T].swapaxes(1, 2)
    least = np.log(np.maximum([causes, whole], 1e-300)).var(axis=2, ddof=1).min(axis=0)
    varies = ratios.var(axis=1, ddof=1) > 2 * sampling + LEAST_SPREAD
    varies &= least > sampling + LEAST_SPREAD / 2
    if not varies.any():
        return np.zeros(len(pairs.ends))

    def log_odds(chosen: slice | np.ndarray) -> Floats:
        unfit = _dependence(ratios[:, chosen], weights[:, chosen])
        counts = np.where(unfit[1] < unfit[0], varies[1], varies[0])
        holds = unfit.min(axis=0) < SHOWN
        odds: Floats = log_odds_of(unfit[1] - unfit[0]) * (counts & holds)
        # Where many edges fit in neither direction, one that fits in one may do so by chance.
        return (
            odds
            if 2 * np.sum(counts & ~holds) <= np.sum(np.abs(odds) > CLAIM)
            else np.zeros_like(odds)
        )

    if np.abs(odds := log_odds(slice(None))).max() < CLAIM / 2:
        return odds
    splits = (map(log_odds, sides) for sides in halves(len(members)))
    bound = agreement_bound(((np.r_[x, -x], np.r_[y, -y]) for x, y in splits), fits=fits)
    return np.clip(odds, -bound, bound)


def _dependence(ratios: Floats, weights: Floats) -> Floats:
    """Say how far the weights move with the ratios, as the size of a normal deviate.

    Where the cause explains about half of its effect, the reverse's ratios are high at both ends of
    its weights. Sampling does the opposite, so that pattern is tested on one side.
    """
    n = ratios.shape[1]
    steps = np.linspace(-1, 1, n)
    x, y = (steps[values.argsort(axis=1).argsort(axis=1)] for values in (ratios, weights))

    def z(y: Floats) -> Floats:  # of Spearman's correlation (Fieller, Hartley and Pearson, 1957)
        correlation = np.sum(x * y, axis=1) / np.linalg.norm(steps) / np.linalg.norm(y, axis=1)
        return np.asarray(np.arctanh(correlation.clip(-0.999, 0.999)) * np.sqrt((n - 3) / 1.06))

    return np.hypot(z(y), np.maximum(z(np.abs(y) - np.abs(steps).mean()), 0))
