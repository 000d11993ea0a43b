"""The report: gather what the page says, and fill the templates."""

import base64
import platform
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from importlib import metadata
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from dagdc._data.messages import counted
from dagdc._output import (
    arrows,
    curves,
    gallery,
    hidden,
    preparation,
    questions,
    sentences,
    tables,
    verdict,
)
from dagdc._questions import links
from dagdc._questions.bootstrap import Bootstrap
from dagdc._questions.dendrogram import dendrogram
from dagdc._result import Fit, graphs, text
from dagdc._result.curves import LINEAR, TURNING
from dagdc._result.rows import EDGE_KEY
from dagdc._version import __version__

# The page stays small; the CSV tables are complete.
_MOST_SUBJECTS = 200
_MOST_LINKS = 120
_MOST_MEMBERS = 30
_MOST_DISTINCTIONS = 5
_KNOWLEDGE = ("order", "tiers", "forbidden", "required", "exogenous")

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("dagdc._output"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    lstrip_blocks=True,
    optimized=False,  # each is rendered once
)
TEMPLATES.filters.update(
    count=counted, number=text.number, visible=text.visible, probability=text.probability
)


def page(
    fit: Fit,
    bootstrap: Bootstrap | None = None,
    *,
    pictures: Callable[[], gallery.Pictures] | None = None,
    notes: list[str] | None = None,
    command: str = "",
) -> str:
    """Return report.html. `pictures` waits for the figures, and `notes` join the findings.

    The page is filled meanwhile, with a mark for each figure that no escaped text can hold.
    """
    marks = {name: Markup(f"<:{name}>") for name in gallery.wanted(fit)}
    found, weights = links.compare(fit), graphs.weights(fit)
    html = TEMPLATES.get_template("report.html").render(
        **_opening(fit, bootstrap, marks),
        notes=notes or [],
        tree=None if fit.groups else dendrogram(fit),
        bootstrap=bootstrap,
        command=command,
        clusters=_clusters(fit, bootstrap),
        links=_link_rows(fit, found[:_MOST_LINKS], bootstrap),
        n_links=len(found),
        n_differing=sum(bool(link.difference) for link in found),
        subjects=_subject_rows(fit, bootstrap),
        answers=questions.sections(fit),
        evidence="" if fit.groups else sentences.evidence(fit),
        distinctions=verdict.distinctions(fit, _MOST_DISTINCTIONS),
        gaps=tables.records(verdict.gap_table(fit).head(_MOST_LINKS)),
        data_used=sentences.data_used(fit),
        preparation=preparation.basics(fit.recipe),
        steps=preparation.steps(fit.recipe, fit.sample.account),
        informed=any(fit.parameters.get(name) is not None for name in _KNOWLEDGE),
        left_out=sentences.left_out(fit.sample.account, 20, fit),
        as_matrices=fit.columns.d > graphs.MOST_NODES,
        standardised=graphs.mixed_units(fit),
        undirected=np.any((weights != 0) > graphs.directed(fit)),
        arrows=arrows.report_section(fit),
        edge_notes=arrows.findings(fit),
        vague=np.any(np.abs(weights) < 2 * graphs.standard_errors(fit), where=weights != 0),
        arrow_methods=arrows.methods(fit),
        hidden=hidden.section(fit),
        hidden_methods=hidden.methods(fit),
        curve_methods=curves.methods(fit),
        hollow=np.any(graphs.directed(fit) & (graphs.confidence(fit) < graphs.VERY_SURE)),
        settings=_settings(fit),
        versions=_versions(),
        sure=sentences.SURE,
        stable=sentences.STABLE,
    )
    if pictures is None:
        from dagdc._output import figures

        pictures = partial(figures.pictures, fit)
    drawn = pictures().page
    return re.sub(r"<:(\w+)>", lambda mark: data_url(drawn[mark[1]]), html)


