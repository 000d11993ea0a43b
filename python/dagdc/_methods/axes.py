"""Find the few axes along which subjects' graphs vary by more than sampling noise.

Under its cluster's graph a subject's residuals are uncorrelated, whatever their variances. Their
sample correlations are then independent, each with the variance 1 / rows. Any weight of its own
shows in them, so a principal component that stands out from that noise is an axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from dagdc._data import Problem
from dagdc._methods import profiles
from dagdc._result import Fit
from dagdc._types import Bools, Floats, Ints

_MOST_AXES = 3
_MOST_SUBJECTS = 5000  # that shape the axes; all get a score
_LEVEL = 0.005  # of each test against sampling noise
_TRACY_WIDOM = 2.42  # that law's quantile at this level, for the largest eigenvalue of noise
_SLACK = 1.15  # real rows are not normal, so the noise's variance is known only about this well


class Axes(NamedTuple):
    """The fields of `Variation` that describe the axes."""

    scores: Floats
    loadings: Floats
    homes: Ints
    reliability: Floats
    noise: float  # the variance of a typical subject's standardised weight, from sampling alone
    visible_spread: float


@dataclass(frozen=True)
class _Frame:
    """A graph's residuals, and its lags made uncorrelated, as combinations of the predictors."""

    weights: Floats  # (p, d)
    sources: Floats  # (p, p), scaled to a variance of 1
    noise: Floats  # (d,) the residuals' standard deviations
    covariance: Floats  # (p, p) of the predictors

    @classmethod
    def of(cls, gram: Floats, weights: Floats) -> "_Frame":
        p, d = weights.shape
        covariance = gram.mean(axis=0)
        scale = np.sqrt(covariance.diagonal()) + 1e-100
        sources = np.eye(p)
        sources[:, :d] -= weights
        noise = np.sqrt(((covariance @ sources) * sources).sum(axis=0)[:d].clip(0)) + 1e-100
        sources[:, :d] /= noise
        if p > d:
            values, vectors = np.linalg.eigh((covariance / np.outer(scale, scale))[d:, d:])
            root = vectors / np.sqrt(np.maximum(values, 1e-6)) @ vectors.T
            sources[d:, d:] = root / scale[d:, None]
        return cls(weights, sources, noise, covariance)

    def departures(self, gram: Floats) -> Floats:
        """Return the correlations of each subject's sources; NaN where it lacks a column."""
        first, second = profiles.pairs(*self.weights.shape)
        found = profiles.correlations(self.sources.T @ gram @ self.sources)[:, first, second]
        seen = gram.diagonal(axis1=1, axis2=2) > 0
        return np.where(seen[:, first] & seen[:, second], found.clip(-1, 1), np.nan)

    @property
    def joined(self) -> Bools:
        """Which of the departures belong to an edge."""
        p, d = self.weights.shape
        present = np.pad(self.weights != 0, [(0, 0), (0, p - d)])
        either: Bools = (present | present.T)[profiles.pairs(p, d)]
        return either

    def change(self, departure: Floats) -> Floats:
        """Return the change in the weights that gives this departure, to first order."""
        p, d = self.weights.shape
        both = np.zeros((p, p))
        both[profiles.pairs(p, d)] = departure
        rank = np.r_[self._causal_order().argsort(), np.full(p - d, -1)]
        forward = (both + both.T)[:, :d] * (rank[:, None] < rank[:d])
        change: Floats = self.sources @ forward * self.noise
        return change

    def _causal_order(self) -> Ints:
        """Sort the variables by their depth in the graph, whatever their order and units."""
        d = self.weights.shape[1]
        edges, depth = self.weights[:d] != 0, np.zeros(d)
        for _ in range(d):
            depth, before = (edges * (depth[:, None] + 1)).max(axis=0), depth
            if (depth == before).all():
                break
        ties = np.nansum(profiles.correlations(self.covariance)[:d] ** 2, axis=1)
        return np.lexsort((ties, depth))


