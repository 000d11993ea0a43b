"""Find the few axes along which subjects' graphs vary by more than sampling noise.

Under its cluster's graph a subject's residuals are uncorrelated, whatever their variances. Their
sample correlations are then independent, each with the variance 1 / information. Any weight of
its own shows in them, so a principal component that stands out from that noise is an axis, if the
two halves of the rows agree on it.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from dagdc._data.segments import Segments
from dagdc._parallel.arrays import by_batch
from dagdc._result import Fit
from dagdc._stats import profiles
from dagdc._types import Floats, Ints

_MOST_AXES = 3
_MOST_SUBJECTS = 5000  # that shape the axes; all get a score
_LEVEL = 0.005  # of each test against sampling noise
_TRACY_WIDOM = 2.42  # that law's quantile at this level, for the largest eigenvalue of noise
_REPLICATES = 0.3  # the least correlation of two halves' scores; the whole's is then about 0.5
_SLACK = 1.15  # real rows are not normal, so the noise's variance is known only about this well


class Axes(NamedTuple):
    """The axes, as `Variation` has them."""

    differ: bool  # by more than sampling noise, even if along no axis that replicates
    scores: Floats
    loadings: Floats
    homes: Ints
    scatter: float  # the standard deviation of subjects' estimates of a typical standardised weight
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

        def of_batch(some: Floats) -> Floats:
            found = profiles.of_pairs(self.sources.T @ some @ self.sources, first, second)
            if not (seen := some.diagonal(axis1=1, axis2=2) > 0).all():
                found[~(seen[:, first] & seen[:, second])] = np.nan
            return found.clip(-1, 1)

        return by_batch(of_batch, gram)

    def change(self, departure: Floats) -> Floats:
        """Return the change in the weights that gives this departure, to first order."""
        p, d = self.weights.shape
        rank = np.r_[self._causal_order().argsort(), np.full(p - d, -1)]
        square = np.zeros((p, p))
        square[profiles.pairs(p, d)] = departure
        forward = (square + square.T)[:, :d] * (rank[:, None] < rank[:d])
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


def axes(segments: Segments, halves: list[Segments], fit: Fit, clusters: Ints) -> Axes:
    """Find the axes within clusters. Subject i is measured against cluster `clusters[i]`."""
    frames = {
        k: _Frame.of(segments.gram[clusters == k], fit.weights[k])
        for k in np.unique(clusters).tolist()
    }
    departures, freedom = _within_clusters(segments, frames, clusters)
    chosen = profiles.thinned(segments.gram, freedom.sum(axis=1) > 0, _MOST_SUBJECTS)
    precision = np.sqrt(segments.information[chosen, None])
    standard, freedom = departures[chosen] * precision, freedom[chosen]

    pair = [_evened(_within_clusters(h, frames, clusters)[0][chosen] * precision) for h in halves]
    # Real rows hold more or less noise than their information says, so the halves decide.
    lasting = bool(pair) and _is_lasting(*pair)
    directions = _directions(standard, freedom, lasting)
    if pair and directions.size:
        directions = directions[:, : _replicating(*pair)]
    differ = lasting or directions.size > 0

    scores = departures @ directions
    scores /= np.sqrt(np.mean(scores**2, axis=0))
    of_noise = freedom.sum(axis=0) @ directions**2
    reliability = (1 - of_noise / ((standard @ directions) ** 2).sum(axis=0)).clip(0.01)
    homes = np.array([np.bincount(clusters, s**2).argmax() for s in scores.T], dtype=np.int64)
    loadings = np.zeros((len(homes), *fit.weights.shape[1:]))
    for axis, home in enumerate(homes):
        frame, score = frames[home], scores[clusters == home, axis]
        slope = score @ departures[clusters == home] / (score @ score)
        # Part of a score is noise, which the slope takes for a change in the weights.
        loading = frame.change(slope * np.sqrt(reliability[axis])) * segments.allowed
        strength = loading * np.sqrt(frame.covariance.diagonal())[:, None] / frame.noise
        sign = np.copysign(1, strength.flat[np.abs(strength).argmax()])
        loadings[axis], scores[:, axis] = sign * loading, sign * scores[:, axis]

    root = float(np.median(segments.information)) ** 0.5
    scatter, visible = _resolution(standard, freedom)
    return Axes(differ, scores, loadings, homes, scatter / root, visible / root)


def _within_clusters(
    segments: Segments, frames: dict[int, _Frame], clusters: Ints
) -> tuple[Floats, Floats]:
    """Return the departures less their cluster's mean, and the freedom that each has left."""
    gram, rows = segments.gram, segments.information
    departures, freedom = np.zeros((2, len(gram), len(profiles.pairs(*segments.allowed.shape)[0])))
    for k, frame in frames.items():
        members = clusters == k
        found = frame.departures(gram[members])
        known = ~np.isnan(found)
        found[~known] = 0
        shares = rows[members, None] * known
        shares /= np.maximum(shares.sum(axis=0), 1)
        found -= np.einsum("iq,iq->q", shares, found)
        departures[members], freedom[members] = found * known, known - shares
    return departures, freedom


