"""Fit effects that are curves. The straightened subjects give all that a line has too."""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods.curves.additive import Additive
from dagdc._methods.curves.straightening import straightened
from dagdc._methods.estimates import linear
from dagdc._result import Estimates, Partition, Structure
from dagdc._result.curves import Curves


def fit(segments: Segments, partition: Partition, structure: Structure, threads: int) -> Estimates:
    """Estimate the clusters' curves. A curve's weight is its average slope."""
    assert structure.terms is not None
    found = [
        Additive.of(segments, partition.members(k), threads).estimate(terms)
        for k, terms in enumerate(structure.terms)
    ]
    curves, slopes, errors = zip(*found, strict=True)
    straight = straightened(segments, partition.labels, list(curves), threads)
    lines = linear.fit(straight, partition, structure)
    return replace(
        lines,
        weights=np.array(slopes),
        errors=np.where(structure.terms > 1, errors, np.asarray(lines.errors)),
        curves=list(curves),
    )


def as_lines(estimates: Estimates) -> Estimates:
    """Note that curves were allowed, and none was needed."""
    assert estimates.covariances is not None
    clusters, none = [], np.zeros(0, dtype=np.int64)
    for weights, covariance in zip(estimates.weights, estimates.covariances, strict=True):
        spread = np.sqrt(covariance.diagonal())
        strength = np.abs(weights) * spread[:, None] / spread[: weights.shape[1]]
        limits, tables = np.outer(spread, [-3, 3]), np.zeros((3, 0, 2))
        clusters.append(
            Curves(limits, 0 * spread, weights, strength, none, none, none.astype(np.str_), *tables)
        )
    return replace(estimates, curves=clusters)
