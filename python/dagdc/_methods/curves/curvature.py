"""Look for bends in each subject's own rows: those that a linear fit leaves, and those that differ.

Every bend is measured beyond the subject's own straight line, so slopes, levels and scales that
differ between subjects cannot pass for one.
"""

from collections.abc import Iterator

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods.curves.basis import REACH, normal_bends
from dagdc._methods.curves.rows import Rows, sample
from dagdc._result import Fit, Partition
from dagdc._result.curves import Curvature
from dagdc._result.graphs import reachable
from dagdc._stats import profiles
from dagdc._stats.path_model import fitted
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats, Ints

_LEAST_BEND = 0.002  # of the noise; no model is exact, and a slighter bend changes no conclusion
_TERM_PRICE = 2.5  # as in cpp/curves/families.cpp
_MOST_ROWS = 100_000  # of a cluster, as in the searches
_LEVEL = 0.01  # about the chance that straight effects pass for a bend
_MOST_CELLS = 1 << 22  # in one batch of subjects

# The remark after a linear fit.
_PLAIN = 0.02  # of the noise; Cohen's bound for a small effect
_GLANCE_ROWS, _GLANCE_BENDS, _GLANCE_CLUSTERS = 2400, 3, 4  # enough to show that much
_GLANCE_LEVEL = 0.001

_MOST_AXES = 20
_MOST_SHAPING = 2000  # subjects that set the axes; all get a place on them


def least_bends(segments: Segments, subjects: Ints) -> Floats:
    """Give the share of each variable's noise that a curve must explain beyond a line.

    A floor or a yes/no answer bends a straight effect on the latent variable. By the Hermite
    expansion that grows as the correlation's fourth power; the factor suits an answer that is yes
    one time in ten.
    """
    d = segments.columns.d
    if not segments.recipe.tied:
        return np.full(d, _LEAST_BEND)
    typical = profiles.mean_correlations(segments.gram[subjects])[:, :d]
    strongest = np.max((typical * (1 - np.eye(*typical.shape))) ** 2, axis=0)
    tied = np.isin(segments.columns.variables, segments.recipe.tied)
    return np.asarray(2 * _LEAST_BEND + tied * 0.3 * strongest**2 / (1 - 0.8 * strongest))


