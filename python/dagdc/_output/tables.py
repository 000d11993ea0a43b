"""A fitted model as DataFrames, and those as CSV that is safe to open in a spreadsheet."""

import re
from typing import Any

import numpy as np
import pandas as pd

from dagdc._output import graphs
from dagdc._output.files import encode
from dagdc._types import Floats, Ints

EDGE_KEY = ["cluster", "cause", "effect", "lag"]
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


def clusters(model: Any) -> pd.DataFrame:
    """Return a row per subject of the fit."""
    return _assignments(
        model.subjects_,
        model.labels_,
        model.data_account_["excluded"],
        membership=getattr(model, "membership_", None),
        outlier=getattr(model, "outliers_", None),
        misfit=getattr(model, "misfit_", None),
        error=model.subject_error_,
        rows_used=model.rows_used_,
    )


def predictions(model: Any, X: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a row per new subject, and the account of what was left out."""
    moments = model._moments(X, fitting=False)
    soft = hasattr(model, "predict_proba")
    table = _assignments(
        moments.subjects,
        model.predict(X),
        moments.account["excluded"],
        membership=model.predict_proba(X) if soft else None,
        outlier=model.predict_outliers(X) if soft else None,
        rows_used=moments.rows_used,
    )
    return table, moments.account


def _assignments(
    subjects: Any,
    labels: Ints,
    excluded: dict[str, str],
    *,
    membership: Floats | None,
    rows_used: Ints,
    **measures: Any,
) -> pd.DataFrame:
    """Lay out clusters.csv. An excluded subject has a reason, and no cluster or measures."""
    table = pd.DataFrame({"subject": _text(subjects), "cluster": pd.array(labels, dtype="Int64")})
    if membership is not None:
        table["probability"] = membership[np.arange(len(labels)), labels]
    for name, values in measures.items():
        if values is not None:
            table[name] = pd.array(values, dtype="boolean") if values.dtype == bool else values
    for name in table.columns[1:]:
        table[name] = table[name].where(labels >= 0)
    table["rows_used"] = rows_used
    table["reason"] = [excluded.get(subject, "") for subject in table["subject"]]
    if membership is None:
        return table
    each = pd.DataFrame(np.where(labels[:, None] >= 0, membership, np.nan))
    return table.join(each.add_prefix("probability_"))


def edge_rows(model: Any, present: Any, **columns: Any) -> pd.DataFrame:
    """Return a row for each true cell of `present`, indexed (cluster, lag, cause, effect)."""
    where = cluster, lag, cause, effect = np.nonzero(present)
    names = _text(model.feature_names_in_)
    key = dict(zip(EDGE_KEY, (cluster, names[cause], names[effect], lag), strict=True))
    return pd.DataFrame(key | {name: values[where] for name, values in columns.items()})


def edges(model: Any) -> pd.DataFrame:
    """Return a row per edge of the clusters' graphs."""
    weights = graphs.weights(model)
    return edge_rows(
        model,
        weights != 0,
        weight=weights,
        standard_error=graphs.standard_errors(model),
        directed=graphs.directed(model),
    )


def subject_edges(model: Any) -> pd.DataFrame:
    """Return a row per edge of the subjects' own graphs."""
    weights = graphs.stack(model.subject_adjacency_, model.subject_lagged_)
    table = edge_rows(model, weights != 0, weight=weights)
    position = table["cluster"].to_numpy()
    table.insert(0, "subject", _text(model.subjects_)[position])
    table["cluster"] = model.labels_[position]
    return table


def differences(model: Any) -> pd.DataFrame:
    """Return the rows of `edges` on which clusters differ, the clearest difference first."""
    names, rows = _text(model.feature_names_in_), []
    for link in graphs.links(model, model.n_clusters_):
        pair = names[link.first], names[link.second]
        for cause, effect in {pair, pair if link.lag else pair[::-1]}:
            if link.difference:
                rows.append((cause, effect, link.lag, link.difference, -link.size))
    table = edges(model)
    kinds = pd.DataFrame(rows, columns=[*EDGE_KEY[1:], "difference", "rank"])
    table = table.merge(kinds.astype(table.dtypes[EDGE_KEY[1:]].to_dict()), on=EDGE_KEY[1:])
    return table.sort_values(["rank", "cluster"], ignore_index=True).drop(columns="rank")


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


def _text(names: Any) -> Any:
    return np.array([str(name) for name in names], dtype=object)
