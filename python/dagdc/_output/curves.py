"""Curved effects, and the curvature that a linear fit leaves, in plain words."""

import numpy as np

from dagdc._data.messages import counted
from dagdc._result import Fit
from dagdc._result.curves import TURNING, Curvature
from dagdc._result.text import edge_name, joined, visible


def findings(fit: Fit) -> list[str]:
    """Say how many edges are curves, and name those that turn."""
    if fit.curves is None or not (total := int(np.count_nonzero(fit.weights))):
        return []
    if not fit.is_curved:
        return ["Curves were allowed, but a straight line describes every edge well enough."]
    count = sum(len(each.causes) for each in fit.curves)
    which = "Every edge is a curve" if count == total else f"{count:,} of the {total:,} edges"
    which += (" is a curve" if count == 1 else " are curves") * (count < total)
    sentence = f"{which}. The weight of a curve is its average slope."
    turning = [
        (-each.strength[a, b], k, a, b, shape)
        for k, each in enumerate(fit.curves)
        for a, b, shape in zip(each.causes, each.effects, each.shapes, strict=True)
        if shape in TURNING
    ]
    names = [
        f"{edge_name(fit.columns, a, b, a >= fit.columns.d or fit.directed[k, a, b])} "
        f"({shape}{f', {fit.cluster_name(k)}' * (fit.n_clusters > 1)})"
        for _, k, a, b, shape in sorted(turning)
    ]
    if names:
        many = counted(len(names), "effect that rises and falls", "effects that rise and fall")
        sentence += f" That understates {many}: {joined(names, 3)}."
    return [sentence]


def cautions(fit: Fit) -> list[str]:
    """Say that a linear fit has left plain curvature."""
    if (left := fit.answer(Curvature)) is None:
        return []
    first, second = (visible(fit.columns.name(column)) for column in (left.first, left.second))
    where = f" in {fit.cluster_name(left.cluster)}" * (fit.n_clusters > 1)
    return [
        f"The relation between {first} and {second}{where} is plainly curved, and this fit has "
        "only straight lines, so it may miss edges or point them the wrong way. To allow curves, "
        "set nonlinear=True (--nonlinear)."
    ]


def methods(fit: Fit) -> str:
    """Describe the stage for an article."""
    if fit.curves is None:
        return ""
    if not fit.is_curved:
        return "Effects were allowed to be smooth curves, but none departed from a straight line."
    return (
        "Each variable was then modelled as a sum of smooth functions of its causes. An edge "
        "stayed a straight line unless a penalised likelihood favoured a curve, clusters were "
        "split where a gap parted the subjects' curves, and weights are average slopes."
    )
