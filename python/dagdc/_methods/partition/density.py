"""How probable each subject's features are in each cluster."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, gammaln, ndtri, polygamma

from dagdc._data import Segments
from dagdc._data.row_sample import spaced
from dagdc._methods.partition import features
from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.constants import BLUR, BORROWED, MISFIT_TAILS, OUTLYING, TAIL
from dagdc._methods.partition.em import Pieces
from dagdc._result import Estimates
from dagdc._result.mixture import Mixture
from dagdc._stats.slopes import median
from dagdc._types import Bools, Floats, Ints

_MOST_ANGLES = 64  # subjects; a time budget
_STRETCHES = np.geomspace(1 / 8, 16, 12)  # of hidden causes, from next to none to overwhelming


class Density(NamedTuple):
    """Of u subjects in K clusters; each array is (u, K)."""

    logs: Floats  # of the cluster's share times the subject's density in it
    misfit: Floats  # 1 for a typical member
    shortfall: Floats  # the log-likelihood that is lost by taking the graph for the members' mean


def mixture_of(cloud: Cloud, pieces: Pieces) -> Mixture:
    """Complete the pieces with the scatter across the axes, and with the spread of the misfits."""
    (q, r), labels, sizes = cloud.axes.shape, pieces.labels, np.bincount(pieces.labels)
    members = (labels == np.arange(pieces.count)[:, None]) * cloud.weights * pieces.trust
    centres = members @ cloud.features / members.sum(axis=1, keepdims=True)
    offsets = (cloud.features - centres[labels]) * np.sqrt(sizes / np.maximum(sizes - 1, 1))[
        labels, None
    ]
    along, squares = offsets @ cloud.axes, np.einsum("iq,iq->i", offsets, offsets)
    sampling = float(median(cloud.sampling))
    lasting = max(float(median(squares / q - cloud.sampling)), 0.0)
    scales = _scales(cloud.sampling, sampling, lasting)

    across = np.maximum(squares - np.sum(along**2, axis=1), 0) / scales
    each = np.array([float(median(across[labels == k])) for k in range(pieces.count)])
    sums = (each * (sizes - 1) + BORROWED * float(median(across))) / (sizes - 1 + BORROWED)
    remainders = np.maximum(sums / max(q - r, 1), sampling / 4)
    solved = np.einsum("ir,irs->is", along, np.linalg.inv(pieces.scatters)[labels])
    distances = np.sum(solved * along, axis=1) / scales + across / remainders[labels]
    low, middle, high = np.log(np.quantile(distances / q, [0.25, 0.5, 0.75]) + 1e-9)
    # The log of a misfit has the variance of a log chi-square, and about 2 / tail more.
    excess = ((high - low) / (2 * ndtri(0.75))) ** 2 - polygamma(1, q / 2)
    tail = float(np.clip(2 / max(excess, 1e-9), *MISFIT_TAILS))
    spread = sampling, lasting, max(float(np.exp(middle)), 0.5), tail
    some = spaced(across.argsort(), _MOST_ANGLES)
    rest = offsets[some] - along[some] @ cloud.axes.T
    worth = min(_dimensions(rest, labels[some]) / max(q - r, 1), 1.0)
    laws = centres, pieces.scatters, remainders, sizes / sizes.sum()
    return Mixture(cloud.chart, cloud.axes, *laws, *spread, worth)


def _dimensions(offsets: Floats, labels: Ints) -> float:
    """Estimate how many independent directions some offsets are worth, by their angles."""
    if not (unrelated := labels[:, None] != labels).any():
        return np.inf
    directions = offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-300)
    return float(1 / (np.mean((directions @ directions.T)[unrelated] ** 2) + 1e-300))


def about_means(segments: Segments, own: Floats, mixture: Mixture, covariances: Floats) -> Density:
    """Compare subjects, whose features are `own`, with the means of the clusters' members."""
    return _about(segments, own, mixture, covariances, mixture.centres, mixture.centres)


def about_model(
    segments: Segments, mixture: Mixture, estimates: Estimates, own: Floats | None = None
) -> Density:
    """Compare subjects with the clusters of a model. Their features may be known.

    The centres stay the members' means, which a sparse graph can miss by more than the clusters lie
    apart. Only curves have to be judged by what they imply, since subjects are straightened for it.
    Each subject has a cluster's hidden causes at the strength that suits it best.
    """
    covariances, chart = estimates.covariances, mixture.chart
    assert covariances is not None

    def features_of(implied: Floats) -> Floats:
        return features.of(chart, implied, np.full(len(implied), 1 / mixture.sampling))

    implied = features_of(covariances)
    q, paths = implied.shape[1], None
    own = features.of(chart, segments.gram, segments.freedom) if own is None else own[:, :q]
    straight = replace(mixture, axes=mixture.axes[:q], centres=mixture.centres[:, :q])  # no bends
    if estimates.hidden:
        both = zip(covariances, estimates.hidden.totals(estimates.weights), strict=True)
        paths = [features_of(_at_strengths(*each)) for each in both]
    is_curved = any(curves.bent.any() for curves in estimates.curves or [])
    centres = implied if is_curved else straight.centres
    return _about(segments, own, straight, covariances, centres, implied, paths)