def _directions(standard: Floats, freedom: Floats, lasting: bool) -> Floats:
    """Return as columns the axes that stand out from noise of variance 1."""
    n, q = freedom.sum(axis=0).max(initial=0), standard.shape[1]
    if n < 0.4 or not standard.any():
        return np.zeros((q, 0))
    values, directions = profiles.principal_axes(_evened(standard), _MOST_AXES)
    # Many weights may vary a little, each on its own. No direction then stands out, but the first
    # among them is still a real one.
    in_all = lasting or np.sum(standard**2) > _SLACK * chdtri(freedom.sum(), _LEVEL)
    return directions[:, : max(int(np.sum(values > _largest_of_noise(n, q))), int(in_all))]


def _is_lasting(first: Floats, second: Floats) -> bool:
    """Test whether subjects depart alike in both halves, which no noise makes them do."""
    n, products = len(first), np.sum(first * second, axis=1)
    return n > 1 and bool(
        products.mean() * np.sqrt(n - 1) > -stdtrit(n - 1, _LEVEL) * products.std()
    )


def _replicating(first: Floats, second: Floats) -> int:
    """Count the leading axes of one half on which the other half places the subjects alike."""
    agreement = np.zeros(_MOST_AXES)
    for own, other in permutations([first, second]):
        directions = profiles.principal_axes(own, _MOST_AXES)[1]
        a, b = own @ directions, other @ directions
        sizes = np.sqrt((a**2).sum(axis=0) * (b**2).sum(axis=0)) + 1e-300
        agreement[: len(sizes)] += (a * b).sum(axis=0) / sizes / 2
    return int(np.cumprod(agreement > max(_REPLICATES, 2 / np.sqrt(len(first)))).sum())


def _evened(rows: Floats) -> Floats:
    """Shorten the longest rows, so that one noisy subject cannot make an axis."""
    if not rows.size:
        return rows
    lengths, q = (rows**2).sum(axis=1) + 1e-300, rows.shape[1]
    longest = max(float(np.median(lengths)) / chdtri(q, 0.5), 1) * chdtri(q, _LEVEL)
    evened: Floats = rows * np.sqrt(np.minimum(lengths, longest) / lengths)[:, None]
    return evened


def _largest_of_noise(n: float, q: int) -> float:
    """Bound the sum of squares of n rows of unit noise along the best direction."""
    roots = np.sqrt([max(n - 0.5, 0.5), q - 0.5])
    scale = float(roots.sum() * (1 / roots).sum() ** (1 / 3))
    return float(_SLACK * (roots.sum() ** 2 + _TRACY_WIDOM * scale))


def _resolution(standard: Floats, freedom: Floats) -> tuple[float, float]:
    """Return a typical departure's scatter, and the spread in one that shows 4 times in 5."""
    counts = freedom.sum(axis=0)
    if not (seen := counts > 0.4).any():
        return np.inf, np.inf
    scatter = max(float(np.median((standard**2).sum(axis=0)[seen] / counts[seen])), 1.0)
    limit = _largest_of_noise(counts.max(), len(counts))
    spread = limit / chdtri(counts.max(), 0.8) - 1
    return scatter**0.5, float(spread**0.5)
