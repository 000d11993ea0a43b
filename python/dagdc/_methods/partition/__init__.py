"""The step `Partition`: who belongs together, and whether a gap parts the groups."""

from dataclasses import asdict, replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods import interim
from dagdc._methods.partition import gaps, mixture
from dagdc._methods.settings import Settings
from dagdc._methods.structure import exogenous
from dagdc._result import Partition


def find(segments: Segments, settings: Settings, threads: int) -> Partition:
    """Find the clusters."""
    segments = exogenous.related(segments)
    noise, count, seed = _noise(segments, settings), settings.n_clusters, settings.random_state
    if settings.require_gap and not count:
        return _of(gaps.separated(segments, noise, seed, threads))
    return _of(gaps.surveyed(segments, mixture.fit(segments, noise, count or 0, seed, threads)))


def of_groups(segments: Segments, settings: Settings, threads: int) -> Partition:
    """Take the known groups as the clusters, the largest first."""
    assert segments.groups is not None
    names, labels, sizes = np.unique(segments.groups, return_inverse=True, return_counts=True)
    order = np.argsort(-sizes, kind="stable")
    opened, noise = exogenous.related(segments), _noise(segments, settings)
    found = _of(mixture.held(opened, order.argsort()[labels], noise, threads))
    return replace(found, groups=names[order])


def _of(fit: interim.Fit) -> Partition:
    assert fit.mixture is not None
    return Partition(
        fit.labels,
        ~fit.mixture.outliers,
        fit.converged,
        objective=fit.objective,
        criteria=fit.mixture.criteria,
        dispersion=asdict(fit.mixture.dispersion),
        gaps=fit.gaps,
    )


def _noise(segments: Segments, settings: Settings) -> str:
    units_lost = not segments.recipe.keeps_units
    return "per-variable" if units_lost and settings.noise == "auto" else settings.noise
