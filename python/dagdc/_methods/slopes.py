"""Each subject's own regressions on a graph, and how much its rows are worth for them."""

from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._data import Problem
from dagdc._types import Bools, Floats


class Slopes(NamedTuple):
    """The regressions of u subjects."""

    weights: Floats  # (u, p, d)
    errors: Floats  # (u, p, d) infinite where a subject's rows say nothing
    noise: Floats  # (u, d) residual variances under least squares


def regress(
    problem: Problem,
    edges: Bools,
    inflation: Floats | float,
    threads: int,
    prior: tuple[Floats | float, Floats | float] = (0.0, np.inf),
) -> Slopes:
    """Fit one (p, d) graph, or one per subject, by least squares or under a normal prior.

    `inflation` multiplies each weight's sampling variance, and `prior` is its mean and variance.
    """
    shape = len(problem), *problem.allowed.shape
    edges, mean, variance = (np.broadcast_to(array, shape) for array in (edges, *prior))
    typical = np.sum(edges * inflation, axis=1) / np.maximum(edges.sum(axis=1), 1)
    rows = problem.freedom[:, None] / np.maximum(typical, 1)
    return Slopes(*_core.subject_slopes(problem.gram, rows, edges, mean, variance, threads))


def inflation(problem: Problem, autocorrelation: Floats | None) -> Floats:
    """Return how much more each correlation, (u, p, d), varies than on exact, independent rows."""
    factors = np.ones((len(problem), *problem.allowed.shape))
    if autocorrelation is not None:  # Bartlett's formula for two autoregressions
        both = autocorrelation[:, problem.columns.source, None] * autocorrelation[:, None]
        both = both.clip(0, 0.95)
        factors *= (1 + both) / (1 - both)
    if problem.error is not None:  # a coarse scale acts as an error of measurement
        variances = problem.gram.diagonal(axis1=1, axis2=2)
        blur = 1 + problem.error / np.where(variances > 0, variances, np.inf)
        factors *= blur[:, :, None] * blur[:, None, : problem.columns.d]
    return factors


def in_own_units(gram: Floats) -> Floats:
    """Turn moments into correlations. A column that does not vary is independent of the others."""
    variances = gram.diagonal(axis1=-2, axis2=-1)
    inverse = np.where(variances > 0, variances, np.inf) ** -0.5
    correlations: Floats = gram * inverse[..., :, None] * inverse[..., None, :]
    diagonal = np.arange(gram.shape[-1])
    correlations[..., diagonal, diagonal] = 1
    return correlations
