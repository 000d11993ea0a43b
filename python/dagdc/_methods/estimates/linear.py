"""Fit straight effects, and any hidden causes, by maximum likelihood on the pooled moments."""

from dataclasses import replace
from typing import Any

import numpy as np

from dagdc._data import Segments
from dagdc._methods import exogenous, hidden
from dagdc._methods.estimates import errors
from dagdc._methods.hidden import rotation
from dagdc._result import Estimates, Partition, Structure
from dagdc._result.hidden import Hidden
from dagdc._stats.path_model import Model, Reading, fitted
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats, Ints

_MOST_STEPS = 100  # of EM, which starts where the search for the causes ended; a time budget
_FIRST_DOUBT = 0.1  # of a cause's variance; any small start will do


def fit(segments: Segments, partition: Partition, structure: Structure) -> Estimates:
    """Estimate the clusters' parameters."""
    (p, d), clusters = segments.allowed.shape, range(partition.count)
    pools = [Pool.of(segments, partition.members(k)) for k in clusters]
    readings = structure.causes.readings if structure.causes else np.zeros((len(pools), p, 0))
    edges = structure.edges | _among_exogenous(segments)
    models = [_model(pools[k], edges[k], readings[k]) for k in clusters]
    both = list(zip(pools, models, strict=True))
    estimates = Estimates(
        weights=np.array([pool.in_units(m.weights) for pool, m in both]) * structure.edges,
        noise=np.array([m.noise * pool.units[:d] ** 2 for pool, m in both]),
        rows=np.array([pool.rows for pool in pools]),
        covariances=np.array(
            [m.implied(pool.correlations) * np.outer(pool.units, pool.units) for pool, m in both]
        ),
        hidden=_hidden(both, readings.shape[2]) if structure.causes else None,
    )

    if estimates.hidden:
        cleaned = without_hidden(replace(segments, row_sample=None), partition.labels, estimates)
        pools = [Pool.of(cleaned, partition.members(k)) for k in clusters]
    weak = np.zeros_like(edges) if structure.weak is None else structure.weak
    told = [errors.Told.of(segments, partition.members(k)) for k in clusters]
    found = list(map(errors.of_graph, pools, structure.edges, weak, told))
    fields: dict[str, Any] = {name: np.array([f[name] for f in found]) for name in found[0]}
    return replace(estimates, **fields)


def without_hidden(segments: Segments, labels: Ints, estimates: Estimates) -> Segments:
    """Take its cluster's hidden causes out of each subject, at the subject's own strength."""
    if estimates.hidden is None:
        return segments
    assert estimates.noise is not None and estimates.covariances is not None
    parameters = estimates.weights, estimates.noise, estimates.hidden.loadings
    return hidden.removed(segments, labels, *parameters, estimates.covariances)


def _among_exogenous(segments: Segments) -> Bools:
    """Join the variables that nothing may cause, and their past: their relations are given."""
    added = exogenous.related(segments).allowed & ~segments.allowed
    added[: segments.columns.d] = np.triu(added[: segments.columns.d])
    return added


def _model(pool: Pool, edges: Bools, readings: Floats) -> Model:
    readings = readings[:, readings.any(axis=0)] * pool.units[:, None]
    start = Reading(readings, _FIRST_DOUBT * np.eye(readings.shape[1]))
    return fitted(pool.correlations, edges, start, _MOST_STEPS)


def _hidden(clusters: list[tuple[Pool, Model]], rank: int) -> Hidden:
    """Give the causes in the data's units, turned so that they are easy to read."""
    p, d = clusters[0][1].weights.shape
    loadings, totals = np.zeros((2, len(clusters), rank, d))
    memory = np.zeros((len(clusters), p, rank))
    now, lagged = np.zeros((2, len(clusters), rank, rank))  # the causes' autocovariances
    for k, (pool, model) in enumerate(clusters):
        own, across = slice(model.rank), pool.correlations @ model.readings
        loadings[k, own] = model.loadings * pool.units[:d]
        totals[k, own] = model.loadings @ np.linalg.inv(np.eye(d) - model.weights[:d])
        memory[k, :, own] = model.memory / pool.units[:, None]
        now[k, own, own] = model.readings.T @ across + model.doubt
        lagged[k, own, own] = model.memory[d:].T @ across[: p - d]
    turn = rotation.readable(totals)
    variances, covariances = (np.sum(turn * (each @ turn), axis=1) for each in (now, lagged))
    carry_over = covariances / np.where((variances > 1e-9) & (p > d), variances, np.nan)
    return Hidden(turn.swapaxes(1, 2) @ loadings, memory @ turn, carry_over)
