"""One cluster's final graph of curves, and the evidence for its arrows."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dagdc._data import Segments
from dagdc._methods.structure.curves import twin
from dagdc._methods.structure.curves.additive import Additive, Estimates, Graph
from dagdc._result import Fit
from dagdc._result.arrows import CURVATURE, Arrows
from dagdc._stats import slopes
from dagdc._types import Bools, Ints

# The linear stages on given clusters: their mixture, and its final edges and arrows.
Linear = Callable[[Segments, Ints], Fit]

_CLAIM = np.log(9)  # the log odds that make an arrow, as for straight edges
_SUREST = 0.999
# Under the first, the usual tolerance of error suffices; above the second, true edges would go.
_LOWEST_FLOOR, _HIGHEST_FLOOR = 0.05, 0.15


class Cluster(NamedTuple):
    """A cluster's graph."""

    sizes: Ints  # (p, d)
    estimates: Estimates
    directed: Bools  # (1, d, d)
    arrows: Arrows  # of this one cluster
    outliers: Bools  # among its members


def learn(
    model: Additive, members: Ints, preference: Ints, linear: Linear, threads: int
) -> Cluster:
    """Search for curves. Their twin then sets weak edges aside, and directs the straight ones."""
    segments, d = model.segments.take(members), model.segments.columns.d
    graph = model.search(preference)
    estimates, together = model.estimate(graph.sizes), np.zeros(len(members), dtype=np.int64)
    settled = _settled(graph) & segments.allowed[:d].T & ~segments.required[:d]
    allowed = segments.allowed.copy()
    allowed[:d] &= ~settled.T
    straight = twin.of(segments, together, [estimates.curves], threads)
    found = linear(replace(straight, allowed=allowed), together)
    assert found.arrows is not None and found.mixture is not None

    sizes = np.where(found.weights[0] != 0, np.maximum(graph.sizes, 1), 0)
    if (sizes != graph.sizes).any():
        estimates = model.estimate(sizes)
    settled &= sizes[:d] > 0
    source = np.where(sizes[:d] > 1, CURVATURE, "other arrows")
    source = np.where(2 * graph.by_shape > graph.log_odds, "noise shape", source)
    confidence = np.minimum(expit(graph.log_odds), _SUREST)
    arrows = replace(
        found.arrows,
        confidence=np.where(settled, confidence, found.arrows.confidence),
        evidence=np.where(settled, source, found.arrows.evidence),
    )
    return Cluster(sizes, estimates, found.directed | settled, arrows, found.mixture.outliers)


def rounding_floor(segments: Segments) -> float:
    """Give the partial correlation that coarse answers can leave between unrelated variables.

    A curve is fitted to the answers, not to what lies behind them. The share of a cause that
    rounding hides then still joins its effects, about as strongly as that share.
    """
    if (blur := slopes.blur(segments)) is None:
        return 0.0
    hidden = float(slopes.median(blur).max()) - 1
    return min(hidden, _HIGHEST_FLOOR) if hidden > _LOWEST_FLOOR else 0.0


def _settled(graph: Graph) -> Bools:
    """Mark the sure arrows that the twin cannot judge: all those at the effect of a curve."""
    bent = graph.sizes.max(axis=0) > 1
    return np.asarray((graph.log_odds > _CLAIM) & (bent[:, None] | bent))