def card(fit: Fit) -> str:
    """Return the finding and the graphs, for a notebook's output cell."""
    from dagdc._output import figures

    drawn = {"graphs": data_url(figures.for_page(figures.draw(fit, ["graphs"])["graphs"]))}
    opening = _opening(fit, None, drawn)
    return TEMPLATES.get_template("card.html").render(**opening)


def _opening(fit: Fit, bootstrap: Bootstrap | None, drawn: Mapping[str, str]) -> dict[str, Any]:
    return {
        "fit": fit,
        "headline": sentences.headline(fit),
        "findings": sentences.findings(fit, bootstrap),
        "cautions": sentences.cautions(fit, bootstrap),
        "figures": drawn,
    }


def data_url(svg: bytes) -> str:
    """Return a figure as the source of an image within the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _clusters(fit: Fit, bootstrap: Bootstrap | None) -> list[dict[str, Any]]:
    weights = graphs.weights(fit)
    return [
        {
            "name": text.visible(fit.groups[k]) if fit.groups else k,
            "title": fit.cluster_title(k),
            "colour": text.cluster_colour(k),
            "size": size,
            "share": size / len(fit.labels),
            "n_edges": np.count_nonzero(weights[k]),
            "stability": None if bootstrap is None else bootstrap.clusters["stability"][k],
            "members": fit.sample.names[fit.labels == k][:_MOST_MEMBERS],
        }
        for k, size in enumerate(fit.sizes[: graphs.MAX_SHOWN])
    ]


def _link_rows(
    fit: Fit, found: list[links.Link], bootstrap: Bootstrap | None
) -> list[dict[str, Any]]:
    names, weights = fit.variables, graphs.weights(fit)
    resampled = {} if bootstrap is None else bootstrap.edges.set_index(EDGE_KEY).to_dict("index")

    def cell(link: links.Link, k: int) -> dict[str, Any]:
        a, b = link.first, link.second
        if flipped := not weights[k, link.lag, a, b]:
            a, b = b, a
        return {
            "arrow": link.arrows[k],
            "flipped": flipped,
            "weight": link.weights[k],
            "shape": link.shapes[k] * (link.shapes[k] != LINEAR),
            "signed": link.shapes[k] not in TURNING,
            "error": link.errors[k] if np.isfinite(link.errors[k]) else None,
            "resampled": resampled.get((k, names[a], names[b], link.lag)),
        }

    return [
        {
            "name": links.link_name(fit, link),
            "difference": link.difference,
            "q_value": link.q_value,
            "cells": [cell(link, k) for k in range(len(link.arrows))],
        }
        for link in found
    ]


def _subject_rows(fit: Fit, bootstrap: Bootstrap | None) -> list[dict[Any, Any]]:
    table = tables.clusters(fit)
    if bootstrap is not None:
        table["stability"] = bootstrap.subjects["stability"]
    if len(table) > _MOST_SUBJECTS:  # those that most need a look
        doubt = ["outlier", "probability", "error"] if "outlier" in table else ["error"]
        table = table.dropna(subset="cluster")
        table = table.sort_values(doubt, ascending=[name == "probability" for name in doubt])
        table = table.head(_MOST_SUBJECTS // 4)
    rows = table.to_dict("records")
    return [{key: value for key, value in row.items() if not pd.isna(value)} for row in rows]


def _settings(fit: Fit) -> dict[str, str]:
    settings = fit.sample.account["reading"] | fit.parameters
    for name, value in (
        asdict(fit.paper.penalties) if fit.paper and fit.paper.penalties else {}
    ).items():
        if not np.isscalar(settings[name]):
            settings[name] = f"{value:.3g} (chosen)"
    if not fit.paper and settings["noise"] == "auto":
        settings["noise"] = f"{fit.noise} (chosen)"
    if settings["lags"] == "auto":
        settings["lags"] = f"{fit.columns.lags} (chosen)"
    unsaid = ("verbose", "n_threads", "n_jobs")  # they do not change the result
    return {k: str(v) for k, v in settings.items() if v is not None and k not in unsaid}


def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "scikit-learn", "matplotlib")
    own = {"dagdc": __version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
