"""Search each subject for edges that its cluster lacks, with false finds controlled."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, expit, log_expit

from dagdc import _core
from dagdc._data import Problem
from dagdc._methods.canonical import CanonicalOrder
from dagdc._methods.significance import q_values
from dagdc._result import Fit
from dagdc._result.graphs import reachable
from dagdc._types import Bools, Floats, Ints

_FALSE_SHARE = 0.05  # of all own edges in a cohort, by Benjamini and Hochberg's rule
_FALSE_PER_SUBJECT = 0.075  # the most false ones expected in a subject, however many true ones
_LEAST = 0.1  # partial correlation, beyond what the cluster's typical member shows
_SURE = np.log(9)  # the log odds at which a direction is determined
_CHI_SQUARE_MEDIAN = 0.4549
_SLOPES = np.linspace(0, 8, 17)  # tried for the log odds of a direction per step of the order


class Found(NamedTuple):
    """The graphs of u subjects."""

    edges: Bools  # (u, p, d) the shared ones too
    directed: Bools  # (u, d, d) the own edges whose direction is determined
    inflation: Floats  # (u, p, d) of the sampling variances, as the data show it


def search(problem: Problem, fit: Fit, shared: Bools, expected: Floats, threads: int) -> Found:
    """Add own edges to the `shared` ones of every subject but the outliers.

    `expected` is the inflation of sampling variances that is known beforehand.
    """
    scan, d = _Scan(problem, fit, shared, threads), problem.columns.d
    inflation = scan.inflation(scan.statistics, expected)
    no_order = np.zeros((fit.n_clusters, d, d))
    edges, log_odds = scan.add_edges(inflation, scan.discoveries(inflation), no_order)
    if (own := edges & ~shared).any():
        # One edge makes many pairs correlate. The first finds show how many there really are, what
        # is left to chance, and which way own edges tend to point.
        inflation = scan.inflation(scan.test(edges)[1], expected)
        order = _common_order(fit, own[:, :d], log_odds)
        edges, log_odds = scan.add_edges(inflation, float(own.sum()), order)
    doubtful = (fit.weights[:, :d] != 0) & ~fit.directed  # own arrows rest on those at their ends
    settled = ~(doubtful.any(axis=1) | doubtful.any(axis=2))[fit.labels]
    sure = (log_odds > _SURE) & settled[:, :, None] & settled[:, None] | ~problem.allowed[:d].T
    return Found(edges, sure & (edges & ~shared)[:, :d], inflation)


@dataclass(frozen=True, eq=False)
class _Scan:
    """A test of every edge that each subject could gain."""

    problem: Problem
    fit: Fit
    shared: Bools
    threads: int

    @cached_property
    def _possible(self) -> Bools:
        assert self.fit.mixture is not None
        weights, d = self.fit.weights, self.problem.columns.d
        possible = self.problem.allowed & (weights == 0)
        possible[:, :d] &= ~reachable(weights[:, :d] != 0).swapaxes(1, 2)
        marks: Bools = possible[self.fit.labels] & ~self.fit.mixture.outliers[:, None, None]
        return marks

    @cached_property
    def _first(self) -> tuple[Floats, Floats]:
        return self.test(self.shared)

    @property
    def statistics(self) -> Floats:
        """The deviance that each edge would save on its own; NaN where there can be none."""
        return self._first[1]

    def test(self, edges: Bools) -> tuple[Floats, Floats]:
        """Return the partial correlations and the deviances of the edges that these graphs lack."""
        found = _core.partial_correlations(self.problem.gram, edges, self.threads)
        found[~self._possible] = np.nan
        return found, self._deviance(found, edges)

    def _deviance(self, correlations: Floats, edges: Bools) -> Floats:
        rows = np.maximum(self.problem.freedom[:, None] - edges.sum(axis=1) - 0.5, 0)[:, None]
        deviance: Floats = -rows * np.log1p(-np.minimum(correlations**2, 1 - 1e-12))
        return deviance

    @staticmethod
    def inflation(statistics: Floats, expected: Floats) -> Floats:
        """Scale the expected inflation up to what the statistics show.

        Most candidates are no edges, so their median shows whatever else inflates them: in the
        whole cohort, as heavy tails do, or in one subject, as a cause of all its variables does.
        """
        scaled = (statistics / expected).reshape(len(statistics), -1)
        medians = np.maximum(_below_median(scaled, 3), _below_median(scaled.ravel(), 1))
        scales: Floats = np.maximum(medians / _CHI_SQUARE_MEDIAN, 1)
        return expected * scales[:, None, None]

    def add_edges(self, inflation: Floats, found: float, leaning: Floats) -> tuple[Bools, Floats]:
        """Return the graphs, and the log odds of their own edges' directions.

        `leaning` holds each cluster's log odds of every direction before a subject is seen.
        """
        assert self.fit.mixture is not None
        problem, d = self.problem, self.problem.columns.d
        edges, leads = self.shared.copy(), np.zeros(self.shared.shape)
        critical = self._critical(found)[:, None, None] + leads
        critical[:, :d] -= 2 * (np.log(2) + log_expit(leaning))[self.fit.labels]
        prices = np.where(self._possible, critical * inflation, np.inf)
        if (self.statistics > prices).any():
            prices = np.maximum(prices, self._floor)
        if len(searched := np.flatnonzero((self.statistics > prices).any(axis=(1, 2)))):
            # The canonical order of variables decides between equally good edges.
            order, dispersion = CanonicalOrder.of(problem), self.fit.mixture.dispersion
            at = np.ix_(searched, order.columns, order.variables)
            edges[at], leads[at] = _core.own_edges(
                problem.gram[np.ix_(searched, order.columns, order.columns)],
                problem.freedom[searched],
                self.shared[at],
                prices[at],
                self.fit.equal_noise * min(1, dispersion.rows / dispersion.noise),
                self.threads,
            )
        return edges, (leads / inflation)[:, :d] / 2

    def discoveries(self, inflation: Floats) -> float:
        """Count the pairs that pass Benjamini and Hochberg's rule, each tested on its own."""
        statistics = self.statistics / inflation
        tests = max(np.sum(~np.isnan(statistics)), 1)
        p_values = chdtrc(1, statistics[statistics > chdtri(1, _FALSE_SHARE)])
        found = np.sum(q_values(p_values) * tests <= _FALSE_SHARE * len(p_values))
        return float(found * self._pairs.sum() / tests)

    @cached_property
    def _pairs(self) -> Ints:
        """How many pairs each subject is tested on. One that may point both ways counts once."""
        tested, d = ~np.isnan(self.statistics), self.problem.columns.d
        both_ways = tested[:, :d] & tested[:, :d].swapaxes(1, 2)
        pairs: Ints = tested.sum(axis=(1, 2)) - both_ways.sum(axis=(1, 2)) // 2
        return pairs.clip(1)

    def _critical(self, found: float) -> Floats:
        """Return the chi-square that an edge must pass in each subject, among so many finds."""
        level = _FALSE_SHARE * max(found, 1) / self._pairs.sum()
        pairs, which = np.unique(self._pairs, return_inverse=True)
        critical: Floats = chdtri(1, np.minimum(level, _FALSE_PER_SUBJECT / pairs))[which]
        return critical

    @cached_property
    def _floor(self) -> Floats:
        """The least deviance of an own edge. In long series every slight misfit is significant."""
        least = np.full(self.fit.weights.shape, _LEAST)
        for k in range(len(least)):
            members = np.moveaxis(self._first[0][self.fit.labels == k], 0, -1)
            least[k] += np.maximum(_below_median(members, 2), _below_median(-members, 2)).clip(0)
        return self._deviance(least[self.fit.labels], self.shared)


