"""The result as text for a terminal."""

import textwrap

import numpy as np
import pandas as pd

from dagdc._data.account import DataAccount
from dagdc._data.messages import counted
from dagdc._output import arrows, verdict
from dagdc._output.sentences import (
    cautions,
    data_used,
    findings,
    headline,
    left_out,
    outliers,
    prepared,
)
from dagdc._questions.bootstrap import Bootstrap
from dagdc._result import Fit, graphs
from dagdc._result.text import joined, number, visible

_EDGES_SHOWN = 32  # over all clusters


class _Summary(str):
    """Text that a prompt or a notebook shows as it is, without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)


def summary(fit: Fit, bootstrap: Bootstrap | None = None) -> str:
    """Return the whole summary, for a terminal."""
    lines = [headline(fit), *bullets(findings(fit, bootstrap))]
    lines += _headed("Read with care", cautions(fit, bootstrap))
    for k in range(min(fit.n_clusters, graphs.MAX_SHOWN)):
        lines += ["", *_cluster_lines(fit, k)]
    if fit.n_clusters > graphs.MAX_SHOWN:
        lines += [
            "",
            f"... and {counted(fit.n_clusters - graphs.MAX_SHOWN, f'smaller {fit.cluster_kind}')}.",
        ]
    told = [f"{name}: {'; '.join(found)}." for name, found in verdict.distinctions(fit, 3)]
    lines += _headed("What tells each cluster from the others (sd: between its members)", told)
    lines += _headed("About the edges", _legend(fit) + arrows.findings(fit))
    lines += _headed(
        "Data", [data_used(fit), *prepared(fit), *left_out(fit.sample.account, fit=fit)]
    )
    return _Summary("\n".join(lines))


def of_predictions(table: pd.DataFrame, account: DataAccount, fit: Fit) -> str:
    """Say where new subjects went."""
    lines = [f"Assigned {table['cluster'].count():,} of {counted(len(table), 'subject')}."]
    sentences = [
        f"{fit.cluster_title(int(str(k)))}: {counted(len(members), 'subject')} ({joined(members)})."
        for k, members in table.groupby("cluster")["subject"]
    ]
    if "outlier" in table:
        sentences += outliers(table["subject"][table["outlier"].fillna(False)], fit.n_clusters)
    return "\n".join(lines + bullets(sentences + left_out(account)))


def bullets(sentences: list[str]) -> list[str]:
    """Wrap sentences as a list for the terminal."""
    wrapper = textwrap.TextWrapper(
        96, "  - ", "    ", break_long_words=False, break_on_hyphens=False
    )
    plain = (text.replace(" → ", " -> ").replace(" — ", " -- ") for text in sentences)
    plain = (text.replace(" ⇄ ", " <-> ") for text in plain)
    return [wrapper.fill(text) for text in plain]


def _headed(heading: str, sentences: list[str]) -> list[str]:
    return ["", heading, *bullets(sentences)] if sentences else []


def _legend(fit: Fit) -> list[str]:
    """Explain the lists of edges."""
    if not (present := graphs.weights(fit) != 0).any():
        return []
    errors = ", with its standard error (se)" * (fit.estimates.errors is not None)
    first = f"Each line gives an edge from cause to effect, and its weight{errors}."
    if (present > graphs.directed(fit)).any():
        first += " An edge written -- may point either way."
    units = "Weights are in the data's units, and ranked in standard deviations."
    return [first, units] if graphs.mixed_units(fit) else [first]


def _cluster_lines(fit: Fit, k: int) -> list[str]:
    weights, errors = graphs.weights(fit)[k], graphs.standard_errors(fit)[k]
    directed, names = graphs.directed(fit)[k], [visible(n) for n in fit.variables]
    strength = np.abs(graphs.strengths(fit)[k])
    edges = sorted(map(tuple, np.argwhere(weights)), key=lambda at: -strength[at])
    members = fit.sample.names[fit.labels == k]
    lines = [f"{fit.cluster_title(k)}: {counted(len(members), 'subject')} ({joined(members, 5)})"]
    shown = min(10, max(3, _EDGES_SHOWN // fit.n_clusters))
    labels = [
        f"{names[a]} {'->' if directed[lag, a, b] else '--'} {names[b]}"
        + (f" (lag {lag})" if lag else "")
        for lag, a, b in edges[:shown]
    ]
    confidence, evidence = graphs.confidence(fit)[k], graphs.evidence(fit)[k]
    added = graphs.of_curves(fit)
    for label, at in zip(labels, edges, strict=False):
        error = f"  (se {errors[at]:.2g})" if np.isfinite(errors[at]) else ""
        line = f"    {label:{max(map(len, labels))}}  {number(weights[at], '+'):>7}{error:15}"
        if fit.is_curved:
            line += f"  {added['shape'][k][at]:10}  strength {added['strength'][k][at]:.2f}"
        if fit.arrows and not at[0]:
            sure = f", {int(100 * confidence[at])}% sure" if directed[at] else ""
            line += f"  direction: {evidence[at]}{sure}"
        lines.append(line.rstrip())
    if len(edges) > shown:
        lines.append(f"    ... and {counted(len(edges) - shown, 'weaker edge')}")
    return lines if edges else [*lines, "    no edges"]
