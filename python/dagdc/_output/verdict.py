"""The verdict in plain words: clusters, a continuum or uniform, and how far to trust it."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from dagdc._data.messages import counted
from dagdc._questions.distinctions import Distinction, of_clusters
from dagdc._questions.links import BACKWARD, FORWARD, UNDIRECTED
from dagdc._result import Fit, Gaps, Variation, graphs
from dagdc._result.text import joined, number, visible
from dagdc._result.variation import Possible, WithLag

_LARGE = 0.5  # a standardised weight; a study that could miss a larger difference is too small
_FEW = 12  # subjects; the test of a gap was not simulated on fewer
_REPLICATES = 0.7  # an adjusted Rand index below this is called poor
_AXES_REPLICATE = 0.3  # and so is a correlation of scores below this
_MOVERS = 3  # edges named for an axis
_MOVES = 0.4  # of the largest loading, for an edge to be named


def ending(fit: Fit) -> str:
    """Finish the sentence that says how many clusters there are."""
    if not fit.variation or not fit.partition.gaps:
        return ", with one graph." if fit.n_clusters == 1 else "."
    verdict = fit.variation.verdict
    if fit.n_clusters == 1:
        return {
            "clusters": ", as was asked, although a gap parts them.",
            "continuum": ", a continuum: their graphs differ by degree, with no gap.",
            "uniform": ", with one graph: they are uniform, as far as these data show.",
        }[verdict]
    if verdict == "clusters":
        return (
            ", not all parted by a gap."
            if fit.partition.gaps.unparted.any()
            else ", parted by a gap."
        )
    whole = "a continuum" if verdict == "continuum" else "a uniform group"
    return f", but no gap parts them: they are slices of {whole}."


def findings(fit: Fit) -> list[str]:
    """Say what varies, and what could have been seen."""
    sentences: list[str] = []
    if not fit.variation or len(fit.labels) == 1:
        return sentences
    sentences += _possible(fit) + _with_lag(fit)
    if len(fit.variation.homes):
        sentences.append(_axes(fit, fit.variation))
    elif fit.variation.verdict == "continuum":
        sentences.append(
            "Graphs vary by more than sampling noise, but along no axis on which both halves of "
            "the rows place the subjects alike. More rows per subject might show one."
        )
    if fit.variation.verdict in ("continuum", "uniform") and len(fit.columns) > 1:
        sentences.append(_power(fit.variation))
    return sentences


def cautions(fit: Fit) -> list[str]:
    """Say where the verdict is weak."""
    sentences = []
    if fit.variation and fit.partition.gaps and len(fit.labels) > 1 and len(fit.columns) > 1:
        small = fit.variation.visible_gap > _LARGE or len(fit.labels) < _FEW
        if fit.variation.verdict != "clusters" and small:
            sentences.append(
                "There are too few subjects or rows to tell much: real groups could pass for "
                "variation within one. To see the best split anyway, fix the number of clusters."
            )
        if fit.partition.gaps.unparted.any():
            sentences.append(
                f"No gap parts {_pairs(fit.partition.gaps, fit.partition.gaps.unparted)}. "
                "Another sample would "
                "draw the border elsewhere, so do not report them as types."
            )
    if fit.replication and fit.n_clusters > 1 and fit.replication.clusters < _REPLICATES:
        sentences.append(
            "The clusters did not replicate well in the two halves of the rows. Either half is too "
            "short to show them, or subjects change over time."
        )
    has_axes = fit.variation and len(fit.variation.homes)
    if fit.replication and has_axes and not fit.replication.axes >= _AXES_REPLICATE:
        sentences.append(
            "The axes did not replicate in the two halves of the rows, so do not rely on a "
            "subject's score or on which edges move together."
        )
    return sentences


def evidence(fit: Fit) -> str:
    """Say what the search for gaps found; nothing if it had no say."""
    gaps = fit.partition.gaps
    if not gaps or (gaps.pieces == 1 and fit.n_clusters == 1):
        return ""
    merged = f"{gaps.pieces} clusters would fit better than {fit.n_clusters}, but "
    if fit.n_clusters == 1:
        return merged + "no gap parts their subjects, so they are reported as one cluster."
    if gaps.unparted.any():
        return ""
    pair = {name: column[gaps.closest] for name, column in gaps.pairs.items()}
    who = "The clusters"
    if fit.n_clusters > 2:
        who = f"The least clear pair, clusters {pair['first']} and {pair['second']},"
    why = (
        f"The evidence for a gap is {pair['evidence']:,.1f}, where {pair['needed']:.1f} is needed."
    )
    why *= bool(pair["needed"] > 0)  # the first model files have gaps that were presumed
    apart = f"{who} lie {pair['separation']:.1f} standard deviations apart. {why}"
    return apart + (f" {merged}the further cuts cross no gap." * (gaps.pieces > fit.n_clusters))


def gap_table(fit: Fit) -> pd.DataFrame:
    """Return a row per pair of clusters."""
    return pd.DataFrame(fit.partition.gaps.pairs if fit.partition.gaps else {})


def overview(fit: Fit) -> dict[str, Any]:
    """Return the verdict and the replication for JSON."""
    agreement = asdict(fit.replication) if fit.replication else {}
    return {
        "verdict": fit.variation.verdict if fit.variation else None,
        "replication": {k: None if v != v else v for k, v in agreement.items()} or None,
    }


def distinctions(fit: Fit, most: int) -> list[tuple[str, list[str]]]:
    """Name each cluster, and word what tells it from the others in the order of importance."""
    return [
        (fit.cluster_title(k), [_distinction(fit, k, each) for each in found[:most]])
        for k, found in enumerate(of_clusters(fit))
        if found
    ]


def _distinction(fit: Fit, k: int, found: Distinction) -> str:
    size = f" ({found.size:.1f} sd)"
    if isinstance(link := found.about, int):
        noise = f"the noise of {visible(fit.variables[link])}"
        return f"{noise} is {found.own:.2g} times that elsewhere{size}"
    arrow, ends = link.arrows[k], [visible(fit.variables[j]) for j in (link.first, link.second)]
    is_arrow = link.lag or arrow in (FORWARD, BACKWARD)
    name = f" {FORWARD if is_arrow else UNDIRECTED} ".join(ends[:: -1 if arrow == BACKWARD else 1])
    if link.first == link.second:
        name = f"the carry-over of {ends[0]}"
    name += f" (lag {link.lag})" * (link.lag > (link.first == link.second))
    rest = f"{number(found.others, '+')} elsewhere" if found.others else "absent elsewhere"
    if is_arrow and link.difference == "direction":
        opposed = np.flatnonzero(np.equal(link.arrows, BACKWARD if arrow == FORWARD else FORWARD))
        rest = f"points the other way in cluster{'s' * (len(opposed) > 1)} {joined(opposed)}"
    return f"{name} is {link.effect(k) if arrow else 'absent'}, and {rest}{size}"


def _possible(fit: Fit) -> list[str]:
    found = fit.answer(Possible)
    if found is None or found.agreement < _REPLICATES:
        return []
    sizes = np.bincount(fit.candidates)
    return [
        f"There are {len(sizes)} possible groups, of {joined(f'{n:,}' for n in sizes)} subjects "
        "(the column candidate). Each half of the rows gives them again, with an agreement of "
        f"{found.agreement:.2f} (1 is perfect, 0 is chance), so their members do differ lastingly. "
        "That they are types is not established: without a gap they may be slices of a continuum."
    ]


def _with_lag(fit: Fit) -> list[str]:
    found = fit.answer(WithLag)
    if found is None or found.n_clusters <= fit.n_clusters:
        return []
    return [
        f"A lag would part the subjects: with one, gaps divide them into {found.n_clusters} "
        "clusters. If the rows are in time order, fit again with --lags 1 (lags=1)."
    ]


def _pairs(gaps: Gaps, chosen: Any) -> str:
    pairs = zip(gaps.pairs["first"][chosen], gaps.pairs["second"][chosen], strict=True)
    names = [f"{first} and {second}" for first, second in pairs]
    more = f", or {counted(len(names) - 3, 'more pair')}" if len(names) > 3 else ""
    return f"clusters {', or '.join(names[:3])}{more}"


def _axes(fit: Fit, variation: Variation) -> str:
    count, home = len(variation.homes), variation.homes[0]
    loadings = fit.columns.by_lag(variation.loadings)[0]
    strength = np.abs(loadings * graphs.strength_factors(fit))
    moving = int(np.sum(strength >= _MOVES * strength.max()))
    directed, names = graphs.directed(fit)[home], [visible(name) for name in fit.variables]
    changes = []
    for flat in np.argsort(-strength, axis=None, kind="stable")[: min(moving, _MOVERS)]:
        lag, a, b = at = np.unravel_index(flat, strength.shape)
        name = f"{names[a]} {'→' if lag or directed[at] else '—'} {names[b]}"
        changes.append(f"{name}{f' (lag {lag})' * bool(lag)} by {number(loadings[at], '+')}")
    if moving > _MOVERS:
        changes.append(counted(moving - _MOVERS, "more connection"))
    within = fit.n_clusters > 1 and variation.verdict in ("clusters", "groups")
    whose = f"Within {fit.cluster_kind}s, graphs" if within else "Graphs"
    return (
        f"{whose} vary by more than sampling noise "
        f"along {counted(count, 'axis', 'axes')}. One standard deviation along "
        f"{'it' if count == 1 else 'the first'} changes {joined(changes)}"
        f"{f', in {fit.cluster_name(home)}' * within}."
    )


def _power(variation: Variation) -> str:
    if not np.isfinite(variation.visible_gap):
        return "With so few subjects, no difference between them could have shown as a gap."
    sentence = (
        "Two equal groups would probably have been found if one standardised weight differed "
        f"between them by {variation.visible_gap:.2f}, or each of four by half as much."
    )
    if variation.verdict == "uniform":
        sentence += (
            " Variation by degree would have been found if a weight had a standard deviation of "
            f"{variation.visible_spread:.2f} between subjects."
        )
    return sentence


def replication(fit: Fit) -> list[str]:
    """Say how far the two halves of the rows agree, if they were compared."""
    if (found := fit.replication) is None:
        return []
    first, second = found.n_clusters
    if first == second:
        parts = [f"both give {'one cluster' if first == 1 else f'{first} clusters'}"]
    else:
        parts = [f"they give {first} and {second} clusters"]
    if max(first, second) > 1:
        parts[0] += f", with an agreement of {found.clusters:.2f} (1 is perfect, 0 is chance)"
    if fit.groups:  # which both halves were given
        parts = []
    if fit.variation and len(fit.variation.homes):
        recur = f"subjects' places on the axes correlate {found.axes:.2f}"
        parts.append(recur if found.axes > 0 else "the axes do not show in both halves")
    if np.isfinite(found.edges):
        parts.append(f"{found.edges:.0%} of the edges recur")
    if np.isfinite(found.arrows):
        arrows = counted(max(round(found.n_arrows), 1), "edge") + " per graph" * (first > 1)
        parts.append(f"where both give a direction ({arrows}), {found.arrows:.0%} agree")
    return [
        f"Replication on the two halves of each subject's rows: {'; '.join(parts) or 'no edges'}."
    ]
