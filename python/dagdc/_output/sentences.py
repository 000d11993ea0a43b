"""The result in plain words. The terminal, the notebook and the report share these sentences."""

from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dagdc._data.account import DataAccount
from dagdc._data.design import NO_PAST
from dagdc._data.messages import counted
from dagdc._output import arrows, curves, hidden, preparation, questions, verdict
from dagdc._output.questions import contrasts, groups
from dagdc._questions import links
from dagdc._questions.bootstrap import Bootstrap
from dagdc._questions.dendrogram import dendrogram
from dagdc._questions.links import link_name
from dagdc._result import Fit, graphs
from dagdc._result.curves import TURNING
from dagdc._result.text import joined, q_value, visible

SURE = 0.9  # a membership probability below this is called uncertain
STABLE = 0.75  # a cluster's stability below this is called unstable
_Q = "q is a p-value corrected for the number of tests"
_CLOSE = 10  # a lead in the criterion below this is a close call
_ROLES = ("the subject column", "the time column", "the block column")  # used, if not modelled


def headline(fit: Fit) -> str:
    """Answer the formula if one was given, and otherwise say how the subjects group."""
    return contrasts.headline(fit) or _grouping(fit)


def _grouping(fit: Fit) -> str:
    if fit.groups:
        return groups.headline(fit)
    sizes = fit.sizes.tolist()
    if sum(sizes) == 1:
        return "There is one subject, so one graph and nothing to group."
    who = f"The {sum(sizes):,} subjects"
    if sum(sizes) < len(fit.sample.subjects):
        who = f"The {sum(sizes):,} usable subjects (of {len(fit.sample.subjects):,})"
    if len(sizes) == 1:
        return f"{who} form one cluster{verdict.ending(fit)}"
    if sizes[0] == 1:
        return f"{who} do not group: each is a cluster of its own."
    if sizes[0] == sizes[-1]:
        return f"{who} fall into {len(sizes)} clusters of {sizes[0]:,} each{verdict.ending(fit)}"
    if len(sizes) > (6 if sizes[0] < 1000 else 2):
        of = f"{sizes[0]:,} down to {sizes[-1]:,}"
    else:
        of = joined(f"{n:,}" for n in sizes)
    return f"{who} fall into {len(sizes)} clusters, of {of}{verdict.ending(fit)}"


def findings(fit: Fit, bootstrap: Bootstrap | None = None) -> list[str]:
    """Say what the graphs show, then how the subjects vary, and last how sure that is."""
    return [
        *contrasts.findings(fit),
        *([_grouping(fit)] if contrasts.headline(fit) else []),
        *([] if fit.groups else [evidence(fit)]),
        _differences(fit),
        *hidden.findings(fit),
        *curves.findings(fit),
        *verdict.findings(fit),
        *questions.findings(fit),
        *([] if fit.groups else _sureness(fit, bootstrap)),
        *verdict.replication(fit),
    ]


def _sureness(fit: Fit, bootstrap: Bootstrap | None) -> list[str]:
    sentences = []
    if fit.placement.membership is not None and fit.n_clusters > 1:
        best = fit.placement.membership.max(axis=1)
        sure = int(np.sum(best >= SURE))
        who = "Every subject is" if sure == len(best) else f"{sure:,} of {len(best):,} subjects are"
        sentences.append(f"{who} placed with a probability of at least {SURE:.0%}.")
    if bootstrap is not None:
        stability = joined(f"{value:.2f}" for value in bootstrap.clusters["stability"])
        same = np.mean(bootstrap.n_clusters == fit.n_clusters)
        sentences.append(
            f"Of {counted(bootstrap.n_resamples, 'resample')} of the subjects, {same:.0%} gave the "
            f"same number of clusters. Stability by cluster, from 0 to 1: {stability}."
        )
    return sentences


