"""The clusters' graphs for other programs: NetworkX, GraphML and DOT."""

import io
from typing import Any

import networkx as nx
import numpy as np

from dagdc._result import Fit, graphs
from dagdc._result.curves import TURNING
from dagdc._result.text import NEGATIVE, POSITIVE, UNSIGNED, number, visible


def to_networkx(fit: Fit, cluster: int) -> Any:
    """Return a cluster's graph: a DiGraph, or with lags a MultiDiGraph keyed by lag."""
    k = graphs.check_cluster(fit, cluster)
    weights, errors = graphs.weights(fit)[k], graphs.standard_errors(fit)[k]
    directed, names = graphs.directed(fit)[k], [str(name) for name in fit.variables]
    confidence, evidence = graphs.confidence(fit)[k], graphs.evidence(fit)[k]
    added = graphs.of_curves(fit)
    lagged = len(weights) > 1
    graph = (nx.MultiDiGraph if lagged else nx.DiGraph)(cluster=k, n_subjects=int(fit.sizes[k]))
    if fit.groups:
        graph.graph["group"] = visible(fit.groups[k])
    graph.add_nodes_from(names)
    for lag, a, b in np.argwhere(weights).tolist():
        at = lag, a, b
        data: dict[str, Any] = {
            "weight": float(weights[at]),
            "lag": lag,
            "directed": bool(directed[at]),
        }
        if np.isfinite(errors[at]):
            data["standard_error"] = float(errors[at])
        if fit.arrows:
            data["direction_confidence"] = float(confidence[at])
            data["direction_evidence"] = str(evidence[at])
        data |= {name: values.item(k, *at) for name, values in added.items()}
        graph.add_edge(names[a], names[b], **data, **({"key": lag} if lagged else {}))
    return graph


def to_graphml(fit: Fit, cluster: int) -> str:
    """Return a cluster's graph as GraphML."""
    graph = nx.relabel_nodes(to_networkx(fit, cluster), visible)
    # An edge's id must be unique in the file, which its key, the lag, is not.
    unique = type(graph)(**graph.graph)
    unique.add_nodes_from((name, {"label": name}) for name in graph)
    for i, (cause, effect, data) in enumerate(graph.edges(data=True)):
        unique.add_edge(cause, effect, **data, **({"key": i} if graph.is_multigraph() else {}))
    buffer = io.BytesIO()
    nx.write_graphml_xml(unique, buffer)
    return buffer.getvalue().decode()


def to_dot(fit: Fit, cluster: int) -> str:
    """Return a cluster's graph in Graphviz's language, in the report's colours."""
    graph = to_networkx(fit, cluster)
    strength = np.abs(graphs.strengths(fit))
    position = {name: i for i, name in enumerate(graph)}
    lines = [f"digraph {_quote(fit.cluster_name(cluster))} {{", '  node [fontname="Helvetica"];']
    lines += ['  edge [fontname="Helvetica", fontsize=10];']
    for name in graph:
        # In a label Graphviz would read "&lt;" as an entity.
        lines.append(f"  {_quote(name)} [label={_quote(name.replace('&', '&amp;'))}];")
    for cause, effect, edge in graph.edges(data=True):
        lag = edge["lag"]
        share = strength[cluster, lag, position[cause], position[effect]] / strength.max()
        label, colour = number(edge["weight"]), POSITIVE if edge["weight"] > 0 else NEGATIVE
        if edge.get("shape") in TURNING:
            label, colour = edge["shape"], UNSIGNED
        label += f" (lag {lag})" if lag else ""
        style = f'label="{label}", color="{colour}"'
        style += f", penwidth={0.5 + 3 * share:.2f}"
        style += ", style=dashed" if lag else "" if edge["directed"] else ", dir=none"
        if edge["directed"] and edge.get("direction_confidence", 1) < graphs.VERY_SURE:
            style += ", arrowhead=empty"
        lines.append(f"  {_quote(cause)} -> {_quote(effect)} [{style}];")
    return "\n".join([*lines, "}\n"])


def _quote(name: str) -> str:
    return '"' + visible(name).replace("\\", "\\\\").replace('"', '\\"') + '"'
