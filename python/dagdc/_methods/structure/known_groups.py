"""Let known groups borrow from the graph of all subjects together.

A group takes over that graph's edges and directions where its own data agree, but are too few to
show them alone. They enter its search as hints, so that the result is a DAG like any other.
"""

from collections.abc import Callable

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import AGREES, NUDGE
from dagdc._methods.structure.edges import joined
from dagdc._methods.structure.graph import Graph, Hints
from dagdc._result import arrows
from dagdc._types import Bools


def borrow(
    groups: list[Cluster],
    apart: list[Graph],
    everyone: Cluster,
    learn: Callable[[list[Cluster], list[Hints] | None], list[Graph]],
) -> list[Graph]:
    """Learn the groups' graphs again, with the help of the graph that they have together."""
    (common,), d = learn([everyone], None), everyone.d
    ends = np.argwhere(common.edges)
    # Where any group has a sure arrow the other way, the common direction is nobody's.
    agreed = common.edges[:d] & ~np.any([graph.directed for graph in apart], axis=0).T

    def likely(group: Cluster, graph: Graph) -> Bools:
        """Weigh the others' partial correlation against 0, given the parents in either graph."""
        pairs = Pairs.into(common.edges | graph.edges, ends)
        pooled, seen = (pairs.correlations(c.pool.correlations) for c in (everyone, group))
        share = group.pool.rows / sum(each.pool.rows for each in groups)
        expected = (pooled - share * seen) / (1 - share)
        marks = np.zeros_like(common.edges)
        marks[common.edges] = group.pool.rows * expected * (seen - expected / 2) > AGREES
        return joined(marks)

    def lent(graph: Graph) -> Graph:
        marks = (graph.evidence == arrows.TOO_LITTLE) & agreed & (common.log_odds > graph.log_odds)
        return graph._replace(
            log_odds=np.where(marks, common.log_odds, graph.log_odds),
            evidence=np.where(marks, common.evidence, graph.evidence),
        )

    leaning = NUDGE * (1.0 * agreed - agreed.T)
    hints = [Hints(edges, leaning) for edges in map(likely, groups, apart)]
    return list(map(lent, learn(groups, hints)))
