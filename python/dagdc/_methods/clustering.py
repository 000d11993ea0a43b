"""The stages of `DAGClustering`, in their order."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dagdc._data import Problem
from dagdc._data.messages import check_flags, check_integer
from dagdc._methods import (
    arrows,
    exogenous,
    fit_indices,
    gaps,
    individuals,
    known_groups,
    mixture,
    variation,
)
from dagdc._methods.axes import Halves
from dagdc._methods.minority import without_minority_edges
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

    def __post_init__(self) -> None:
        if self.noise not in ("auto", "equal", "per-variable"):
            raise ValueError(
                f"noise must be 'auto', 'equal' or 'per-variable', not {self.noise!r}."
            )
        if self.random_state is not None:
            check_integer("random_state", self.random_state, 0)
        arrows.check_min_effect(self.min_effect)
        check_flags(require_gap=self.require_gap)


def fit(problem: Problem, settings: Settings, threads: int, halves: Halves | None = None) -> Fit:
    """Find the clusters and their graphs."""
    if problem.groups is None:
        clusters = _clusters(exogenous.related(problem), settings, threads)
        graphs = _graphs(problem, settings, threads, clusters)
    else:
        graphs = _of_groups(problem, settings, threads)
    return variation.described(problem, graphs, halves)


def completed(problem: Problem, fit: Fit, threads: int) -> Fit:
    """Add what no resample needs: the subjects' own graphs, and the fit indices."""
    return fit_indices.measure(problem, individuals.describe(problem, fit, threads), threads)


def refit(settings: Settings, problem: Problem, draw: Ints, threads: int) -> Fit:
    """Fit a resample of the subjects, in which some stand more than once."""
    if problem.groups is not None:
        return _of_groups(problem.take(draw), settings, threads)
    resample, problem = problem.take(draw), exogenous.related(problem)
    opened = exogenous.related(resample)
    if count := settings.n_clusters:
        noise = _noise(problem, settings)
        clusters = mixture.fit(opened, noise, int(count), settings.random_state, threads)
    else:
        # To a likelihood, copies of one subject look like a tight cluster of their own. So the
        # distinct subjects choose the clusters.
        subjects, copies = np.unique(draw, return_inverse=True)
        distinct = _clusters(problem.take(subjects), settings, threads)
        clusters = mixture.from_labels(opened, distinct.labels[copies], distinct, threads)
    return _graphs(resample, settings, threads, clusters)


def _of_groups(problem: Problem, settings: Settings, threads: int) -> Fit:
    direct = partial(_graphs, problem, settings, threads)
    return known_groups.fit(problem, _noise(problem, settings), direct, threads)


def _graphs(problem: Problem, settings: Settings, threads: int, clusters: Fit) -> Fit:
    """Give the mixture's clusters their final edges and arrows."""
    uncaused = exogenous.uncaused(problem, clusters)
    directed = arrows.orient(problem, uncaused, settings.min_effect, settings.noise)
    return without_minority_edges(problem, directed, threads)


def _clusters(problem: Problem, settings: Settings, threads: int) -> Fit:
    noise, count, seed = _noise(problem, settings), settings.n_clusters, settings.random_state
    if settings.require_gap and not count:
        return gaps.separated(problem, noise, seed, threads)
    return gaps.surveyed(problem, mixture.fit(problem, noise, int(count or 0), seed, threads))


def _noise(problem: Problem, settings: Settings) -> str:
    # Standardising makes noise variances unequal unless the graph is empty, and any order
    # that seems to make them equal again is an accident.
    # Latent variables have no units of their own either.
    units_lost = not problem.recipe.keeps_units
    return "per-variable" if units_lost and settings.noise == "auto" else settings.noise
