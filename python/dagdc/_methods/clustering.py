"""The stages of `DAGClustering`, in their order."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dagdc._data import Segments
from dagdc._data.messages import check_flags, check_integer
from dagdc._methods import fit_indices, variation
from dagdc._methods.axes import Halves
from dagdc._methods.estimates import individuals
from dagdc._methods.paper import dendrogram
from dagdc._methods.partition import gaps, mixture
from dagdc._methods.structure import arrows, exogenous, hidden, known_groups
from dagdc._methods.structure.curves import curvature
from dagdc._methods.structure.curves import stage as curves
from dagdc._methods.structure.curves.graphs import rounding_floor
from dagdc._methods.structure.minority import without_minority_edges
from dagdc._parallel.progress import stage
from dagdc._result import Fit
from dagdc._types import Ints


@dataclass(frozen=True)
class Settings:
    """The parameters of `DAGClustering` that act after the preparation."""

    n_clusters: int | None = None
    noise: str = "auto"
    random_state: int | None = 0
    min_effect: float | str = "auto"
    require_gap: bool = True
    n_hidden: int | str = "auto"
    nonlinear: bool = False

    def __post_init__(self) -> None:
        if self.noise not in ("auto", "equal", "per-variable"):
            raise ValueError(
                f"noise must be 'auto', 'equal' or 'per-variable', not {self.noise!r}."
            )
        if self.random_state is not None:
            check_integer("random_state", self.random_state, 0)
        arrows.check_min_effect(self.min_effect)
        hidden.check_count(self.n_hidden)
        check_flags(require_gap=self.require_gap, nonlinear=self.nonlinear)
        if self.nonlinear and self.n_hidden not in ("auto", 0):
            raise ValueError(
                "Curves and hidden causes cannot be fitted together, because a hidden cause is "
                "found and removed through straight effects. Set nonlinear or n_hidden, not both."
            )


def fit(segments: Segments, settings: Settings, threads: int, halves: Halves | None = None) -> Fit:
    """Find the clusters and their graphs."""
    stage("Looking for hidden causes")
    if segments.groups is None:
        cleaned, clusters = hidden.solve(
            segments, settings.n_hidden, partial(_clusters, settings, threads)
        )
        linked = dendrogram.draw(cleaned, settings.random_state, threads)
        graphs = replace(_graphs(cleaned, settings, threads, clusters), dendrogram=linked)
    else:
        cleaned, graphs = _of_groups(segments, settings, threads)
    if settings.nonlinear:
        stage("Fitting curves")
        curved = _curves(segments, settings, threads, graphs)
        graphs = curved.fit(settings.n_clusters, settings.require_gap)
        if graphs.is_curved:
            return curved.described(graphs)
    stage("Describing how the subjects vary")
    parts = halves and (lambda: hidden.removed_by_fold(segments, halves(), graphs.hidden))
    return variation.described(cleaned, graphs, parts)


def completed(segments: Segments, fit: Fit, threads: int) -> Fit:
    """Add what no resample needs: the subjects' own graphs, and checks of the fit."""
    stage("Finding each subject's own edges")
    if fit.is_curved:
        return curves.completed(segments, fit, partial(_subjects, threads), threads)
    if fit.curves is None:
        fit = replace(fit, curvature=curvature.plainest(segments, fit, threads))
    return _subjects(threads, segments, fit)


def refit(settings: Settings, segments: Segments, draw: Ints, threads: int) -> Fit:
    """Fit a resample of the subjects, in which some stand more than once."""
    linear = _linear_refit(settings, segments, draw, threads)
    if not settings.nonlinear:
        return linear
    curved = _curves(segments.take(draw), settings, threads, linear)
    if settings.n_clusters or linear.groups:
        return curved.fit(settings.n_clusters, settings.require_gap)
    subjects, copies = np.unique(draw, return_inverse=True)
    distinct = fit(segments.take(subjects), settings, threads)
    return curved.given(distinct.labels[copies]) if distinct.is_curved else linear


def _subjects(threads: int, segments: Segments, fit: Fit) -> Fit:
    # Only the autocorrelations are read from the rows, which need no cleaning for that.
    cleaned = hidden.removed(replace(segments, row_sample=None), fit.hidden)
    segments = replace(cleaned, row_sample=segments.row_sample)
    return fit_indices.measure(segments, individuals.describe(segments, fit, threads), threads)


def _curves(segments: Segments, settings: Settings, threads: int, linear: Fit) -> curves.Stage:
    if settings.min_effect == "auto":
        settings = replace(settings, min_effect=rounding_floor(segments) or "auto")

    def direct(twin: Segments, clusters: Fit) -> Fit:
        return _graphs(twin, settings, threads, clusters)

    return curves.Stage(segments, linear, direct, _noise(segments, settings), threads)


def _linear_refit(settings: Settings, segments: Segments, draw: Ints, threads: int) -> Fit:
    resample = segments.take(draw)
    if segments.groups is not None:
        return _of_groups(resample, settings, threads)[1]
    if count := settings.n_clusters:
        options = _noise(segments, settings), int(count), settings.random_state, threads
        resample, clusters = hidden.solve(
            resample, settings.n_hidden, lambda part: mixture.fit(exogenous.related(part), *options)
        )
    else:
        # To a likelihood, copies of one subject look like a tight cluster of their own. So the
        # distinct subjects choose the clusters.
        subjects, copies = np.unique(draw, return_inverse=True)
        cluster = partial(_clusters, settings, threads)
        cleaned, distinct = hidden.solve(segments.take(subjects), settings.n_hidden, cluster)
        resample = cleaned.take(copies)
        labels = distinct.labels[copies]
        clusters = mixture.from_labels(exogenous.related(resample), labels, distinct, threads)
        clusters = hidden.carried(distinct, clusters, labels)
    return _graphs(resample, settings, threads, clusters)


def _of_groups(segments: Segments, settings: Settings, threads: int) -> tuple[Segments, Fit]:
    def learn(cleaned: Segments) -> Fit:
        direct = partial(_graphs, cleaned, settings, threads)
        return known_groups.fit(cleaned, _noise(cleaned, settings), direct, threads)

    return hidden.solve(segments, settings.n_hidden, learn)


def _graphs(segments: Segments, settings: Settings, threads: int, clusters: Fit) -> Fit:
    """Give the mixture's clusters their final edges and arrows."""
    stage("Directing the edges")
    uncaused = exogenous.uncaused(segments, clusters)
    directed = arrows.orient(segments, uncaused, settings.min_effect, settings.noise, threads)
    return without_minority_edges(segments, directed, threads)


def _clusters(settings: Settings, threads: int, segments: Segments) -> Fit:
    stage("Finding the clusters")
    segments = exogenous.related(segments)
    noise, count, seed = _noise(segments, settings), settings.n_clusters, settings.random_state
    if settings.require_gap and not count:
        return gaps.separated(segments, noise, seed, threads)
    return gaps.surveyed(segments, mixture.fit(segments, noise, int(count or 0), seed, threads))


def _noise(segments: Segments, settings: Settings) -> str:
    # Standardising makes noise variances unequal unless the graph is empty, and any order
    # that seems to make them equal again is an accident.
    # Latent variables have no units of their own either.
    units_lost = not segments.recipe.keeps_units
    return "per-variable" if units_lost and settings.noise == "auto" else settings.noise
