"""The evidence for the arrows, and the edges set aside, in plain words."""

from collections import Counter
from typing import Any

import numpy as np

from dagdc._data.messages import counted
from dagdc._output import experiments
from dagdc._result import Fit, arrows, graphs
from dagdc._result.arrows import SOURCES, UNDETERMINED, UNIDENTIFIED
from dagdc._result.contrasts import Comparison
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
# What the data showed of the edge between a and b.
_GROUNDS = {
    arrows.PRIOR: "Your settings allow no other direction.",
    arrows.COLLIDER: "{a} is unrelated to {c} until {b} is held constant, so both cause {b}.",
    arrows.EQUAL_NOISE: "What their causes leave of the variables has about equal variances if "
    "{a} causes {b}, and less equal ones if the edge is turned.",
    arrows.SHAPE: "The residual of {b} on {a} is nearly independent of {a}. That of {a} on {b} "
    "depends more on {b}, also in the ranks.",
    arrows.VARIANCES: "Subjects differ in their noise, and their weights vary with it as they "
    "would if {a} caused {b}, not as they would the other way round.",
    arrows.OTHERS: "{c} causes {a} and has no edge to {b}. If {b} caused {a} too, holding {a} "
    "constant would relate {c} to {b}, and it does not.",
    arrows.CURVATURE: "Curves fit the data better with {a} before {b} than with {b} before {a}.",
    arrows.EXPERIMENT: "Where one of them was a target, the equations changed as they would if "
    "{a} caused {b}, not as they would the other way round.",
    arrows.TOO_LITTLE: "No source of evidence tells the two directions apart well enough.",
    arrows.SOURCES_DISAGREE: "One source of evidence speaks clearly against the others.",
    arrows.SUBJECTS_DISAGREE: "Many subjects show one direction, and many the other.",
    arrows.FEEDBACK: "{a} and {b} seem to cause each other.",
    arrows.NEITHER_FITS: "The residual depends on the predictor whichever way round {a} and {b} "
    "are taken, as with a curve or a hidden cause.",
    UNIDENTIFIED: "The data cannot tell an effect one way from effects both ways.",
}
# The same where no single third variable stands behind a collider or a neighbouring arrow.
_FOLLOWS = "Turning the edge would close a cycle, or relate variables that the data keep apart."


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
        total = counted(
            sum(n for _, n in counts), "same-time arrow" if fit.columns.lags else "arrow"
        )
        parts = [_PHRASES[name] + f" ({n:,})" * (len(counts) > 1) for name, n in counts]
        sentences.append(f"The evidence for the {total} comes from {joined(parts)}.")
    sentences += experiments.findings(fit) + _loops(fit)
    if weak := 0 if (aside := fit.estimates.weak_weights) is None else int(np.sum(aside != 0)):
        floor = fit.parameters.get("min_effect", "auto")
        why = (
            "which measurement error, slight misfit or feedback can explain"
            if isinstance(floor, str)
            else f"with a partial correlation under {floor:g}"
        )
        sentences.append(
            f"Set aside {counted(int(weak), 'weak edge')}, {why}.{_covering_zero(fit)} To set none "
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
    if names := [_edge_name(fit, k, a, b, "⇄") for k, a, b in np.argwhere(np.triu(mutual))]:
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
    if names := _edge_names(fit, arrows.NEITHER_FITS):
        sentences.append(
            f"Neither direction fits {names}: the residual depends on the predictor both ways. "
            "A curved effect (nonlinear=True, --nonlinear) or a hidden common cause can do that."
        )
    if names := _edge_names(fit, UNIDENTIFIED):
        sentences.append(
            f"For {names}, the data cannot tell whether the effect runs one way or both. That "
            "takes noise that is not Gaussian, another cause of one end alone, or an experiment."
        )
    if graphs.has_cycles(fit) and (fit.groups or Comparison in fit.answers):
        sentences.append(
            "Groups and attributes are tested on each subject's regression slopes. On a loop such "
            "a slope mixes both effects, so a test cannot tell which of them differs."
        )
    for reason, who in (of_sources, "The sources of evidence"), (of_subjects, "The subjects"):
        if names := _edge_names(fit, reason):
            sentences.append(
                f"{who} disagree on the direction of {names}. Feedback or a hidden common cause "
                "can look like that."
            )
    return sentences


def methods(fit: Fit) -> str:
    """Describe the step for an article's methods."""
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
        f"{edges}An edge was directed only where the confidence in its direction was at least "
        f"{arrows.LEAST_CONFIDENCE}"
        + (f"; the evidence came from {used}." if used else ", which none had.")
    )


def report_section(fit: Fit) -> dict[str, Any]:
    """Gather what templates/arrows.html shows: the least sure edges come first."""
    rows = []
    if fit.arrows:
        confidence = fit.arrows.confidence[: graphs.MAX_SHOWN]
        for k, a, b in sorted(
            np.argwhere(confidence).tolist(), key=lambda at: confidence[tuple(at)]
        )[:_MOST_LISTED]:
            evidence = str(fit.arrows.evidence[k, a, b])
            rows.append(
                {
                    "name": _edge_name(fit, k, a, b),
                    "confidence": confidence[k, a, b],
                    "evidence": evidence,
                    "grounds": _grounds(fit, evidence, k, a, b),
                    "record": _record(evidence),
                }
            )
    return {
        "rows": rows,
        "total": np.count_nonzero(fit.arrows.confidence) if fit.arrows else 0,
        "sources": sources(fit),
        "least": arrows.LEAST_CONFIDENCE,
        "ceiling": arrows.CEILING,
        "record": [sum(counts) for counts in zip(*arrows.RECORDS.values(), strict=True)],
    }


def _grounds(fit: Fit, evidence: str, k: int, a: int, b: int) -> str:
    """Say what the data showed of one edge, naming the third variable if there is one."""
    names = {"a": visible(fit.variables[a]), "b": visible(fit.variables[b])}
    if evidence in (arrows.COLLIDER, arrows.OTHERS):
        edges, d = fit.structure.edges[k], fit.columns.d
        into, apart = (b, a) if evidence == arrows.COLLIDER else (a, b)
        thirds = edges[:, into] & ~edges[:, apart]
        thirds[:d] &= fit.directed[k, :, into] & ~edges[apart] & (np.arange(d) != apart)
        if not thirds.any():
            return _FOLLOWS
        lag, c = divmod(int(thirds.argmax()), d)
        names["c"] = visible(fit.variables[c]) + f" at lag {lag}" * (lag > 0)
    return _GROUNDS.get(evidence, "").format_map(names)


def _record(evidence: str) -> str:
    if evidence in arrows.RECORDS:
        return "{} of {}".format(*arrows.RECORDS[evidence])
    return "no record" if evidence in SOURCES and evidence != arrows.PRIOR else ""


def _allows_loops(fit: Fit) -> bool:
    return bool(fit.parameters.get("feedback"))


def _edge_names(fit: Fit, evidence: str) -> str:
    assert fit.arrows is not None
    return joined((_edge_name(fit, *at) for at in np.argwhere(fit.arrows.evidence == evidence)), 3)


def _edge_name(fit: Fit, k: int, a: int, b: int, arrow: str = "→") -> str:
    cause, effect = visible(fit.variables[a]), visible(fit.variables[b])
    where = f" in {fit.cluster_name(k)}" * (fit.n_clusters > 1)
    return f"{cause} {arrow if fit.directed[k, a, b] else '—'} {effect}{where}"
