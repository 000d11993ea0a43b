"""The evidence for the arrows, and the edges set aside, in plain words."""

from collections import Counter
from typing import Any

import numpy as np

from dagdc._data.messages import counted
from dagdc._output import experiments
from dagdc._result import Fit, graphs
from dagdc._result.arrows import SOURCES, UNDETERMINED, UNIDENTIFIED
from dagdc._result.text import joined, visible

_MOST_LISTED = 120  # edges in the report; edges.csv has all
_PHRASES = dict(
    zip(
        SOURCES,
        (
            "prior knowledge",
            "colliders",
            "equal noise",
            "the shape of the noise",
            "noise that differs between subjects",
            "the neighbouring arrows",
            "the curvature of the effects",
            "the experiments",
        ),
        strict=True,
    )
)


def sources(fit: Fit) -> Counter[str]:
    """Count the same-time edges by their evidence."""
    evidence = fit.arrows.evidence.ravel().tolist() if fit.arrows else []
    return Counter(filter(None, evidence))


def findings(fit: Fit) -> list[str]:
    """Say what the arrows rest on, and how many edges were set aside."""
    if fit.arrows is None:
        return []
    sentences = []
    counts = [(name, n) for name, n in sources(fit).most_common() if name in SOURCES]
    if counts:
        arrows = counted(
            sum(n for _, n in counts), "same-time arrow" if fit.columns.lags else "arrow"
        )
        parts = [_PHRASES[name] + f" ({n:,})" * (len(counts) > 1) for name, n in counts]
        sentences.append(f"The evidence for the {arrows} comes from {joined(parts)}.")
    sentences += experiments.findings(fit) + _loops(fit)
    if weak := int(np.count_nonzero(fit.estimates.weak_weights)):
        floor = fit.parameters.get("min_effect", "auto")
        why = (
            "which measurement error, slight misfit or feedback can explain"
            if isinstance(floor, str)
            else f"with a partial correlation under {floor:g}"
        )
        sentences.append(
            f"Set aside {counted(weak, 'weak edge')}, {why}.{_covering_zero(fit)} To set none "
            "aside, use min_effect=0 (--min-effect 0)."
        )
    return sentences


def _loops(fit: Fit) -> list[str]:
    """Name the pairs that cause each other, and the edges of longer cycles."""
    if not graphs.has_cycles(fit):
        return ["Feedback was allowed, and no loop was found."] * bool(fit.structure.loops)
    looped = graphs.on_cycles(fit.structure.edges[:, : fit.columns.d])
    mutual = looped & looped.swapaxes(1, 2)
    sentences = []
    if names := [_edge_name(fit, *at, "⇄") for at in np.argwhere(np.triu(mutual))]:
        sentences.append(f"There is feedback within a row in {joined(names)}.")
    if names := [_edge_name(fit, *at) for at in np.argwhere(looped & ~mutual)]:
        sentences.append(f"A longer cycle runs through {joined(names)}.")
    return sentences


def _covering_zero(fit: Fit) -> str:
    weights, errors = fit.estimates.weak_weights, fit.estimates.weak_errors
    assert weights is not None and errors is not None
    if not (vague := int(np.sum((weights != 0) & (np.abs(weights) < 1.96 * errors)))):
        return ""
    which = f"of {vague:,} of them" if vague < np.count_nonzero(weights) else "of each"
    return f" The 95% interval {which} covers zero."


def cautions(fit: Fit) -> list[str]:
    """Name the edges on whose direction the evidence conflicts."""
    if fit.arrows is None:
        return []
    sentences = experiments.cautions(fit)
    _, of_sources, of_subjects, loop, *_ = UNDETERMINED
    if names := _edge_names(fit, loop):
        sentences.append(
            f"Feedback is likely in {names}: the two variables seem to cause each other, and the "
            "weight shown mixes both effects."
            + " To estimate both, use feedback=True (--feedback)."
            * (not _allows_loops(fit))
        )
    if names := _edge_names(fit, UNIDENTIFIED):
        sentences.append(
            f"The data cannot tell whether {names} acts one way or both. That takes noise that is "
            "not Gaussian, another cause of one end alone, or an experiment."
        )
    for reason, who in (of_sources, "The sources of evidence"), (of_subjects, "The subjects"):
        if names := _edge_names(fit, reason):
            sentences.append(
                f"{who} disagree on the direction of {names}. Feedback or a hidden common cause "
                "can look like that."
            )
    return sentences


def methods(fit: Fit) -> str:
    """Describe the stage for an article's methods."""
    if fit.arrows is None:
        return ""
    floor = fit.parameters.get("min_effect", "auto")
    if isinstance(floor, str):
        edges = "Edges that measurement error or slight misfit could explain were set aside. "
    else:
        edges = f"Edges with a partial correlation under {floor:g} were set aside. " * bool(floor)
    edges = experiments.methods(fit) + edges
    if fit.structure.loops:
        edges += "A cycle was kept where it beat every acyclic rival by a penalised likelihood. "
    used = joined(_PHRASES[name] for name in SOURCES if sources(fit)[name])
    return (
        f"{edges}An edge was directed only where its direction had a probability of at least 0.9"
        + (f"; the evidence came from {used}." if used else ", which none had.")
    )


def report_section(fit: Fit) -> dict[str, Any]:
    """Gather what templates/arrows.html shows: the least sure edges come first."""
    rows = []
    if fit.arrows:
        confidence = fit.arrows.confidence[: graphs.MAX_SHOWN]
        for k, a, b in sorted(
            np.argwhere(confidence).tolist(), key=lambda at: confidence[tuple(at)]
        ):
            name = _edge_name(fit, k, a, b)
            evidence = fit.arrows.evidence[k, a, b]
            rows.append({"name": name, "confidence": confidence[k, a, b], "evidence": evidence})
    return {"rows": rows[:_MOST_LISTED], "total": len(rows), "sources": sources(fit)}


def _allows_loops(fit: Fit) -> bool:
    return bool(fit.parameters.get("feedback"))


def _edge_names(fit: Fit, evidence: str) -> str:
    assert fit.arrows is not None
    return joined((_edge_name(fit, *at) for at in np.argwhere(fit.arrows.evidence == evidence)), 3)


def _edge_name(fit: Fit, k: int, a: int, b: int, arrow: str = "→") -> str:
    cause, effect = visible(fit.variables[a]), visible(fit.variables[b])
    where = f" in {fit.cluster_name(k)}" * (fit.n_clusters > 1)
    return f"{cause} {arrow if fit.directed[k, a, b] else '—'} {effect}{where}"
