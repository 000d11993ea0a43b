"""A fitted model as DataFrames, and those as CSV that is safe to open in a spreadsheet."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dagdc._data import Sample
from dagdc._output.files import encode
from dagdc._questions import links
from dagdc._questions.contrasts.groups import group_tests
from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Fit, Placement, graphs, levels, rows
from dagdc._result.arrows import SET_ASIDE
from dagdc._result.groups import GroupTests
from dagdc._result.rows import EDGE_KEY
from dagdc._types import Floats, Ints

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


def clusters(fit: Fit) -> pd.DataFrame:
    """Return a row per subject of the fit."""
    placed = fit.placement
    measures = {"outlier": placed.outliers, "misfit": placed.misfit, "error": placed.errors}
    table = _assignments(fit.sample, fit.labels, placed.membership, **measures)
    scores = fit.variation.scores if fit.variation else None
    table = table.join(pd.DataFrame(scores, fit.sample.used).add_prefix("axis_"))
    if not fit.paper and not fit.groups:
        table["candidate"] = pd.Series(fit.candidates, fit.sample.used, dtype="Int64")
    return rows.with_group(fit, table)


def predictions(sample: Sample, placed: Placement) -> pd.DataFrame:
    """Return a row per new subject."""
    return _assignments(sample, placed.labels, placed.membership, outlier=placed.outliers)


def _assignments(
    sample: Sample, labels: Ints, membership: Floats | None, **measures: NDArray[Any] | None
) -> pd.DataFrame:
    """Lay out clusters.csv. An excluded subject has a reason, and no cluster or measures."""
    probability = None if membership is None else membership[np.arange(len(labels)), labels]
    table = rows.per_subject(sample, labels, probability=probability, **measures)
    table["rows_used"] = sample.rows_used
    table["reason"] = [sample.account["excluded"].get(name, "") for name in table["subject"]]
    if membership is None:
        return table
    return table.join(pd.DataFrame(membership, sample.used).add_prefix("probability_"))


def edges(fit: Fit) -> pd.DataFrame:
    """Return a row per edge of the clusters' graphs."""
    weights, spread = graphs.weights(fit), fit.estimates.spread
    table = rows.per_edge(
        fit,
        weights != 0,
        weight=weights,
        standard_error=graphs.standard_errors(fit),
        directed=graphs.directed(fit),
        direction_confidence=graphs.confidence(fit),
        direction_evidence=graphs.evidence(fit),
        **({} if spread is None else {"subject_sd": fit.columns.by_lag(spread)}),
        level=levels.LEVELS[levels.of_clusters(fit)],
        **graphs.of_curves(fit),
    )
    return rows.with_group(fit, table)


def weak_edges(fit: Fit) -> pd.DataFrame:
    """Return the rows of `edges` for those that were set aside. Only time directs any of them."""
    weights, errors = fit.estimates.weak_weights, fit.estimates.weak_errors
    if fit.arrows is None or weights is None:
        return edges(fit).head(0)
    same_time = weights[:, : fit.columns.d] != 0
    arrows = replace(
        fit.arrows, confidence=0.5 * same_time, evidence=np.where(same_time, SET_ASIDE, "")
    )
    structure = replace(fit.structure, directed=np.zeros_like(same_time), arrows=arrows)
    estimates = replace(fit.estimates, weights=weights, errors=errors, curves=None)
    return edges(replace(fit, structure=structure, estimates=estimates))


def subject_edges(fit: Fit) -> pd.DataFrame:
    """Return a row per edge of the subjects' own graphs."""
    own = subject_graphs(fit)
    weights = fit.columns.by_lag(own.weights)
    table = rows.per_edge(fit, weights != 0, weight=weights)
    position = table["cluster"].to_numpy()
    table.insert(0, "subject", rows.as_text(fit.sample.names)[position])
    table["cluster"] = fit.labels[position]
    at = np.nonzero(weights)
    in_cluster = fit.labels[position], *at[1:]
    table["standard_error"], directed = np.nan, graphs.directed(fit)[in_cluster]
    table["level"] = levels.LEVELS[levels.of_clusters(fit)[in_cluster]]
    if own.errors is not None and own.directed is not None:
        table["standard_error"] = fit.columns.by_lag(own.errors)[at]
        directed = own.directed[position, at[2], at[3]]
    table["directed"] = directed | (at[1] > 0) | (fit.paper is not None)
    return rows.with_group(fit, table)


def differences(fit: Fit) -> pd.DataFrame:
    """Return the rows of `edges` on which clusters differ, the clearest difference first."""
    names, found = rows.as_text(fit.variables), []
    compared = links.compare(fit, fit.n_clusters)
    within = {(link.first, link.second) for link in compared if not link.lag}
    for link in compared:
        pair = names[link.first], names[link.second]
        is_one_way = link.lag or (link.second, link.first) in within  # a loop is two links
        for cause, effect in {pair, pair if is_one_way else pair[::-1]}:
            if link.difference or fit.groups:
                found.append((cause, effect, link.lag, link.difference, -link.size))
    table = edges(fit)
    if tests := group_tests(fit):
        table = table.assign(**_as_tested(fit, tests))
    kinds = pd.DataFrame(found, columns=[*EDGE_KEY[1:], "difference", "rank"])
    table = table.merge(kinds.astype(table.dtypes[EDGE_KEY[1:]].to_dict()), on=EDGE_KEY[1:])
    table = table.sort_values(["rank", "cluster"], ignore_index=True).drop(columns="rank")
    return after_directed(table, ["difference"])


def _as_tested(fit: Fit, tests: GroupTests) -> dict[str, Any]:
    """Give the rows of `edges` their tests, and the very estimates that were tested."""
    k, lag, a, b = np.nonzero(graphs.weights(fit))
    # An undirected edge is tested one way round for all groups, and is listed so.
    known, names = np.isfinite(tests.p_values), rows.as_text(fit.variables)
    turned = (lag == 0) & ~known[a, b] & known[b, a]
    a, b = np.where(turned, [b, a], [a, b])

    def by_group(values: Floats | None) -> Floats:
        whole = np.broadcast_to(np.nan if values is None else values, fit.weights.shape)
        return fit.columns.by_lag(whole)[:, lag, a, b]

    def own(values: Floats | None) -> Floats:
        return by_group(values)[k, np.arange(len(k))]

    columns: dict[str, Any] = {"p_value": own(tests.p_values), "q_value": own(tests.q_values)}
    if tests.means is None:
        return columns
    columns |= {"cause": names[a], "effect": names[b]}
    columns |= {"weight": own(tests.means), "standard_error": own(tests.errors)}
    columns |= {"estimate": own(tests.differences), "lower": own(tests.lower)}
    means = zip(fit.groups, by_group(tests.means), strict=True)
    return columns | {"upper": own(tests.upper)} | {f"mean_{name}": x for name, x in means}


def after_directed(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Move columns to just after ``directed``, where programs that read by position find them."""
    others = table.columns.drop(names).tolist()
    end = others.index("directed") + 1
    return table[others[:end] + names + others[end:]]


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return a table's rows for JSON, with None where a value is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def to_csv(table: pd.DataFrame) -> bytes:
    """Return CSV in which no text is a spreadsheet formula."""
    table = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map({text: _defuse(text) for text in table[name].unique()})
    text = table.to_csv(index=False, lineterminator="\r\n")
    # Excel needs the byte order mark to read UTF-8; plain ASCII is better off without.
    return encode(text if text.isascii() else "\ufeff" + text)


def _defuse(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell
