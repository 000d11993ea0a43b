"""Interventions with known targets.

The steps of the model see each subject's moments as they would have been without them. Only the
evidence for the arrows reads the segments as they were observed.
"""

from collections.abc import Callable

import numpy as np

from dagdc._data import Segments
from dagdc._methods.experiments import equations
from dagdc._methods.experiments.constants import MOST_MOVES
from dagdc._methods.experiments.restoration import Equations, deviances, restored
from dagdc._result import Estimates, Partition
from dagdc._types import Bools, Floats, Ints


def undone(segments: Segments, labels: Ints, threads: int) -> Segments:
    """Undo any interventions, by equations that are learnt for each cluster."""
    if not segments.has_targets:
        return segments
    return restored(segments, labels, _Learner(segments, threads).of_clusters(labels))


def undone_in(segments: Segments, labels: Ints, edges: Bools) -> Segments:
    """Undo them by the equations of given (K, p, d) DAGs."""
    if not segments.has_targets:
        return segments
    parts = segments.parts
    assert parts is not None
    members = (parts.take(np.flatnonzero(labels == k)) for k in range(len(edges)))
    found = [equations.fitted(own, graph, parts) for own, graph in zip(members, edges, strict=True)]
    return restored(segments, labels, found)


def undone_by(segments: Segments, labels: Ints, estimates: Estimates) -> Segments:
    """Undo them by a model's parameters."""
    if not segments.has_targets:
        return segments
    assert estimates.noise is not None
    return restored(segments, labels, list(map(Equations, estimates.weights, estimates.noise)))


def clustered(segments: Segments, find: Callable[[Segments], Partition], threads: int) -> Partition:
    """Let `find` cluster the subjects by the equations that were left alone.

    The equations of all subjects together undo the interventions rightly only if there is one
    cluster. Otherwise they may split the subjects by target too. So the pieces of a first search
    get equations of their own, those that do not pay for them go, and the search is made again.
    """
    if not segments.has_targets:
        return find(segments)
    learner = _Learner(segments, threads)
    first = find(restored(segments, np.zeros(len(segments), dtype=np.int64), [learner.common]))
    labels = first.labels if first.candidates is None else first.candidates
    if not labels.any() or not (labels := learner.settled(labels)).any():
        return first if first.count == 1 else find(undone(segments, labels, threads))
    return find(restored(segments, labels, learner.of_clusters(labels)))


class _Learner:
    """Learns the equations of sets of subjects, each set once."""

    def __init__(self, segments: Segments, threads: int) -> None:
        self._segments, self._threads = segments, threads
        self.common = equations.learn(segments, np.arange(len(segments)), threads, None)
        self._known = {np.ones(len(segments), dtype=bool).tobytes(): self.common}

    def of(self, members: Bools) -> Equations:
        if (key := members.tobytes()) not in self._known:
            chosen = np.flatnonzero(members)
            self._known[key] = equations.learn(self._segments, chosen, self._threads, self.common)
        return self._known[key]

    def of_clusters(self, labels: Ints) -> list[Equations]:
        return [self.of(labels == k) for k in range(labels.max() + 1)]

    def settled(self, labels: Ints) -> Ints:
        """Move subjects to the equations that suit them, and join pieces while a BIC falls."""
        while True:
            for _ in range(MOST_MOVES):
                costs = np.array([self._costs(each) for each in self.of_clusters(labels)])
                before, labels = labels, np.unique(costs.argmin(axis=0), return_inverse=True)[1]
                if np.array_equal(before, labels):
                    break
            if not labels.any():
                return labels
            costs = np.array([self._costs(each) for each in self.of_clusters(labels)])
            moved = costs @ (labels[:, None] == np.arange(len(costs)))
            losses = moved - moved.diagonal() + np.diag(np.full(len(costs), np.inf))
            for gone in losses.min(axis=0).argsort():
                pieces = labels == gone, labels == (kept := losses[:, gone].argmin())
                if self._criterion(pieces[0] | pieces[1]) < sum(map(self._criterion, pieces)):
                    labels = np.unique(np.where(pieces[0], kept, labels), return_inverse=True)[1]
                    break
            else:
                return labels

    def _costs(self, found: Equations) -> Floats:
        parts = self._segments.parts
        assert parts is not None
        return np.asarray(np.bincount(parts.owner, deviances(parts, found)), dtype=float)

    def _criterion(self, members: Bools) -> float:
        found = self.of(members)
        size = np.count_nonzero(found.weights) + len(found.noise)
        price = np.log(self._segments.information.sum() * len(found.weights))
        return float(self._costs(found)[members].sum() + size * price)
