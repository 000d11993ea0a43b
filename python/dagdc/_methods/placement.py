"""Place subjects in the clusters of a model: its own, and new ones, by the same parameters."""

import numpy as np

from dagdc._data import Segments
from dagdc._data.segments import squared_errors
from dagdc._methods import experiments
from dagdc._methods.curves.straightening import straightened
from dagdc._methods.partition import density
from dagdc._result import Estimates, Partition, Placement
from dagdc._stats.slopes import in_own_units
from dagdc._types import Floats


def place(
    segments: Segments, partition: Partition, estimates: Estimates, threads: int
) -> Placement:
    """Give each subject's probability of each cluster."""
    return _placement(partition, *_fits(segments, partition, estimates, threads))


def of_members(
    segments: Segments, partition: Partition, estimates: Estimates, threads: int, *, stay: bool
) -> Placement:
    """Place the subjects that the model was learnt from. A cluster never loses all of them."""
    logs, *rest = _fits(segments, partition, estimates, threads)
    elsewhere = partition.labels[:, None] != np.arange(partition.count)
    held = np.full(len(segments), stay)
    while True:
        logs[held[:, None] & elsewhere] = -np.inf
        deserted = np.bincount(logs.argmax(axis=1), minlength=partition.count) == 0
        if not deserted[partition.labels[~held]].any():
            return _placement(partition, logs, *rest)
        held |= deserted[partition.labels]


def _placement(
    partition: Partition, logs: Floats, misfit: Floats, shortfall: Floats, errors: Floats
) -> Placement:
    assert partition.mixture is not None
    own = np.arange(len(logs)), (labels := logs.argmax(axis=1))
    odds = np.exp(logs - logs[own][:, None])
    return Placement(
        labels=labels,
        scores=logs[own] + np.log(odds.sum(axis=1)) - shortfall[own],
        errors=errors[own],
        membership=odds / odds.sum(axis=1, keepdims=True),
        outliers=density.is_outlying(misfit[own], partition.mixture),
        misfit=misfit[own],
    )


def _fits(
    segments: Segments, partition: Partition, estimates: Estimates, threads: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Give each subject's `Density` in each cluster, and its squared error there."""
    mixture = partition.mixture
    assert mixture is not None
    logs, misfit, shortfall = density.about_model(segments, mixture, estimates, partition.features)
    errors = np.transpose([squared_errors(segments.gram, each) for each in estimates.weights])
    for k, weights in enumerate(estimates.weights if segments.has_targets else ()):
        undone = experiments.undone_by(segments, np.full(len(segments), k), estimates)
        found = density.about_model(undone, mixture, estimates)
        logs[:, k], misfit[:, k], shortfall[:, k] = (each[:, k] for each in found)
        errors[:, k] = squared_errors(undone.gram, weights)
    for k, curves in enumerate(estimates.curves or []):
        if curves.bent.any():
            together = np.zeros(len(segments), dtype=np.int64)
            straight = straightened(segments, together, [curves], threads)
            found = density.about_model(straight, mixture, estimates)
            # Features know nothing of the noise's size, so add what the curves take off it.
            gain = _log_volumes(segments.gram) - _log_volumes(straight.gram)
            logs[:, k] = found.logs[:, k] + segments.information * gain / 2
            misfit[:, k] = found.misfit[:, k]
            errors[:, k] = squared_errors(straight.gram, curves.equivalents)
    return logs, misfit, shortfall, errors


def _log_volumes(gram: Floats) -> Floats:
    variances = gram.diagonal(axis1=1, axis2=2)
    shape = np.linalg.slogdet(in_own_units(gram) + 1e-6 * np.eye(gram.shape[1]))[1]
    return np.asarray(shape + np.log(np.where(variances > 0, variances, 1)).sum(axis=1))