def _at_strengths(covariance: Floats, totals: Floats) -> Floats:
    """Stretch each row along the (r, d) total effects of its hidden causes, by several factors."""
    p, d = len(covariance), totals.shape[1]
    units = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))[:d]
    totals = totals / units
    now = covariance[:d, :d] / np.outer(units, units) + BLUR * np.eye(d)
    readings = np.linalg.solve(now, totals.T)
    along = readings @ np.linalg.pinv(totals @ readings) @ totals * units / units[:, None]
    maps = np.eye(p) + np.multiply.outer(_STRETCHES - 1, np.kron(np.eye(p // d), along))
    stretched: Floats = maps.swapaxes(1, 2) @ covariance @ maps
    return stretched


def _nearest_on(path: Floats, points: Floats) -> Floats:
    """Give each point's nearest on the broken line through the rows of `path`."""
    starts, steps = path[:-1], np.diff(path, axis=0)
    lengths = np.sum(steps**2, axis=1) + 1e-300
    products = points @ steps.T - np.sum(starts * steps, axis=1)
    shares = (products / lengths).clip(0, 1)
    squares = np.sum(starts**2, axis=1) - 2 * points @ starts.T
    best = np.argmin(squares + shares * (shares * lengths - 2 * products), axis=1)
    nearest: Floats = starts[best] + shares[np.arange(len(best)), best, None] * steps[best]
    return nearest


def is_outlying(misfit: Floats, mixture: Mixture) -> Bools:
    """Tell which misfits a member hardly ever reaches."""
    usual, rare = fdtri(len(mixture.axes), mixture.tail, [0.5, 1 - OUTLYING])
    outlying: Bools = misfit > rare / usual
    return outlying


def _about(
    segments: Segments,
    own: Floats,
    mixture: Mixture,
    covariances: Floats,
    centres: Floats,
    implied: Floats,
    paths: list[Floats] | None = None,
) -> Density:
    """Give the densities about centres. A column that a subject lacks is as in each cluster."""
    lacks = np.flatnonzero((segments.gram.diagonal(axis1=1, axis2=2) <= 0).any(axis=1))
    scales = _scales(1 / segments.information, mixture.sampling, mixture.lasting)
    found = []
    for k, centre in enumerate(centres):
        offsets = own - centre
        if len(lacks):
            gram, rows = segments.gram[lacks], segments.freedom[lacks]
            whole = features.of(mixture.chart, gram, rows, covariances[k])
            offsets[lacks, : whole.shape[1]] = whole - centre[: whole.shape[1]]
        if paths:
            offsets -= _nearest_on(paths[k] - implied[k], offsets)
        miss = implied[k] - centre
        shortfall = segments.information * (miss @ miss / 2 - offsets @ miss)
        laws = _in_cluster(offsets, mixture.centres[k] - centre, scales, mixture, k)
        found.append((*laws, shortfall))
    return Density(*np.transpose(found, (1, 2, 0)))


def _scales(sampling: Floats, typical: float, lasting: float) -> Floats:
    """Give each subject's variance as a multiple of a typical member's."""
    return np.maximum((lasting + sampling) / (lasting + typical), 1)


def _in_cluster(
    offsets: Floats, miss: Floats, scales: Floats, mixture: Mixture, k: int
) -> tuple[Floats, Floats]:
    """Measure offsets from a centre that misses the members' mean by `miss`."""
    (q, r), remainder = mixture.axes.shape, mixture.remainders[k]
    root = np.linalg.cholesky(mixture.scatters[k])
    whitening = np.linalg.inv(root).T
    along, miss_along = offsets @ mixture.axes, miss @ mixture.axes
    near, near_volume = _widened(along @ whitening, miss_along @ whitening)
    across, miss_across = offsets - along @ mixture.axes.T, miss - mixture.axes @ miss_along
    far, far_volume = _widened(across, miss_across, remainder)
    near_volume += 2 * np.log(root.diagonal()).sum() + r * np.log(scales)
    far_volume += (q - r) * np.log(remainder * scales)
    logs = np.log(mixture.shares[k]) + _student(near / scales, r, TAIL) - near_volume / 2
    logs += mixture.worth * (_student(far / scales, q - r, mixture.tail) - far_volume / 2)
    return logs, (near + far) / scales / q / mixture.typical


def _widened(offsets: Floats, miss: Floats, variance: float = 1) -> tuple[Floats, float]:
    """Give squared distances in a round scatter that the miss widens, and the log of that gain.

    Curves do not describe their members' mean exactly, which must not drive the members away.
    """
    gain = variance + miss @ miss
    squares = np.einsum("iq,iq->i", offsets, offsets) - (offsets @ miss) ** 2 / gain
    return np.maximum(squares, 0) / variance, float(np.log(gain / variance))


def _student(distance: Floats, size: int, tail: float) -> Floats:
    constant = gammaln((tail + size) / 2) - gammaln(tail / 2) - size / 2 * np.log(np.pi * tail)
    density: Floats = constant - (tail + size) / 2 * np.log1p(distance / tail)
    return density
