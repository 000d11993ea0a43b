"""The clusters' graphs of curves, and the evidence for their arrows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods.curves.additive import Additive, Graph
from dagdc._methods.curves.straightening import straightened
from dagdc._methods.settings import Settings
from dagdc._methods.structure.constants import CLAIM
from dagdc._result import Partition, Structure
from dagdc._result.arrows import CURVATURE, OTHERS, SHAPE, confidence_of
from dagdc._result.clusters import concatenated
from dagdc._stats import slopes
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Bools

Linear = Callable[[Segments, Partition, Settings], Structure]

# Under the first, the usual tolerance of error suffices; above the second, true edges would go.
_LOWEST_FLOOR, _HIGHEST_FLOOR = 0.05, 0.15


def find(
    segments: Segments, partition: Partition, settings: Settings, linear: Linear, threads: int
) -> Structure | None:
    """Search each cluster for curves, or return None if all edges stay straight."""
    preference = CanonicalOrder.of(segments).variables
    if settings.min_effect == "auto":
        settings = replace(settings, min_effect=_rounding_floor(segments) or "auto")
    searched = []
    for k in range(partition.count):
        model = Additive.of(segments, partition.members(k), threads)
        graph = model.search(preference)
        searched.append((graph, model.estimate(graph.sizes).curves))
    if not any(curves.bent.any() for _, curves in searched):
        return None

    # Straightened, a cluster shows which edges are weak, and the directions of its lines.
    found, d = [], segments.columns.d
    for k, (graph, curves) in enumerate(searched):
        members = segments.take(partition.members(k))
        together = Partition.of(np.zeros(len(members), dtype=np.int64))
        settled = _settled(graph) & segments.allowed[:d].T & ~segments.required[:d]
        allowed = segments.allowed.copy()
        allowed[:d] &= ~settled.T
        straight = straightened(members, together.labels, [curves], threads)
        lines = linear(replace(straight, allowed=allowed), together, settings)
        found.append(_with_curves(lines, graph, settled))
    structure = concatenated(found)
    return structure if np.asarray(structure.terms).max() > 1 else None


def _with_curves(lines: Structure, graph: Graph, settled: Bools) -> Structure:
    assert lines.arrows is not None
    terms = np.where(lines.edges, np.maximum(graph.sizes, 1), 0)
    settled = settled & lines.edges[:, : len(settled)]
    source = np.where(graph.sizes[: len(settled[0])] > 1, CURVATURE, OTHERS)
    source = np.where(2 * graph.by_shape > graph.log_odds, SHAPE, source)
    arrows = replace(
        lines.arrows,
        confidence=np.where(settled, confidence_of(graph.log_odds), lines.arrows.confidence),
        evidence=np.where(settled, source, lines.arrows.evidence),
    )
    return replace(lines, directed=lines.directed | settled, arrows=arrows, terms=terms)


def _rounding_floor(segments: Segments) -> float:
    """Give the partial correlation that coarse answers can leave between unrelated variables.

    A curve is fitted to the answers, not to what lies behind them. The share of a cause that
    rounding hides then still joins its effects, about as strongly as that share.
    """
    if (blur := slopes.blur(segments)) is None:
        return 0.0
    hidden = float(slopes.median(blur).max()) - 1
    return min(hidden, _HIGHEST_FLOOR) if hidden > _LOWEST_FLOOR else 0.0


def _settled(graph: Graph) -> Bools:
    """Mark the sure arrows that straight lines cannot judge: all those at the effect of a curve."""
    bent = graph.sizes.max(axis=0) > 1
    return np.asarray((graph.log_odds > CLAIM) & (bent[:, None] | bent))
