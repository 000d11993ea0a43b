"""Line up the members of two clusters, and measure the evidence that a valley parts them.

Two normal curves are fitted to their places. The nearest density with one mode is that fit with
its valley filled from one of the peaks, which is an isotonic regression. The likelihood ratio of
the two concerns the valley alone, so neither skew nor long tails add to it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from dagdc._methods.partition.constants import BORROWED, MOST_STRAYS, POOLED_MEMBERS, STRAYS
from dagdc._types import Bools, Floats

_STEPS = 3  # of EM, which starts from the clusters
_GRID = np.linspace(0, 1, 200)


class Valley(NamedTuple):
    """Two modes on a line."""

    evidence: float  # twice the log likelihood ratio; 0 if the fit itself has one mode
    separation: float  # the distance between the modes, in standard deviations about them
    places: Floats  # of the points, in those standard deviations


def line_up(points: Floats, second: Bools, weights: Floats, pooled: Floats) -> Floats:
    """Give each point's place along Fisher's discriminant, as the other points give that.

    With several axes some line parts any two sets, above all if they were chosen to differ.
    """
    members, side = np.array([~second, second]) * weights, second.astype(int)
    sizes = members.sum(axis=1)
    means = members @ points / sizes[:, None]
    offsets = points - means[side]
    inverse = np.linalg.inv((offsets.T * weights) @ offsets + POOLED_MEMBERS * len(pooled) * pooled)

    # To leave a point out moves its side's mean, and changes the scatter by a matrix of rank one.
    pull = weights / np.maximum(sizes[side] - weights, 1e-9)
    own = (means[1] - means[0] - np.where(second, pull, -pull)[:, None] * offsets) @ inverse
    solved, loss = offsets @ inverse, weights * (1 + pull)
    left = np.maximum(1 - loss * np.sum(solved * offsets, axis=1), 1e-3)
    own += solved * (loss * np.sum(own * offsets, axis=1) / left)[:, None]
    from_middle = points - means.mean(axis=0) + pull[:, None] * offsets / 2
    places: Floats = np.sum(from_middle * own, axis=1) / (np.linalg.norm(own, axis=1) + 1e-300)
    return places


def measure(places: Floats, second: Bools, weights: Floats, noise: float) -> Valley:
    """Look for a valley between two sets of places, whose variances are at least `noise`."""
    stray = min(STRAYS, MOST_STRAYS / len(places)) / (np.ptp(places) + 4 * np.sqrt(noise))
    members = np.array([~second, second]) * weights
    for _ in range(1 + _STEPS):
        sizes = members.sum(axis=1) + 1e-9
        means = members @ places / sizes
        squares = (members * (places - means[:, None]) ** 2).sum(axis=1)
        pooled = squares.sum() / max(sizes.sum() - 2, 1)
        variances = (squares + BORROWED * pooled) / (np.maximum(sizes - 1, 0) + BORROWED)
        curves = sizes / sizes.sum(), means, np.sqrt(np.maximum(variances, noise))
        members = _densities(places, *curves)
        members *= weights / (members.sum(axis=0) + stray)

    widths = curves[2]
    low, high = (means - 3 * widths).min(), (means + 3 * widths).max()
    grid = low + (high - low) * _GRID
    density = _densities(grid, *curves).sum(axis=0) + stray
    evidence = min(
        2 * weights @ np.interp(places, grid, np.log(density / each)) for each in _filled(density)
    )
    width = np.sqrt(np.mean(widths**2))
    return Valley(float(evidence), float(np.ptp(means) / width), places / width)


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
