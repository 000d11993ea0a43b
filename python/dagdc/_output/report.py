"""The report: gather what the page says, and fill the templates."""

from __future__ import annotations

import base64
import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import pandas as pd

import dagdc
from dagdc._data.messages import counted
from dagdc._output import figures, graphs, sentences, tables, text
from dagdc.plot._style import Sheet, cluster_colour

if TYPE_CHECKING:
    from dagdc._bootstrap import Bootstrap

# The page stays small; the CSV tables are complete.
_MOST_SUBJECTS = 200
_MOST_LINKS = 120
_MOST_MEMBERS = 30
_KNOWLEDGE = ("order", "tiers", "forbidden", "required")

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("dagdc._output"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(count=counted, number=text.number, visible=text.visible)


def page(
    model: Any,
    bootstrap: Bootstrap | None = None,
    *,
    sheets: dict[str, Sheet] | None = None,
    notes: list[str] | None = None,
    command: str = "",
) -> str:
    """Return report.html. `sheets` are figures already drawn; `notes` join the findings."""
    links = graphs.links(model)
    return _TEMPLATES.get_template("report.html").render(
        **_opening(model, bootstrap, sheets or figures.draw(model)),
        notes=notes or [],
        bootstrap=bootstrap,
        command=command,
        clusters=_clusters(model, bootstrap),
        links=_link_rows(model, links[:_MOST_LINKS], bootstrap),
        n_links=len(links),
        n_differing=sum(bool(link.difference) for link in links),
        subjects=_subject_rows(model, bootstrap),
        evidence=sentences.evidence(model),
        data_used=sentences.data_used(model),
        preparation=sentences.preparation(model),
        informed=any(getattr(model, name) is not None for name in _KNOWLEDGE),
        left_out=sentences.left_out(model.data_account_, most=20),
        standardised=graphs.mixed_units(model),
        equal_noise=getattr(model, "noise_", "equal") == "equal",
        settings=_settings(model),
        versions=_versions(),
        sure=sentences.SURE,
        stable=sentences.STABLE,
    )


def card(model: Any) -> str:
    """Return the finding and the graphs, for a notebook's output cell."""
    opening = _opening(model, None, figures.draw(model, ["graphs"]))
    return _TEMPLATES.get_template("card.html").render(**opening)


def _opening(model: Any, bootstrap: Bootstrap | None, sheets: dict[str, Sheet]) -> dict[str, Any]:
    return {
        "model": model,
        "estimator": type(model).__name__,
        "headline": sentences.headline(model),
        "findings": sentences.findings(model, bootstrap),
        "cautions": sentences.cautions(model, bootstrap),
        "figures": {name: _data_url(sheet) for name, sheet in sheets.items()},
    }


def _data_url(sheet: Sheet) -> str:
    return (
        "data:image/svg+xml;base64," + base64.b64encode(figures.render(sheet, "svg", 150)).decode()
    )


def _clusters(model: Any, bootstrap: Bootstrap | None) -> list[dict[str, Any]]:
    weights = graphs.weights(model)
    return [
        {
            "number": k,
            "colour": cluster_colour(k),
            "size": size,
            "share": size / np.sum(model.labels_ >= 0),
            "n_edges": np.count_nonzero(weights[k]),
            "stability": None if bootstrap is None else bootstrap.clusters["stability"][k],
            "members": model.subjects_[model.labels_ == k][:_MOST_MEMBERS],
        }
        for k, size in enumerate(graphs.sizes(model)[: graphs.MAX_SHOWN])
    ]


def _link_rows(
    model: Any, links: list[graphs.Link], bootstrap: Bootstrap | None
) -> list[dict[str, Any]]:
    names, weights = model.feature_names_in_, graphs.weights(model)
    resampled = (
        {} if bootstrap is None else bootstrap.edges.set_index(tables.EDGE_KEY).to_dict("index")
    )

    def cell(link: graphs.Link, k: int) -> dict[str, Any]:
        a, b = link.first, link.second
        if flipped := not weights[k, link.lag, a, b]:
            a, b = b, a
        return {
            "arrow": link.arrows[k],
            "flipped": flipped,
            "weight": link.weights[k],
            "error": link.errors[k] if np.isfinite(link.errors[k]) else None,
            "resampled": resampled.get((k, names[a], names[b], link.lag)),
        }

    return [
        {
            "name": sentences.link_name(model, link),
            "difference": link.difference,
            "cells": [cell(link, k) for k in range(len(link.arrows))],
        }
        for link in links
    ]


def _subject_rows(model: Any, bootstrap: Bootstrap | None) -> list[dict[Any, Any]]:
    table = tables.clusters(model)
    if bootstrap is not None:
        table["stability"] = bootstrap.subjects["stability"]
    if len(table) > _MOST_SUBJECTS:  # those that most need a look
        doubt = ["outlier", "probability", "error"] if "outlier" in table else ["error"]
        table = table.dropna(subset="cluster")
        table = table.sort_values(doubt, ascending=[name == "probability" for name in doubt])
        table = table.head(_MOST_SUBJECTS // 4)
    rows = table.to_dict("records")
    return [{key: value for key, value in row.items() if not pd.isna(value)} for row in rows]


def _settings(model: Any) -> dict[str, str]:
    settings = model.data_account_.get("reading", {}) | model.get_params()
    for name in ("noise", "lambda1", "lambda2", "tau"):
        if (chosen := getattr(model, f"{name}_", None)) and not np.isscalar(settings[name]):
            settings[name] = f"{chosen:.3g} (chosen)"
        elif settings.get(name) == "auto":
            settings[name] = f"{chosen} (chosen)"
    hidden = ("verbose", "n_threads", "n_jobs")  # they do not change the result
    return {k: str(v) for k, v in settings.items() if v is not None and k not in hidden}


def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "scikit-learn", "matplotlib")
    own = {"dagdc": dagdc.__version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
