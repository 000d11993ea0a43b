"""The result in plain words. The terminal, the notebook and the report share these sentences."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dagdc._data.design import NO_PAST
from dagdc._data.messages import counted
from dagdc._output import graphs
from dagdc._output.text import joined, number, visible

if TYPE_CHECKING:
    from dagdc._bootstrap import Bootstrap

SURE = 0.9  # a membership probability below this is called uncertain
STABLE = 0.75  # a cluster's stability below this is called unstable
_CLOSE = 10  # a lead in BIC below this is a close call
_ROLES = ("the subject column", "the time column", "the block column")  # used, if not modelled
_FEW = 15  # subjects


def headline(model: Any) -> str:
    """Say how the subjects group."""
    sizes = graphs.sizes(model).tolist()
    if sum(sizes) == 1:
        return "There is one subject, so one graph and nothing to group."
    who = f"The {sum(sizes):,} subjects"
    if sum(sizes) < len(model.labels_):
        who = f"The {sum(sizes):,} usable subjects (of {len(model.labels_):,})"
    if len(sizes) == 1:
        return f"{who} form one cluster, with one graph."
    if sizes[0] == 1:
        return f"{who} do not group: each is a cluster of its own."
    if sizes[0] == sizes[-1]:
        return f"{who} fall into {len(sizes)} clusters of {sizes[0]:,} each."
    if len(sizes) > (6 if sizes[0] < 1000 else 2):
        return f"{who} fall into {len(sizes)} clusters, of {sizes[0]:,} down to {sizes[-1]:,}."
    return f"{who} fall into {len(sizes)} clusters, of {joined(f'{n:,}' for n in sizes)}."


def findings(model: Any, bootstrap: Bootstrap | None = None) -> list[str]:
    """Say how the graphs differ and how sure that is."""
    sentences = [_differences(model), evidence(model)]
    if hasattr(model, "membership_") and model.n_clusters_ > 1:
        best = model.membership_.max(axis=1)[model.labels_ >= 0]
        sure = int(np.sum(best >= SURE))
        who = "Every subject is" if sure == len(best) else f"{sure:,} of {len(best):,} subjects are"
        sentences.append(f"{who} placed with a probability of at least {SURE:.0%}.")
    if bootstrap is not None:
        stability = joined(f"{value:.2f}" for value in bootstrap.clusters["stability"])
        same = np.mean(bootstrap.n_clusters == model.n_clusters_)
        sentences.append(
            f"Of {counted(bootstrap.n_resamples, 'resample')} of the subjects, {same:.0%} gave the "
            f"same number of clusters. Stability by cluster, from 0 to 1: {stability}."
        )
    return sentences


def cautions(model: Any, bootstrap: Bootstrap | None = None) -> list[str]:
    """Say what should make a reader hesitate."""
    sentences = []
    if not model.converged_:
        sentences.append("The fit ran out of iterations before it converged.")
    if undirected := int(np.sum((model.adjacency_ != 0) & ~model.directed_)):
        total = np.count_nonzero(graphs.weights(model))
        which = "any edge" if undirected == total else f"{undirected:,} of the {total:,} edges"
        sentences.append(f"The data cannot tell the direction of {which}.")
    if hasattr(model, "criteria_") and model.n_clusters_ == 1 < graphs.sizes(model)[0] < _FEW:
        sentences.append(
            "With so few subjects, real groups can pass for variation within one. To see the best "
            "split anyway, fix the number of clusters."
        )
    if model.n_clusters_ > 1 and not any(link.difference for link in graphs.links(model)):
        sentences.append(
            "No edge clearly separates the clusters. They may differ in how noisy their variables "
            "are, rather than in structure."
        )
    if hasattr(model, "outliers_"):
        sentences += outliers(model.subjects_[model.outliers_], model.n_clusters_)
    if model.n_clusters_ > 1 and (alone := int(np.sum(graphs.sizes(model) == 1))):
        sentences.append(f"{counted(alone, 'cluster has', 'clusters have')} only one subject.")
    if bootstrap is not None and len(weak := np.flatnonzero(bootstrap.clusters.stability < STABLE)):
        which = f"Cluster {weak[0]} is" if len(weak) == 1 else f"Clusters {joined(weak)} are"
        sentences.append(f"{which} unstable (below {STABLE}): other samples may group differently.")
    if getattr(model, "noise_", "equal") == "equal" and graphs.mixed_units(model):
        spread = model.feature_scale_
        wide, narrow = (visible(model.feature_names_in_[i]) for i in np.argsort(spread)[[-1, 0]])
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


def evidence(model: Any) -> str:
    """Say why there are this many clusters."""
    if model.n_clusters is not None:
        return "The number of clusters was set in advance, not chosen from the data."
    if not hasattr(model, "criteria_"):
        penalties = ", ".join(
            f"{name} = {getattr(model, name + '_'):.3g}" for name in ("lambda1", "lambda2", "tau")
        )
        how = ", chosen by cross-validation" if hasattr(model, "cv_results_") else ""
        cut = f"The dendrogram is cut at height {model.cut_height_:.3g}"
        return f"{cut}. The penalties are {penalties}{how}."
    tried, values = (np.asarray(model.criteria_[key]) for key in ("n_clusters", "criterion"))
    others = (tried != model.n_clusters_) & np.isfinite(values)
    if others.all() or not others.any():
        return "No other number of clusters could be compared."
    lead = values[others].min() - values[tried == model.n_clusters_].min()
    rival = counted(int(tried[others][values[others].argmin()]), "cluster")
    margin = (
        f"{abs(lead):,.{0 if abs(lead) >= _CLOSE else 1}f} {'worse' if lead >= 0 else 'better'}"
    )
    if lead < _CLOSE:
        return f"The number of clusters is a close call: with {rival}, BIC is only {margin}."
    return f"BIC favours this number of clusters: the runner-up, {rival}, scores {margin}."


def link_name(model: Any, link: graphs.Link) -> str:
    """Name a link as "a → b", "a — b" or "a → b (lag 1)"."""
    first, second = (visible(model.feature_names_in_[i]) for i in (link.first, link.second))
    arrow = graphs.FORWARD if graphs.FORWARD in link.arrows else graphs.UNDIRECTED
    return f"{first} {arrow} {second}" + (f" (lag {link.lag})" if link.lag else "")


def _differences(model: Any) -> str:
    links = graphs.links(model)
    if not links:
        return "No variable was found to depend on another."
    top = links[0]
    # An arrow in a sentence about several clusters would claim a direction for each of them.
    agreed = top.difference == "direction" or graphs.UNDIRECTED not in top.arrows
    name = link_name(model, top if agreed else replace(top, arrows=[]))
    units = " (in the data's units)" * graphs.mixed_units(model)  # the figures' are not
    if model.n_clusters_ == 1:
        edges = counted(len(links), "edge")
        weight = number(top.weights[0], "+") + units
        return f"The graph has {edges}. The strongest is {name}, {weight}."
    whose = "The graphs"
    if model.n_clusters_ > graphs.MAX_SHOWN:
        whose += f" of the {graphs.MAX_SHOWN} largest"
    if not top.difference:
        return f"{whose} have the same edges, with only small differences in strength."

    def where(chosen: Any) -> str:
        found = np.flatnonzero(chosen)
        return f"cluster{'s' * (len(found) > 1)} {joined(found)}"

    arrows, strength = np.array(top.arrows), np.abs(top.weights * top.factors)
    most, least = strength.argmax(), strength.argmin()
    strongest = f"{number(top.weights[most], '+')}{units} in cluster {most}"
    how = {
        "direction": f"points this way in {where(arrows == graphs.FORWARD)} "
        f"and the other way in {where(arrows == graphs.BACKWARD)}",
        "sign": f"is positive in {where(top.weights > 0)} and negative in {where(top.weights < 0)}",
        "presence": f"is {strongest} and absent from {where(arrows == '')}",
        "strength": f"is {strongest} and {number(top.weights[least], '+')} in cluster {least}",
    }[top.difference]
    differing = sum(bool(link.difference) for link in links)
    share = "all" if differing == len(links) else f"{differing:,} of their"
    extent = f"{share} {len(links):,} connections" if len(links) > 1 else "their one connection"
    return f"{whose} differ in {extent}. The clearest difference: {name} {how}."


def preparation(model: Any) -> str:
    """Say what was done to each subject's variables, if anything."""
    steps = {
        "log-transformed": model.log,
        "centred": model.center,
        "standardised": model.standardize,
    }
    return joined(step for step, on in steps.items() if on)


def data_used(model: Any) -> str:
    """Say what went into the fit."""
    account, names, done = model.data_account_, model.feature_names_in_, preparation(model)
    return (
        f"Used {account['rows_used']:,} of {counted(account['rows_read'], 'row')}, on "
        f"{counted(len(names), 'variable')} ({joined(names, 20)})"
        + (f", {done} per subject." if done else ".")
    )


def left_out(account: dict[str, Any], most: int = 8) -> list[str]:
    """Say which subjects, rows and columns were left out, and why."""
    sentences = []
    for reason, names in _by_reason(account["excluded"]).items():
        who = counted(len(names), "subject")
        sentences.append(f"Excluded {who} ({joined(names, most)}): {reason}.")
    for reason, rows in account["dropped_rows"].items():
        dropped, whose = counted(sum(rows.values()), "row"), counted(len(rows), "subject")
        aside = " (they still serve as the past of later rows)" * (reason == NO_PAST)
        sentences.append(f"Dropped {dropped} of {whose}: {reason}{aside}.")
    for reason, names in _by_reason(account["unused_columns"]).items():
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
