"""Say whether the subjects form clusters, a continuum or one uniform group, and how they vary."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dagdc._data import Segments
from dagdc._methods.estimates.linear import without_hidden
from dagdc._methods.partition import gaps
from dagdc._parallel import budget
from dagdc._questions import possible
from dagdc._questions.axes import axes
from dagdc._result import Fit, Variation
from dagdc._result.fit import Deferred
from dagdc._result.graphs import straightened
from dagdc._result.variation import Possible


def questions(fit: Fit, segments: Segments, threads: int) -> list[Deferred]:
    """Take the moments of both halves of the rows now, and leave the rest until it is wanted."""
    whole, halves = segments.without_rows(), []
    if folds := segments.halves():
        shares = folds.count / np.maximum(folds.count.sum(axis=1, keepdims=True), 1)
        for gram, count, share in zip(
            folds.gram.swapaxes(0, 1), folds.count.T, shares.T, strict=True
        ):
            information = np.maximum(share * whole.information, 1)
            halves.append(
                replace(whole, gram=gram, count=count, information=information, coarse=None)
            )

    def later(kind: type, work_out: Callable[..., object]) -> Deferred:
        return Deferred(kind, partial(budget.of(threads)(work_out), fit, whole, halves))

    if fit.partition.candidates is None or not halves:
        return [later(Variation, _described)]
    return [later(Variation, _described), later(Possible, possible.checked)]


def _described(fit: Fit, segments: Segments, halves: list[Segments]) -> Variation:
    """Find the axes, and give the verdict. A hidden cause's strength is no part of the graph."""
    seen, positions = fit.partition.gaps, fit.partition.positions
    assert positions is not None
    groups = seen.groups if seen else np.arange(fit.n_clusters)
    # Clusters that no gap parts lie on one axis, so they are all held against the largest.
    largest = np.unique(groups, return_index=True)[1]
    whole, *halves = (
        without_hidden(each, fit.labels, fit.estimates) for each in (segments, *halves)
    )
    found = axes(whole, halves, straightened(fit), largest[groups][fit.labels])

    if fit.groups:
        verdict = "groups"
    elif seen.found if seen else fit.n_clusters > 1:
        verdict = "clusters"
    else:
        verdict = "continuum" if found.differ else "uniform"
    n = len(segments)
    return Variation(
        verdict=verdict,
        scores=found.scores,
        loadings=found.loadings,
        homes=found.homes,
        positions=positions,
        visible_gap=gaps.visible_distance(n) * found.scatter if n > 3 else np.inf,
        visible_spread=found.visible_spread,
    )
