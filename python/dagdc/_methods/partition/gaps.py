"""Keep two clusters apart only if there is a gap between them.

The mixture's criterion asks whether more graphs fit better, and with enough rows they always do.
Here its clusters are pieces, which are joined, the nearest first, until a valley parts each two.
"""

from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.spatial.distance import pdist, squareform

from dagdc._data import Segments
from dagdc._methods.interim import Fit, inflation
from dagdc._methods.partition import mixture
from dagdc._methods.partition.separation import Separation, best_cut, separation
from dagdc._result import Gaps
from dagdc._stats import profiles
from dagdc._types import Bools, Floats, Ints

Group = tuple[int, ...]  # clusters of the mixture

# The evidence that a valley needs, set by simulation under the null (benchmarks/gaps.py). An even
# continuum reaches it in about 1% of studies of 50 subjects, one crowded at an end in about 4%.
_NEEDED = 5.0
_MANY = 12  # n1 n2 / (n1 + n2) of two clusters of 24; real gaps between larger ones are plain
_PER_LOG_SIZE = 1.5  # so larger ones are asked for more, as in the BIC
_MINORITY = 0.08  # a smaller share can be picked in so many ways that it is asked for more
_PER_LOG_SHARE = 4.0
# Small clusters can show little, so other evidence counts too.
_FOR_OWN_EDGES = 2.5  # each has an edge that the other lacks
_PER_FURTHER_KIND = 3.0  # the cohort has shown three or more kinds of subject
_ENOUGH_KINDS = 4  # with which that is all used up
_LACKED = 5  # standard errors: an edge this strong would have been found if it were there
_ONE_PATTERN = 0.8  # the share of a difference above which one nuisance explains it
_ONE_EDGE = 0.6  # the same for one edge, which also moves its neighbours
# Clusters with edges of their own, and no scatter but sampling noise, are apart however much that
# noise fills the valley. They must still be two modes, and have no evidence against a valley.
_TWO_MODES, _NOT_AGAINST = 2.7, -1.0
_ADJACENT = 4.0  # the halves of an even continuum lie sqrt(12) standard deviations apart
_TIGHT = 1.5  # times the sampling variance; tight clusters further apart than that are no continuum
_MOST_PIECES = 16  # at first
_MOST_PAIRS = 500  # beyond that, the nearest are compared

_COLUMNS = {
    "first": np.int64,
    "second": np.int64,
    "separation": np.float64,
    "evidence": np.float64,
    "needed": np.float64,
    "separated": np.bool_,
    "basis": np.str_,
}


class _Pair(NamedTuple):
    """What is known of two groups."""

    seen: Separation
    one_pattern: bool = True
    own_edges: bool = False

    def standards(self, kinds: int) -> dict[str, float]:
        """Give the evidence needed on each basis, in a cohort that has shown so many kinds."""
        fewer, n = min(self.seen.sizes), sum(self.seen.sizes)
        if fewer < 2:
            return {"valley": _NEEDED}
        size = fewer * (n - fewer) / n
        needed = _NEEDED + _PER_LOG_SIZE * np.log(max(size / _MANY, 1))
        needed += _PER_LOG_SHARE * np.log(max(_MINORITY * n / fewer, 1))
        standards = {"valley": needed}
        if self.own_edges and self.seen.distance > _ADJACENT and self.seen.scatter < _TIGHT:
            return standards | {"edges": _NOT_AGAINST}
        if self.one_pattern:
            return standards
        if self.own_edges:
            needed -= _FOR_OWN_EDGES
            only_noise = self.seen.scatter < 1 + 2 * np.sqrt(2 / n)  # two standard errors
            exact = only_noise and self.seen.distance > _TWO_MODES
            standards["edges"] = _NOT_AGAINST if exact else needed
        if size < _MANY and kinds > 2:
            standards["cohort"] = max(needed - _PER_FURTHER_KIND * (kinds - 2), _NOT_AGAINST)
        return standards

    def basis(self, kinds: int) -> str:
        """Name the strictest basis on which the groups are apart, if there is one."""
        met = (name for name, bar in self.standards(kinds).items() if self.seen.evidence > bar)
        return next(met, "")


def separated(segments: Segments, noise: str, seed: int | None, threads: int) -> Fit:
    """Fit the mixture, and merge the clusters that no gap parts."""
    most = _MOST_PIECES
    while True:
        found = mixture.fit(segments, noise, 0, seed, threads, most)
        fit = _merged(segments, found, threads)
        # The search stops early, since most pieces of a large cohort are only merged again.
        if found.n_clusters < most - 1 or 4 * fit.n_clusters < most:
            return fit
        most *= 4


