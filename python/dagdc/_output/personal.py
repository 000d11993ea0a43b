"""One page for one participant. It shows nobody else's data or name."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dagdc._data import Cohort
from dagdc._data.messages import counted
from dagdc._data.recorded import as_given
from dagdc._output import figures, report
from dagdc._output.sentences import SURE
from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Fit, graphs
from dagdc._result.text import edge_name, joined
from dagdc._types import Floats
from dagdc.plot import _individual, _networks, _recording

_FEWEST = 5  # members of a cluster whose graph is shown; that of fewer tells of each of them
_MOST_LINKS = 25


def page(fit: Fit, subject: Any, cohort: Cohort | None) -> str:
    """Return the page. `cohort` holds the subject's recorded rows, if they are at hand."""
    i = _individual.position(fit, subject)
    name, k, own = str(fit.sample.names[i]), int(fit.labels[i]), subject_graphs(fit)
    others = "everyone" if fit.n_clusters == 1 else f"your {fit.cluster_kind}"
    others *= bool(fit.sizes[k] >= _FEWEST)
    pair = graphs.reweighted(
        _twice(fit, k),
        np.array([own.weights[i], fit.weights[k] * bool(others)]),
        np.array([_individual.directed(fit, i), fit.directed[k]]),
    )
    titles = ["You", f"{others.capitalize()} ({fit.sizes[k]:,} people)"][: 1 + bool(others)]
    drawings = {"graphs": lambda ax: _networks.draw(pair, [0, 1][: len(titles)], ax, titles)}
    if cohort is not None:
        rows, starts = _rows(fit, cohort, name)
        drawings["series"] = lambda ax: _recording.series(rows, fit.variables, starts, ax)
    errors = np.full(own.weights[i].shape, np.nan) if own.errors is None else own.errors[i]
    links = _links(pair, errors, bool(others))
    return report.TEMPLATES.get_template("personal.html").render(
        name=name,
        findings=_findings(fit, i, links, others),
        cautions=_cautions(fit, i, links, others),
        figures={
            name: report.data_url(figures.for_page(figures.sheet(drawing)))
            for name, drawing in drawings.items()
        },
        others=others,
        links=links[:_MOST_LINKS],
        n_links=len(links),
        has_errors=own.errors is not None,
        lags=fit.columns.lags,
        as_matrices=fit.columns.d > graphs.MOST_NODES,
    )


def file_names(subjects: Iterable[str]) -> dict[str, str]:
    """Give each subject a file name that every system accepts, and that no other has."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for subject in subjects:
        stem = name = "subject-" + re.sub(r"[^\w-]", "_", subject)[:60]
        while name.casefold() in taken:
            name = f"{stem}-{len(taken)}{name.removeprefix(stem)}"
        taken.add(name.casefold())
        names[subject] = f"{name}.html"
    return names


def _twice(fit: Fit, k: int) -> Fit:
    """Keep one cluster's weights and curves, once for the subject and once for itself."""
    curves = fit.curves and [fit.curves[k]] * 2
    return replace(
        fit, estimates=replace(fit.estimates, weights=fit.weights[[k, k]], curves=curves)
    )


def _rows(fit: Fit, cohort: Cohort, name: str) -> tuple[Floats, dict[int, str]]:
    """Give a subject's rows from its first value to its last, and where its occasions start."""
    if name not in cohort:
        raise ValueError(f"data has no subject {name!r}. Give the data that were fitted.")
    own = cohort[[name]]
    rows, timeline = as_given(own._rows, fit.recipe), own._timeline
    filled = np.flatnonzero(~np.isnan(rows).all(axis=1))
    if timeline.occasions is None or timeline.occasion_names is None:
        return rows[filled[0] : filled[-1] + 1] if len(filled) else rows, {}
    occasions, spans = timeline.occasions, []
    for occasion in np.unique(occasions[filled]):
        first, last = filled[occasions[filled] == occasion][[0, -1]]
        spans.append(first + np.flatnonzero(occasions[first : last + 1] == occasion))
    starts = np.cumsum([0, *map(len, spans)]).tolist()
    names = [timeline.occasion_names[occasions[span[0]]] for span in spans]
    return rows[np.concatenate(spans)], dict(zip(starts, names, strict=False))


def _links(pair: Fit, errors: Floats, beside: bool) -> list[dict[str, Any]]:
    """List the subject's edges, the strongest first."""
    (weights, averages), columns = pair.weights, pair.columns
    strength = np.abs(graphs.strengths(pair)[0])[columns.lag, columns.source]
    links = []
    for a, b in sorted(np.argwhere(weights).tolist(), key=lambda at: -strength[tuple(at)]):
        weight, reach = weights[a, b], 1.96 * errors[a, b]
        directed, clear = bool(a >= columns.d or pair.directed[0, a, b]), not reach >= abs(weight)
        is_own = beside and not averages[a, b]
        notes = {
            "could be chance": not clear,
            "found in you, but not in most": is_own,
            "above the average": beside and not is_own and weight - reach > averages[a, b],
            "below the average": beside and not is_own and weight + reach < averages[a, b],
        }
        links.append(
            {
                **{"name": edge_name(columns, a, b, directed), "directed": directed},
                **{"weight": weight, "low": weight - reach, "high": weight + reach},
                **{"average": averages[a, b], "bounded": np.isfinite(reach), "clear": clear},
                "note": "; ".join(note for note, holds in notes.items() if holds),
                "stands_out": any(list(notes.values())[1:]),
            }
        )
    return links


def _findings(fit: Fit, i: int, links: list[dict[str, Any]], others: str) -> list[str]:
    rows = counted(int(fit.sample.rows_used[fit.sample.used[i]]), "usable measurement")
    sentences = [f"This page rests on your {rows}, of {counted(fit.columns.d, 'variable')}."]
    if not links:
        return [*sentences, "No link between them was found."]
    strongest = joined(link["name"] for link in links[:3])
    sentences.append(f"Your graph has {counted(len(links), 'link')}, led by {strongest}.")
    if others:
        apart = joined((link["name"] for link in links if link["stands_out"]), 3)
        how = f"differ from the average of {others} in {apart}"
        sentences.append(
            f"You {how}." if apart else f"No link clearly sets you apart from {others}."
        )
    return sentences


def _cautions(fit: Fit, i: int, links: list[dict[str, Any]], others: str) -> list[str]:
    placed, total = fit.placement, counted(len(links), "link")
    sentences = [
        "A link shows that two things go together. It does not prove that changing one would "
        "change the other, and it is no diagnosis."
    ]
    if open_ := sum(not link["directed"] for link in links):
        sentences.append(f"The direction is unknown for {open_:,} of your {total}.")
    if vague := sum(not link["clear"] for link in links):
        sentences.append(f"Of your {total}, {vague:,} could be chance.")
    if placed.outliers is not None and placed.outliers[i]:
        sentences.append(
            "Your measurements follow a pattern of their own, so your graph rests on them alone. "
            "Some of its links may be chance."
        )
    elif placed.membership is not None:
        sentences.append(
            "One person's measurements leave much open, so your weights lean on those of the "
            "people like you. A difference may therefore be larger than it looks."
        )
        if not fit.groups and (chance := placed.membership[i, fit.labels[i]]) < SURE:
            sentences.append(f"It is only {chance:.0%} sure which cluster of people you belong to.")
    if not others:
        sentences.append("Too few people are like you for their average to be shown.")
    return sentences
