"""Estimate the equations that lie on cycles. Least squares serves for all others."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from dagdc._data import Segments
from dagdc._methods.estimates import linear
from dagdc._methods.structure.cluster import Cluster
from dagdc._methods.structure.constants import LEAST_MEMBERS
from dagdc._methods.structure.feedback import data
from dagdc._result import Estimates, Partition, Structure
from dagdc._result.graphs import on_cycles
from dagdc._stats.canonical import CanonicalOrder
from dagdc._stats.cyclic_model import Point
from dagdc._types import Bools, Floats


def fit(
    segments: Segments,
    partition: Partition,
    structure: Structure,
    threads: int,
) -> Estimates:
    """Estimate the clusters' parameters."""
    (p, d), loops = segments.allowed.shape, structure.loops
    looped = np.any(on_cycles(structure.edges[:, :d]), axis=1)
    found = linear.fit(
        segments, partition, replace(structure, edges=structure.edges & ~looped[:, None])
    )
    assert loops is not None and structure.arrows is not None
    arrays = {name: values for name, values in vars(found).items() if values is not None}
    order = CanonicalOrder(CanonicalOrder.of(segments).subjects, np.arange(d), np.arange(p))
    covariances = [np.zeros((0, 0))] * partition.count
    for k in np.flatnonzero(looped.any(axis=1)).tolist():
        cluster, own = Cluster.of(segments, partition.members(k), order, threads), looped[k]
        edges, units, error = (
            structure.edges[k],
            cluster.pool.units,
            structure.arrows.measurement_error[k],
        )
        point, covariance, spread = _fitted(cluster, edges, loops.starts[k], loops.shaped[k], error)
        b, a = np.nonzero((edges & own).T)
        factors = units[b] / units[a]
        covariances[k] = covariance * np.outer(factors, factors)

        # The loops' noise adds to the covariances, and the rest stays as it was.
        paths = np.eye(p) - np.pad(found.weights[k], [(0, 0), (0, p - d)])
        sources = paths.T @ arrays["covariances"][k] @ paths
        arrays["weights"][k, a, b] = point.weights[a, b] * factors
        arrays["errors"][k, a, b] = np.sqrt(covariance.diagonal()) * factors
        arrays["spread"][k, a, b] = spread * factors
        paths = np.eye(p) - np.pad(found.weights[k], [(0, 0), (0, p - d)])
        noise = np.sum(cluster.pool.moments @ paths * paths, axis=0)[:d]
        arrays["noise"][k, own] = sources[np.flatnonzero(own), np.flatnonzero(own)] = noise[own]
        total = np.linalg.inv(paths)
        arrays["covariances"][k] = total.T @ sources @ total
    return replace(found, loop_covariances=covariances)


def _fitted(
    cluster: Cluster, edges: Bools, weights: Floats, shaped: Bools, error: float
) -> tuple[Point, Floats, Floats]:
    """Fit the equations on cycles; give their weights' covariance, and spread between members."""
    likelihood, pieces = data.likelihood(cluster, shaped, error)
    moments, free = cluster.pool.correlations, on_cycles(edges[: cluster.d]).any(axis=0)
    solution = likelihood.solve(Point.of(edges, weights, moments), np.flatnonzero(free))
    unknown = np.full(len(solution.causes), np.nan)
    if pieces is None or len(pieces.shares) < LEAST_MEMBERS:
        widening = cluster.pool.rows / cluster.pool.rows_given_spread
        return solution.point, solution.covariance * widening, unknown

    # The parts' own gradients show how far the weights would move with other subjects.
    gradients = likelihood.gradients(solution.point, np.flatnonzero(free), *pieces[::2])
    n, shares = len(pieces.shares), pieces.shares
    pulls = (gradients - shares @ gradients) @ solution.influence.T * shares[:, None]
    covariance = pulls.T @ pulls * n / (n - 1)
    excess = np.maximum(covariance.diagonal() - solution.covariance.diagonal(), 0)
    spread = np.sqrt(excess / np.sum(shares**2)) if n <= len(cluster.freedom) else unknown
    return solution.point, covariance * (stdtrit(n - 1, 0.975) / ndtri(0.975)) ** 2, spread
