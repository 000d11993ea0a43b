"""Interventions with known targets.

The steps of the model see each subject's moments as they would have been without them. Only the
evidence for the arrows, and the equations on cycles, read the segments as they were observed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dagdc._data import Parts, Segments
from dagdc._methods.experiments import equations
from dagdc._methods.experiments.restoration import Equations, deviances, restored
from dagdc._result import Estimates, Partition
from dagdc._result.graphs import on_cycles
from dagdc._types import Bools, Floats, Ints

_MOST_MOVES = 3  # rounds in which subjects move to the equations that suit them; a time budget


def undone_by(segments: Segments, labels: Ints, estimates: Estimates) -> Segments:
    """Undo any interventions by a model's parameters."""
    if not segments.has_targets:
        return segments
    assert estimates.noise is not None
    return restored(segments, labels, list(map(Equations, estimates.weights, estimates.noise)))


@dataclass(frozen=True, eq=False)
class Interventions:
    """Undoes a study's interventions while it has no model yet. Without any, it changes nothing."""

    segments: Segments
    feedback: bool
    threads: int
    _known: dict[bytes, Equations] = field(default_factory=dict)

    def undone(self, labels: Ints, graphs: Bools | None = None) -> Segments:
        """Undo them by each cluster's own equations, or by those of its (p, d) graph."""
        if not self.segments.has_targets:
            return self.segments
        found = self._of_clusters(labels)
        for k, edges in enumerate(() if graphs is None else graphs):
            if not on_cycles(edges[: edges.shape[1]]).any():
                own = self._parts.take(np.flatnonzero(labels == k))
                found[k] = equations.fitted(own, edges, self._parts)
        return restored(self.segments, labels, found)

    def clustered(self, find: Callable[[Segments], Partition]) -> Partition:
        """Let `find` cluster the subjects by the equations that were left alone.

        The equations of all subjects together undo the interventions rightly only if there is one
        cluster. Otherwise they may split the subjects by target too. So the pieces of a first
        search get equations of their own, those that do not pay for them go, and it is made again.
        """
        first = find(self.undone(np.zeros(len(self.segments), dtype=np.int64)))
        labels = first.labels if first.candidates is None else first.candidates
        if not self.segments.has_targets or not labels.any():
            return first
        labels = self._settled(labels)
        return find(self.undone(labels)) if labels.any() else first

    @property
    def _parts(self) -> Parts:
        assert self.segments.parts is not None
        return self.segments.parts

    def _of(self, members: Bools) -> Equations:
        if (key := members.tobytes()) not in self._known:
            common = None if members.all() else self._of(np.ones_like(members))
            self._known[key] = equations.learn(
                self.segments, np.flatnonzero(members), common, self.feedback, self.threads
            )
        return self._known[key]

    def _of_clusters(self, labels: Ints) -> list[Equations]:
        return [self._of(labels == k) for k in range(labels.max() + 1)]

    def _settled(self, labels: Ints) -> Ints:
        """Move subjects to the equations that suit them, and join pieces while a BIC falls."""
        while True:
            for _ in range(_MOST_MOVES):
                costs = np.array([self._costs(each) for each in self._of_clusters(labels)])
                before, labels = labels, np.unique(costs.argmin(axis=0), return_inverse=True)[1]
                if np.array_equal(before, labels):
                    break
            if not labels.any():
                return labels
            costs = np.array([self._costs(each) for each in self._of_clusters(labels)])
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
        costs = np.bincount(self._parts.owner, deviances(self._parts, found))
        return np.asarray(costs, dtype=float)

    def _criterion(self, members: Bools) -> float:
        found = self._of(members)
        size = np.count_nonzero(found.weights) + len(found.noise)
        price = np.log(self.segments.information.sum() * len(found.weights))
        return float(self._costs(found)[members].sum() + size * price)
