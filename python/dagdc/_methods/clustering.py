"""The stages of `DAGClustering`, in their order."""

from dataclasses import dataclass, replace

import numpy as np

from dagdc._data import Problem
from dagdc._data.messages import check_integer
from dagdc._methods import arrows, mixture
from dagdc._result import Fit
from dagdc._types import Ints


@dataclass(frozen=True)
class Settings:
    """The parameters of `DAGClustering` that act after the preparation."""

    n_clusters: int | None = None
    noise: str = "auto"
    random_state: int | None = 0
    min_effect: float | str = "auto"

    def __post_init__(self) -> None:
        if self.noise not in ("auto", "equal", "per-variable"):
            raise ValueError(
                f"noise must be 'auto', 'equal' or 'per-variable', not {self.noise!r}."
            )
        if self.random_state is not None:
            check_integer("random_state", self.random_state, 0)
        arrows.check_min_effect(self.min_effect)


def fit(problem: Problem, settings: Settings, threads: int) -> Fit:
    """Find the clusters and their graphs."""
    clusters = _clusters(problem, settings, threads)
    return arrows.orient(problem, clusters, settings.min_effect, settings.noise)


def refit(settings: Settings, problem: Problem, draw: Ints, threads: int) -> Fit:
    """Fit a resample of the subjects, in which some stand more than once."""
    if settings.n_clusters is None:
        # To a likelihood, copies of one subject look like a tight cluster of their own. So the
        # distinct subjects choose the number of clusters.
        distinct = _clusters(problem.take(np.unique(draw)), settings, threads)
        settings = replace(settings, n_clusters=distinct.n_clusters)
    return fit(problem.take(draw), settings, threads)


def _clusters(problem: Problem, settings: Settings, threads: int) -> Fit:
    noise, count = _noise(problem, settings), int(settings.n_clusters or 0)
    return mixture.fit(problem, noise, count, settings.random_state, threads)


def _noise(problem: Problem, settings: Settings) -> str:
    # Standardising makes noise variances unequal unless the graph is empty, and any order
    # that seems to make them equal again is an accident.
    # Latent variables have no units of their own either.
    units_lost = not problem.recipe.keeps_units
    return "per-variable" if units_lost and settings.noise == "auto" else settings.noise
