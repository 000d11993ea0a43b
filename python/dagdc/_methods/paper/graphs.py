"""Make a `Fit` of clusters and their graphs."""

import numpy as np

from dagdc import _core
from dagdc._data.segments import Segments, squared_errors
from dagdc._result import Fit
from dagdc._types import Floats, Ints


def plain_fit(
    segments: Segments, labels: Ints, weights: Floats, subject_weights: Floats, converged: bool
) -> Fit:
    """Return the fit of these graphs, with every direction claimed."""
    return Fit(
        columns=segments.columns,
        recipe=segments.recipe,
        sample=segments.sample,
        scale=np.sqrt(segments.variances.mean(axis=0)),
        labels=labels,
        weights=weights,
        directed=weights[:, : segments.columns.d] != 0,
        subject_weights=subject_weights,
        subject_error=squared_errors(segments.gram, weights[labels]),
        converged=converged,
    )


def pruned(segments: Segments, consensus: Floats, threshold: float) -> Floats:
    """Turn means of graphs into DAGs: drop the weak edges, and the weakest of each cycle."""
    strong = (np.abs(consensus) >= threshold) | segments.required
    return _core.break_cycles(np.where(strong, consensus, 0), segments.required)


def group_means(values: Floats, counts: Floats, groups: Ints) -> Floats:
    """Average a stack of matrices within each group, weighted by `counts`."""
    shares = counts / np.bincount(groups, counts)[groups]
    means = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(means, groups, values * shares[:, None, None])
    return means
