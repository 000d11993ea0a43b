"""The steps of `DAGClustering`, in their order. Fits, resamples, halves and groups all run them."""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods import estimates, partition, placement, structure
from dagdc._methods.curves import curvature
from dagdc._methods.settings import Settings
from dagdc._parallel.progress import stage
from dagdc._result import Fit, Partition
from dagdc._result.clusters import reordered
from dagdc._types import Ints


def fit(
    segments: Segments, settings: Settings, threads: int, clusters: Partition | None = None
) -> Fit:
    """Estimate the model. If the `clusters` are given, their members stay in them."""
    stage("Finding the clusters")
    are_given = clusters is not None or segments.groups is not None
    clusters = clusters or _partition(segments, settings, threads)
    stage("Finding the graphs")
    graphs = structure.find(segments, clusters, settings, threads)
    stage("Estimating the weights")
    parameters = estimates.fit(segments, clusters, graphs, settings, threads)
    placed = placement.of_members(segments, clusters, parameters, threads, stay=are_given)

    order = np.argsort(-np.bincount(placed.labels), kind="stable")  # cluster 0 is the largest
    return Fit.of(
        segments,
        partition=clusters.reordered(order),
        structure=reordered(graphs, order),
        estimates=reordered(parameters, order),
        placement=placed.reordered(order),
        segments=segments.without_rows(),
    )


def refit(settings: Settings, segments: Segments, draw: Ints, threads: int) -> Fit:
    """Fit a resample of the subjects, in which some stand more than once."""
    # Copies of one subject look like a tight cluster, so the distinct subjects choose the clusters.
    subjects, copies = np.unique(draw, return_inverse=True)
    count = settings.n_clusters and min(settings.n_clusters, len(subjects))
    found = _partition(segments.take(subjects), replace(settings, n_clusters=count), threads)
    clusters = replace(found, labels=found.labels[copies], typical=found.typical[copies])
    return fit(segments.take(draw), settings, threads, clusters)


def _partition(segments: Segments, settings: Settings, threads: int) -> Partition:
    if segments.groups is not None:
        return partition.of_groups(segments, settings, threads)
    if settings.nonlinear:
        segments = replace(segments, bends=curvature.axes(segments, threads))
    return partition.find(segments, settings, threads)
