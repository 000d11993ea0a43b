"""What one cluster's graph is learnt from, in an order that depends on the data alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._data import Design, Parts, Segments
from dagdc._data.row_sample import sample_rows, spaced
from dagdc._methods.structure.constants import MOST_MEMBERS, MOST_ROWS, SPARE_ROWS
from dagdc._stats.canonical import CanonicalOrder
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats, Ints

_LEAST_READ = 50  # members whose rows are read, however long their series
_FEW_MEMBERS = 4  # with fewer, stretches of their rows stand in for subjects
_STRETCHES, _STRETCH_ROWS = 20, 40


class Pairs(NamedTuple):
    """Some pairs of columns, each with the columns that are held constant for it."""

    ends: Ints  # (pairs, 2)
    given: Bools  # (pairs, p)

    @classmethod
    def of(cls, edges: Bools, ends: Ints) -> "Pairs":
        """Hold constant the other parents of both ends."""
        parents = np.zeros((len(edges), len(edges)), dtype=bool)
        parents[: edges.shape[1]] = edges.T
        given = parents[ends[:, 0]] | parents[ends[:, 1]]
        np.put_along_axis(given, ends, False, axis=1)
        return cls(ends, given)

    @classmethod
    def into(cls, edges: Bools, ends: Ints) -> "Pairs":
        """Hold constant the other parents of the second end alone."""
        return cls(ends, edges.T[ends[:, 1]] & (np.arange(len(edges)) != ends[:, :1]))

    def take(self, chosen: Ints | Bools) -> "Pairs":
        """Choose some of the pairs."""
        return Pairs(self.ends[chosen], self.given[chosen])

    def moments(self, moments: Floats) -> Floats:
        """Return the two variances and the covariance of each pair, from (p, p) moments."""
        return np.asarray(_core.pair_moments(moments[None], *self, 1)[0].T)

    def correlations(self, moments: Floats) -> Floats:
        """Return the pairs' partial correlations."""
        first, second, both = self.moments(moments)
        partial: Floats = np.clip(both / np.sqrt(first * second), -1 + 1e-12, 1 - 1e-12)
        return partial

    def matrix(self, log_odds: Floats | Bools, d: int) -> Floats:
        """Lay out the odds for each first end causing the second, with a row per cause."""
        matrix = np.zeros((d, d))
        matrix[tuple(self.ends.T)] = log_odds
        return matrix - matrix.T


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of some members. They stay in the caller's order of columns."""

    values: Floats  # (rows, p)
    bounds: Ints  # (parts, 2) of the parts that count as independent
    columns: Ints  # (p,) where they hold each of the cluster's columns
    worth: float  # the independent rows that one row is worth
    threads: int

    @classmethod
    def of(cls, segments: Segments, members: Ints, columns: Ints, threads: int) -> "Rows | None":
        """Choose a bounded number of rows, if there are any."""
        if (sample := segments.row_sample) is None:
            return None
        lengths = sample.bounds[:, 1] - sample.bounds[:, 0]
        if not len(read := members[lengths[members] > 0]):
            return None
        read = spaced(read, max(_LEAST_READ, int(MOST_ROWS / lengths[read].mean())))
        starts = sample.bounds[read, 0]
        lengths = np.minimum(lengths[read], MOST_ROWS // min(len(read), _LEAST_READ))
        parts = np.ones_like(lengths)
        if len(read) < _FEW_MEMBERS:
            parts = np.clip(lengths // _STRETCH_ROWS, 1, _STRETCHES // len(read))
        place = np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)
        sizes = np.repeat(lengths // parts, parts)
        starts = np.repeat(starts, parts) + place * sizes
        worth = float(segments.information[read].sum() / segments.freedom[read].sum())
        return cls(sample.rows, np.column_stack([starts, starts + sizes]), columns, worth, threads)

    def noise_shapes(self, edges: Bools) -> Floats:
        """Describe what its parents leave of each variable; see cpp/direction/shape.hpp."""
        back, d = self.columns.argsort(), edges.shape[1]
        parents = edges[back][:, back[:d]].T
        shapes = _core.noise_shapes(self.values, self.bounds, parents, self.threads)
        return shapes[:, self.columns[:d]]

    def dependence(self, pairs: Pairs, forth: Floats | float = 0, ranked: bool = False) -> Floats:
        """Describe how each pair's residuals depend on their causes; see the same."""
        ends, given = self.columns[pairs.ends], pairs.given[:, self.columns.argsort()]
        weights = forth + np.zeros(len(ends))
        return _core.pair_dependence(
            self.values, self.bounds, ends, given, weights, ranked, self.threads
        )


@dataclass(frozen=True, eq=False)
class Cluster:
    """The members' moments and rows, and the edges that their graph may have."""

    pool: Pool
    freedom: Floats  # (n,) each member's rows, less those that centring uses up
    allowed: Bools  # (p, d)
    required: Bools  # (p, d)
    metric: Bools  # (d,) the variables whose shape and scale mean anything: not the ordinal ones
    rows: Rows | None
    threads: int
    parts: Parts | None = None  # as observed, if any has a target

    @classmethod
    def of(
        cls, segments: Segments, members: Ints, order: CanonicalOrder, threads: int
    ) -> "Cluster":
        """Gather some subjects. The searches break ties by position, hence the `order`."""
        members, columns = order.subjects[np.isin(order.subjects, members)], order.columns
        pool = Pool.of(segments, members)
        pool = replace(
            pool,
            correlations=pool.correlations[columns][:, columns],
            units=pool.units[columns],
            gram=pool.gram.take(columns, axis=1).take(columns, axis=2),
            seen=pool.seen[:, columns],
        )
        edges, d = np.ix_(columns, order.variables), segments.columns.d
        together = pool.seen.T @ pool.seen[:, :d]  # no edge may rest on filled-in moments alone
        required = segments.required[edges]
        allowed = segments.allowed[edges] & together | required
        names = segments.columns.variables[order.variables]
        metric = np.array([name not in segments.recipe.ordinal for name in names])
        rows = Rows.of(segments, members, columns, threads)
        parts = segments.parts if segments.has_targets else None
        parts = parts and parts.take(members).reordered(columns)
        return cls(pool, segments.freedom[members], allowed, required, metric, rows, threads, parts)

    @property
    def d(self) -> int:
        """The number of variables."""
        return len(self.metric)

    @cached_property
    def given(self) -> Bools:
        """Mark the (d, d) edges that prior knowledge would not let point the other way."""
        return ~self.allowed[: self.d].T | self.required[: self.d]

    def able(self, predictors: int) -> Ints:
        """List a bounded number of members that can fit a regression of that size by themselves."""
        able = self.pool.seen.all(axis=1) & (self.freedom >= predictors + SPARE_ROWS)
        return spaced(np.flatnonzero(able), MOST_MEMBERS)

    def own_moments(self, members: Ints, pairs: Pairs) -> Floats:
        """Return the two variances and the covariance of each pair, (3, members, pairs)."""
        gram = self.pool.gram if len(members) == len(self.freedom) else self.pool.gram[members]
        return np.moveaxis(_core.pair_moments(gram, *pairs, self.threads), 2, 0)


def with_row_sample(segments: Segments, design: Design) -> Segments:
    """Add the rows from which the shape of the noise is read."""
    order = CanonicalOrder.of(segments).subjects
    sample = sample_rows(design, segments.sample.used, order)
    return replace(segments, row_sample=sample if len(sample.rows) else None)


def halves(count: int) -> list[tuple[Bools, Bools]]:
    """Split so many members in two, in ways that share as little as they can; none if too few."""
    place = np.arange(count)
    sides = [place % 2 == 0, place % 4 < 2, (place + 1) % 4 < 2]
    return [(side, ~side) for side in sides[: 3 if count > 3 else count // 2]]
