"""Fit a mixture of Student laws to points, each of which is placed by the others alone.

A cluster has a scatter of its own, which leans on the pooled one as far as it lacks members.
"""

from dataclasses import dataclass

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
        np.unique(labels, return_inverse=True)[1].tolist(),
        noise=cloud.noise,
        tail=TAIL,
        pooled_members=POOLED_MEMBERS * r + BORROWED,
        round_members=ROUND_MEMBERS * r,
        settled=SETTLED,
        most_steps=steps,
        n_threads=budget.threads.get(),
    )
    labels = np.array(moved, dtype=np.int64)
    criterion = -2 * likelihood + _price(cloud.points, pooled, np.bincount(labels))
    return Pieces(labels, trust, np.array(scatters), pooled, criterion, converged)


def _price(points: Floats, pooled: Floats, sizes: Ints) -> float:
    """Give Occam's factor for centres that could lie anywhere in the cohort.

    Held-out places have already paid 1 for each coordinate of a centre.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(pooled))
    ratios = np.linalg.eigvalsh(whitening @ (points.T @ points / len(points)) @ whitening.T)
    each = np.log1p(sizes[:, None] * np.maximum(ratios - 1, 0))
    return float(np.maximum(each - 1, 0).sum() + (len(sizes) - 1) * np.log(len(points)))
