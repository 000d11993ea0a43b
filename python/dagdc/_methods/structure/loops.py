"""Find the pairs that cause each other, and the edges that only stand in for that.

If a and b cause each other, a DAG must make a parent of either a parent of both. The extra edge is
an *echo* of the loop. Second moments seldom tell the loop from that DAG, so the noise's shape must.
"""

from dataclasses import replace

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import CLAIM, LEAST_LOOP, PLAIN
from dagdc._methods.structure.edges import Score, joined
from dagdc._methods.structure.sources.odds import log_odds_of
from dagdc._methods.structure.sources.shape import Dependence
from dagdc._types import Bools, Floats

_MISFIT = 0.03  # a loop's weights come from ratios of others, which magnifies any misfit


def find(
    cluster: Cluster, score: Score, edges: Bools, by_shape: Floats, log_odds: Floats
) -> tuple[Bools, Bools]:
    """Mark the (d, d) edges that are loops, and the (p, d) echoes."""
    d, score = cluster.d, replace(score, misfit=max(score.misfit, _MISFIT))
    feedback, echoes = np.zeros((d, d), dtype=bool), np.zeros_like(edges)
    if cluster.rows is None or by_shape.max() < PLAIN:
        return feedback, echoes
    echoes |= _of_cycles(score, edges, edges[:d] & (by_shape < -PLAIN)) & ~cluster.required
    for a, b in np.argwhere(edges[:d] & ~cluster.given & cluster.metric & cluster.metric[:, None]):
        kept = edges & ~echoes
        if not kept[a, b] or not (kept[:d, a] & kept[:d, b]).any():
            continue
        pair = Pairs.of(kept, np.array([[a, b]]))
        # The error was estimated as if there were no loop, so it may stand in for this one.
        for moments in (score, replace(score, error=0))[: 1 + bool(score.error)]:
            if (loop := _simplest(moments, kept, pair)) is None:
                continue
            forth, back, parent, unneeded = loop
            against = log_odds_of(Dependence(cluster.rows.dependence(pair, forth)).z())[0]
            # An amplifying loop blurs its own direction, while that of its parent stays plain.
            blurred = log_odds[a, b] < CLAIM and forth * back > 0
            if against < (CLAIM if blurred and by_shape[parent, [a, b]].max() > PLAIN else -PLAIN):
                feedback[a, b] = True
                echoes |= unneeded & ~cluster.required
                break
    return feedback, echoes


def _of_cycles(score: Score, edges: Bools, held: Bools) -> Bools:
    """Mark the echoes of longer loops.

    The `held` edges point against their own evidence, lest they close a cycle. An echo is of no use
    once they all point as that says.
    """
    cyclic, d = edges.copy(), len(held)
    cyclic[:d] = edges[:d] & ~held | held.T
    touched = (held | held.T).any(axis=0)
    while len(ends := np.argwhere(cyclic[:d] & touched)):
        gains = score.gains(Pairs.into(cyclic, ends))
        if gains.min() > score.price:
            break
        cyclic[tuple(ends[gains.argmin()])] = False
    return edges & ~joined(cyclic)


def _simplest(score: Score, edges: Bools, pair: Pairs) -> tuple[float, float, int, Bools] | None:
    """Find the stable loop that fits with the fewest other edges, if any fits with fewer.

    Return its two standardised weights, the parent that acts on one end alone, and the echoes.
    """
    ends, given, moments = pair.ends[0], np.flatnonzero(pair.given[0]), score.moments
    inverse = np.linalg.inv(moments[given[:, None], given])
    reduced = inverse @ moments[given[:, None], ends]  # both ends on the parents of either
    left = moments[ends[:, None], ends] - moments[ends[:, None], given] @ reduced
    has, best = edges[given[:, None], ends], None
    most = 0
    for k in np.flatnonzero(has.all(axis=1) & (given < edges.shape[1]) & reduced.all(axis=1)):
        for source in 0, 1:  # the end that the parent acts on
            # That fixes the weight from it, and so the other, since the noises are uncorrelated.
            opening = np.eye(2)
            opening[source, 1 - source] = -reduced[k, 1 - source] / reduced[k, source]
            covariances = left @ opening[:, 1 - source]
            opening[1 - source, source] = -covariances[source] / covariances[1 - source]
            spreads = np.sqrt(left[0, 0] / left[1, 1])
            forth, back = -opening[0, 1] * spreads, -opening[1, 0] / spreads
            if abs(forth * back) >= 1 or abs(back) < LEAST_LOOP:
                continue
            variances = np.outer(inverse.diagonal(), np.sum(left @ opening * opening, axis=0))
            needed = score.rows * np.log1p((reduced @ opening) ** 2 / variances) > score.price
            if not (needed & ~has).any() and (count := np.sum(has & ~needed)) > most:
                echoes = np.zeros_like(edges)
                echoes[given[:, None], ends] = has & ~needed
                best, most = (forth, back, int(given[k]), echoes), count
    return best
