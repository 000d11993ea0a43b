"""Measure the evidence that points on a line have two modes rather than one.

Two normal curves are fitted to the points. The nearest density with one mode is that fit with
its valley filled from one of the peaks, which is an isotonic regression. The likelihood ratio of
the two concerns the valley alone, so neither skew nor long tails add to it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from dagdc._types import Bools, Floats

_STEPS = 3  # of EM, which starts from the clusters
_BORROWED = 3  # imagined members with the pooled variance, so that a handful cannot look tight
_STRAYS = 0.01  # the share of points that may lie anywhere
_MOST_STRAYS = 3  # points; more would drown a rare cluster of a large cohort
_GRID = np.linspace(0, 1, 200)


class Dip(NamedTuple):
    """Two modes, and the evidence for the valley between them."""

    evidence: float  # twice the log likelihood ratio; 0 if the fit itself has one mode
    separation: float  # the distance between the modes, in standard deviations about them
    variance: float  # about the modes


def dip(points: Floats, second: Bools, noise: float) -> Dip:
    """Look for a valley between two sets of points, whose variances are at least `noise`."""
    stray = min(_STRAYS, _MOST_STRAYS / len(points)) / (np.ptp(points) + 4 * np.sqrt(noise))
    weights = np.array([~second, second], dtype=float)
    for _ in range(1 + _STEPS):
        sizes = weights.sum(axis=1) + 1e-9
        means = weights @ points / sizes
        squares = (weights * (points - means[:, None]) ** 2).sum(axis=1)
        pooled = squares.sum() / max(sizes.sum() - 2, 1)
        variances = (squares + _BORROWED * pooled) / (np.maximum(sizes - 1, 0) + _BORROWED)
        curves = sizes / sizes.sum(), means, np.sqrt(np.maximum(variances, noise))
        weights = _densities(points, *curves)
        weights /= weights.sum(axis=0) + stray

    widths = curves[2]
    low, high = (means - 3 * widths).min(), (means + 3 * widths).max()
    grid = low + (high - low) * _GRID
    density = _densities(grid, *curves).sum(axis=0) + stray
    evidence = min(
        2 * np.interp(points, grid, np.log(density / filled)).sum() for filled in _filled(density)
    )
    return Dip(float(evidence), float(np.ptp(means) / np.sqrt(np.mean(widths**2))), float(pooled))


def _densities(at: Floats, shares: Floats, means: Floats, widths: Floats) -> Floats:
    heights = shares / (np.sqrt(2 * np.pi) * widths)
    curves: Floats = heights[:, None] * np.exp(
        -0.5 * ((at - means[:, None]) / widths[:, None]) ** 2
    )
    return curves


def _filled(density: Floats) -> list[Floats]:
    """Return the nearest densities that have only the first mode, and only the last."""
    filled = []
    for step in (1, -1):
        curve = density[::step].copy()
        peak = (np.diff(curve) < 0).argmax()
        curve[peak:] = isotonic_regression(curve[peak:], increasing=False).x
        filled.append(curve[::step])
    return filled
