"""Straighten a curved study, so that the steps for straight effects can do their work on it.

Every curve is replaced by the straight line that moves its effect as much, and the noise stays as
it was. A subject in whom a curve is twice as tall has twice that slope. So the straightened study
has the same graph, noise and differences between subjects.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._data.segments import Folds
from dagdc._methods.curves.rows import Rows
from dagdc._result.curves import Curves
from dagdc._result.graphs import reachable
from dagdc._types import Floats, Ints

_BATCH_CELLS = 1 << 22


def straightened(
    segments: Segments, labels: Ints, clusters: list[Curves], threads: int
) -> Segments:
    """Straighten each subject by the curves of its cluster."""
    assert segments.row_sample is not None
    everyone = Rows(np.empty(0), np.r_[0, np.cumsum(np.diff(segments.row_sample.bounds))])
    gram, values = (
        np.empty_like(segments.gram),
        np.empty((everyone.offsets[-1], len(segments.columns))),
    )
    for k, curves in enumerate(clusters):
        for subjects in batches(segments, np.flatnonzero(labels == k), curves):
            rows = Rows.of(segments, subjects)
            extended = _extended(rows.values, curves)
            gram[subjects] = _rebuilt(_moments(extended, rows, threads), curves)
            shifts = (everyone.offsets[subjects] - rows.offsets[:-1]).repeat(rows.lengths)
            values[shifts + np.arange(len(shifts))] = _straight_rows(extended, curves)
    return replace(
        segments,
        gram=gram,
        coarse=None,
        bends=None,
        row_sample=everyone.row_sample(values),
        halving=partial(_halves, segments, labels, clusters, threads),
    )


def _halves(segments: Segments, labels: Ints, clusters: list[Curves], threads: int) -> Folds:
    """Return the straightened moments in the first and the second half of each subject's rows."""
    u, p, _ = segments.gram.shape
    gram = np.empty((u, 2, p, p))
    for k, curves in enumerate(clusters):
        for subjects in batches(segments, np.flatnonzero(labels == k), curves):
            rows = Rows.of(segments, subjects).halved()
            moments = _moments(_extended(rows.values, curves), rows, threads)
            gram[subjects] = _rebuilt(moments, curves).reshape(-1, 2, p, p)
    return Folds(gram, np.outer(segments.count, [0.5, 0.5]))


def noise(values: Floats, curves: Curves) -> Floats:
    """Return what a cluster's curves leave of some rows' variables."""
    extended, carriers = _extended(values, curves), _carriers(curves)
    left = values[:, : carriers.shape[1]].copy()
    for b, causes in _in_order(curves):
        left[:, b] -= extended[:, carriers[causes, b]] @ curves.equivalents[causes, b]
    return left


def batches(segments: Segments, subjects: Ints, curves: Curves) -> list[Ints]:
    """Cut some subjects into runs whose rows and moments fit in a modest memory."""
    width = len(segments.columns) + len(curves.causes)
    step = max(int(_BATCH_CELLS / (width * max(width, segments.count.mean()))), 1)
    return [subjects[first : first + step] for first in range(0, len(subjects), step)]


def _extended(values: Floats, curves: Curves) -> Floats:
    """Add a column per curve, scaled to the spread of its cause."""
    columns = (
        curves.at(edge, values[:, a]) / curves.equivalents[a, b]
        for edge, (a, b) in enumerate(zip(curves.causes, curves.effects, strict=True))
    )
    return np.column_stack([values, *columns])


def _moments(extended: Floats, rows: Rows, threads: int) -> Floats:
    return _core.moments(extended, rows.offsets, True, None, 1, threads)[0][:, 0]


def _carriers(curves: Curves) -> Ints:
    """Give the extended column through which each cause acts on each effect, (p, d)."""
    p, d = curves.equivalents.shape
    carriers = np.arange(p)[:, None].repeat(d, axis=1)
    carriers[curves.causes, curves.effects] = p + np.arange(len(curves.causes))
    return carriers


def _weights(curves: Curves) -> Floats:
    p, d = curves.equivalents.shape
    weights = np.zeros((p + len(curves.causes), d))
    weights[_carriers(curves), np.arange(d)] = curves.equivalents
    return weights


def _in_order(curves: Curves) -> list[tuple[int, Ints]]:
    """List the variables that have causes, each after its own causes and with them."""
    edges = curves.equivalents != 0
    order = reachable(edges[: edges.shape[1]]).sum(axis=0).argsort(kind="stable").tolist()
    return [(b, np.flatnonzero(edges[:, b])) for b in order if edges[:, b].any()]


def _straight_rows(extended: Floats, curves: Curves) -> Floats:
    carriers = _carriers(curves)
    straight = extended[:, : len(carriers)].copy()
    for b, causes in _in_order(curves):
        change = straight[:, causes] - extended[:, carriers[causes, b]]
        straight[:, b] += change @ curves.equivalents[causes, b]
    return straight


def _rebuilt(moments: Floats, curves: Curves) -> Floats:
    """Rebuild each variable from its new causes, with the subject's own slopes and residual."""
    carriers = _carriers(curves)
    n, p = len(moments), len(carriers)
    recipes = np.tile(np.eye(moments.shape[1], p), (n, 1, 1))  # of the new columns
    seen = moments.diagonal(axis1=1, axis2=2)[:, :p] > 0
    for b, causes in _in_order(curves):
        through, straight = carriers[causes, b], recipes[:, :, causes] * seen[:, None, causes]
        slopes = _solve(moments[:, through[:, None], through], moments[:, through, b])
        recipes[:, through, b] -= slopes
        # By chance the residual correlates with the new causes, which must not move the slopes.
        crossed = straight.swapaxes(1, 2) @ moments
        chance = _solve(crossed @ straight, np.einsum("ika,ia->ik", crossed, recipes[:, :, b]))
        recipes[:, :, b] += np.einsum("iak,ik->ia", straight, slopes - chance)
    recipes *= seen[:, None]
    gram = recipes.swapaxes(1, 2) @ moments @ recipes
    return np.asarray((gram + gram.swapaxes(1, 2)) / 2)


def _solve(among: Floats, cross: Floats) -> Floats:
    diagonal = among.diagonal(axis1=1, axis2=2)
    ridge = np.where(diagonal > 0, 1e-8 * diagonal, 1)[:, None] * np.eye(among.shape[1])
    return np.asarray(np.linalg.solve(among + ridge, cross[..., None])[..., 0])
