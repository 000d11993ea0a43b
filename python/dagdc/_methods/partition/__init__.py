"""The step `Partition`: who belongs together, and whether a gap parts the groups."""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods.partition import density, em, features, gaps
from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.constants import MOST_SUBJECTS
from dagdc._methods.partition.search import Search
from dagdc._methods.settings import Settings
from dagdc._result import Gaps, Partition
from dagdc._result.mixture import Mixture
from dagdc._stats import profiles
from dagdc._stats.pooling import Pool
from dagdc._stats.slopes import median
from dagdc._types import Floats, Ints


def find(segments: Segments, settings: Settings, threads: int) -> Partition:
    """Find the clusters."""
    count = int(settings.n_clusters or 0)
    shaping = _shaping(segments, count)
    cloud = Cloud.of_subjects(segments, shaping)
    search = Search(cloud, settings.random_state)
    if count:
        finest = pieces = search.exactly(count)
        candidates, survey = None, gaps.Survey(cloud, pieces)
    else:
        finest = search.finest()
        pieces, survey = parted(cloud, finest, search)
        candidates = search.candidates(pieces, finest)
        if candidates and not settings.require_gap:
            pieces, survey = candidates, gaps.Survey(cloud, candidates)
            candidates = None

    found = _completed(segments, shaping, cloud, pieces)
    seen = _gaps(survey, pieces, finest.count, shaping, len(segments))
    if count == 1 and cloud.differ:  # one cut tells whether this hides a gap
        seen = replace(seen, found=bool(gaps.Survey(cloud, search.from_tree(2)).joined().any()))
    counts = sorted(search.found)
    criteria = [search.found[each].criterion for each in counts]
    finer = candidates.labels if candidates else None
    if candidates and len(shaping) < len(segments):
        finer = _completed(segments, shaping, cloud, candidates, found.features).labels
    return replace(
        found,
        gaps=seen,
        criteria={"n_clusters": np.array(counts), "criterion": np.array(criteria)},
        candidates=None if finer is None else _by_size(finer),
    )


def clearest(segments: Segments, count: int, seed: int | None) -> Ints:
    """Cut a few thousand subjects at most into so many pieces, as the candidates were chosen."""
    return (
        Search(Cloud.of_subjects(segments, np.arange(len(segments))), seed).clearest(count).labels
    )


def of_groups(segments: Segments, settings: Settings, threads: int) -> Partition:
    """Take the known groups as the clusters, the largest first."""
    assert segments.groups is not None
    names, labels, sizes = np.unique(segments.groups, return_inverse=True, return_counts=True)
    order = np.argsort(-sizes, kind="stable")
    return replace(given(segments, order.argsort()[labels]), groups=names[order])


def given(segments: Segments, labels: Ints) -> Partition:
    """Learn how the members of known clusters scatter."""
    everyone = np.arange(len(segments))
    cloud = Cloud.of_subjects(segments, everyone)
    found = _completed(segments, everyone, cloud, em.fit(cloud, labels, steps=0))
    criteria = {"n_clusters": np.array([found.count]), "criterion": np.array([found.objective])}
    return replace(found, criteria=criteria)


def parted(cloud: Cloud, pieces: em.Pieces, search: Search) -> tuple[em.Pieces, gaps.Survey]:
    """Join pieces and fit them anew, until a gap parts each two."""
    while True:
        survey = gaps.Survey(cloud, pieces)
        if (numbers := survey.joined()).max() + 1 == pieces.count:
            return pieces, survey
        pieces = search.add(em.fit(cloud, numbers[pieces.labels]))


def _shaping(segments: Segments, count: int) -> Ints:
    """Choose the subjects that shape the clusters. Copies count once, or they would make one."""
    flat, distinct = segments.gram.reshape(len(segments), -1), np.zeros(len(segments), dtype=bool)
    distinct[np.unique(flat @ np.cos(np.arange(flat.shape[1])), return_index=True)[1]] = True
    if distinct.sum() < count or segments.bends is not None:
        distinct[:] = True
    return profiles.thinned(segments.gram, distinct, max(MOST_SUBJECTS, count))


def _by_size(labels: Ints) -> Ints:
    return np.argsort(-np.bincount(labels), kind="stable").argsort()[labels]


def _completed(
    segments: Segments, shaping: Ints, cloud: Cloud, pieces: em.Pieces, own: Floats | None = None
) -> Partition:
    """Place the other subjects too, and tell which fit no cluster."""
    mixture = density.mixture_of(cloud, pieces)
    if len(shaping) == len(segments):
        own = cloud.features
    elif own is None:
        own = features.of(cloud.chart, segments.gram, segments.freedom)
        own = own if segments.bends is None else np.hstack([own, np.nan_to_num(segments.bends)])
    covariances = np.empty((pieces.count, 0, 0))  # only subjects that lack a column need them
    if (segments.gram.diagonal(axis1=1, axis2=2) <= 0).any():
        members = (shaping[pieces.labels == k] for k in range(pieces.count))
        covariances = np.array([Pool.of(segments, some).moments for some in members])
    placed = density.about_means(segments, own, mixture, covariances)
    labels = placed.logs.argmax(axis=1)
    labels[shaping] = pieces.labels
    return Partition(
        labels,
        typical=~density.is_outlying(placed.misfit[np.arange(len(labels)), labels], mixture),
        converged=pieces.converged,
        objective=pieces.criterion,
        dispersion=_dispersion(cloud, pieces, mixture),
        mixture=mixture,
        positions=_positions(own @ cloud.axes[:, :2]),
        features=own,
    )


def _positions(points: Floats) -> Floats:
    """Centre the map, and turn the longer tail of each axis to the right."""
    centred = points - points.mean(axis=0)
    positions = np.zeros((len(points), 2))
    positions[:, : points.shape[1]] = centred * np.where((centred**3).sum(axis=0) < 0, -1, 1)
    return positions


def _dispersion(cloud: Cloud, pieces: em.Pieces, mixture: Mixture) -> dict[str, float]:
    """Say how far members stray; docs/clusters.md defines each number."""
    p, weights = len(mixture.chart.reference), mixture.chart.weights
    correlations, d = p * (p + 1) // 2, len(weights)
    squares = (cloud.features - mixture.centres[pieces.labels]) ** 2 * cloud.rows[:, None]
    rows = squares[:, :correlations].sum(axis=1) / max(correlations - p, 1)
    noise = squares[:, correlations : correlations + d] @ weights**-2 / (2 * max(d - 1, 1))
    return {
        "rows": max(float(median(rows)), 1.0),
        "weights": mixture.lasting,
        "noise": max(float(median(noise)), 1.0),
        "tail": mixture.tail,
    }


def _gaps(survey: gaps.Survey, pieces: em.Pieces, finest: int, shaping: Ints, u: int) -> Gaps:
    numbers = survey.joined()
    line: Floats = np.full(u, np.nan)
    seen = Gaps(survey.table(numbers), numbers, bool(numbers.any()), finest, line)
    if pieces.count > 1:
        a, b = (int(seen.pairs[name][seen.closest]) for name in ("first", "second"))
        line[shaping[(pieces.labels == a) | (pieces.labels == b)]] = survey.between(
            (a,), (b,)
        ).places
    return seen
