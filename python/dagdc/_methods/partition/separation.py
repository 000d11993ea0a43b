"""Line up the members of two clusters, and see whether a valley parts them."""

from typing import NamedTuple

import numpy as np

from dagdc._data import Segments
from dagdc._methods.partition.dip import dip
from dagdc._stats import profiles
from dagdc._types import Bools, Floats, Ints

_MOST_SUBJECTS = 2000  # a valley that needs more to be seen is too shallow to matter
_LEAST_KEPT = 100  # of the smaller cluster, when the subjects are thinned
_MOST_AXES = 10
_RIDGE = 5  # imagined subjects per axis, whose scatter is the same in all directions
_BORROWED = 10  # imagined subjects, in whom all features scatter alike
_LEAST_INFORMATION = 0.25  # of a well recorded subject's


class Separation(NamedTuple):
    """What the members of two clusters show."""

    evidence: float  # for a valley; see `dip`
    distance: float  # between the clusters, in standard deviations within them
    scatter: float  # the variance within them, as a multiple of the sampling variance
    subjects: Ints  # those that were looked at
    sizes: tuple[int, int]  # how many of them each cluster has
    positions: Floats  # where they lie, in standard deviations within the clusters


def separation(segments: Segments, first: Bools, second: Bools, inflation: float) -> Separation:
    """Compare two sets of subjects. `inflation` multiplies the sampling variance."""
    sizes = int(first.sum()), int(second.sum())
    if min(sizes) < 2:  # a lone subject is no mode
        return Separation(0, np.nan, np.inf, np.empty(0, dtype=np.int64), sizes, np.empty(0))
    most = max(_MOST_SUBJECTS, _LEAST_KEPT * sum(sizes) // min(sizes))
    chosen = profiles.thinned(segments.gram, first | second, most)
    features, side = _features(segments, chosen), second[chosen]
    telling = _telling(features, side, segments.freedom[chosen])
    chosen, features, side = chosen[telling], profiles.centred(features[telling]), side[telling]

    units = _units(features, side, segments.columns.d)
    line, direction = _line_up(features / units, side)
    rows = np.maximum(segments.freedom[chosen] - 2, 1)  # Fisher's z has the variance 1 / (m - 3)
    per_row = [
        _sampling_variance(segments.gram[chosen[part]], direction / units, segments.columns.d)
        for part in (~side, side)
    ]
    noise = max(inflation * float(np.mean(np.where(side, per_row[1], per_row[0]) / rows)), 1e-12)
    found = dip(line, side, noise)
    sizes = int((~side).sum()), int(side.sum())
    line /= np.sqrt(max(found.variance, noise))
    scatter = found.variance / noise
    return Separation(found.evidence, found.separation, scatter, chosen, sizes, line)


def positions(segments: Segments) -> Floats:
    """Place the subjects on the two axes along which they differ most, knowing of no clusters."""
    features = profiles.centred(_features(segments, slice(None)))
    d = segments.columns.d
    variances, others = (
        np.mean(part**2)
        for part in (features[:, -d:], features[:, : max(features.shape[1] - d, 1)])
    )
    # The variances tell how noisy a subject is, and must not outweigh its graph.
    features[:, -d:] *= min(1, np.sqrt(others / (variances + 1e-300)))
    chosen = profiles.thinned(segments.gram, np.ones(len(segments), dtype=bool), _MOST_SUBJECTS)
    weights = np.sqrt(segments.freedom[chosen, None])  # so that short records do not set the axes
    found = features @ profiles.principal_axes(features[chosen] * weights, 2)[1]
    found *= np.where((found**3).sum(axis=0) < 0, -1, 1)
    return np.pad(found, [(0, 0), (0, 2 - found.shape[1])])


def best_cut(segments: Segments) -> Bools | None:
    """Cut the subjects across their main axis, where that leaves the least scatter."""
    n = len(segments)
    if n < 4:
        return None
    along = positions(segments)[:, 0]
    ordered, below = np.sort(along), np.arange(2, n - 1)
    between = np.cumsum(ordered - along.mean())[1:-2] ** 2 / (below * (n - below))
    return along > float(ordered[1 + between.argmax()])


def _features(segments: Segments, subjects: Ints | slice) -> Floats:
    """Return the correlations, any bends, and the proportions of the variances. NaN is unknown."""
    gram, d = segments.gram[subjects], segments.columns.d
    bends = [] if segments.bends is None else [segments.bends[subjects]]
    variances = gram.diagonal(axis1=1, axis2=2)[:, :d]
    logs = np.log(np.where(variances > 0, variances, np.nan))
    logs -= profiles.mean_of_known(logs)
    logs -= profiles.mean_of_known(logs, axis=1)[:, None]
    return np.hstack([profiles.fisher_z(gram, d), *bends, logs / np.sqrt(2)])  # alike in noise


def _telling(features: Floats, side: Bools, rows: Floats) -> Bools:
    """Leave out subjects who would fill any valley: they lack rows, or the variables at issue."""
    change = (profiles.mean_of_known(features[side]) - profiles.mean_of_known(features[~side])) ** 2
    information = rows * (~np.isnan(features) @ change) ** 2
    telling: Bools = information >= _LEAST_INFORMATION * np.sort(information)[3 * len(rows) // 4]
    enough = all(3 * telling[part].sum() >= max(part.sum(), 6) for part in (side, ~side))
    return telling if enough else np.ones(len(rows), dtype=bool)


def _residuals(points: Floats, side: Bools, weights: Floats) -> tuple[Floats, Floats]:
    """Return the two sides' means, and each point less its side's."""
    members = np.array([~side, side]) * weights
    means = members @ points / members.sum(axis=1, keepdims=True)
    return means, points - means[side.astype(int)]


def _units(features: Floats, side: Bools, d: int) -> Floats:
    """Give each feature's scatter within the clusters, relative to that of a typical one."""
    n = len(features)
    scatter = (_residuals(features, side, np.ones(n))[1] ** 2).sum(axis=0) + 1e-12
    typical = np.full(len(scatter), scatter[:-d].mean() if len(scatter) > d else 1.0)
    typical[-d:] = max(typical[0], scatter[-d:].mean())  # variances often scatter far more
    units: Floats = np.sqrt((n * scatter + _BORROWED * typical) / (n + _BORROWED) / typical[0])
    return units


def _line_up(features: Floats, side: Bools) -> tuple[Floats, Floats]:
    """Return each subject's position along Fisher's discriminant, and its direction.

    With many features any two sets can be parted, above all if they were chosen to differ. So the
    direction lies among the few on which the subjects vary most, which know nothing of the
    clusters, and each subject is placed by the direction that the others give.
    """
    n = len(features)
    misfit = (_residuals(features, side, np.ones(n))[1] ** 2).sum(axis=1) + 1e-12
    weights = np.minimum(1, 2 * np.median(misfit) / misfit)  # a stray must not claim an axis
    features = features - weights @ features / weights.sum()
    count = min(round(np.sqrt(n)), _MOST_AXES)
    axes = profiles.principal_axes(features * np.sqrt(weights)[:, None], count)[1]
    points = features @ axes

    means, residuals = _residuals(points, side, weights)
    scatter = (weights * residuals.T) @ residuals
    ridge = _RIDGE * scatter.trace() / n + 1e-12
    inverse = np.linalg.inv(scatter + ridge * np.eye(len(scatter)))

    # Leaving a subject out moves its side's mean, and changes the scatter by a matrix of rank one.
    others = np.bincount(side, weights)[side.astype(int)] - weights
    pull = weights / np.maximum(others, 1e-9)
    own = (means[1] - means[0] - np.where(side, pull, -pull)[:, None] * residuals) @ inverse
    solved, loss = residuals @ inverse, weights * (1 + pull)
    leverage = loss * (solved * residuals).sum(axis=1)
    own += solved * (loss * (own * residuals).sum(axis=1) / np.maximum(1 - leverage, 1e-3))[:, None]
    line = ((points - means.mean(axis=0)) * _unit(own)).sum(axis=1)
    return line, axes @ _unit(inverse @ (means[1] - means[0]))


def _unit(vectors: Floats) -> Floats:
    scaled: Floats = vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
    return scaled


def _sampling_variance(gram: Floats, direction: Floats, d: int) -> float:
    """Return the variance that one normal row gives a combination of the features."""
    typical = profiles.mean_correlations(gram)
    first, second = profiles.pairs(len(typical), d)
    form = np.zeros(typical.shape)  # the combination, as a quadratic form in the row
    straight, bends = np.split(direction[:-d], [len(first)])
    form[first, second] = straight / np.maximum(1 - typical[first, second] ** 2, 1e-3) / 2
    form += form.T
    diagonal = -(form * typical).sum(axis=1)
    diagonal[:d] += (direction[-d:] - direction[-d:].mean()) / np.sqrt(2)
    product = (form + np.diag(diagonal)) @ typical
    return 2 * float((product * product.T).sum()) + float(bends @ bends)