def _merged(segments: Segments, fit: Fit, threads: int) -> Fit:
    count = fit.n_clusters
    while True:
        pieces = _Pieces(segments, fit)
        numbers, kinds = pieces.grouped()
        if numbers.max() + 1 == fit.n_clusters:
            return replace(fit, gaps=replace(pieces.gaps(numbers, kinds), pieces=count))
        fit = mixture.from_labels(segments, numbers[fit.labels], fit, threads)


def surveyed(segments: Segments, fit: Fit) -> Fit:
    """Give the evidence for clusters that stay as they are."""
    pieces = _Pieces(segments, fit)
    gaps = pieces.gaps(*pieces.grouped())
    if fit.n_clusters == 1:
        gaps = replace(gaps, found=_hides_a_gap(segments, fit))
    return replace(fit, gaps=gaps)


def _hides_a_gap(segments: Segments, fit: Fit) -> bool:
    """Tell whether a valley crosses the main axis of subjects that were held to one cluster."""
    side = best_cut(segments)
    if side is None:
        return False
    seen = separation(segments, ~side, side, inflation(fit))
    return bool(_Pair(seen).basis(2))


def visible_distance(n: int) -> float:
    """Give the standard deviations between two halves of n subjects that are found 4 times in 5."""
    return float(3.2 + 13 / np.sqrt(n))  # fitted to simulations of two normal curves


