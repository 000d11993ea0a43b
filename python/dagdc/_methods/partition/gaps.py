"""Keep two clusters apart only if there is a gap between them.

The criterion asks whether more clusters fit better, and with enough subjects they always do. Here
its clusters are pieces, which are joined, the nearest first, until a valley parts each two.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from dagdc import _core
from dagdc._methods.partition import em, strength
from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.constants import (
    BORROWED,
    LEVEL,
    MAJOR_SPLIT,
    MOST_PAIRS,
    MOST_STRAYS,
    POOLED_MEMBERS,
    ROUNDING,
    STRAYS,
)
from dagdc._methods.partition.em import Pieces
from dagdc._types import Floats, Ints, Table

Group = tuple[int, ...]  # of pieces

_NEIGHBOURS = 3  # pairs for each group, the nearest; any others lie behind those
_COLUMNS = {
    "first": np.int64,
    "second": np.int64,
    "separation": np.float64,
    "evidence": np.float64,
    "needed": np.float64,
    "separated": np.bool_,
    "basis": np.str_,
}


class Valley(NamedTuple):
    """Two modes on a line; cpp/partition/valley.hpp explains how it is measured."""

    evidence: float  # twice the log likelihood ratio against one mode, and up to twice that
    separation: float  # the distance between the modes, in standard deviations about them
    places: Floats  # of the points, in those standard deviations


def needed(count: int) -> float:
    """Give the evidence that each gap between so many clusters needs.

    They claim count - 1 gaps, so each is tested at that multiple of the level, as in Benjamini and
    Hochberg's rule. At worst, in an even continuum, the evidence is 0 or a chi-square, by halves.
    """
    return float(chdtri(1, 2 * LEVEL * min(max(count - 1, 1), 10)))


def visible_distance(n: int) -> float:
    """Give the standard deviations between two halves of n subjects that are found 4 times in 5."""
    return float(3.2 + 13 / np.sqrt(n))  # fitted to simulations of two normal curves


class Survey:
    """Some pieces, and the valleys between their groups."""

    def __init__(self, cloud: Cloud, pieces: Pieces) -> None:
        self._cloud, self._pieces = cloud, pieces
        self._known: dict[tuple[Group, Group], Valley] = {}
        self._sizes, self._sums = em.totals(cloud, pieces)

    def joined(self) -> Ints:
        """Join two groups that no gap parts for as long as there are any; number each piece's."""
        groups: list[Group] = [(k,) for k in range(self._pieces.count)]
        while True:
            near, least = self._nearest(groups, _NEIGHBOURS * len(groups)), needed(len(groups))
            both = next((pair for pair in near if self.between(*pair).evidence < least), None)
            if both is None:
                break
            rest = [group for group in groups if group not in both]
            groups = sorted([*rest, tuple(sorted(both[0] + both[1]))])
        numbers = np.zeros(self._pieces.count, dtype=np.int64)
        for number, group in enumerate(groups):
            numbers[list(group)] = number
        return numbers

    def least_separation(self) -> float:
        """Give the separation of the two closest pieces; 0 if one is a mere handful of strays."""
        sizes = np.bincount(self._pieces.labels)
        if sizes.min() < max(3, MAJOR_SPLIT * sizes.mean() * 2):
            return 0.0
        near = self._nearest([(k,) for k in range(len(sizes))], len(sizes))
        return min(self.between(*pair).separation for pair in near)

    def table(self, numbers: Ints) -> Table:
        """Set out the evidence for each pair of pieces, which were joined as `numbers` says."""
        rows, least = [], needed(numbers.max() + 1)
        for a, b in sorted(self._nearest([(k,) for k in range(len(numbers))], MOST_PAIRS)):
            # Two pieces of one continuum are not apart, though a third may lie between them.
            seen, apart = self.between(a, b), bool(numbers[a[0]] != numbers[b[0]])
            rows.append((*a, *b, seen.separation, seen.evidence, least, apart, "valley" * apart))
        table: dict[str, NDArray[Any]] = {
            name: np.array([row[at] for row in rows], dtype=kind)
            for at, (name, kind) in enumerate(_COLUMNS.items())
        }
        return table

    def between(self, a: Group, b: Group) -> Valley:
        """Measure the valley between two groups."""
        if (a, b) not in self._known:
            self._known[a, b] = self._measure(a, b)
        return self._known[a, b]

    def _measure(self, a: Group, b: Group) -> Valley:
        cloud, pieces, sides = self._cloud, self._pieces, np.full(self._pieces.count, -1)
        sides[list(a)], sides[list(b)] = 0, 1
        members = np.flatnonzero(sides[pieces.labels] >= 0)
        second = sides[pieces.labels[members]] == 1
        if not 1 < second.sum() < len(members) - 1:  # a lone subject is no mode
            return Valley(0.0, np.nan, np.full(len(members), np.nan))
        points, shown = cloud.pair(members, second)
        # Fisher's line can fold a curved continuum, and a fold looks like a mode.
        r = len(pieces.pooled)
        round_scatter = np.eye(r) * np.trace(pieces.pooled) / r
        evidence, separation, places = _core.valley(
            points,
            second.tolist(),
            cloud.weights[members] * shown,
            pieces.trust[members],
            ridge=POOLED_MEMBERS * r * pieces.pooled + ROUNDING * len(members) * round_scatter,
            noise=cloud.noise / 2,  # scaling to correlations takes some of it
            strays=min(STRAYS, MOST_STRAYS / len(members)),
            borrowed=BORROWED,
        )
        if evidence > 0 and strength.explains(*cloud.contrast(members, second)):
            evidence = 0.0
        # Sampling noise smooths a continuum, so a valley is rarer where it is most of the scatter.
        step = points[second].mean(axis=0) - points[~second].mean(axis=0)
        noise_share = min(cloud.noise * separation**2 / (step @ step + 1e-300), 1)
        return Valley(evidence * (1 + noise_share**2), separation, places)

    def _nearest(self, groups: list[Group], most: int) -> list[tuple[Group, Group]]:
        """List pairs of groups by how little it costs to join them, as in Ward's method."""
        members = np.zeros((len(groups), self._pieces.count))
        for row, group in zip(members, groups, strict=True):
            row[list(group)] = 1
        pairs = em.nearest_pairs(members @ self._sizes, members @ self._sums, most)
        return [(groups[a], groups[b]) for a, b in pairs]
