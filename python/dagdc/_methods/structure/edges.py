"""Which edges a cluster has: the score of a graph, and what an edge must show to count."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import LEAST_MEMBERS, SHOWN
from dagdc._stats import slopes
from dagdc._types import Bools, Floats

_MOST_ROWS = 1e5  # as in the core's score
_LIKELY = 0.1  # [prior] the share of its price that an edge pays if other groups vouch for it
_MAD = 0.6745  # the median absolute value of a standard normal variable


@dataclass(frozen=True, eq=False)
class Score:
    """An extended BIC of graphs, which may allow for measurement error and for misfit."""

    observed: Floats  # (p, p) correlations
    sampled: float  # the independent rows behind them
    allowed: Bools
    required: Bools
    threads: int
    discounts: Floats | float = 1.0  # (p, d) the share of its price that each edge pays
    error: float = 0.0  # its share of what the other columns leave of each variance
    misfit: float = 0.0  # the spread of the partial correlations that should be zero
    floor: float = 0.0  # the least partial correlation that is worth an edge

    @classmethod
    def of(cls, cluster: Cluster) -> "Score":
        """Make the score under which every significant edge is worth its price."""
        pool = cluster.pool
        rows = min(pool.rows, _MOST_ROWS)
        return cls(pool.correlations, rows, cluster.allowed, cluster.required, cluster.threads)

    @cached_property
    def moments(self) -> Floats:
        """The correlations without the error."""
        if not self.error:
            return self.observed
        errors: Floats = self.error / np.diag(np.linalg.inv(self.observed))
        return self.observed - np.diag(errors)

    @cached_property
    def price(self) -> float:
        """What an edge must gain. The second term pays for choosing a parent among all columns."""
        rows = 1 / (1 / self.sampled + self.misfit**2)
        return float(np.log(max(rows, 2) * len(self.observed)))

    @cached_property
    def rows(self) -> float:
        """The rows that the moments are worth. Misfit blurs them, and so does taking error out."""
        rows = (1 - self.error) ** 2 / (1 / self.sampled + self.misfit**2)
        return float(min(rows, -self.price / np.log1p(-(self.floor**2))) if self.floor else rows)

    def gains(self, pairs: Pairs) -> Floats:
        """Return what an edge between each pair would gain, on the scale of `price`."""
        return -self.rows * np.log1p(-(pairs.correlations(self.moments) ** 2))

    def search(
        self,
        start: Bools | None = None,
        log_odds: Floats | None = None,
        *,
        thorough: bool = False,
        units: Floats | None = None,
    ) -> Bools:
        """Find the best graph. An edge pays for pointing against the (d, d) `log_odds`.

        With `units`, all variables have the same noise variance in those.
        """
        moments = self.moments if units is None else self.moments * np.outer(units, units)
        return _core.search_graph(
            moments,
            self.allowed,
            self.required,
            self.rows,
            start,
            thorough,
            self._prices(log_odds),
            units is not None,
            self.threads,
        )

    def margins(self, edges: Bools, log_odds: Floats) -> Floats:
        """Give the (d, d) log odds on the best graph against the best with the column first."""
        prices = self._prices(log_odds)
        problem = self.moments, self.allowed, self.required, self.rows
        costs = _core.reversal_costs(*problem, edges, prices, self.threads)
        return np.asarray(costs.clip(min=0) / 2)

    def _prices(self, log_odds: Floats | None) -> Floats:
        prices: Floats = np.full(self.allowed.shape, self.price) * self.discounts
        if log_odds is not None:
            prices[: len(log_odds)] += 2 * np.maximum(-log_odds, 0)
        return prices

    def within(self, edges: Bools) -> "Score":
        """Allow these edges alone, and the required ones."""
        return replace(self, allowed=self.allowed & edges | self.required)

    def tolerant(self, edges: Bools) -> "Score":
        """Allow for as much error and misfit as the significant `edges` make probable."""
        error, misfit = _core.fit_tolerance(
            self.observed, self.allowed, self.required, self.sampled, edges, self.threads
        )
        return replace(self, error=error, misfit=misfit)


class Found(NamedTuple):
    """A cluster's significant edges, and the scores by which its graph is sought."""

    significant: Bools
    plain: Score  # takes the moments as they are
    tolerant: Score  # allows for measurement error and misfit, unless there is a floor


def find(cluster: Cluster, min_effect: float | str, likely: Bools | None = None) -> Found:
    """Find the significant edges. The `likely` ones need gain next to nothing."""
    plain = Score.of(cluster)
    if likely is not None:
        plain = replace(plain, discounts=np.where(likely, _LIKELY, 1))
    significant = plain.search(thorough=True)
    if isinstance(min_effect, str):
        return Found(significant, plain, plain.tolerant(significant))
    floored = replace(plain, floor=min_effect)
    return Found(significant, floored, floored)


def joined(edges: Bools) -> Bools:
    """Mark each same-time edge in both directions."""
    both, d = edges.copy(), edges.shape[1]
    both[:d] |= edges[:d].T
    return both


def unshared(cluster: Cluster, edges: Bools) -> Bools:
    """Mark the edges that the members do not bear out, by the way in which they scatter.

    A strong edge in one member of ten is a significant weak edge in their mean, and so are effects
    that differ in sign but do not quite cancel. Neither describes the cluster.
    """
    pool, marks = cluster.pool, np.zeros_like(edges)
    if len(pool.shares) < LEAST_MEMBERS or not edges.any():
        return marks
    ends = np.argwhere(edges)
    first, second, both = _core.pair_moments(
        pool.gram, *Pairs.into(edges, ends), cluster.threads, pool.correlations
    ).transpose(2, 0, 1)
    values = both / np.sqrt(np.maximum(first * second, both**2 + 1e-300))
    seen = pool.seen[:, ends].all(axis=2)

    # Members that stand out from the others have no say.
    departures = np.abs(values - slopes.median(values)) * np.sqrt(pool.shares)[:, None]
    weights = pool.shares[:, None] * seen * (departures <= SHOWN / _MAD * slopes.median(departures))
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    mean = np.sum(weights * values, axis=0)
    error = np.linalg.norm(weights * (values - mean), axis=0)
    marks[edges] = (np.abs(mean) < SHOWN * error) & (seen.sum(axis=0) >= LEAST_MEMBERS)
    # Carry-over is spared: it has one sign in nearly everyone, so it adds to any forecast.
    carry_over = np.eye(len(edges), cluster.d, -cluster.d, dtype=bool)
    return np.asarray(marks & ~cluster.required & ~carry_over)
