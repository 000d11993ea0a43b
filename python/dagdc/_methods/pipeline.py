"""The steps of `DAGClustering`, in their order. Fits, resamples, halves and groups all run them."""

from dataclasses import replace
from functools import partial

import numpy as np

from dagdc._data import Segments
from dagdc._methods import estimates, experiments, partition, placement, structure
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
    study = experiments.Interventions(segments, settings.feedback, threads)
    clusters = clusters or _partition(study, settings, threads)
    stage("Finding the graphs")
    graphs = structure.find(study.undone(clusters.labels), clusters, settings, threads)
    stage("Estimating the weights")
    undone = study.undone(clusters.labels, graphs.edges)
    parameters = estimates.fit(undone, clusters, graphs, settings, threads)
    placed = placement.of_members(segments, clusters, parameters, threads, stay=are_given)

    # Cluster 0 is the largest. Equal ones stand in the order of their names, or first members.
    _, first, sizes = np.unique(placed.labels, return_index=True, return_counts=True)
    order = np.lexsort((first if clusters.groups is None else clusters.groups, -sizes))
    return Fit.of(
        segments,
        partition=replace(clusters.reordered(order), features=None),
        structure=reordered(graphs, order),
        estimates=reordered(parameters, order),
        placement=placed.reordered(order),
        segments=experiments.undone_by(segments, placed.labels, parameters).without_rows(),
    )


def refit(settings: Settings, segments: Segments, draw: Ints, threads: int) -> Fit:
    """Fit a resample of the subjects, in which some stand more than once."""
    # Copies of one subject look like a tight cluster, so the distinct subjects choose the clusters.
    subjects, copies = np.unique(draw, return_inverse=True)
    count = settings.n_clusters and min(settings.n_clusters, len(subjects))
    distinct = experiments.Interventions(segments.take(subjects), settings.feedback, threads)
    found = _partition(distinct, replace(settings, n_clusters=count), threads)
    labels, typical = found.labels[copies], found.typical[copies]
    clusters = replace(found, labels=labels, typical=typical, candidates=None, features=None)
    return fit(segments.take(draw), settings, threads, clusters)


def _partition(study: experiments.Interventions, settings: Settings, threads: int) -> Partition:
    segments = study.segments
    if segments.groups is not None:
        labels = np.unique(segments.groups, return_inverse=True)[1]
        return partition.of_groups(study.undone(labels), settings, threads)
    if settings.nonlinear:
        segments = replace(segments, bends=curvature.axes(segments, threads))
        return partition.find(segments, settings, threads)
    return study.clustered(partial(partition.find, settings=settings, threads=threads))