def axes(problem: Problem, fit: Fit, clusters: Ints) -> Axes:
    """Find the axes within clusters. Subject i is measured against cluster `clusters[i]`."""
    n, (p, d) = len(problem), fit.weights.shape[1:]
    departures = np.zeros((n, len(profiles.pairs(p, d)[0])))
    known, joined = np.zeros((2, *departures.shape), dtype=bool)
    frames, counted = {}, np.zeros(n)
    for k in np.unique(clusters).tolist():
        members = clusters == k
        frames[k] = frame = _Frame.of(problem.gram[members], fit.weights[k])
        found, rows = frame.departures(problem.gram[members]), problem.freedom[members]
        known[members], joined[members] = ~np.isnan(found), frame.joined
        mean = rows @ np.nan_to_num(found) / np.maximum(rows @ known[members], 1)
        departures[members] = np.nan_to_num(found - mean)
        counted[members] = 1 - rows / rows.sum()  # the mean uses up one member

    chosen = profiles.thinned(problem.gram, counted > 0, _MOST_SUBJECTS)
    standard = departures[chosen] * np.sqrt(problem.freedom[chosen, None])
    freedom = known[chosen] * counted[chosen, None]
    tail = fit.mixture.dispersion.tail if fit.mixture else np.inf
    directions, noise, visible = _directions(standard, freedom, joined[chosen], tail)

    scores = departures @ directions
    variances = np.mean(scores**2, axis=0)
    reliability = (
        (1 - noise / np.mean((standard @ directions) ** 2, axis=0)).clip(0)
        if len(chosen)
        else variances
    )
    scores /= np.sqrt(variances)
    homes = np.array([np.bincount(clusters, s**2).argmax() for s in scores.T], dtype=np.int64)
    loadings = np.zeros((len(homes), p, d))
    for axis, home in enumerate(homes):
        members, score = clusters == home, scores[clusters == home, axis]
        slope = score @ departures[members] / (score @ score)
        # Part of a score is noise, which the slope takes for a change in the weights.
        loading = frames[home].change(slope * np.sqrt(reliability[axis])) * problem.allowed
        strength = loading * np.sqrt(frames[home].covariance.diagonal())[:, None]
        strength /= frames[home].noise
        sign = np.copysign(1, strength.flat[np.abs(strength).argmax()])
        loadings[axis], scores[:, axis] = sign * loading, sign * scores[:, axis]
    rows = float(np.median(problem.freedom))
    return Axes(scores, loadings, homes, reliability, noise / rows, visible / np.sqrt(rows))


def _directions(
    standard: Floats, freedom: Floats, joined: Bools, tail: float
) -> tuple[Floats, float, float]:
    """Return the axes as columns, the noise's variance, and the least spread that would show."""
    q = standard.shape[1]
    if freedom.sum() < 0.5:
        return np.zeros((q, 0)), 1.0, np.inf
    noise, uneven = _noise(standard**2, freedom, joined)
    # Some subjects are noisier than others in everything, and must not make an axis by that.
    excess = (standard**2).sum(axis=1) / noise - freedom.sum(axis=1)
    multiples = 1 + excess / (tail + freedom.sum(axis=1))
    evened = standard / np.sqrt(np.maximum(multiples, 1))[:, None]

    n = freedom.sum(axis=0).max()
    values, directions = profiles.principal_axes(evened, _MOST_AXES)
    count = int(np.sum(values > noise * _largest_of_noise(n, q)))
    if not count and uneven.any():
        # Many weights vary a little, each on its own. No direction stands out, but the first
        # among those weights is still a real one.
        count, directions = 1, profiles.principal_axes(evened * uneven, 1)[1]
    limit = min(_largest_of_noise(n, q), _SLACK * chdtri(n, _LEVEL / q))
    visible = np.sqrt(noise * (limit / chdtri(n, 0.8) - 1))
    return directions[:, :count], noise, float(visible)


def _largest_of_noise(n: float, q: int) -> float:
    """Bound the sum of squares of n rows of unit noise along the best of q directions."""
    roots = np.sqrt([max(n - 0.5, 0.5), q - 0.5])
    scale = roots.sum() * (1 / roots).sum() ** (1 / 3)
    return float(_SLACK * (roots.sum() ** 2 + _TRACY_WIDOM * scale))


def _noise(squares: Floats, freedom: Floats, joined: Bools) -> tuple[float, Bools]:
    """Return the variance of sampling noise, and the departures that vary more than it explains.

    Autocorrelation raises the variance of all departures alike. Weights that vary raise that of
    the edges, and edges that only some subjects have raise that of the other pairs.
    """
    parts = [part for part in (joined, ~joined) if freedom[part].sum() >= 0.5]
    counts = np.array([freedom[part].sum() for part in parts])
    means = np.array([squares[part].sum() for part in parts]) / counts
    low, high = means.argmin(), means.argmax()
    # Where there is only one kind of pair, the typical one stands for the noise.
    each = freedom.sum(axis=0)
    if len(parts) == 1:
        typical = np.median((squares.sum(axis=0)[each > 0]) / each[each > 0])
        return max(float(typical), 1.0) if len(each) > 2 else 1.0, _alone(squares, each, typical)
    noise = max(float(means[low]), 1.0)
    if means[high] > _SLACK * noise * fdtri(counts[high], counts[low], 1 - _LEVEL):
        return noise, parts[high].any(axis=0)
    pooled = max(float(means @ counts / counts.sum()), 1.0)
    return pooled, _alone(squares, each, pooled)


def _alone(squares: Floats, freedom: Floats, noise: float) -> Bools:
    """Tell which single departures vary more than noise, allowing for their number."""
    limit = chdtri(np.maximum(freedom, 1), _LEVEL / len(freedom))
    uneven: Bools = squares.sum(axis=0) > _SLACK * max(noise, 1) * limit
    return uneven
