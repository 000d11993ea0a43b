"""Everything that a fit on the command line hands over: its files, and its JSON."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

import dagdc
from dagdc._output import figures, graphs, model_file, report, sentences, summary, tables

if TYPE_CHECKING:
    from dagdc._bootstrap import Bootstrap

_TABLES = ("clusters", "edges", "subject_edges", "differences")
_BOOTSTRAP_TABLES = ("bootstrap_edges", "bootstrap_clusters")


def patterns(figure_formats: list[str]) -> list[str]:
    """Return glob patterns for all that `files` may hold, so that clashes show before the fit."""
    return [
        *(f"{name}.csv" for name in (*_TABLES, *_BOOTSTRAP_TABLES)),
        *(f"figures/{name}.{kind}" for name in figures.NAMES for kind in figure_formats),
        *(f"graphs/cluster-[0-9]*.{kind}" for kind in ("dot", "graphml")),
        *("model.dagdc", "report.html", "summary.txt"),
    ]


def files(
    model: Any,
    bootstrap: Bootstrap | None,
    figure_formats: list[str],
    command: str,
    notes: list[str] | None = None,
) -> dict[str, bytes | str]:
    """Return the content of each result file, by name."""
    frames = {name: getattr(tables, name)(model) for name in ("subject_edges", "differences")}
    frames |= _with_stability(model, bootstrap)
    if bootstrap is not None:
        frames |= zip(_BOOTSTRAP_TABLES, (bootstrap.edges, bootstrap.clusters), strict=True)
    out: dict[str, bytes | str] = {f"{k}.csv": tables.to_csv(v) for k, v in frames.items()}
    sheets = figures.draw(model)
    for kind in figure_formats:
        out |= {f"figures/{k}.{kind}": figures.render(sheet, kind) for k, sheet in sheets.items()}
    for k in range(model.n_clusters_):
        out[f"graphs/cluster-{k}.dot"] = model.to_dot(cluster=k)
        out[f"graphs/cluster-{k}.graphml"] = model.to_graphml(cluster=k)
    return out | {
        "model.dagdc": model_file.dumps(model),
        "report.html": report.page(model, bootstrap, sheets=sheets, notes=notes, command=command),
        "summary.txt": summary.summary(model, bootstrap) + "\n",
    }


def overview(model: Any, bootstrap: Bootstrap | None) -> dict[str, Any]:
    """Return what ``--json`` prints."""
    frames = _with_stability(model, bootstrap)
    return {
        "version": dagdc.__version__,
        "estimator": type(model).__name__,
        "n_subjects": len(model.labels_),
        "n_clusters": int(model.n_clusters_),
        "cluster_sizes": graphs.sizes(model).tolist(),
        "stability": bootstrap and [row["stability"] for row in tables.records(bootstrap.clusters)],
        "converged": bool(model.converged_),
        "variables": [str(name) for name in model.feature_names_in_],
        "findings": [sentences.headline(model), *sentences.findings(model, bootstrap)],
        "cautions": sentences.cautions(model, bootstrap),
        "subjects": tables.records(frames["clusters"]),
        "edges": tables.records(frames["edges"]),
        "data": model.data_account_,
    }


def _with_stability(model: Any, bootstrap: Bootstrap | None) -> dict[str, pd.DataFrame]:
    clusters, edges = tables.clusters(model), tables.edges(model)
    if bootstrap is not None:
        clusters["stability"] = bootstrap.subjects["stability"]
        edges = edges.merge(bootstrap.edges.drop(columns="weight"), "left", tables.EDGE_KEY)
    return {"clusters": clusters, "edges": edges}
