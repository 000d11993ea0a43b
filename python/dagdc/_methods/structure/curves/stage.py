"""From a linear fit to one of curves."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dagdc._data import Segments
from dagdc._data.messages import warn
from dagdc._data.segments import squared_errors
from dagdc._methods import variation
from dagdc._methods.estimates.spread import inflation
from dagdc._methods.paper import linkage
from dagdc._methods.partition import gaps, mixture, separation
from dagdc._methods.structure import exogenous
from dagdc._methods.structure.curves import curvature, differences, graphs, pieces, placement, twin
from dagdc._methods.structure.curves.additive import Additive
from dagdc._result import Fit
from dagdc._result.arrows import Arrows
from dagdc._result.curves import Curves
from dagdc._result.graphs import straightened
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Bools, Floats, Ints

_MOST_ROUNDS = 10  # of fitting the curves and placing the subjects
_RESTLESS = 0.005  # the share of the subjects who may still move in the last round


class _Clusters(NamedTuple):
    """Clusters whose curves and members agree."""

    labels: Ints
    graphs: list[graphs.Cluster]
    curves: list[Curves]
    deviances: Floats  # (u, K)
    converged: bool


@dataclass(frozen=True, eq=False)
class Stage:
    """The search for curves that starts from a `linear` fit."""

    segments: Segments
    linear: Fit
    direct: Callable[[Segments, Fit], Fit]  # gives a linear mixture its final edges and arrows
    noise: str
    threads: int

    def fit(self, n_clusters: int | None, require_gap: bool) -> Fit:
        """Return the fit of curves, or the linear one if every edge stays straight."""
        linear, (starts, count) = self.linear, self._starts(n_clusters, require_gap)
        if starts or curvature.is_left(self.segments, linear, self.threads):
            moves, fixed = not linear.groups, bool(n_clusters)
            starts += [linear.labels] * (fixed or not starts)
            tried = (self._settled(start, moves=moves, keeps_all=fixed) for start in starts)
            found = min(tried, key=lambda each: each.deviances.min(axis=1).sum())
            while any(curves.bent.any() for curves in found.curves):
                if linear.groups:
                    return self._tested(self._as_fit(found), found)
                fit = self._surveyed(self._as_fit(found), count)
                assert fit.gaps is not None
                if fixed or not require_gap or fit.gaps.groups.max() + 1 == fit.n_clusters:
                    return fit
                found = self._settled(fit.gaps.groups[fit.labels], moves=True)
        if linear.gaps and (n_clusters == 1 or count > linear.gaps.pieces):
            linear = self._surveyed(linear, count)  # subjects may differ in curves that cancel
        return with_lines(self.segments, linear)

    def given(self, labels: Ints) -> Fit:
        """Fit curves to clusters that stay as they are."""
        return self._as_fit(self._settled(labels, moves=False))

    @cached_property
    def _order(self) -> CanonicalOrder:
        return CanonicalOrder.of(self.segments)

    @cached_property
    def _bent(self) -> Segments:
        return replace(self.segments, bends=curvature.axes(self.segments, self.threads))

    def _starts(self, n_clusters: int | None, require_gap: bool) -> tuple[list[Ints], int]:
        """Give labels that the bends suggest, if they are new, and count the pieces on the way."""
        linear = self.linear
        if linear.groups or not np.size(np.asarray(self._bent.bends)):
            return [], linear.n_clusters
        if n_clusters:
            labels, count = pieces.exactly(self._bent, n_clusters), n_clusters
        else:
            labels, count = pieces.split(self._bent, linear, require_gap)
        is_new = len(np.unique([labels, linear.labels], axis=1).T) > linear.n_clusters
        return [labels] * is_new, count

    def _surveyed(self, fit: Fit, count: int) -> Fit:
        seen = gaps.surveyed(self._bent, straightened(fit)).gaps
        if count <= fit.n_clusters or not curvature.vary(self.segments, fit.labels, self.threads):
            count = fit.n_clusters  # noise with long tails can be cut into pieces too
        return replace(fit, gaps=seen and replace(seen, pieces=count))

    def _held(self, segments: Segments, labels: Ints) -> Fit:
        return mixture.held(exogenous.related(segments), labels, self.noise, self.threads)

    def _model(self, chosen: Bools) -> Additive:
        members = self._order.subjects[chosen[self._order.subjects]]
        return Additive.of(self.segments, members, inflation(self.linear), self.threads)

    def _learn(self, members: Bools, outliers: Bools) -> graphs.Cluster:
        """Learn a cluster's graph from its typical members, or from all if none is."""
        return graphs.learn(
            self._model(typical if (typical := members & ~outliers).any() else members),
            np.flatnonzero(members),
            self._order.variables,
            lambda segments, labels: self.direct(segments, self._held(segments, labels)),
            self.threads,
        )

    def _settled(self, labels: Ints, *, moves: bool, keeps_all: bool = False) -> _Clusters:
        """Fit the curves and place the subjects in turn, until hardly anyone moves."""
        assert self.linear.mixture is not None
        outliers, segments = self.linear.mixture.outliers, self.segments
        for remaining in reversed(range(_MOST_ROUNDS)):
            count, strays = int(labels.max()) + 1, np.zeros_like(outliers)
            learnt = [self._learn(labels == k, outliers) for k in range(count)]
            for k, cluster in enumerate(learnt):
                strays[labels == k] = cluster.outliers
            curves = [cluster.estimates.curves for cluster in learnt]
            logs = placement.log_noises(segments, curves, self.threads)
            curves = placement.with_noise(segments, curves, labels, logs)
            deviances = placement.deviances(segments, curves, logs)
            placed = deviances.argmin(axis=1) if moves else labels
            kept = np.bincount(placed, minlength=count) >= min(2, len(labels) // count)
            if moves and not kept.all():
                if remaining and not keeps_all:
                    labels = deviances[:, kept].argmin(axis=1)
                    continue
                placed = labels
            restless = np.mean(placed != labels)
            # Who is an outlier is settled in a second round; a third would only go back and forth.
            strayed = np.mean(strays != outliers) * (remaining == _MOST_ROUNDS - 1)
            labels, outliers = placed, strays
            if max(restless, strayed) <= _RESTLESS:
                break
        labels, ranking = linkage.largest_first(labels) if moves else (labels, np.arange(count))
        return _Clusters(
            labels,
            [learnt[k] for k in ranking],
            [curves[k] for k in ranking],
            deviances[:, ranking],
            bool(restless <= 10 * _RESTLESS),
        )

    def _as_fit(self, found: _Clusters) -> Fit:
        segments, labels, learnt = self.segments, found.labels, found.graphs
        straight = twin.of(segments, labels, found.curves, self.threads)
        held = self._held(straight, labels)
        assert held.mixture is not None
        membership = placement.membership(segments, found.deviances, held.mixture.dispersion)
        slopes = np.array([cluster.estimates.slopes for cluster in learnt])
        equivalents = np.array([curves.equivalents for curves in found.curves])
        arrows = {
            part.name: np.concatenate([getattr(cluster.arrows, part.name) for cluster in learnt])
            for part in fields(Arrows)
        }
        return replace(
            held,
            scale=np.sqrt(segments.variances.mean(axis=0)),
            weights=slopes,
            standard_errors=np.array([cluster.estimates.errors for cluster in learnt]),
            directed=np.concatenate([cluster.directed for cluster in learnt]),
            subject_weights=np.where(
                held.mixture.outliers[:, None, None],
                held.subject_weights * segments.allowed,
                slopes[labels],
            ),
            subject_error=squared_errors(straight.gram, equivalents[labels]),
            converged=found.converged,
            mixture=replace(held.mixture, membership=membership),
            arrows=Arrows(**arrows),
            dendrogram=self.linear.dendrogram,
            curves=found.curves,
        )

    def _tested(self, fit: Fit, found: _Clusters) -> Fit:
        assert self.linear.groups is not None
        together = self._model(np.ones(len(self.segments), dtype=bool))
        pooled = together.search(self._order.variables).sizes > 0
        sizes = np.max([cluster.sizes for cluster in found.graphs], axis=0)
        groups = differences.tested(
            self.linear.groups, fit.labels, sizes, together, pooled, self.threads
        )
        return replace(fit, groups=groups)

    def described(self, fit: Fit) -> Fit:
        """Add the axes, the spreads and the verdict."""
        assert fit.curves is not None
        if self.linear.hidden:
            warn(
                "A linear fit of these data finds a hidden common cause, for which a fit of curves "
                "cannot allow. Edges may stand in for it: compare with nonlinear=False."
            )
        study = self.segments, fit.labels, fit.curves, self.threads
        found = variation.described(
            twin.of(*study), straightened(fit), partial(twin.halves, *study)
        )
        assert found.variation is not None
        return replace(
            fit,
            variation=replace(found.variation, positions=separation.positions(self._bent)),
            standard_errors=np.where(
                found.weights == fit.weights,
                np.array(found.standard_errors),
                np.array(fit.standard_errors),
            ),
        )


def completed(
    segments: Segments, fit: Fit, linear: Callable[[Segments, Fit], Fit], threads: int
) -> Fit:
    """Add what the `linear` stages say of the twin: subjects' own graphs, and fit indices."""
    assert fit.curves is not None and fit.standard_errors is not None
    found = linear(twin.of(segments, fit.labels, fit.curves, threads), straightened(fit))
    assert found.individuals is not None and found.adequacy is not None
    # A member's curve is a multiple of its cluster's, and so is its average slope.
    bent = (found.weights != fit.weights)[fit.labels]
    ratios = np.divide(
        fit.weights[fit.labels], found.weights[fit.labels], out=np.ones(bent.shape), where=bent
    )
    errors = np.hypot(found.individuals.errors * ratios, bent * fit.standard_errors[fit.labels])
    return replace(
        fit,
        subject_weights=found.subject_weights * ratios,
        individuals=replace(found.individuals, errors=errors),
        adequacy=found.adequacy,
    )


def with_lines(segments: Segments, linear: Fit) -> Fit:
    """Note that curves were allowed, and none was needed."""
    d, clusters, none = segments.columns.d, [], np.zeros(0, dtype=np.int64)
    for k, weights in enumerate(linear.weights):
        spread = np.sqrt(segments.gram.diagonal(axis1=1, axis2=2)[linear.labels == k].mean(axis=0))
        strength = np.abs(weights) * spread[:, None] / np.where(spread > 0, spread, np.inf)[:d]
        limits, tables = np.outer(spread, [-3, 3]), np.zeros((3, 0, 2))
        clusters.append(
            Curves(limits, 0 * spread, weights, strength, none, none, none.astype(np.str_), *tables)
        )
    return replace(linear, curves=clusters)
