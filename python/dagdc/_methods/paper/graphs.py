"""Make a `Fit` of clusters and their graphs."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data.segments import Segments, squared_errors
from dagdc._result import Estimates, Fit, Paper, Partition, Penalties, Placement, Structure
from dagdc._result.individuals import Individuals
from dagdc._types import Floats, Ints


def plain_fit(
    segments: Segments,
    labels: Ints,
    consensus: Floats,
    threshold: float,
    subject_weights: Floats,
    *,
    converged: bool,
    objective: float | None = None,
    penalties: Penalties | None = None,
) -> Fit:
    """Return the fit of the clusters' mean graphs, with every direction claimed."""
    weights, d = pruned(segments, consensus, threshold), segments.columns.d
    errors = squared_errors(segments.gram, weights[labels])
    return Fit.of(
        segments,
        partition=replace(Partition.of(labels), converged=converged, objective=objective),
        structure=Structure(weights != 0, weights[:, :d] != 0),
        estimates=Estimates(weights),
        placement=Placement(labels, -0.5 * errors, errors),
        paper=Paper(consensus[:, :d].copy(), penalties),
    ).with_answers(Individuals(subject_weights))


def nearest(segments: Segments, weights: Floats) -> Placement:
    """Place subjects by the least reconstruction loss."""
    errors = np.array([squared_errors(segments.gram, graph) for graph in weights])
    return Placement(errors.argmin(axis=0), -0.5 * errors.min(axis=0), errors.min(axis=0))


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
