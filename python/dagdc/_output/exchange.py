"""The clusters' graphs for other programs: NetworkX, GraphML and DOT."""

from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from dagdc._result import Fit, graphs
from dagdc._result.curves import TURNING
from dagdc._result.text import NEGATIVE, POSITIVE, UNSIGNED, number, visible

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}


class _Graph(NamedTuple):
    """A cluster's graph in plain values, so that files are written without loading NetworkX."""

    about: dict[str, Any]
    names: list[str]
    edges: list[tuple[str, str, dict[str, Any]]]


def _graph(fit: Fit, cluster: int) -> _Graph:
    k = graphs.check_cluster(fit, cluster)
    weights, errors = graphs.weights(fit)[k], graphs.standard_errors(fit)[k]
    directed, names = graphs.directed(fit)[k], [str(name) for name in fit.variables]
    confidence, evidence = graphs.confidence(fit)[k], graphs.evidence(fit)[k]
    added = graphs.of_curves(fit)
    graph = _Graph({"cluster": k, "n_subjects": int(fit.sizes[k])}, names, [])
    if fit.groups:
        graph.about["group"] = visible(fit.groups[k])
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
        graph.edges.append((names[a], names[b], data))
    return graph


def to_networkx(fit: Fit, cluster: int) -> Any:
    """Return a cluster's graph: a DiGraph, or with lags a MultiDiGraph keyed by lag."""
    import networkx as nx

    (about, names, edges), lagged = _graph(fit, cluster), fit.columns.lags > 0
    graph = (nx.MultiDiGraph if lagged else nx.DiGraph)(**about)
    graph.add_nodes_from(names)
    for cause, effect, data in edges:
        graph.add_edge(cause, effect, **data, **({"key": data["lag"]} if lagged else {}))
    return graph


def to_graphml(fit: Fit, cluster: int) -> str:
    """Return a cluster's graph as GraphML."""
    about, names, edges = _graph(fit, cluster)
    keys: dict[tuple[str, str], ElementTree.Element] = {}

    def element(tag: str, data: dict[str, Any], **attributes: str) -> ElementTree.Element:
        found = ElementTree.Element(tag, attributes)
        for name, value in data.items():
            if (tag, name) not in keys:
                key = {"for": tag, "attr.name": name, "attr.type": _TYPES[type(value)]}
                keys[tag, name] = ElementTree.Element("key", key, id=f"d{len(keys)}")
            text = str(value).lower() if isinstance(value, bool) else str(value)
            ElementTree.SubElement(found, "data", key=keys[tag, name].attrib["id"]).text = text
        return found

    graph = element("graph", about, edgedefault="directed")
    graph.extend([element("node", {"label": name}, id=name) for name in map(visible, names)])
    for i, (cause, effect, data) in enumerate(edges):
        label = {"id": str(i)} if fit.columns.lags else {}  # two edges may join the same pair
        graph.append(element("edge", data, source=visible(cause), target=visible(effect), **label))
    root = ElementTree.Element("graphml", xmlns=_GRAPHML)
    root.extend([*keys.values(), graph])
    ElementTree.indent(root)
    return f"<?xml version='1.0' encoding='utf-8'?>\n{ElementTree.tostring(root, 'unicode')}\n"


def to_dot(fit: Fit, cluster: int) -> str:
    """Return a cluster's graph in Graphviz's language, in the report's colours."""
    _, names, edges = _graph(fit, cluster)
    strength = np.abs(graphs.strengths(fit))
    position = {name: i for i, name in enumerate(names)}
    lines = [f"digraph {_quote(fit.cluster_name(cluster))} {{", '  node [fontname="Helvetica"];']
    lines += ['  edge [fontname="Helvetica", fontsize=10];']
    for name in names:
        # In a label Graphviz would read "&lt;" as an entity.
        lines.append(f"  {_quote(name)} [label={_quote(name.replace('&', '&amp;'))}];")
    for cause, effect, edge in edges:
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
