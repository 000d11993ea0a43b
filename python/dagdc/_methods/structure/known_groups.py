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


def borrow(
    groups: list[Cluster],
    apart: list[Graph],
    everyone: Cluster,
    learn: Callable[[Cluster, Hints | None], Graph],
) -> list[Graph]:
    """Learn the groups' graphs again, with the help of the graph that they have together."""
    common, d = learn(everyone, None), everyone.d
    pairs = Pairs.of(common.edges, np.argwhere(common.edges))
    pairs = Pairs(pairs.ends, common.edges.T[pairs.ends[:, 1]] & pairs.given)
    expected = pairs.correlations(everyone.pool.correlations)
    # Where any group has a sure arrow the other way, the common direction is nobody's.
    agreed = common.edges[:d] & ~np.any([graph.directed for graph in apart], axis=0).T

    def helped(group: Cluster, graph: Graph) -> Graph:
        # The log likelihood ratio of the common partial correlation against 0.
        seen = pairs.correlations(group.pool.correlations)
        likely = np.zeros_like(common.edges)
        likely[common.edges] = group.pool.rows * expected * (seen - expected / 2) > AGREES
        turned = (graph.evidence == arrows.TOO_LITTLE) & agreed.T
        if turned.any() or np.any(likely & ~joined(graph.edges)):
            graph = learn(group, Hints(joined(likely), NUDGE * (1.0 * agreed - agreed.T)))
        lent = (graph.evidence == arrows.TOO_LITTLE) & agreed & (common.log_odds > graph.log_odds)
        return graph._replace(
            log_odds=np.where(lent, common.log_odds, graph.log_odds),
            evidence=np.where(lent, common.evidence, graph.evidence),
        )

    return list(map(helped, groups, apart))
