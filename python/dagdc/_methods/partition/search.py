"""Start EM from Ward's tree and from k-means, and choose the number of pieces."""

from functools import cached_property

import numpy as np
from scipy.cluster import hierarchy

from dagdc._methods.partition import em
from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.constants import (
    FEW_PIECES,
    FURTHER_STARTS,
    JUMP,
    MAJOR_SPLIT,
    MOST_LINKED,
)
from dagdc._types import Floats, Ints

_LLOYD_STEPS = 8


class Search:
    """The best pieces found so far, for each number of them."""

    def __init__(self, cloud: Cloud, seed: int | None) -> None:
        self._cloud, self._seed = cloud, seed
        self.found: dict[int, em.Pieces] = {}

    def add(self, pieces: em.Pieces) -> em.Pieces:
        """Keep pieces if they are the best of their number."""
        known = self.found.setdefault(pieces.count, pieces)
        if pieces.criterion < known.criterion:
            self.found[pieces.count] = pieces
        return pieces

    def from_tree(self, count: int) -> em.Pieces:
        """Run EM from a cut of Ward's tree."""
        return self.add(em.fit(self._cloud, self._cut(count)))

    def exactly(self, count: int) -> em.Pieces:
        """Find the best so many pieces."""
        self.from_tree(count)
        points, rng = self._cloud.points, np.random.default_rng(self._seed)
        for _ in range(FURTHER_STARTS * (1 < count < len(points))):
            self.add(em.fit(self._cloud, self._k_means(count, rng)))
        return self.found[count]

    def finest(self) -> em.Pieces:
        """Find the pieces that the criterion favours."""
        best, misses = self.from_tree(1), 0
        if not self._cloud.differ:
            return best
        last = max(self._major, self._last_jump)
        for count in sorted({*range(2, FEW_PIECES - 1), FEW_PIECES, self._major, last} - {1}):
            if 2 * count <= len(self._cloud) and (misses < 2 or count in (self._major, last)):
                tried = self.from_tree(count)
                best, misses = (
                    (tried, 0) if tried.criterion < best.criterion else (best, misses + 1)
                )
        # Real cohorts can split on and on, as activities do into persons and those into days.
        return best if best.count <= max(last, FEW_PIECES - 1) else self._best(1, last)

    def candidates(self, count: int) -> em.Pieces | None:
        """Give the best pieces that major splits make, if they are more than `count`.

        Subjects who differ can always be cut in two.
        """
        if 2 not in self.found:
            return None
        best = self._best(2, max(self._major, 2))
        return self.exactly(best.count) if best.count > count else None

    def _best(self, fewest: int, most: int) -> em.Pieces:
        among = (pieces for count, pieces in self.found.items() if fewest <= count <= most)
        return min(among, key=lambda pieces: pieces.criterion)

    @cached_property
    def _order(self) -> Ints:
        """An order of the points that owes nothing to that of the subjects or the columns."""
        return np.argsort(np.sum(self._cloud.points**2, axis=1).round(10), kind="stable")

    @cached_property
    def _tree(self) -> tuple[Floats, Ints]:
        """Ward's tree, and each point's leaf. A large cohort is linked by its landmarks."""
        points = self._cloud.points
        if len(points) <= MOST_LINKED:
            return hierarchy.ward(points), np.arange(len(points))
        landmarks = self._seeds(MOST_LINKED, np.random.default_rng(self._seed))
        return hierarchy.ward(landmarks), _nearest(points, landmarks)

    @cached_property
    def _gains(self) -> Floats:
        """The share of the sum of squares that each further split of the tree accounts for."""
        squares = self._tree[0][::-1, 2] ** 2 + 1e-300
        return squares / squares.sum()

    @cached_property
    def _major(self) -> int:
        return 1 + int(np.sum(self._gains >= MAJOR_SPLIT))

    @cached_property
    def _last_jump(self) -> int:
        gains = self._gains[: len(self._gains) // 3 + 1]
        return 2 + int(np.flatnonzero(gains[:-1] > JUMP * gains[1:]).max(initial=-1))

    def _cut(self, count: int) -> Ints:
        n = len(self._cloud)
        if count == 1:
            return np.zeros(n, dtype=np.int64)
        tree, leaves = self._tree
        nodes = np.arange(2 * len(tree) + 1)
        above = nodes.copy()
        kept = max(len(tree) + 1 - count, 0)  # merges
        above[tree[:kept, :2].astype(np.int64)] = nodes[len(tree) + 1 :][:kept, None]
        for _ in range(len(tree).bit_length()):  # each pass halves every path to a root
            above = above[above]
        labels = np.unique(above[leaves], return_inverse=True)[1]
        for extra in range(labels.max() + 1, count):  # more clusters than distinct landmarks
            largest = labels[self._order] == np.bincount(labels).argmax()
            labels[self._order[largest][-1]] = extra
        return labels

    def _seeds(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw points as k-means++ does, which favours the far and so finds a rare cluster."""
        points = self._cloud.points[self._order]
        chosen, squares = [], np.ones(len(points))
        for draw in rng.random(count):
            sums = np.cumsum(squares)
            chosen.append(points[min(np.searchsorted(sums, draw * sums[-1]), len(points) - 1)])
            own = np.einsum("ir,ir->i", offsets := points - chosen[-1], offsets)
            squares = np.minimum(squares, own) if len(chosen) > 1 else own
        return np.array(chosen)

    def _k_means(self, count: int, rng: np.random.Generator) -> Ints:
        points, centres = self._cloud.points, self._seeds(count, rng)
        for _ in range(_LLOYD_STEPS):
            labels = _nearest(points, centres)
            members = labels == np.arange(count)[:, None]
            centres = members @ points / np.maximum(members.sum(axis=1, keepdims=True), 1)
        return labels


def _nearest(points: Floats, centres: Floats) -> Ints:
    return np.argmin(np.sum(centres**2, axis=1) - 2 * points @ centres.T, axis=1)
