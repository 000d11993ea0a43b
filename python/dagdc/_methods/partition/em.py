"""Fit a mixture of Student laws to points, each of which is placed by the others alone.

A cluster has a scatter of its own, which leans on the pooled one as far as it lacks members.
"""

from dataclasses import dataclass

import numpy as np

from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.constants import (
    BORROWED,
    MOST_STEPS,
    POOLED_MEMBERS,
    ROUND_MEMBERS,
    TAIL,
)
from dagdc._types import Floats, Ints

_SETTLED = 0.01  # the share of the points that may still change sides


@dataclass(frozen=True, eq=False)
class Pieces:
    """K clusters of n points on r axes, whether or not a gap parts them."""

    labels: Ints
    trust: Floats  # (n,) under 1 for a point in the tail of its cluster
    scatters: Floats  # (K, r, r)
    pooled: Floats  # (r, r)
    criterion: float  # lower is better
    converged: bool

    @property
    def count(self) -> int:
        """The number of clusters."""
        return len(self.scatters)


def fit(cloud: Cloud, labels: Ints, *, steps: int = MOST_STEPS, keep: bool = False) -> Pieces:
    """Run EM from some labels. With `keep` it stops before it would lose a cluster."""
    points, (n, r) = cloud.points, cloud.points.shape
    labels = np.unique(labels, return_inverse=True)[1]
    membership = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
    trust, converged = np.ones(membership.shape), True
    for step in range(steps + 1):
        pull = membership * trust * cloud.weights
        offsets = points - (pull @ points / (pull.sum(axis=1, keepdims=True) + 1e-12))[:, None]
        scatters, pooled, freedom = _scatters(offsets, pull, membership.sum(axis=1), cloud.noise)
        distances, volumes = _held_out(offsets, scatters, freedom, pull, membership)
        distances *= cloud.weights
        shares = membership.mean(axis=1, keepdims=True) + 1e-300
        logs = np.log(shares) - volumes / 2 - (TAIL + r) / 2 * np.log1p(distances / TAIL)
        odds = np.exp(logs - (highest := logs.max(axis=0)))
        trust, moved = (TAIL + r) / (TAIL + distances), logs.argmax(axis=0)
        converged = not steps or bool(np.mean(moved != labels) <= _SETTLED)
        is_lost = keep and len(np.unique(moved)) < len(membership)
        if is_lost or step == steps or (step and converged):
            break
        labels, membership = moved, odds / odds.sum(axis=0)

    own_trust = np.minimum(trust[labels, np.arange(n)], 1)
    kept, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    likelihood = np.sum(highest + np.log(odds.sum(axis=0)))
    criterion = float(-2 * likelihood + _price(points, pooled, sizes))
    return Pieces(labels, own_trust, scatters[kept], pooled, criterion, converged or is_lost)


def _scatters(
    offsets: Floats, pull: Floats, sizes: Floats, noise: float
) -> tuple[Floats, Floats, Floats]:
    """Give each cluster's scatter, the pooled one, and the members that the former rests on."""
    count, n, r = offsets.shape
    sums = (offsets * pull[..., None]).swapaxes(1, 2) @ offsets
    total, imagined = sums.sum(axis=0), ROUND_MEMBERS * r
    level = max(total.trace() / r / max(n - count, 1), noise)
    pooled = (total + imagined * level * np.eye(r)) / (n - count + imagined)
    imagined = POOLED_MEMBERS * r + BORROWED
    freedom = np.maximum(sizes - 1, 0)[:, None] + imagined
    return (sums + imagined * pooled) / freedom[..., None], pooled, freedom


def _held_out(
    offsets: Floats, scatters: Floats, freedom: Floats, pull: Floats, membership: Floats
) -> tuple[Floats, Floats]:
    """Give each point's squared distance from each cluster without it, and that one's log volume.

    To leave a point out moves the centre, and changes the scatter by a matrix of rank one.
    """
    distances = np.einsum("kir,kir->ki", offsets @ np.linalg.inv(scatters), offsets)
    total = pull.sum(axis=1, keepdims=True)
    stretch, fewer = total / np.maximum(total - pull, 1e-3), 1 - membership / freedom
    left = np.maximum(1 - pull * stretch * distances / freedom, 1e-2)
    volumes = np.linalg.slogdet(scatters)[1][:, None] + np.log(left)
    return distances * stretch**2 * fewer / left, volumes - offsets.shape[2] * np.log(fewer)


def _price(points: Floats, pooled: Floats, sizes: Ints) -> float:
    """Give Occam's factor for centres that could lie anywhere in the cohort.

    Held-out places have already paid 1 for each coordinate of a centre.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(pooled))
    ratios = np.linalg.eigvalsh(whitening @ (points.T @ points / len(points)) @ whitening.T)
    each = np.log1p(sizes[:, None] * np.maximum(ratios - 1, 0))
    return float(np.maximum(each - 1, 0).sum() + (len(sizes) - 1) * np.log(len(points)))