def cautions(fit: Fit, bootstrap: Bootstrap | None = None) -> list[str]:
    """Say what should make a reader hesitate."""
    sentences = curves.cautions(fit) + verdict.cautions(fit)
    if not fit.partition.converged:
        sentences.append("The fit ran out of iterations before it converged.")
    if undirected := int(np.sum((graphs.weights(fit) != 0) & ~graphs.directed(fit))):
        total = np.count_nonzero(graphs.weights(fit))
        which = "any edge" if undirected == total else f"{undirected:,} of the {total:,} edges"
        sentences.append(f"The data cannot tell the direction of {which}.")
    sentences += hidden.cautions(fit) + arrows.cautions(fit) + questions.cautions(fit)
    if (
        not fit.groups
        and fit.n_clusters > 1
        and not any(link.difference for link in links.compare(fit))
    ):
        sentences.append(
            "No edge clearly separates the clusters. They may differ in how noisy their variables "
            "are, rather than in structure."
        )
    if fit.groups:
        sentences += groups.cautions(fit)
    elif not fit.paper:
        sentences += outliers(fit.sample.names[fit.placement.outliers], fit.n_clusters)
    if not fit.groups and fit.n_clusters > 1 and (alone := int(np.sum(fit.sizes == 1))):
        sentences.append(f"{counted(alone, 'cluster has', 'clusters have')} only one subject.")
    if bootstrap is not None and len(weak := np.flatnonzero(bootstrap.clusters.stability < STABLE)):
        which = f"Cluster {weak[0]} is" if len(weak) == 1 else f"Clusters {joined(weak)} are"
        sentences.append(f"{which} unstable (below {STABLE}): other samples may group differently.")
    on_equal_noise = arrows.sources(fit)["equal noise"] if fit.arrows else fit.structure.equal_noise
    if on_equal_noise and graphs.mixed_units(fit):
        spread = fit.scale
        wide, narrow = (visible(fit.variables[i]) for i in np.argsort(spread)[[-1, 0]])
        sentences.append(
            f"Directions rest on all variables having equal noise, yet {wide} (sd "
            f"{spread.max():.3g}) varies far more than {narrow} ({spread.min():.3g}). If their "
            "units differ, standardise them, or both directions and clusters depend on the units."
        )
    return sentences


def outliers(names: Any, n_clusters: int) -> list[str]:
    """Name the subjects that fit no cluster."""
    if not len(names):
        return []
    who = counted(len(names), "subject fits", "subjects fit")
    how = "no cluster well, and went to the nearest" if n_clusters > 1 else "the graph poorly"
    return [f"{who} {how}: {joined(names)}."]


def evidence(fit: Fit) -> str:
    """Say why there are this many clusters."""
    if fit.parameters.get("n_clusters") is not None:
        return "The number of clusters was set in advance, not chosen from the data."
    if (paper := fit.paper) and paper.penalties and (tree := dendrogram(fit)):
        penalties = ", ".join(f"{k} = {value:.3g}" for k, value in asdict(paper.penalties).items())
        how = ", chosen by cross-validation" if paper.validation else ""
        cut = f"The dendrogram is cut at height {tree.cut_height:.3g}"
        return f"{cut}. The penalties are {penalties}{how}."
    if of_gaps := verdict.evidence(fit):
        return of_gaps
    tried, values = fit.partition.criteria["n_clusters"], fit.partition.criteria["criterion"]
    others = (tried != fit.n_clusters) & np.isfinite(values)
    if others.all() or not others.any():
        return "No other number of clusters could be compared."
    lead = values[others].min() - values[tried == fit.n_clusters].min()
    rival = counted(int(tried[others][values[others].argmin()]), "cluster")
    margin = (
        f"{abs(lead):,.{0 if abs(lead) >= _CLOSE else 1}f} {'worse' if lead >= 0 else 'better'}"
    )
    if lead < _CLOSE:
        return f"The number of clusters is a close call: {rival} would score only {margin}."
    return f"The penalised likelihood favours this number: the runner-up, {rival}, scores {margin}."


