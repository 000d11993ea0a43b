"""One cluster's graph: the edges that count, turned as the evidence says, and how sure that is."""

from typing import NamedTuple

import numpy as np

from dagdc._methods.structure import loops
from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import CLAIM, MOST_ROUNDS, NUDGE
from dagdc._methods.structure.edges import Found, find, joined, unshared
from dagdc._methods.structure.sources import (
    colliders,
    equal_noise,
    experiments,
    shape,
    strengths,
    variances,
)
from dagdc._methods.structure.verdicts import Evidence, judge
from dagdc._result import arrows
from dagdc._types import Bools, Floats, Names


class Graph(NamedTuple):
    """What was learnt of one cluster."""

    edges: Bools  # (p, d)
    weak: Bools  # (p, d) significant, but set aside
    log_odds: Floats  # (d, d) on each edge's direction, if the assumptions hold
    evidence: Names  # (d, d)
    equal_noise: float  # the log odds on it
    measurement_error: float
    misfit: float
    shaped: bool

    @property
    def directed(self) -> Bools:
        """Mark the same-time edges that are arrows."""
        return np.isin(self.evidence, arrows.SOURCES)


class Hints(NamedTuple):
    """What other subjects suggest of a cluster's graph."""

    edges: Bools | None  # (p, d) that need gain next to nothing
    log_odds: Floats | float  # (d, d) that turn an edge where nothing else does


def learn(
    clusters: list[Cluster], min_effect: float | str, noise: str, hints: list[Hints] | None = None
) -> list[Graph]:
    """Search for the graphs that the moments and all sources of direction make most probable."""
    hints = hints or [Hints(None, 0.0)] * len(clusters)
    found = [find(c, min_effect, h.edges) for c, h in zip(clusters, hints, strict=True)]
    equal = equal_noise.weigh(clusters, found, noise)
    return [
        _directed(cluster, edges, same, hint.log_odds, min_effect)
        for cluster, edges, same, hint in zip(clusters, found, equal, hints, strict=True)
    ]


def _directed(
    cluster: Cluster,
    found: Found,
    equal: equal_noise.EqualNoise,
    leaning: Floats | float,
    min_effect: float | str,
) -> Graph:
    """Turn a cluster's edges as the evidence says, and judge each direction."""
    d, (significant, plain, score), by_noise = cluster.d, found, equal.log_odds
    edges = score.search(equal.edges if equal.support > 0 else significant, by_noise + leaning)

    # A pair is weighed given the other parents of its ends, so again if a claim turned those.
    for left in reversed(range(MOST_ROUNDS)):
        evidence, shaped = _ask(cluster, edges, fits=not score.misfit)
        evidence.sources[arrows.EQUAL_NOISE] = by_noise
        against = -evidence.total[edges[:d]].min(initial=0)
        if not left or against < NUDGE:
            break
        # An experiment may turn the head of a chain, whose other edges must all turn with it.
        turned = score.search(edges, evidence.total + leaning, thorough=bool(cluster.parts))
        edges, before = turned, edges
        if against < CLAIM or np.array_equal(edges, before):
            break

    triples = colliders.weigh(cluster, score, edges, evidence.total)
    log_odds, reasons = judge(edges[:d], evidence, triples, cluster.given)
    if shaped and isinstance(min_effect, str):
        feedback, echoes = loops.find(
            cluster, score, edges, evidence.sources[arrows.SHAPE], log_odds
        )
        edges = edges & ~echoes
        log_odds, reasons = log_odds * ~feedback, np.where(feedback, arrows.FEEDBACK, reasons)

    # These go only now, since the pool does have them, and a search would find stand-ins for them.
    rare = unshared(cluster, edges) & (plain.discounts == 1)
    edges = edges & ~rare
    # Whatever its origin, a lagged edge foretells the next row, and so no tolerance applies to it.
    if len(edges) > d:
        edges = plain.within(edges | (np.arange(len(edges))[:, None] >= d) & ~rare).search(edges)
    weak = _set_aside(significant, edges) & ~joined(rare) & cluster.allowed & (min_effect != 0)
    return Graph(
        edges,
        weak,
        np.where(edges[:d], log_odds, 0),
        np.where(edges[:d], reasons, ""),
        equal.support,
        score.error,
        score.misfit,
        shaped,
    )


def _ask(cluster: Cluster, edges: Bools, *, fits: bool) -> tuple[Evidence, bool]:
    """Ask the members about each edge that could point either way; tell if their rows had a say."""
    d, metric = cluster.d, cluster.metric
    pairs = Pairs.of(edges, np.argwhere(edges[:d] & ~cluster.given & metric & metric[:, None]))
    if not len(pairs.ends):
        return Evidence({}), False
    uneven = pairs.matrix(variances.weigh(cluster, pairs, fits=fits), d)
    if uneven.max() < CLAIM and metric.all():
        uneven += strengths.weigh(cluster, edges)
    sources = {arrows.VARIANCES: uneven}
    if cluster.parts:
        sources[arrows.EXPERIMENT] = pairs.matrix(experiments.weigh(cluster.parts, pairs), d)
    if cluster.rows:
        pairs = pairs.take(
            np.flatnonzero(shape.shaped(cluster.rows, edges)[pairs.ends].any(axis=1))
        )
    if not cluster.rows or not len(pairs.ends):
        return Evidence(sources), False
    log_odds, unfit, divided, swelling = (
        pairs.matrix(x, d) for x in shape.weigh(cluster.rows, pairs)
    )
    doubts = {arrows.SUBJECTS_DISAGREE: divided != 0, arrows.NEITHER_FITS: unfit != 0}
    if cluster.parts:  # an experiment needs nothing of the noise, so such doubts do not touch it
        is_open = np.abs(sources[arrows.EXPERIMENT]) < CLAIM / 2
        doubts = {reason: marks & is_open for reason, marks in doubts.items()}
    return Evidence(
        sources | {arrows.VARIANCES: uneven * (swelling == 0), arrows.SHAPE: log_odds}, doubts
    ), True


def _set_aside(significant: Bools, edges: Bools) -> Bools:
    """Mark the pairs that lost their edge, each the way round that suits the graph's order."""
    d = edges.shape[1]
    depth = np.zeros(d)
    while not np.array_equal(deeper := np.max(edges[:d] * (depth[:, None] + 1), axis=0), depth):
        depth = deeper
    place = np.append(depth + np.arange(d) / d, np.full(len(edges) - d, -1))
    return np.asarray(joined(significant) & ~joined(edges) & (place[:, None] < place[:d]))
