"""Choose the DAG from which the search for loops starts.

The best DAG hides a loop in two ways. It may take the loop's traces for measurement error. And with
Gaussian noise it may turn the loop's causes into its effects, which is as good a disguise.
"""

from dataclasses import replace

import numpy as np

from dagdc._methods.structure.cluster import Cluster
from dagdc._methods.structure.constants import CLAIM
from dagdc._methods.structure.edges import Score, joined
from dagdc._methods.structure.feedback.constants import LEAST_MISFIT, MOST_TRIANGLES
from dagdc._methods.structure.feedback.search import Search
from dagdc._methods.structure.graph import Graph
from dagdc._result.graphs import on_cycles
from dagdc._stats.cyclic_model import Point
from dagdc._types import Bools

_NUDGE = 0.25  # log odds that settle a tie, and no more


def best(cluster: Cluster, graph: Graph, shaped: Bools) -> tuple[Search, Point]:
    """Search from the DAG as it stands, and then from rivals that allow for no error."""
    d, error = cluster.d, graph.measurement_error
    usual = Search.of(cluster, graph.edges, shaped, error, graph.misfit)
    found = usual.cycles()
    error = error if usual.likelihood.errors.any() else 0
    exact = replace(Search.of(cluster, graph.edges | graph.weak, shaped, 0, 0), trust=usual.trust)
    if not exact.likelihood.shaped.any():
        exact, rival = _rerooted(exact, graph)
    elif error:
        rival = exact.cycles()
    else:
        return usual, found
    to_beat = usual.criterion(found) + usual.price * bool(error) - 2 * CLAIM
    # To do away with the error, a cycle must explain all that the error did, and more simply.
    is_simpler = rival.edges.sum() <= found.edges.sum() and exact.fits(rival)
    is_cyclic = on_cycles(rival.edges[:d]).any()
    if is_cyclic and (is_simpler or not error) and exact.criterion(rival) < to_beat:
        return exact, rival
    return usual, found


def _rerooted(search: Search, graph: Graph) -> tuple[Search, Point]:
    """Try for each edge the best DAG in which the neighbours of both its ends are their causes."""
    score, d = replace(Score.of(search.cluster), misfit=LEAST_MISFIT), search.cluster.d
    leaning = _NUDGE * (1.0 * graph.directed - graph.directed.T)
    search = replace(search, dag=score.search(graph.edges, leaning, thorough=True))
    near, tried = joined(search.dag | graph.edges | graph.weak)[:d], np.zeros((d, d), dtype=bool)
    point = search.cycles(tried)
    strengths = np.abs(score.observed[:d, :d]) * np.triu(near & (near @ near))
    for at in np.argsort(-strengths.ravel())[: min(np.count_nonzero(strengths), MOST_TRIANGLES)]:
        ends, allowed, pairs = np.array(divmod(at, d)), np.ones_like(score.allowed), tried.copy()
        allowed[ends[:, None], np.flatnonzero(near[ends].all(axis=0))] = False
        pairs[ends, ends[::-1]] = True
        confined = score.within(allowed)
        other = replace(search, dag=confined.search(None, leaning))
        if other.criterion(new := other.cycles(pairs)) < search.criterion(point) - 2 * CLAIM:
            score, search, point, tried = confined, other, new, pairs
    return search, search.cycles()