def plainest(segments: Segments, fit: Fit, threads: int) -> Curvature | None:
    """Find the largest bend that a linear fit leaves, if it is plain in a sample of the rows."""
    if segments.row_sample is None:  # every subject was intervened on
        return None
    count, (p, d) = min(fit.n_clusters, _GLANCE_CLUSTERS), segments.allowed.shape
    needed = 2 * np.log(count * p * d / _GLANCE_LEVEL)
    shown, found = np.diff(segments.row_sample.bounds)[:, 0] > 0, []
    for k in range(count):
        if not len(members := np.flatnonzero((fit.labels == k) & shown)):
            continue
        members, rows = sample(segments, members, _GLANCE_ROWS // count, 6)
        causes, noise, tested = next(_independent(segments, rows, fit.weights[k]))
        sums, squares = _products(rows, causes, noise, _GLANCE_BENDS, threads)
        squares = squares * _inflation(segments, members) + 1e-300
        # Bends that are opposite in different subjects cancel in the sum, but not in the squares.
        shared = np.sum(sums.sum(axis=0) ** 2 / squares.sum(axis=0), axis=1)
        own, cells = np.sum(sums**2 / squares, axis=(0, 2)), len(rows) * _GLANCE_BENDS
        excess = np.maximum(_beyond(shared, _GLANCE_BENDS, needed), _beyond(own, cells, needed))
        shares = excess * tested * _inflation(segments, members) / len(noise)
        if shares.any():
            shares *= shares > _PLAIN + least_bends(segments, members)
            a, b = divmod(int(shares.argmax()), d)
            found.append(Curvature(k, a, b, min(float(shares[a, b]), 1.0)))
    return max((each for each in found if each.share), key=lambda each: each.share, default=None)


def is_left(segments: Segments, partition: Partition, edges: Bools, threads: int) -> bool:
    """Tell whether graphs of straight effects leave any bend that could pay for a curve."""
    for k in range(partition.count):
        pool = Pool.of(segments, partition.members(k))
        weights = pool.in_units(fitted(pool.correlations, edges[k]).weights)
        members, rows = sample(segments, partition.members(k), _MOST_ROWS, 50)
        for causes, noise, tested in _independent(segments, rows, weights):
            bent = marks(segments, members, rows, causes, noise, partition.count, threads)
            if (tested & bent).any():
                return True
    return False


def marks(
    segments: Segments,
    members: Ints,
    rows: Rows,
    causes: Floats,
    noise: Floats,
    n_clusters: int,
    threads: int,
) -> Bools:
    """Mark the (p, d) pairs in which the noise of one of so many clusters bends with a column."""
    count = min(segments.information[members].sum(), _MOST_ROWS)
    chance = 2 * np.log(n_clusters * segments.allowed.size / _LEVEL)
    sums, squares = _pooled(rows, causes, noise, _bends(segments), threads)
    gains = np.cumsum(
        sums**2 / (squares * _inflation(segments, members) + 1e-300) - _TERM_PRICE, axis=1
    )
    return np.asarray(
        gains.max(axis=1) > np.maximum(chance, count * least_bends(segments, members))
    )


def axes(segments: Segments, threads: int) -> Floats:
    """Place the subjects on the axes along which their bends differ by more than sampling noise.

    The places are on the scale of correlations, and owe nothing to any clustering.
    """
    u, chosen = len(segments), _shaping(segments)
    features = np.concatenate([*_features(segments, chosen, threads)])
    mean, known = profiles.mean_of_known(features), ~np.isnan(features).all(axis=0)
    if len(chosen) < 4 or not known.any():
        return np.zeros((u, 0))
    features = profiles.centred(features)
    standard = features * np.sqrt(segments.freedom[chosen, None])
    noise = float(np.median(np.mean(standard[:, known] ** 2, axis=0)))
    values, directions = profiles.principal_axes(standard, _MOST_AXES)
    # The largest eigenvalue of pure noise (Marchenko and Pastur), with a margin for long tails.
    directions = directions[
        :, values > 1.3 * noise * (len(chosen) ** 0.5 + known.sum() ** 0.5) ** 2
    ]
    if len(chosen) == u:
        return features @ directions
    everyone = _features(segments, np.arange(u), threads)
    return np.concatenate([np.nan_to_num(part - mean) @ directions for part in everyone])


def _inflation(segments: Segments, members: Ints) -> float:
    return float(segments.freedom[members].sum() / segments.information[members].sum())


def _shaping(segments: Segments) -> Ints:
    width = segments.allowed.size * _bends(segments)
    most = min(_MOST_SHAPING, max(8 * _MOST_CELLS // width, 100))
    return profiles.thinned(segments.gram, np.ones(len(segments), dtype=bool), most)


def _bends(segments: Segments) -> int:
    """Choose how many bends to look for: fewer with short records or very many variables."""
    most = 8 if segments.allowed.size < 1000 else 4
    return int(np.clip(np.median(segments.freedom) // 8, 2, most))


def _beyond(statistic: Floats, freedom: int, needed: float) -> Floats:
    """Give a chi-square's excess if its tail is under exp(-needed / 2), by Laurent and Massart."""
    excess = statistic - freedom
    return np.where(excess > np.sqrt(2 * freedom * needed) + needed, excess, 0)


def _independent(
    segments: Segments, rows: Rows, weights: Floats
) -> Iterator[tuple[Floats, Floats, Bools]]:
    """Yield columns, the variables' noise, and the pairs that a linear graph holds apart."""
    x, (p, d) = rows.values, weights.shape
    if np.isnan(x.sum()):
        lacks_a_cause = np.isnan(x) @ (1.0 * (weights != 0)) > 0
        noise = np.where(lacks_a_cause, np.nan, x[:, :d] - np.nan_to_num(x) @ weights)
    else:
        noise = x[:, :d] - x @ weights
    # Each noise is independent of all others. But the residual of a rating gives its causes away.
    if not segments.recipe.tied:
        yield np.hstack([noise, x[:, d:]]), noise, ~np.eye(p, d, dtype=bool)
    upstream = np.ones((p, d), dtype=bool)
    upstream[:d] = ~reachable(weights[:d] != 0).T
    yield x, noise, upstream


def _products(
    rows: Rows, causes: Floats, targets: Floats, bends: int, threads: int, part: slice = slice(None)
) -> tuple[Floats, Floats]:
    """Return (subjects, p, bends, d) sums of products, and their variances."""
    return _core.curvature(causes, targets, rows.offsets[part], normal_bends(bends), REACH, threads)


def _pooled(rows: Rows, causes: Floats, targets: Floats, bends: int, threads: int) -> Floats:
    step = max(_MOST_CELLS // (causes.shape[1] * bends * targets.shape[1]), 1)
    parts = (slice(first, first + step + 1) for first in range(0, len(rows), step))
    batches = (_products(rows, causes, targets, bends, threads, part) for part in parts)
    return np.asarray(sum(np.sum(batch, axis=1) for batch in batches))


def _features(segments: Segments, subjects: Ints, threads: int) -> Iterator[Floats]:
    """Yield batches of each variable's correlations with the others' bends; NaN is unknown."""
    (p, d), bends = segments.allowed.shape, _bends(segments)
    step = max(_MOST_CELLS // max(p * bends * d, int(p * segments.count.mean())), 1)
    for first in range(0, len(subjects), step):
        rows = Rows.of(segments, subjects[first : first + step])
        sums, squares = _products(rows, rows.values, rows.values[:, :d], bends, threads)
        seen = rows.sums(1.0 - np.isnan(rows.values))
        both = seen[:, :, None] * seen[:, None, :d] / rows.lengths[:, None, None]
        scale = np.sqrt(squares * (both * (1 - np.eye(p, d)))[:, :, None])
        yield (sums / np.where(scale > 0, scale, np.nan)).reshape(len(rows), -1)
