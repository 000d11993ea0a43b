"""Learn a graph for each known group, with the help of the graph of all subjects together.

A group takes over that graph's edges and directions where its own data agree, but are too few to
show them alone. Its weights stay its own, so that differences keep their size.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods.interim import Fit
from dagdc._methods.partition import mixture
from dagdc._methods.structure import exogenous
from dagdc._methods.structure.interim_pooling import Pool
from dagdc._methods.structure.revision import pool_of, revised
from dagdc._result.arrows import UNDETERMINED
from dagdc._result.graphs import reachable
from dagdc._types import Bools, Floats

_AGREES = np.log(3)  # the log odds at which a group's data side with the common weight against 0


def fit(segments: Segments, apart: Fit, direct: Callable[[Fit], Fit], threads: int) -> Fit:
    """Let the groups borrow from the graph of all subjects. `direct` adds the arrows."""
    assert apart.mixture is not None
    opened = exogenous.related(segments)
    together = direct(mixture.held(opened, 0 * apart.labels, apart.mixture.noise, threads))
    return _borrow(segments, apart, together)


def _borrow(segments: Segments, fit: Fit, together: Fit) -> Fit:
    assert fit.arrows is not None and together.arrows is not None
    # Where any group has a sure arrow the other way, the common direction is nobody's.
    agreed = (together.weights[0, : segments.columns.d] != 0) & ~fit.directed.any(axis=0).T
    turns = (fit.arrows.evidence == UNDETERMINED[0]) & agreed.T
    edges = [
        _extended(_turned(fit.weights[k] != 0, turn), pool_of(segments, fit, k), together)
        for k, turn in enumerate(turns)
    ]
    fit = revised(segments, fit, np.array(edges))
    assert fit.arrows is not None
    own, common = fit.arrows, together.arrows
    lent = (own.evidence == UNDETERMINED[0]) & agreed & (common.confidence > own.confidence)
    arrows = replace(
        own,
        confidence=np.where(lent, common.confidence, own.confidence),
        evidence=np.where(lent, common.evidence, own.evidence),
    )
    return replace(fit, directed=fit.directed | lent & together.directed, arrows=arrows)


def _turned(edges: Bools, turn: Bools) -> Bools:
    """Reverse some edges all at once, unless that makes a cycle."""
    d, turned = len(turn), edges.copy()
    turned[:d] = edges[:d] & ~turn | turn.T
    return edges if (reachable(turned[:d]).T & turned[:d]).any() else turned


def _extended(edges: Bools, pool: Pool, together: Fit) -> Bools:
    """Add the common edges that a group's data agree with, the surest first."""
    assert together.standard_errors is not None
    common, edges, d = together.weights[0], edges.copy(), edges.shape[1]
    lacking = np.argwhere((common != 0) & ~edges)
    at = tuple(lacking.T)
    for a, b in lacking[np.argsort(-np.abs(common[at] / together.standard_errors[0][at]))]:
        if not pool.seen[:, [a, b]].all(axis=1).any() or (a < d and reachable(edges[:d])[b, a]):
            continue
        weights, errors = pool.regress(edges[:, b] | (np.arange(len(edges)) == a), b)
        edges[a, b] = _log_odds(weights[a], errors[a], common[a, b]) > _AGREES
    return edges


def _log_odds(estimate: Floats, error: Floats, weight: Floats) -> Floats:
    """Return the log likelihood ratio of `weight` against 0."""
    return weight * (estimate - weight / 2) / error**2
