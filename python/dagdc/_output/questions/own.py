"""The edges that subjects have beyond their cluster's."""

from typing import Any

import numpy as np

from dagdc._data.messages import counted
from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Fit, graphs
from dagdc._result.text import edge_name, visible
from dagdc._types import Bools

_MOST_LISTED = 10


def _found(fit: Fit) -> Bools:
    """Mark the own edges that the search found. An outlier's whole graph is its own."""
    if (own := subject_graphs(fit)).errors is None or fit.placement.outliers is None:
        return np.zeros((0, 0, 0), dtype=bool)
    return np.asarray(
        (own.weights != 0) & (fit.weights == 0)[fit.labels] & ~fit.placement.outliers[:, None, None]
    )


def findings(fit: Fit) -> list[str]:
    """Count the own edges."""
    if not (counts := _found(fit).sum(axis=(1, 2))).any():
        return []
    n, total = int(np.count_nonzero(counts)), int(counts.sum())
    edges, graph = counted(total, "edge"), f"{fit.cluster_kind}'s graph"
    if n == 1:
        who = visible(fit.sample.names[counts.argmax()])
        return [f"Beyond its {graph}, subject {who} has {edges} of its own."]
    who = f"{n:,} of {len(counts):,} subjects"
    return [f"Beyond their {graph}, {who} have edges of their own ({edges} in all)."]


def section(fit: Fit) -> dict[str, Any] | None:
    """List the most frequent own edges."""
    if not (own := _found(fit)).any():
        return None
    graph = subject_graphs(fit)
    assert graph.directed is not None
    d, counts = fit.columns.d, own.sum(axis=0)
    same_time = counts[:d] + counts[:d].T  # a pair is listed once, as it points more often
    usual = (counts[:d] > counts[:d].T) | np.triu(counts[:d] == counts[:d].T)
    counts[:d] = same_time * usual
    rows = []
    for at in np.argsort(-counts, axis=None, kind="stable")[
        : min(_MOST_LISTED, np.count_nonzero(counts))
    ]:
        a, b = divmod(int(at), d)
        weights = graph.weights[:, a, b] * own[:, a, b]
        sure = a >= d or bool(graph.directed[own[:, a, b], a, b].any())
        if a < d and own[:, b, a].any():
            weights += graph.weights[:, b, a] * own[:, b, a]
            sure = sure and not graph.directed[own[:, b, a], b, a].any()
        has = weights != 0
        rows.append(
            {
                "name": edge_name(fit.columns, a, b, sure),
                "count": int(has.sum()),
                "least": weights[has].min(),
                "most": weights[has].max(),
                "subjects": fit.sample.names[has][:6].tolist(),
            }
        )
    return {"sentence": findings(fit)[0], "rows": rows, "pairs": np.count_nonzero(counts)}


def example(fit: Fit) -> str | None:
    """Name the subject whose own edges are strongest, if any has some."""
    if not (own := _found(fit)).any():
        return None
    strength = fit.columns.by_lag(subject_graphs(fit).weights * own) * graphs.strength_factors(fit)
    return str(fit.sample.names[np.abs(strength).sum(axis=(1, 2, 3)).argmax()])


def methods(fit: Fit) -> str:
    """Describe the search for an article."""
    return (
        "Each subject was searched stepwise for further edges, at a false discovery rate of 5%."
    ) * bool(_found(fit).any())
