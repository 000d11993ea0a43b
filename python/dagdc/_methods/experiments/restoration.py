"""Give each segment the moments that it would have had if no one had intervened.

Its rows are written as noise, by the cluster's equations and by its own for the targets. A target's
noise is brought to its usual size, and the cluster's equations make rows of it all again. Whatever
is the subject's own in the other equations survives, as correlations between the noises.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dagdc._data import Parts, Segments
from dagdc._result.graphs import reachable
from dagdc._types import Bools, Floats, Ints

_TINY = 1e-9  # of a usual variance; with less, a target was held constant
_STEPS = 16  # after which a series with a carry-over of 0.9 has forgotten all but 3% of its past
_RUNAWAY = 100.0  # times its usual variances; a short series' own weights may be explosive


class Equations(NamedTuple):
    """How one cluster's variables come about when they are left alone."""

    weights: Floats  # (p, d)
    noise: Floats  # (d,) variances

    def residuals(self, parts: Parts) -> Floats:
        """Give each segment's (S, d) noise variances, as multiples of the usual ones."""
        contrasts = np.eye(*self.weights.shape) - self.weights
        return np.asarray(np.sum(parts.gram @ contrasts * contrasts, axis=1) / self.noise)

    def levels(self, parts: Parts) -> Floats:
        """Give the size of each segment's noise in the equations that were left alone."""
        counted = is_intact(parts)
        logs = np.log(np.maximum(self.residuals(parts), _TINY)) * counted
        return np.asarray(np.exp(logs.sum(axis=1) / np.maximum(counted.sum(axis=1), 1)))


def is_intact(parts: Parts) -> Bools:
    """Mark the (S, d) variables that vary, and were no target."""
    d = parts.targets.shape[1]
    return np.asarray(~parts.targets & (parts.gram.diagonal(axis1=1, axis2=2)[:, :d] > 0))


def restored(segments: Segments, labels: Ints, clusters: list[Equations]) -> Segments:
    """Undo each subject's interventions with its cluster's equations. `parts` stay as observed."""
    parts = segments.parts
    assert parts is not None
    own = parts.gram.copy()
    for k, equations in enumerate(clusters):
        members = np.flatnonzero(labels == k)
        if len(members):
            own[labels[parts.owner] == k] = moments(parts.take(members), equations)
    return replace(segments, gram=_by_subject(parts, own), halving=None)


def moments(parts: Parts, equations: Equations) -> Floats:
    """Give the (S, p, p) moments of some segments without their interventions."""
    (p, d), gram = equations.weights.shape, parts.gram.copy()
    hit, source = parts.targets.any(axis=1), np.arange(p) % d
    units = np.sqrt(equations.noise[source] * equations.levels(parts)[hit, None])
    squares, targets = units[:, :, None] * units[:, None], parts.targets[hit]
    paths = np.eye(p)
    paths[:, :d] -= equations.weights * np.sqrt(equations.noise[source, None] / equations.noise)

    own = gram[hit] / squares
    contrasts = _own_paths(own, targets, paths)
    noise = contrasts.swapaxes(1, 2) @ own @ contrasts
    variances, is_target = noise.diagonal(axis1=1, axis2=2), np.pad(targets, [(0, 0), (0, p - d)])
    factors = np.where(is_target, np.where(variances > _TINY, variances, np.inf) ** -0.5, 1)
    noise *= factors[:, :, None] * factors[:, None]
    noise[is_target[:, :, None] & np.eye(p, dtype=bool)] = 1

    total = np.asarray(np.linalg.inv(paths), dtype=float)
    whole = total.T @ noise @ total if p == d else _settled(noise, total, d, parts.count[hit])
    seen = (own.diagonal(axis1=1, axis2=2) > 0) | targets[:, source]
    gram[hit] = whole * squares * (seen[:, :, None] & seen[:, None])
    return gram


def deviances(parts: Parts, equations: Equations) -> Floats:
    """Give minus twice each segment's log-likelihood, with its targets' equations free."""
    (p, d), counted = equations.weights.shape, is_intact(parts)
    paths = np.eye(p)
    paths[:, :d] -= equations.weights
    contrasts = _own_paths(parts.gram, parts.targets, paths)[:, :, :d]
    own = np.sum(parts.gram @ contrasts * contrasts, axis=1)
    level = np.sum(own / equations.noise * counted, axis=1) / np.maximum(counted.sum(axis=1), 1)
    noise = np.where(counted, level[:, None] * equations.noise, own)
    varies = parts.gram.diagonal(axis1=1, axis2=2)[:, :d] > 0
    logs = np.log(np.where(varies & (noise > 0), noise, 1)).sum(axis=1)
    return np.asarray(parts.information * (logs - 2 * np.linalg.slogdet(contrasts[:, :d])[1]))


def _own_paths(gram: Floats, targets: Bools, paths: Floats) -> Floats:
    """Give each segment the (p, p) map from rows to noise, with its own weights for its targets."""
    (p, d), own = (len(paths), targets.shape[1]), np.tile(paths, (len(gram), 1, 1))
    edges = (paths != 0) & ~np.eye(p, dtype=bool)
    reach = reachable(edges)
    for b in np.flatnonzero(targets.any(axis=0) & edges[:, :d].any(axis=0)):
        parents, hit = np.flatnonzero(edges[:, b]), np.flatnonzero(targets[:, b])
        # A parent that is an effect too shares the target's noise, so its own noise stands in.
        instruments = np.where(reach[b, parents], paths[:, parents], np.eye(p)[:, parents])
        across = instruments.T @ gram[hit]
        among = across[:, :, parents]
        sizes = np.abs(among.diagonal(axis1=1, axis2=2))
        among = among + np.where(sizes > 0, _TINY * sizes, 1)[:, None] * np.eye(len(parents))
        own[hit[:, None], parents, b] = -np.linalg.solve(among, across[:, :, b, None])[..., 0]
    return own


def _settled(noise: Floats, total: Floats, d: int, rows: Floats) -> Floats:
    """Run each series on, until its earlier rows no longer show the intervention."""
    p = len(total)
    past, across = noise[:, d:, d:], noise[:, d:, :d]
    variances = past.diagonal(axis1=1, axis2=2)
    # What the past foretells of the noise is the subject's own, if that past varied enough to tell.
    padding = np.maximum(1 - variances, 0) + np.maximum(variances, 1) * (p - d) / rows[:, None] ** 2
    padded = past + padding[:, None] * np.eye(p - d)
    slopes = np.linalg.solve(padded, across)
    fresh = total[:d].T @ (noise[:, :d, :d] - across.swapaxes(1, 2) @ slopes) @ total[:d]
    carried = total[d:] + slopes @ total[:d]
    whole = fresh + carried.swapaxes(1, 2) @ padded @ carried
    limit = _RUNAWAY * whole.trace(axis1=1, axis2=2)
    for _ in range(_STEPS):
        later = fresh + carried.swapaxes(1, 2) @ whole[:, :-d, :-d] @ carried
        whole = np.where((later.trace(axis1=1, axis2=2) < limit)[:, None, None], later, whole)
    return np.asarray(whole)


def _by_subject(parts: Parts, gram: Floats) -> Floats:
    shares = parts.count / np.bincount(parts.owner, parts.count)[parts.owner]
    starts = np.flatnonzero(np.diff(parts.owner, prepend=-1))
    return np.add.reduceat(gram * shares[:, None, None], starts)
