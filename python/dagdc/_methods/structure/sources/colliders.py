"""Directions from the edges that are missing.

Take a - b - c, with no edge between a and c. If both cause b, they are unrelated until b is held
constant: a collider. Otherwise it is the other way round. So each such triple gives odds on a
collider, and arrows follow from those and from each other by Meek's (1995) rules.
"""

from dataclasses import dataclass, replace

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs, halves
from dagdc._methods.structure.constants import CLAIM, MOST_EXACT, MOST_SPLIT, PLAIN
from dagdc._methods.structure.edges import Score
from dagdc._methods.structure.sources.odds import agreement_bound
from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Triples:
    """The triples a - b - c of a graph, in which a causes b or b causes both."""

    edges: Bools  # (p, d)
    columns: Ints  # (3, triples) a, b and c
    log_odds: Floats  # that b is a collider, or is none, as the graph has it
    bound: Floats | float = np.inf  # (d, d) on the log odds that they give each edge

    @classmethod
    def of(cls, score: Score, edges: Bools) -> "Triples":
        """Compare what an edge between a and c would gain, with b held constant and without."""
        p, d = edges.shape
        near = np.zeros((p, p), dtype=bool)
        near[:, :d] = edges
        near |= near.T
        a, b = np.nonzero(near[:, :d])
        at, c = np.nonzero(near[b] & ~near[a] & (np.arange(p) < np.minimum(a, d)[:, None]))
        a, b = a[at], b[at]
        a, c = np.where(edges[a, b], [a, c], [c, a])
        pairs, middle = Pairs.of(edges, np.column_stack([a, c])), np.arange(p) == b[:, None]
        collides = (edges[a, b] & edges[c, b])[:, None]
        apart = Pairs(pairs.ends, pairs.given & ~middle | middle & ~collides)
        related = Pairs(pairs.ends, pairs.given & ~middle | middle & collides)
        # No rival graph need lose more than the price of an edge between a and c.
        gained, lost = (np.minimum(score.gains(each), score.price) for each in (related, apart))
        return cls(edges, np.array([a, b, c]), np.maximum(gained - lost, 0) / 2)

    def colliders(self, own: Floats) -> Floats:
        """Give each edge's (d, d) log odds from the best collider that it is part of.

        A collider loses what speaks against its other edge, by the edges' `own` log odds.
        """
        (a, b, c), d = self.columns, len(own)
        into, against = np.zeros((2, *self.edges.shape))
        against[:d] = np.minimum(own, 0)
        collides = self.edges[a, b] & self.edges[c, b]
        for cause, other in (a, c), (c, a):
            np.maximum.at(into, (cause, b), collides * (self.log_odds + against[other, b]))
        # The third rule: a neighbour of both causes, that is no collider of theirs, is a cause too.
        pair = np.minimum(a, c) * len(into) + np.maximum(a, c)
        firsts, seconds = (
            np.flatnonzero(kind & (self.log_odds > 0)) for kind in (~collides, collides)
        )
        i, j = np.nonzero(pair[firsts, None] == pair[seconds])
        i, j = firsts[i], seconds[j]
        np.maximum.at(into, (b[i], b[j]), _both(self.log_odds[i], self.log_odds[j]))
        return np.asarray(np.minimum((into * self.edges)[:d], self.bound))

    def consequences(self, log_odds: Floats) -> Floats:
        """Give each edge the (d, d) log odds of the weakest premise from which it best follows."""
        (a, b, c), d = self.columns, len(log_odds)
        known, found = np.full(self.edges.shape, np.inf), np.zeros((d, d))
        known[:d] = log_odds
        chains = self.edges[a, b] & ~self.edges[c, b]  # to turn b -> c would make a collider
        np.maximum.at(found, (b[chains], c[chains]), _both(known[a, b], self.log_odds)[chains])
        found = np.minimum(found, self.bound)
        causes, effects = np.nonzero(self.edges[:d])  # to turn these might close a cycle
        detours = _both(log_odds[causes], log_odds.T[effects]).max(axis=1)
        found[causes, effects] = np.maximum(found[causes, effects], detours)
        return found

    def alone(self) -> Floats:
        """Give the (d, d) log odds that missing edges give without any other source."""
        direct = self.colliders(np.zeros((self.edges.shape[1],) * 2))
        log_odds = direct
        while not np.array_equal(more := np.maximum(direct, self.consequences(log_odds)), log_odds):
            log_odds = more
        return log_odds


def _both(first: Floats, second: Floats) -> Floats:
    """Give the log odds on a conclusion that is right if two premises are, or if both are wrong."""
    least, gap = np.minimum(first, second), np.abs(first.clip(max=1e3) - second.clip(max=1e3))
    return np.asarray(least + np.log1p(np.exp(-2 * least - gap)) - np.log1p(np.exp(-gap)))


def weigh(cluster: Cluster, score: Score, edges: Bools, own: Floats) -> Triples | None:
    """Weigh the graph's triples, unless each edge's `own` log odds leave nothing to settle.

    A triple's odds take the rest of the graph as known. They are bounded by the lead over quite
    different graphs where all can be compared, and by how far halves of the members agree.
    """
    if not np.any(edges[: cluster.d] & ~cluster.given & (own < PLAIN)):
        return None
    triples = Triples.of(score, edges)
    if cluster.d <= MOST_EXACT:
        triples = replace(triples, bound=score.margins(edges, own))
    sure = own * (np.abs(own) > CLAIM)
    open_edges = (sure == 0) & ~cluster.given
    if not np.any(open_edges & (triples.alone() + triples.consequences(sure.clip(0)) > CLAIM / 2)):
        return triples

    def of_half(chosen: Bools) -> Floats:
        half = replace(score, observed=cluster.pool.part(chosen), sampled=score.sampled / 2)
        return Triples.of(half, half.search(None, sure)).alone()

    splits = halves(len(cluster.freedom))[: 1 if edges.sum() > MOST_SPLIT else None]
    found = [(of_half(first), of_half(second)) for first, second in splits]
    bound = agreement_bound(found, fits=not score.misfit)
    return replace(triples, bound=np.minimum(triples.bound, bound))