class _Pieces:
    """The clusters of a mixture, and the comparisons of their groups so far."""

    def __init__(self, segments: Segments, fit: Fit) -> None:
        self._problem, self._fit = segments, fit
        self._known: dict[tuple[Group, Group], _Pair] = {}
        members = (segments.gram[fit.labels == k] for k in range(fit.n_clusters))
        self._correlations = np.array([profiles.mean_correlations(gram) for gram in members])

    def grouped(self) -> tuple[Ints, int]:
        """Give each piece's group, and how many kinds of subject the cohort was taken to have."""
        kinds, groups = 2, self.joined(2)
        while len(groups) < self._fit.n_clusters:
            if (shown := max(len(groups), self._kinds())) <= kinds:
                break
            kinds, groups = shown, max(groups, self.joined(shown), key=len)
        numbers = np.zeros(self._fit.n_clusters, dtype=np.int64)
        for number, group in enumerate(groups):
            numbers[list(group)] = number
        return numbers, kinds

    def gaps(self, numbers: Ints, kinds: int) -> Gaps:
        """Set out the evidence for each pair of pieces."""
        n = len(self._problem)
        rows, line, least = [], np.full(n, np.nan), np.inf
        for a, b in sorted(self.nearest([(k,) for k in range(len(numbers))])):
            pair = self.pair(a, b)
            basis, standards = pair.basis(kinds), pair.standards(kinds)
            needed = standards.get(basis, min(standards.values()))
            # Two pieces of one continuum are not apart, though a third may lie between them.
            apart = numbers[a[0]] != numbers[b[0]]
            basis = (basis or "valley") if apart else ""
            rows.append((*a, *b, pair.seen.distance, pair.seen.evidence, needed, apart, basis))
            if pair.seen.evidence - needed < least:
                least, line = pair.seen.evidence - needed, np.full(n, np.nan)
                line[pair.seen.subjects] = pair.seen.positions
        table: dict[str, NDArray[Any]] = {
            name: np.array([row[at] for row in rows], dtype=kind)
            for at, (name, kind) in enumerate(_COLUMNS.items())
        }
        return Gaps(table, numbers, bool(numbers.any()), len(numbers), line)

    def joined(self, kinds: int) -> list[Group]:
        """Join two groups that no gap parts, for as long as there are any."""
        groups: list[Group] = [(k,) for k in range(self._fit.n_clusters)]
        while True:
            if (found := self._next_to_join(groups, kinds)) is None:
                return groups
            rest = [group for group in groups if group not in found]
            groups = sorted([*rest, tuple(sorted(found[0] + found[1]))])

    def _next_to_join(self, groups: list[Group], kinds: int) -> tuple[Group, Group] | None:
        """Choose among the pairs that no gap parts.

        A pair that lies far apart may only lack the members to show its gap, and these may yet
        come from other pieces. So it waits until last.
        """
        waiting = {}
        for both in self.nearest(groups):
            if not (pair := self.pair(*both)).basis(kinds):
                if not pair.seen.distance > _ADJACENT:
                    return both
                waiting[both] = pair.seen.distance
        return min(waiting, key=waiting.__getitem__, default=None)

    def nearest(self, groups: list[Group]) -> list[tuple[Group, Group]]:
        """List the pairs of groups, the most alike first."""
        pairs = list(combinations(groups, 2))
        return [pairs[at] for at in self._distances(groups).argsort(kind="stable")[:_MOST_PAIRS]]

    def pair(self, a: Group, b: Group) -> _Pair:
        """Compare two groups."""
        if (a, b) not in self._known:
            sides = self._members(a), self._members(b)
            seen = separation(self._problem, *sides, inflation(self._fit))
            simple = _is_one_pattern(self._centre(a), self._centre(b), self._problem.columns.d)
            self._known[a, b] = _Pair(seen, simple, self._lacks(a, b) and self._lacks(b, a))
        return self._known[a, b]

    def _kinds(self) -> int:
        """Count pieces that all have gaps to each other, with no other piece in between.

        Joining can miss them: one pair that is joined in error makes a bridge to the rest.
        """
        small = np.flatnonzero(self._fit.sizes <= 4 * _MANY)
        if len(small) < 2:
            return 0  # only small pieces are judged by the number of kinds
        count = self._fit.n_clusters
        squares = squareform(self._distances([(k,) for k in range(count)])) ** 2

        def apart(a: int, b: int) -> bool:
            between = (squares[a] + squares[b] < squares[a, b] * (1 - 1e-9)).any()
            return not between and bool(self.pair((a,), (b,)).basis(2))

        most = 0
        for first in range(min(count - 2, _MOST_PIECES)):
            kinds = [first]
            for k in range(first + 1, count):
                if len(kinds) < _ENOUGH_KINDS and all(apart(other, k) for other in kinds):
                    kinds.append(k)
            most = max(most, len(kinds))
        return most

    def _distances(self, groups: list[Group]) -> Floats:
        centres = [np.arctanh(0.999 * self._centre(group).clip(-1, 1)) for group in groups]
        if (bends := self._problem.bends) is not None:
            typical = (bends[self._members(group)].mean(axis=0) for group in groups)
            centres = [*map(np.append, centres, typical)]
        distances: Floats = pdist([centre.ravel() for centre in centres])
        return distances

    def _members(self, group: Group) -> Bools:
        chosen = np.zeros(self._fit.n_clusters, dtype=bool)
        chosen[list(group)] = True
        return chosen[self._fit.labels]

    def _centre(self, group: Group) -> Floats:
        sizes = self._fit.sizes[list(group)]
        return np.tensordot(sizes / sizes.sum(), self._correlations[list(group)], 1)

    def _lacks(self, group: Group, other: Group) -> bool:
        """Tell whether a group plainly lacks an edge that all pieces of the other have."""
        segments, d = self._problem, self._problem.columns.d
        scale = np.sqrt(segments.gram.diagonal(axis1=1, axis2=2)[self._members(other)].mean(axis=0))
        strength = np.abs(self._fit.weights) * (scale[:, None] + 1e-100) / (scale[:d] + 1e-100)
        if not self._fit.equal_noise:  # an edge may then be turned round at no cost
            strength[:, :d] += strength[:, :d].transpose(0, 2, 1).copy()
        lacked = strength[list(other)].min(axis=0) * ~strength[list(group)].any(axis=0)
        rows = segments.freedom[self._members(group)].sum() / inflation(self._fit)
        return bool(lacked.max() * np.sqrt(rows) > _LACKED)


def _is_one_pattern(first: Floats, second: Floats, d: int) -> bool:
    """Tell whether correlations differ as in the strength of all edges, one edge or a hidden cause.

    Each of these can make edges come and go, though it is a matter of degree.
    """
    at = profiles.pairs(len(first), d)
    level, change = (first + second)[at], (first - second)[at]
    if (level @ change) ** 2 >= _ONE_PATTERN**2 * (level @ level) * (change @ change):
        return True
    first, second = _definite(first), _definite(second)
    partial = profiles.correlations(np.linalg.inv(np.array([first, second])))
    # A hidden cause stretches the variables in a single direction.
    stretch = np.log(eigh(first[:d, :d], second[:d, :d], eigvals_only=True))
    causes, edges = (stretch - np.median(stretch)) ** 2, (partial[0] - partial[1])[at] ** 2
    return bool(causes.max() > _ONE_PATTERN * causes.sum() or edges.max() > _ONE_EDGE * edges.sum())


def _definite(correlations: Floats) -> Floats:
    values, vectors = np.linalg.eigh(correlations)
    repaired: Floats = vectors * np.maximum(values, 1e-3) @ vectors.T
    return repaired
