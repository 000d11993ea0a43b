"""What the experiments settled and what they upset, in plain words."""

import numpy as np

from dagdc._data.messages import counted
from dagdc._questions import experiments
from dagdc._result import Fit
from dagdc._result.arrows import EXPERIMENT
from dagdc._result.text import edge_name, joined, visible
from dagdc._types import Bools


def findings(fit: Fit) -> list[str]:
    """Name the arrows that rest on the experiments, and the target that would add most."""
    if not _has_targets(fit) or fit.arrows is None:
        return []
    settled = [
        edge_name(fit.columns, a, b, True) + _where(fit, k)
        for k, a, b in np.argwhere(fit.arrows.evidence == EXPERIMENT).tolist()
    ]
    sentences = [f"The experiments settled {joined(settled, 12) or 'no direction'}."]
    best, count = experiments.best_target(fit)
    if count:
        assert fit.segments is not None and fit.segments.parts is not None
        total = int(np.sum(fit.structure.edges[:, : fit.columns.d] & ~fit.directed))
        which = f"{count:,} of the {total:,} edges" if total > 1 else "the one edge"
        again = fit.segments.parts.targets[:, best].any()
        what = "A stronger or larger experiment on" if again else "One further target,"
        name = visible(fit.variables[best]) + ("" if again else ",")
        sentences.append(f"{what} {name} could settle {which} without a direction.")
    return sentences


def cautions(fit: Fit) -> list[str]:
    """Name targets that did not change, changes without a cause, and borrowed equations."""
    if (found := experiments.changes(fit)) is None:
        return []
    sentences, tested = [], ~np.isnan(found.sizes)
    idle = np.any(tested & found.targets, (0, 1)) & ~np.any(found.changed & found.targets, (0, 1))
    if idle.any():
        shows = "targets {} show" if idle.sum() > 1 else "target {} shows"
        sentences.append(
            f"The declared {shows.format(_names(fit, idle))} no change beyond how much subjects "
            "differ anyway. The intervention may have failed, or may not act on what was measured."
        )
    upset = found.changed.any(axis=0) & ~found.targets
    if listed := [
        f"{_names(fit, upset[c])} under the intervention on {_names(fit, found.targets[c])}"
        for c in np.flatnonzero(upset.any(axis=1))
    ]:
        more = f"; and more under {counted(len(listed) - 6, 'other')}" * (len(listed) > 6)
        sentences.append(
            f"Nothing upstream explains the change of {'; of '.join(listed[:6])}{more}. That may "
            "be a side effect, an edge that the graph lacks, or a difference between batches."
        )
    intact = fit.segments.intact if fit.segments else None
    assert intact is not None
    for k in range(fit.n_clusters):
        if (always := ~intact[fit.labels == k].any(axis=0)).any():
            sentences.append(
                f"No row of {fit.cluster_name(k)} leaves {_names(fit, always)} alone, so the "
                "weights into it are those of the other subjects."
            )
    return sentences


def methods(fit: Fit) -> str:
    """Describe the treatment of interventions for an article."""
    if not _has_targets(fit):
        return ""
    assert fit.segments is not None and fit.segments.parts is not None
    targets = np.any(fit.segments.parts.targets, axis=0)
    return (
        f"The targets of interventions were {_names(fit, targets)}. "
        "Each variable's equation was estimated from the rows in which it was no target, and was "
        "free to change in the others. "
    )


def _has_targets(fit: Fit) -> bool:
    return fit.segments is not None and fit.segments.has_targets


def _names(fit: Fit, marks: Bools) -> str:
    return joined(fit.variables[marks], 10)


def _where(fit: Fit, k: int) -> str:
    return f" in {fit.cluster_name(k)}" * (fit.n_clusters > 1)