def _differences(fit: Fit) -> str:
    found = links.compare(fit)
    if not found:
        return "No variable was found to depend on another."
    top = found[0]
    # An arrow in a sentence about several clusters would claim a direction for each of them.
    agreed = top.difference == "direction" or links.UNDIRECTED not in top.arrows
    name = link_name(fit, top if agreed else replace(top, arrows=[]))
    units = " (in the data's units)" * graphs.mixed_units(fit)  # the figures' are not
    if fit.n_clusters == 1:
        edges = counted(len(found), "edge")
        return f"The graph has {edges}. The strongest is {name}, {top.effect(0, units)}."
    whose = "The graphs"
    if fit.n_clusters > graphs.MAX_SHOWN:
        whose += f" of the {graphs.MAX_SHOWN} largest"
    if not top.difference and fit.groups:
        return groups.no_difference(fit)
    if not top.difference:
        return f"{whose} have the same edges, with only small differences in strength."

    def where(chosen: Any) -> str:
        numbers = np.flatnonzero(chosen)
        if fit.groups:
            return joined(map(fit.cluster_name, numbers))
        return f"cluster{'s' * (len(numbers) > 1)} {joined(numbers)}"

    arrows, strength = np.array(top.arrows), np.abs(top.strengths)
    most, least = strength.argmax(), strength.argmin()
    strongest = f"{top.effect(int(most), units)} in {fit.cluster_name(most)}"
    weakest = f"{top.effect(int(least))} in {fit.cluster_name(least)}"
    signs = np.sign(top.weights) * ~np.isin(top.shapes, TURNING)
    if top.shapes[most] == top.shapes[least] in TURNING:
        strongest = f"{top.shapes[most]}, most strongly in {fit.cluster_name(most)}"
        weakest = f"least in {fit.cluster_name(least)}"
    shapes = [
        f"{shape} in {where(np.equal(top.shapes, shape))}" for shape in dict.fromkeys(top.shapes)
    ]
    how = {
        "direction": f"points this way in {where(arrows == links.FORWARD)} "
        f"and the other way in {where(arrows == links.BACKWARD)}",
        "sign": f"is positive in {where(signs > 0)} and negative in {where(signs < 0)}",
        "presence": f"is {strongest} and absent from {where(arrows == '')}",
        "shape": f"is {joined(shapes)}" if len(shapes) > 1 else "follows a different curve in each",
        "strength": f"is {strongest} and {weakest}",
    }[top.difference]
    if top.q_value is not None:
        return f"The clearest difference: {name} {how} ({q_value(top.q_value)}; {_Q})."
    differing = sum(bool(link.difference) for link in found)
    share = "all" if differing == len(found) else f"{differing:,} of their"
    extent = f"{share} {len(found):,} connections" if len(found) > 1 else "their one connection"
    return f"{whose} differ in {extent}. The clearest difference: {name} {how}."


def data_used(fit: Fit) -> str:
    """Say what went into the fit."""
    account, names, done = fit.sample.account, fit.variables, preparation.basics(fit.recipe)
    has_occasions = "occasion" in account.get("reading", {})
    return (
        f"Used {account['rows_used']:,} of {counted(account['rows_read'], 'row')}, on "
        f"{counted(len(names), 'variable')} ({joined(names, 20)})"
        + (f", {done} per subject{' and occasion' * has_occasions}." if done else ".")
    )


def prepared(fit: Fit) -> list[str]:
    """Say what else was done to the data, why, and how to do without it."""
    return [step.sentence for step in preparation.steps(fit.recipe, fit.sample.account)]


def left_out(account: DataAccount, most: int = 8, fit: Fit | None = None) -> list[str]:
    """Say which subjects, rows and columns were left out, and why."""
    sentences = []
    for reason, names in _by_reason(account["excluded"]).items():
        who = counted(len(names), "subject")
        sentences.append(f"Excluded {who} ({joined(names, most)}): {reason}.")
    for reason, rows in account["dropped_rows"].items():
        dropped, whose = counted(sum(rows.values()), "row"), counted(len(rows), "subject")
        aside = " (they still serve as the past of later rows)" * (reason == NO_PAST)
        sentences.append(f"Dropped {dropped} of {whose}: {reason}{aside}.")
    attributes = fit.associations.attributes if fit and fit.associations else []
    if attributes:
        sentences.append(
            f"Attributes of the subjects, not variables: {joined(attributes, 3 * most)}."
        )
    unused = {
        name: why for name, why in account["unused_columns"].items() if name not in attributes
    }
    for reason, names in _by_reason(unused).items():
        if reason not in _ROLES:
            what = counted(len(names), "column")
            sentences.append(f"Left out {what} ({joined(names, 3 * most)}): {reason}.")
    if account["missing_cells"]:
        cells = counted(account["missing_cells"], "cell was", "cells were")
        sentences.append(
            f"{cells} empty{', dropped rows included' * bool(account['dropped_rows'])}."
        )
    return [visible(sentence) for sentence in sentences + account["notes"]]


def _by_reason(reasons: dict[str, str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name, reason in reasons.items():
        groups[reason].append(name)
    return groups
