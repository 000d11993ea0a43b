"""Place subjects in the clusters of a model: its own, and new ones, by the same parameters."""

import numpy as np
from scipy.special import logsumexp, softmax

from dagdc._data import Segments
from dagdc._data.segments import squared_errors
from dagdc._methods.curves.straightening import straightened
from dagdc._methods.partition.density import in_cluster
from dagdc._result import Estimates, Partition, Placement
from dagdc._stats.slopes import in_own_units
from dagdc._types import Floats


def place(
    segments: Segments, partition: Partition, estimates: Estimates, threads: int
) -> Placement:
    """Give each subject's probability of each cluster."""
    return _placement(*_fits(segments, partition, estimates, threads))


def of_members(
    segments: Segments, partition: Partition, estimates: Estimates, threads: int, *, stay: bool
) -> Placement:
    """Place the subjects that the model was learnt from. A cluster never loses all of them."""
    inside, *rest = _fits(segments, partition, estimates, threads)
    elsewhere = partition.labels[:, None] != np.arange(partition.count)
    held = np.full(len(segments), stay)
    while True:
        inside[held[:, None] & elsewhere] = -np.inf
        deserted = np.bincount(inside.argmax(axis=1), minlength=partition.count) == 0
        if not deserted[partition.labels[~held]].any():
            return _placement(inside, *rest)
        held |= deserted[partition.labels]


def _fits(segments: Segments, partition: Partition, estimates: Estimates, threads: int) -> Floats:
    found = [_fit_to(segments, partition, estimates, k, threads) for k in range(partition.count)]
    return np.transpose(found, (1, 2, 0))


def _placement(inside: Floats, outside: Floats, misfit: Floats, errors: Floats) -> Placement:
    labels, total = inside.argmax(axis=1), logsumexp(inside, axis=1)
    own = np.arange(len(labels)), labels
    return Placement(
        labels=labels,
        scores=np.logaddexp(total, outside[own]),
        errors=errors[own],
        membership=softmax(inside, axis=1),
        outliers=outside[own] > total,
        misfit=misfit[own],
    )


def _fit_to(
    segments: Segments, partition: Partition, estimates: Estimates, k: int, threads: int
) -> tuple[Floats, ...]:
    """Give the fields of every subject's `Density` in cluster k, and its squared error there."""
    assert estimates.covariances is not None
    weights, gain = estimates.weights[k], np.zeros(len(segments))
    if estimates.curves and (curves := estimates.curves[k]).bent.any():
        together = np.zeros(len(segments), dtype=np.int64)
        straight = straightened(segments, together, [curves], threads)
        # A density is relative to the subject's own moments, so add what the curves gain on those.
        gain = (
            segments.information * (_log_volumes(segments.gram) - _log_volumes(straight.gram)) / 2
        )
        segments, weights = straight, curves.equivalents
    inside, outside, misfit = in_cluster(segments, partition, k, estimates.covariances[k])
    return inside + gain, outside + gain, misfit, squared_errors(segments.gram, weights)


def _log_volumes(gram: Floats) -> Floats:
    variances = gram.diagonal(axis1=1, axis2=2)
    shape = np.linalg.slogdet(in_own_units(gram) + 1e-6 * np.eye(gram.shape[1]))[1]
    return np.asarray(shape + np.log(np.where(variances > 0, variances, 1)).sum(axis=1))
