"""Everything that a fit on the command line hands over: its files, and its JSON."""

from collections.abc import Callable
from functools import cache
from typing import Any

import pandas as pd

from dagdc._output import (
    arrows,
    exchange,
    gallery,
    hidden,
    questions,
    report,
    sentences,
    summary,
    tables,
    verdict,
)
from dagdc._output.questions import contrasts, networks
from dagdc._questions.bootstrap import Bootstrap
from dagdc._result import Fit
from dagdc._result.rows import EDGE_KEY
from dagdc._storage import model_file
from dagdc._version import __version__

_TABLES = ("clusters", "edges", "subject_edges", "differences", "weak_edges", "gaps", "hidden")
_BOOTSTRAP_TABLES = ("bootstrap_edges", "bootstrap_clusters")


def patterns(figure_formats: list[str]) -> list[str]:
    """Return glob patterns for all that `files` may hold, so that clashes show before the fit."""
    return [
        *(
            f"{name}.csv"
            for name in (*_TABLES, *questions.TABLES, "centrality", *_BOOTSTRAP_TABLES)
        ),
        *(f"figures/{name}.{kind}" for name in gallery.NAMES for kind in figure_formats),
        *(f"graphs/cluster-[0-9]*.{kind}" for kind in ("dot", "graphml")),
        *("model.dagdc", "report.html", "summary.txt"),
    ]


def files(
    fit: Fit,
    bootstrap: Bootstrap | None,
    pictures: Callable[[], gallery.Pictures],
    command: str,
    notes: list[str] | None = None,
) -> dict[str, bytes | str]:
    """Return the content of each result file, by name."""
    frames = {name: getattr(tables, name)(fit) for name in ("subject_edges", "differences")}
    frames |= _with_stability(fit, bootstrap) | questions.tables(fit)
    if len(weak := tables.weak_edges(fit)):
        frames["weak_edges"] = weak
    if fit.partition.gaps and fit.n_clusters > 1:
        frames["gaps"] = verdict.gap_table(fit)
    if fit.hidden:
        frames["hidden"] = hidden.table(fit)
    if networks.are_shown(fit):
        frames["centrality"] = networks.centrality_table(fit, bootstrap)
    if bootstrap is not None:
        frames |= zip(_BOOTSTRAP_TABLES, (bootstrap.edges, bootstrap.clusters), strict=True)
    out: dict[str, bytes | str] = {f"{k}.csv": tables.to_csv(v) for k, v in frames.items()}
    for k in range(fit.n_clusters):
        out[f"graphs/cluster-{k}.dot"] = exchange.to_dot(fit, k)
        out[f"graphs/cluster-{k}.graphml"] = exchange.to_graphml(fit, k)
    out["model.dagdc"] = model_file.dumps(fit, fit.parameters)
    out["summary.txt"] = summary.summary(fit, bootstrap) + "\n"
    pictures = cache(pictures)
    page = report.page(fit, bootstrap, pictures=pictures, notes=notes, command=command)
    out["report.html"] = page
    return out | {f"figures/{name}": content for name, content in pictures().files.items()}


def overview(fit: Fit, bootstrap: Bootstrap | None) -> dict[str, Any]:
    """Return what ``--json`` prints."""
    frames = _with_stability(fit, bootstrap)
    return {
        "version": __version__,
        "estimator": fit.estimator,
        "n_subjects": len(fit.sample.subjects),
        "n_clusters": int(fit.n_clusters),
        "cluster_sizes": fit.sizes.tolist(),
        "stability": bootstrap and [row["stability"] for row in tables.records(bootstrap.clusters)],
        "groups": fit.groups or None,
        "lags": fit.columns.lags,
        "n_hidden": fit.hidden.count if fit.hidden else 0,
        "converged": bool(fit.partition.converged),
        "variables": [str(name) for name in fit.variables],
        "findings": [
            sentences.headline(fit),
            *sentences.findings(fit, bootstrap),
            *arrows.findings(fit),
        ],
        "cautions": sentences.cautions(fit, bootstrap),
        "subjects": tables.records(frames["clusters"]),
        "edges": tables.records(frames["edges"]),
        "preparation": sentences.prepared(fit),
        "data": fit.sample.account,
        "contrasts": contrasts.overview(fit),
        **verdict.overview(fit),
    }


def _with_stability(fit: Fit, bootstrap: Bootstrap | None) -> dict[str, pd.DataFrame]:
    clusters, edges = tables.clusters(fit), tables.edges(fit)
    if bootstrap is not None:
        # The first release's columns keep their places.
        before_axes = sum(not str(name).startswith(("axis_", "candidate")) for name in clusters)
        clusters.insert(before_axes, "stability", bootstrap.subjects["stability"])
        resampled = bootstrap.edges.drop(columns=["weight", "group"], errors="ignore")
        edges = edges.merge(resampled, "left", EDGE_KEY)
        edges = tables.after_directed(edges, resampled.columns.drop(EDGE_KEY).tolist())
    return {"clusters": clusters, "edges": edges}
