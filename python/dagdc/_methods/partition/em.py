"""Fit a mixture of Student laws to points, each of which is placed by the others alone.

A cluster has a scatter of its own, which leans on the pooled one as far as it lacks members.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dagdc import _core
from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.constants import (
    BORROWED,
    MOST_STEPS,
    POOLED_MEMBERS,
    ROUND_MEMBERS,
    SETTLED,
    TAIL,
)
from dagdc._parallel import budget
from dagdc._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Pieces:
    """K clusters of n points on r axes, whether or not a gap parts them."""

    labels: Ints
    trust: Floats  # (n,) under 1 for a point in the tail of its cluster
    scatters: Floats  # (K, r, r)
    pooled: Floats  # (r, r)
    whitening: Floats  # (r, r) makes that round
    criterion: float  # lower is better
    converged: bool

    @property
    def count(self) -> int:
        """The number of clusters."""
        return len(self.scatters)


def fit(cloud: Cloud, labels: Ints, steps: int = MOST_STEPS) -> Pieces:
    """Run EM from some labels. It stops before it would lose a cluster."""
    r = cloud.points.shape[1]
    moved, trust, scatters, pooled, likelihood, converged = _core.student_mixture(
        cloud.points,
        cloud.weights,
        renumbered(labels).tolist(),
        noise=cloud.noise,
        tail=TAIL,
        pooled_members=POOLED_MEMBERS * r + BORROWED,
        round_members=ROUND_MEMBERS * r,
        settled=SETTLED,
        most_steps=steps,
        n_threads=budget.threads.get(),
    )
    labels = np.array(moved, dtype=np.int64)
    whitening = np.linalg.inv(np.linalg.cholesky(pooled)).T
    criterion = -2 * likelihood + _price(cloud.points @ whitening, np.bincount(labels))
    return Pieces(labels, trust, np.array(scatters), pooled, whitening, criterion, converged)


def renumbered(labels: Ints) -> Ints:
    """Close up the numbers that no point has."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def totals(cloud: Cloud, pieces: Pieces) -> tuple[Floats, Floats]:
    """Give each piece's weight, and the sum of its points where the pooled scatter is round."""
    members = (pieces.labels == np.arange(pieces.count)[:, None]) * (cloud.weights * pieces.trust)
    return members.sum(axis=1), members @ cloud.points @ pieces.whitening


def nearest_pairs(sizes: Floats, sums: Floats, most: int) -> list[tuple[int, int]]:
    """List pairs of `totals` by how little it costs to join them, as in Ward's method."""
    pairs = list(combinations(range(len(sizes)), 2))
    if len(pairs) < 2:
        return pairs
    first, second = np.transpose(pairs)
    centres = sums / sizes[:, None]
    costs = np.sum((centres[first] - centres[second]) ** 2, axis=1) / (
        1 / sizes[first] + 1 / sizes[second]
    )
    return [pairs[at] for at in costs.argsort(kind="stable")[:most]]


def _price(points: Floats, sizes: Ints) -> float:
    """Give Occam's factor for centres that could lie anywhere in the cohort.

    Held-out places have already paid 1 for each coordinate of a centre.
    """
    ratios = np.linalg.eigvalsh(points.T @ points / len(points))
    each = np.log1p(sizes[:, None] * np.maximum(ratios - 1, 0))
    return float(np.maximum(each - 1, 0).sum() + (len(sizes) - 1) * np.log(len(points)))
