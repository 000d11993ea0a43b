"""Search each subject for edges that its cluster lacks, with false finds controlled."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, expit, log_expit, ndtr

from dagdc import _core
from dagdc._data import Segments
from dagdc._data.row_sample import spaced
from dagdc._questions import loops
from dagdc._result import Fit
from dagdc._result.graphs import reachable
from dagdc._stats.canonical import CanonicalOrder
from dagdc._stats.slopes import Subjects
from dagdc._types import Bools, Floats, Ints

_FALSE_SHARE = 0.05  # of all own edges in a cohort, by Benjamini and Hochberg's rule
_FALSE_PER_SUBJECT = 0.075  # the most false ones expected in a subject, however many true ones
_LEAST = 0.1  # partial correlation, beyond what the cluster's typical member shows
_SURE = np.log(9)  # the log odds at which a direction is determined
_CHI_SQUARE_MEDIAN = 0.4549
_SLOPES = np.linspace(0, 8, 17)  # tried for the log odds of a direction per step of the order
_SAMPLED_CELLS, _FEWEST_SAMPLED = 1 << 17, 50  # of each cluster, for what is typical of it


class Found(NamedTuple):
    """The graphs of u subjects."""

    edges: Bools  # (u, p, d) the shared ones too
    arrows: tuple[Ints, ...]  # subject, cause and effect of the own edges with a sure direction
    subjects: Subjects  # with the inflation of sampling variances that the data show


class _Own(NamedTuple):
    """A list of own edges."""

    subject: Ints
    cause: Ints
    effect: Ints
    log_odds: Floats  # of the direction

    def where(self, chosen: Bools) -> "_Own":
        return _Own._make(values[chosen] for values in self)

    def added_to(self, shared: Bools) -> Bools:
        edges = shared.copy()
        edges[self[:3]] = True
        return edges


def search(segments: Segments, fit: Fit, homes: Ints, shared: Bools) -> Found:
    """Add own edges to the `shared` ones of every subject but the outliers, whose home is K."""
    subjects, threads = Subjects.of(segments), fit.threads
    d, possible = segments.columns.d, np.zeros((fit.n_clusters + 1, *segments.allowed.shape), bool)
    possible[:-1] = segments.allowed & (fit.weights == 0)
    possible[:-1, :d] &= ~reachable(fit.weights[:, :d] != 0).swapaxes(1, 2)
    possible[:-1] &= ~loops.looped(fit)[:, None]  # the tests are regressions, which fail there
    first = _Scan(subjects, shared, possible, homes, threads)
    if not first.discoveries(first.own_scales):  # the usual case, and a cheap one
        return Found(shared, (homes[:0],) * 3, subjects._replace(scales=first.own_scales))

    run, scan = _Search(segments, fit, first), first
    own = run.edges(scan.scales, scan.discoveries(scan.scales), np.zeros(fit.directed.shape))
    if len(own.subject):
        # One edge makes many pairs correlate. The first finds show how many there really are, what
        # is left to chance, and which way own edges tend to point.
        scan = _Scan(subjects, own.added_to(shared), possible, homes, threads)
        own = run.edges(scan.scales, len(own.subject), _common_order(fit, own))
    return Found(
        own.added_to(shared), _sure(own, segments, fit), subjects._replace(scales=scan.scales)
    )


def _sure(own: _Own, segments: Segments, fit: Fit) -> tuple[Ints, ...]:
    """Pick the own edges within a row whose direction is determined."""
    d = segments.columns.d
    subject, cause, effect, log_odds = own.where(own.cause < d)
    doubtful = (fit.weights[:, :d] != 0) & ~fit.directed  # own arrows rest on those at their ends
    settled, k = ~(doubtful.any(axis=1) | doubtful.any(axis=2)), fit.labels[subject]
    sure = (log_odds > _SURE) & settled[k, cause] & settled[k, effect]
    sure |= ~segments.allowed[effect, cause]
    return subject[sure], cause[sure], effect[sure]


@dataclass(frozen=True, eq=False)
class _Scan:
    """A test of every edge that each subject could gain."""

    subjects: Subjects
    edges: Bools  # (u, p, d)
    possible: Bools  # (K + 1, p, d)
    homes: Ints
    threads: int

    @cached_property
    def _summaries(self) -> Floats:
        arguments = self.subjects, self.edges, self.possible, self.homes
        return _core.scan_edges(*arguments, False, self.threads)

    @property
    def largest(self) -> Floats:
        """Each subject's largest test statistic."""
        return self._summaries[:, 0]

    @cached_property
    def pairs(self) -> Floats:
        """How many pairs each subject is tested on."""
        return np.maximum(self._summaries[:, 2], 1)

    @cached_property
    def own_scales(self) -> Floats:
        """How much each subject's statistics are inflated, as by a cause of all its variables.

        Most candidates are no edges, so their median shows it.
        """
        return np.maximum(self._summaries[:, 1] / _CHI_SQUARE_MEDIAN, 1)

    @cached_property
    def scales(self) -> Floats:
        """The same, but at least the inflation of the whole cohort, as by heavy tails."""
        statistics = np.concatenate([sample[:, 1].ravel() for sample in self.samples])
        scales: Floats = np.maximum(self.own_scales, _middle(statistics, 1)[0] / _CHI_SQUARE_MEDIAN)
        return scales

    @cached_property
    def samples(self) -> list[Floats]:
        """For some members of each cluster, (n, 2, p, d) partial correlations and statistics."""
        shape, samples = self.edges.shape[1:], []
        for k in range(len(self.possible) - 1):
            members = np.flatnonzero(self.homes == k)
            if len(members) > (most := max(_FEWEST_SAMPLED, _SAMPLED_CELLS // self.edges[0].size)):
                members = spaced(members[self.largest[members].argsort()], most)
            some = self.subjects.take(members), self.edges[members]
            found = _core.scan_edges(*some, self.possible, self.homes[members], True, self.threads)
            samples.append(found.reshape(len(members), 2, *shape))
        return samples

    def discoveries(self, scales: Floats) -> int:
        """Count the subjects whose best pair passes Benjamini and Hochberg's rule for all pairs."""
        p_values = np.sort(2 * ndtr(-np.sqrt(self.largest / scales)))
        limits = np.arange(1, len(p_values) + 1) * (_FALSE_SHARE / self.pairs.sum())
        return 1 + int(np.flatnonzero(p_values <= limits).max(initial=-1))

    def critical(self, found: int) -> Floats:
        """Return the chi-square that an edge must pass in each subject, among so many finds."""
        level = _FALSE_SHARE * max(found, 1) / self.pairs.sum()
        pairs, which = np.unique(self.pairs, return_inverse=True)
        critical: Floats = chdtri(1, np.minimum(level, _FALSE_PER_SUBJECT / pairs))[which]
        return critical


@dataclass(frozen=True, eq=False)
class _Search:
    """A stepwise search in the subjects that a scan of the shared graphs singles out."""

    segments: Segments
    fit: Fit
    scan: _Scan

    def edges(self, scales: Floats, found: int, leaning: Floats) -> _Own:
        """Search with each cluster's log odds of every direction before a subject is seen."""
        scan = self.scan
        surcharge = np.where(scan.possible, 0, np.inf)
        surcharge[:-1, : self.segments.columns.d] -= 2 * (np.log(2) + log_expit(leaning))
        critical = scan.critical(found)
        lowest = critical + surcharge.min(axis=(1, 2))[scan.homes]
        critical[scan.largest <= lowest * scales] = np.inf
        rows = _core.own_edges(
            scan.subjects._replace(scales=scales),
            scan.edges,
            critical,
            np.stack([surcharge, self._least], axis=1),
            scan.homes,
            self.fit.structure.equal_noise,
            self._order,
            scan.threads,
        )
        subject, cause, effect = rows[:, :3].T.astype(np.int64)
        return _Own(subject, cause, effect, rows[:, 3])

    @cached_property
    def _order(self) -> list[int]:
        return list(CanonicalOrder.of(self.segments).columns)

    @cached_property
    def _least(self) -> Floats:
        """The least partial correlation. In long series every slight misfit is significant."""
        least = np.full(self.scan.possible.shape, _LEAST)
        for k, sample in enumerate(self.scan.samples):
            low, high = _middle(sample[:, 0].transpose(1, 2, 0), 2)
            least[k] += np.maximum(low, -high).clip(0)
        return least


def _middle(values: Floats, errors: float) -> Floats:
    """Return the order statistics so many standard errors on each side of the last axis's median.

    NaN is left out, and too few values give 0.
    """
    count = np.sum(~np.isnan(values), axis=-1, keepdims=True)
    if count.max() <= errors**2:
        return np.zeros((2, *values.shape[:-1]))
    low = np.maximum((count - 1 - errors * np.sqrt(count)) // 2, 0).astype(np.int64)
    ends = np.take_along_axis(np.sort(values), np.concatenate([low, count - 1 - low], -1), axis=-1)
    return np.moveaxis(np.where(count > errors**2, ends, 0), -1, 0)


def _common_order(fit: Fit, own: _Own) -> Floats:
    """Return each cluster's log odds that an own edge leads from the row to the column.

    The variables get places on a line, by least squares, so that arrows tend to point one step
    along it. How much a step is worth is learnt from how well the other arrows foretell each one:
    nothing, if members share no order.
    """
    subject, cause, effect, evidence = own.where(np.isfinite(own.log_odds))
    if len(subject) * np.log(2) <= _SURE:  # too few to earn it, even if all were foretold
        return np.zeros(fit.directed.shape)
    d, cluster = fit.columns.d, fit.labels[subject]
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
