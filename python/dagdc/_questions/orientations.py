"""The other graphs that fit, where directions are undetermined.

There may be exponentially many. But among equivalent graphs the effects of a variable depend only
on which parents it has (Maathuis, Kalisch and Bühlmann, 2009), so one graph for each set will do.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dagdc._result.graphs import reachable
from dagdc._types import Bools

MOST_SETS = 128  # of parents for one variable: all of them, up to 7 undetermined edges

Choices = dict[int, list[list[int]]]


def undetermined(edges: Bools, directed: Bools) -> Bools:
    """Mark, both ways round, the edges of a (d, d) graph that may be turned."""
    doubtful = edges & ~directed
    return np.asarray(doubtful | doubtful.T)


def other_parents(edges: Bools, directed: Bools) -> Choices:
    """List for each variable the other sets of undetermined neighbours that may be its parents."""
    doubtful, joined, choices = undetermined(edges, directed), (edges | edges.T).tolist(), {}
    for cause in np.flatnonzero(doubtful.any(axis=1)).tolist():
        neighbours = np.flatnonzero(doubtful[cause]).tolist()
        # Parents that are not joined would form a collider, which the data would have shown.
        sets = list(islice(_cliques(neighbours, joined), MOST_SETS))
        if len(sets) == MOST_SETS:
            sets[-1] = neighbours
        reported = [a for a in neighbours if edges[a, cause]]
        choices[cause] = [parents for parents in sets if parents != reported]
    return choices


def graphs_with(choices: Choices, edges: Bools, directed: Bools) -> Iterator[tuple[int, Bools]]:
    """Yield a variable and a (d, d) DAG for each of those sets that makes no cycle."""
    doubtful = undetermined(edges, directed)
    connected = reachable(doubtful)
    for cause, sets in choices.items():
        turnable = doubtful & connected[cause]
        for parents in sets:
            held = edges & ~turnable
            held[cause, doubtful[cause]] = True
            held[cause, parents], held[parents, cause] = False, True
            if (graph := _completed(held, turnable & ~held & ~held.T, edges)) is not None:
                yield cause, graph


def _cliques(variables: list[int], joined: list[list[bool]]) -> Iterator[list[int]]:
    """Yield the sets whose members are all joined, the smallest first."""
    queue: deque[tuple[list[int], list[int]]] = deque([([], variables)])
    while queue:
        clique, further = queue.popleft()
        yield clique
        for at, a in enumerate(further):
            queue.append(([*clique, a], [b for b in further[at + 1 :] if joined[a][b]]))


def _completed(held: Bools, open_: Bools, edges: Bools) -> Bools | None:
    """Direct the open edges without a cycle, and without a new collider if that can be done.

    This is Dor and Tarsi's extension: take away, again and again, a variable that can come last.
    """
    children, loose, joined = map(_as_sets, (held, open_, edges | edges.T))
    graph, left = held.copy(), set(range(len(held)))

    def colliders(b: int) -> int:  # the pairs of parents, not joined, that it would get
        return sum(len(joined[b] - joined[a]) - 1 for a in loose[b])

    costs = {b: colliders(b) for b in left if not children[b]}
    while costs:
        last = min(costs, key=lambda b: (bool(loose[b]), costs[b], b))
        graph[list(loose[last]), last] = True
        left.remove(last)
        del costs[last]
        for a in joined[last]:
            for sets in (children, loose, joined):
                sets[a].discard(last)
        costs |= {a: colliders(a) for a in joined[last] if not children[a]}
    return None if left else graph


def _as_sets(edges: Bools) -> list[set[int]]:
    sets: list[set[int]] = [set() for _ in edges]
    for a, b in np.argwhere(edges).tolist():
        sets[a].add(b)
    return sets