def _below_median(values: Floats, errors: float) -> Floats:
    """Return the order statistic so many standard errors below the median of the last axis.

    NaN is left out, and too few values give 0.
    """
    count = np.sum(~np.isnan(values), axis=-1, keepdims=True)
    rank = np.maximum((count - 1 - errors * np.sqrt(count)) // 2, 0).astype(np.int64)
    ordered = np.sort(values, axis=-1)
    return np.where(count > errors**2, np.take_along_axis(ordered, rank, axis=-1), 0)[..., 0]


def _common_order(fit: Fit, own: Bools, log_odds: Floats) -> Floats:
    """Return each cluster's log odds that an own edge leads from the row to the column.

    The variables get places on a line, by least squares, so that arrows tend to point one step
    along it. How much a step is worth is learnt from how well the other arrows foretell each one:
    nothing, if members share no order.
    """
    d = own.shape[1]
    subject, cause, effect = np.nonzero(own & np.isfinite(log_odds))
    evidence, cluster = log_odds[subject, cause, effect], fit.labels[subject]
    votes = np.zeros((2, fit.n_clusters, d, d))  # how many, and their net direction
    np.add.at(votes[0], (cluster, cause, effect), 1)
    np.add.at(votes[1], (cluster, cause, effect), sureness := 2 * expit(evidence) - 1)
    votes += fit.directed
    links = votes[0] + votes[0].swapaxes(1, 2)
    inverse = np.linalg.inv((1 + links.sum(axis=2))[:, :, None] * np.eye(d) - links)
    places = np.einsum("kab,kb->ka", inverse, votes[1].sum(axis=1) - votes[1].sum(axis=2))
    steps = places[:, None] - places[:, :, None]

    leverage = inverse[cluster, cause, cause] + inverse[cluster, effect, effect]
    leverage -= 2 * inverse[cluster, cause, effect]
    foretold = (
        _SLOPES[:, None] * (steps[cluster, cause, effect] - leverage * sureness) / (1 - leverage)
    )
    support = np.logaddexp(log_expit(foretold) + evidence, log_expit(-foretold)).sum(axis=1)
    support[0] += _SURE  # a common order has to earn its place
    leaning: Floats = _SLOPES[support.argmax()] * steps
    return leaning.clip(-2 * _SURE, 2 * _SURE)
