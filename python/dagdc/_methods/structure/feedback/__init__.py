"""Let a cluster's graph have cycles, and say again how sure each direction is."""

import numpy as np

from dagdc._methods.structure.cluster import Cluster
from dagdc._methods.structure.edges import joined
from dagdc._methods.structure.feedback import starts
from dagdc._methods.structure.feedback.constants import MOST_UNCERTAINTY
from dagdc._methods.structure.graph import Graph
from dagdc._methods.structure.sources import shape
from dagdc._result import arrows
from dagdc._result.graphs import on_cycles
from dagdc._types import Bools, Floats


def with_loops(cluster: Cluster, graph: Graph) -> tuple[Graph, Bools, Floats]:
    """Give the graph with its cycles, and the cluster's two fields of `Loops`."""
    d, shaped = cluster.d, np.zeros(cluster.d, dtype=bool)
    if cluster.rows:
        shaped = shape.shaped(cluster.rows, graph.edges) & cluster.metric
    search, point = starts.best(cluster, graph, shaped)
    looped = on_cycles(point.edges[:d])
    near = np.any(looped, axis=0)
    edges = point.edges & ~(joined(graph.weak) & ~near)

    log_odds = np.where(edges[:d], graph.log_odds, 0)
    evidence = np.where(graph.edges[:d], graph.evidence, arrows.TOO_LITTLE).astype(object)
    evidence[~edges[:d]] = ""
    for a, b in np.argwhere(edges[:d]):
        if cluster.given[a, b] and not edges[b, a]:
            log_odds[a, b], evidence[a, b] = np.inf, arrows.PRIOR
            continue
        # The DAG's sources took the neighbours' equations for regressions, which on a cycle fails.
        if looped[a, b] or ((near[a] or near[b]) and not graph.directed[a, b]):
            log_odds[a, b] = max(search.lead(point, a, b), 0)
            is_sure = arrows.confidence_of(log_odds[a, b]) >= arrows.LEAST_CONFIDENCE
            evidence[a, b] = search.source(a, b) if is_sure or looped[a, b] else arrows.TOO_LITTLE
        if not looped[a, b] and search.error_back(point, a, b) > MOST_UNCERTAINTY:
            log_odds[a, b], evidence[a, b] = 0, arrows.UNIDENTIFIED
    # What the DAG set aside next to a cycle may have stood in for it.
    weak = graph.weak & ~joined(edges) & ~near
    found = graph._replace(edges=edges, weak=weak, log_odds=log_odds, evidence=evidence.astype(str))
    found = found._replace(measurement_error=search.error)
    return found, search.likelihood.shaped, point.on(edges).weights
