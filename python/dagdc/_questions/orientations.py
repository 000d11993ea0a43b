"""The other graphs that fit, where directions are undetermined.

There may be exponentially many. But among equivalent graphs the effects of a variable depend only
on which parents it has (Maathuis, Kalisch and Bühlmann, 2009), so one graph for each set will do.
"""

from collections.abc import Iterator
from itertools import islice

import networkx as nx
import numpy as np

from dagdc._types import Bools

MOST_SETS = 128  # of parents for one variable: all of them, up to 7 undetermined edges


def with_other_parents(edges: Bools, directed: Bools) -> Iterator[tuple[int, Bools]]:
    """Yield a variable and a (d, d) DAG for each other set of parents that it may have."""
    doubtful = edges & ~directed
    doubtful |= doubtful.T
    skeleton, loose = nx.from_numpy_array(edges | edges.T), nx.from_numpy_array(doubtful)
    for component in nx.connected_components(loose):
        inside = np.isin(np.arange(len(edges)), list(component))
        turnable = doubtful & inside
        for cause in component:
            # Parents that are not joined would form a collider, which the data would have shown.
            neighbours = list(loose[cause])
            cliques = nx.enumerate_all_cliques(skeleton.subgraph(neighbours))
            sets: list[list[int]] = [[], *islice(cliques, MOST_SETS - 1)]
            if len(sets) == MOST_SETS:
                sets[-1] = neighbours
            for parents in sets:
                held = edges & ~turnable
                held[cause, neighbours] = True
                held[cause, parents], held[parents, cause] = False, True
                if (held[:, cause] != edges[:, cause]).any():
                    graph = _completed(held, turnable & ~held & ~held.T, edges)
                    if graph is not None:
                        yield cause, graph


def _completed(held: Bools, open_: Bools, edges: Bools) -> Bools | None:
    """Direct the open edges without a cycle, and without a new collider if that can be done.

    This is Dor and Tarsi's extension: take away, again and again, a variable that can come last.
    """
    graph, joined, left = held.copy(), edges | edges.T, np.ones(len(held), dtype=bool)
    open_, together = open_.copy(), joined | np.eye(len(held), dtype=bool)
    while left.any():
        ends = left & ~held[:, left].any(axis=1)
        if not ends.any():
            return None
        if (done := ends & ~open_.any(axis=1)).any():
            left &= ~done
            continue
        # How many pairs of parents that are not joined each candidate would get.
        candidates = np.flatnonzero(ends)
        colliders = [np.sum(~together[np.ix_(open_[b], joined[b] & left)]) for b in candidates]
        last = candidates[np.argmin(colliders)]
        graph[open_[last], last] = True
        open_[last] = open_[:, last] = left[last] = False
    return graph
