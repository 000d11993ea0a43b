"""Let known groups borrow from the graph of all subjects together.

A group takes over that graph's edges and directions where no group objects and its own data agree,
but are too few to show them alone. They enter its search as hints, so the result is still a DAG.
"""

from collections.abc import Callable

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import AGREES, NUDGE, SHOWN
from dagdc._methods.structure.edges import joined
from dagdc._methods.structure.graph import Graph, Hints
from dagdc._result import arrows
from dagdc._types import Bools, Floats


def borrow(
    groups: list[Cluster],
    apart: list[Graph],
    everyone: Cluster,
    learn: Callable[[list[Cluster], list[Hints] | None], list[Graph]],
) -> list[Graph]:
    """Learn the groups' graphs again, with the help of the graph that they have together."""
    (common,), d = learn([everyone], None), everyone.d
    # Where any group has a sure arrow the other way, the common direction is nobody's.
    agreed = common.edges[:d] & ~np.any([graph.directed for graph in apart], axis=0).T

    def lent(graph: Graph) -> Graph:
        marks = (graph.evidence == arrows.TOO_LITTLE) & agreed & (common.log_odds > graph.log_odds)
        return graph._replace(
            log_odds=np.where(marks, common.log_odds, graph.log_odds),
            evidence=np.where(marks, common.evidence, graph.evidence),
        )

    leaning = NUDGE * (1.0 * agreed - agreed.T)
    hints = [Hints(edges, leaning) for edges in _likely(groups, apart, common.edges)]
    return list(map(lent, learn(groups, hints)))


def _likely(groups: list[Cluster], apart: list[Graph], common: Bools) -> list[Bools]:
    """Mark the common edges in which each group's data side with the other groups against 0.

    Each has the parents of its own graph too, since a pool of unlike graphs has edges of none.
    """
    pairs = np.argwhere(common)
    turned = np.where(pairs[:, :1] < common.shape[1], pairs[:, ::-1], pairs)

    def weaker(group: Cluster, graph: Graph) -> Floats:
        # Written against a group's own arrows, an edge would show the path that joins its ends.
        forth, back = (
            Pairs.into(common | graph.edges, each).correlations(group.pool.correlations)
            for each in (pairs, turned)
        )
        return np.where(np.abs(back) < np.abs(forth), back, forth)

    seen = np.array([weaker(*both) for both in zip(groups, apart, strict=True)])
    rows = np.array([[group.pool.rows] for group in groups])
    total = np.sum(rows * seen, axis=0)
    expected = (total - rows * seen) / (rows.sum() - rows)
    marks = np.zeros((len(groups), *common.shape), dtype=bool)
    sides = rows * expected * (seen - expected / 2)  # the log likelihood ratio
    shared = (total**2 > SHOWN**2 * rows.sum()) & (sides > -AGREES).all(axis=0)
    marks[:, common] = shared & (sides > AGREES)
    return list(map(joined, marks))
