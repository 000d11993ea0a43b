"""Learn a cluster's equations, each from the segments in which its variable was left alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from dagdc._data import Parts, Segments
from dagdc._methods import exogenous
from dagdc._methods.experiments.restoration import Equations, is_intact, restored
from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.edges import Score
from dagdc._methods.structure.feedback.search import Search
from dagdc._methods.structure.sources import experiments
from dagdc._result.graphs import on_cycles
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Bools, Floats, Ints

_MOST_ROUNDS = 5  # of finding a graph and undoing the interventions by it; a time budget
_LEAST_NOISE = 1e-9  # of a variable's variance


def learn(
    segments: Segments, members: Ints, common: Equations | None, feedback: bool, threads: int
) -> Equations:
    """Search for a graph, undo the interventions by it, and search again until it stays.

    A variable that is a target in all the `members` keeps its parents in the `common` equations.
    """
    everyone = segments.parts
    assert everyone is not None
    own = exogenous.related(replace(segments, row_sample=None, halving=None).take(members))
    parts, order, together = everyone.take(members), CanonicalOrder.of(own), 0 * members
    within, back = (
        np.arange(len(members)),
        np.ix_(order.columns.argsort(), order.variables.argsort()),
    )
    current, blind = own, np.all(parts.targets, axis=0)
    if common is not None and blind.any():
        current = restored(own, together, [common])
    elif not (own.variances > 0).any(axis=0).all():  # held constant in every member
        current = restored(own, together, [fitted(parts, own.required, everyone)])

    d, found, tried = own.columns.d, None, set()
    log_odds = np.zeros((d, d))
    for _ in range(_MOST_ROUNDS):
        cluster = Cluster.of(current, within, order, threads)
        score = Score.of(cluster)
        if common is not None and blind.any():
            kept = (common.weights * blind != 0)[np.ix_(order.columns, order.variables)]
            allowed = np.where(blind[order.variables], kept, score.allowed)
            score = replace(score, allowed=allowed, required=score.required | kept)
        edges = score.search(found, log_odds, thorough=found is None)
        for _ in range(_MOST_ROUNDS):
            if cluster.parts is None:
                break
            pairs = Pairs.of(edges, np.argwhere(edges[:d] & ~cluster.given))
            weighed = pairs.matrix(experiments.weigh(cluster.parts, pairs), d)
            log_odds = np.where(edges[:d] | edges[:d].T, weighed, log_odds)
            if not np.any(log_odds[edges[:d]] < -0.25):
                break
            edges, before = score.search(edges, log_odds, thorough=True), edges
            if np.array_equal(edges, before):
                break
        found = edges
        equations = fitted(parts, edges[back], everyone, score.price, own.required)
        if feedback:
            equations = _with_loops(cluster, edges, equations, back)
        if edges.tobytes() in tried:
            break
        tried.add(edges.tobytes())
        current = restored(own, together, [equations])
    return equations


def _with_loops(cluster: Cluster, dag: Bools, acyclic: Equations, back: Any) -> Equations:
    """Replace the equations that lie on cycles. `back` leads to the caller's order."""
    point = Search.of(cluster, dag, np.zeros(cluster.d, dtype=bool), 0, 0).cycles()
    looped = on_cycles(point.edges[back][: cluster.d]).any(axis=0)
    noise = (cluster.pool.units[: cluster.d] / point.matrix.diagonal())[back[1].ravel()] ** 2
    return Equations(
        np.where(looped, cluster.pool.in_units(point.weights)[back], acyclic.weights),
        np.where(looped, noise, acyclic.noise),
    )


def fitted(
    parts: Parts, edges: Bools, everyone: Parts, price: float = 0, required: Bools | bool = False
) -> Equations:
    """Fit a DAG. An equation that the `parts` never leave alone is fitted to `everyone`.

    A target loses the parents that gain less than the `price` where it was left alone.
    """
    (p, d), kept = edges.shape, np.broadcast_to(required, edges.shape)
    weights, noise = np.zeros((p, d)), np.ones(d)
    blind = ~is_intact(parts).any(axis=0)
    for some, effects in (parts, ~blind), (everyone, blind & is_intact(everyone).any(axis=0)):
        if not effects.any():
            continue
        own, levels = Equations(np.zeros((p, d)), np.ones(d)), np.ones(len(some))
        for is_last in False, False, True:  # subjects' units show in the noise that a fit leaves
            for b in np.flatnonzero(is_intact(some).any(axis=0)).tolist():
                least = np.where(kept[:, b], 0, price * is_last * some.targets[:, b].any())
                own.weights[:, b], own.noise[b] = _regression(some, levels, b, edges[:, b], least)
            levels = own.levels(some)
        weights[:, effects], noise[effects] = own.weights[:, effects], own.noise[effects]
    return Equations(weights, noise)


def _regression(
    parts: Parts, levels: Floats, b: int, parents: Bools, prices: Floats
) -> tuple[Floats, float]:
    assert parts.column_means is not None
    family = np.append(np.flatnonzero(parents), b)
    counted = is_intact(parts)[:, b]
    whole = counted & np.isfinite(parts.column_means[:, family]).all(axis=1)
    rows = parts.information * (whole if whole.any() else counted)
    pooled = np.tensordot(rows / rows.sum() / levels, parts.gram[:, family[:, None], family], 1)
    units = np.sqrt(np.where(pooled.diagonal() > 0, pooled.diagonal(), 1))
    pooled /= np.outer(units, units)
    at, weights = np.arange(len(family) - 1), np.zeros(len(parents))
    while True:
        inverse = np.linalg.inv(pooled[at[:, None], at] + _LEAST_NOISE * np.eye(len(at)))
        slopes = inverse @ pooled[at, -1]
        noise = max(1 - slopes @ pooled[at, -1], _LEAST_NOISE)
        spare = rows.sum() * np.log1p(slopes**2 / inverse.diagonal() / noise) - prices[family[at]]
        if spare.min(initial=0) >= 0:
            weights[family[at]] = slopes * units[-1] / units[at]
            return weights, noise * units[-1] ** 2
        at = np.delete(at, spare.argmin())
