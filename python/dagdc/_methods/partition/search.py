"""Start EM from Ward's tree, from finer pieces and from k-means, and choose their number."""

from functools import cached_property

import numpy as np
from scipy.cluster import hierarchy

from dagdc._methods.partition import em
from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.constants import (
    JUMP,
    K_MEANS_STARTS,
    MAJOR_SPLIT,
    MOST_LINKED,
    SPARE_PIECES,
)
from dagdc._methods.partition.gaps import Survey
from dagdc._types import Floats, Ints

_LLOYD_STEPS = 8
_NUCLEUS = 5  # subjects that start a rare cluster


class Search:
    """The best pieces found so far, for each number of them."""

    def __init__(self, cloud: Cloud, seed: int | None) -> None:
        self._cloud, self._seed = cloud, seed
        self.found: dict[int, em.Pieces] = {}
        self._tried: list[em.Pieces] = []

    def add(self, pieces: em.Pieces) -> em.Pieces:
        """Keep pieces if they are the best of their number."""
        self._tried.append(pieces)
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
        if 1 < count < len(self._cloud):
            self._merge_down(max(count, self._clear) + SPARE_PIECES, count)
            self.add(em.fit(self._cloud, self._k_means(count)))
        return self.found[count]

    def finest(self) -> em.Pieces:
        """Find the pieces that the criterion favours."""
        whole = self.from_tree(1)
        if not self._cloud.differ:
            if len(self._cloud) > 3:
                self.from_tree(2)  # to show how much worse it is
            return whole
        clear = self._clear
        self._merge_down(clear + SPARE_PIECES, 2)
        if 2 * clear <= len(self._cloud):
            self.from_tree(clear)
        # A sudden fall in the tree's gains shows groups too small to pay the criterion's price.
        best = self._best(clear if clear > max(self._major, 2) else 1, clear + SPARE_PIECES)
        # Real cohorts can split on and on, as activities do into persons and those into days.
        if best.count == clear + SPARE_PIECES:
            best = self._best(1, clear)
        if len(self._cloud) <= MOST_LINKED:
            return best
        return min(best, self._with_strays(best), key=lambda pieces: pieces.criterion)

    def candidates(self, kept: em.Pieces, finest: em.Pieces) -> em.Pieces | None:
        """Give the finer pieces that come nearest to gaps, up to the `finest` or the major splits.

        They must fit better than the `kept` ones, but subjects who differ can always be cut in two.
        """
        cloud = self._cloud
        if not cloud.differ or 2 not in self.found:
            return None
        if kept.count >= (most := max(self._major, finest.count, 2)):
            return None
        self.add(em.fit(cloud, self._k_means(kept.count + 1)))
        finer = [
            pieces
            for pieces in self._tried
            if kept.count < pieces.count <= most
            and (pieces.criterion < kept.criterion or pieces.count == 2)
        ]
        return max(finer, key=self._separation, default=None)

    def clearest(self, count: int) -> em.Pieces:
        """Give so many pieces, chosen as the candidates are."""
        self.exactly(count)
        return max((each for each in self._tried if each.count == count), key=self._separation)

    def _separation(self, pieces: em.Pieces) -> float:
        return Survey(self._cloud, pieces).least_separation()

    def _merge_down(self, most: int, fewest: int) -> None:
        """Start from too many pieces, and join two at a time.

        Small pieces show how members scatter, and so which differences matter.
        """
        cloud = self._cloud
        if (most := min(most, len(cloud) // 2)) < fewest:
            return
        pieces = self.from_tree(most)
        while pieces.count > fewest:
            ((a, b),) = em.nearest_pairs(*em.totals(cloud, pieces), 1)
            pieces = self.add(em.fit(cloud, np.where(pieces.labels == b, a, pieces.labels)))

    def _with_strays(self, pieces: em.Pieces) -> em.Pieces:
        """Start a piece at the farthest stray. A rare cluster may have no landmark in the tree."""
        points, labels = self._cloud.points, pieces.labels.copy()
        squares = np.sum((points - points[pieces.trust.argmin()]) ** 2, axis=1)
        labels[squares.argsort()[:_NUCLEUS]] = pieces.count
        return self.add(em.fit(self._cloud, labels))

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
        shares: Floats = squares / squares.sum()
        return shares

    @cached_property
    def _major(self) -> int:
        return 1 + int(np.sum(self._gains >= MAJOR_SPLIT))

    @cached_property
    def _clear(self) -> int:
        """The pieces that the tree shows: by major splits, or up to a last sudden fall in gains."""
        gains = self._gains[: len(self._gains) // 3 + 1]
        jumps = np.flatnonzero(gains[:-1] > JUMP * gains[1:])
        return max(self._major, 2 + int(jumps.max(initial=0)))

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
        labels = em.renumbered(above[leaves])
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

    def _k_means(self, count: int) -> Ints:
        """Run Lloyd's steps from a few seeds, and keep the tightest result."""
        points, rng, found = self._cloud.points, np.random.default_rng(self._seed), []
        for centres in (self._seeds(count, rng) for _ in range(K_MEANS_STARTS)):
            for _ in range(_LLOYD_STEPS):
                labels = _nearest(points, centres)
                members = labels == np.arange(count)[:, None]
                centres = members @ points / np.maximum(members.sum(axis=1, keepdims=True), 1)
            found.append((round(np.sum((points - centres[labels]) ** 2), 9), labels))
        return min(found, key=lambda each: each[0])[1]


def _nearest(points: Floats, centres: Floats) -> Ints:
    labels: Ints = np.argmin(np.sum(centres**2, axis=1) - 2 * points @ centres.T, axis=1)
    return labels
