"""What the interventions changed, and where one more would tell most."""

import numpy as np
from scipy.special import ndtri

from dagdc._data import Segments
from dagdc._questions.loops import looped
from dagdc._result import Fit, remembered
from dagdc._result.experiments import Changes
from dagdc._stats import invariance, spread
from dagdc._types import Ints

_LEVEL = 0.05  # the chance that any equation passes for changed, although none was
_SHOWN = 3.0  # the normal deviate under which a target's own equation counts as unchanged


def changes(fit: Fit) -> Changes | None:
    """Test every equation of every cluster in each condition, if the study has targets."""
    return _tested(fit) if fit.segments and fit.segments.has_targets else None


@remembered(Changes)
def _tested(fit: Fit, segments: Segments) -> Changes:
    assert segments.parts is not None
    sets, condition = invariance.conditions(segments.parts.targets)
    d, weak = fit.columns.d, fit.structure.weak
    sizes, count = np.full((fit.n_clusters, len(sets), d), np.nan), 0
    for k, edges in enumerate(fit.structure.edges if weak is None else fit.structure.edges | weak):
        members = np.flatnonzero(fit.labels == k)
        parts, own = segments.parts.take(members), condition[fit.labels[segments.parts.owner] == k]
        # On a cycle a regression changes with the other equations, so only a target is tested.
        asked = np.isin(np.arange(len(sets)), own) & sets.any(axis=1)
        c, b = np.nonzero(asked[:, None] & (sets | ~looped(fit)[k]))
        if not len(c):
            continue
        tested, controls = own == c[:, None], ~parts.targets.any(axis=1)
        usual = controls if controls.sum() >= spread.LEAST_MEMBERS else ~tested
        tests = invariance.Tests(b, edges.T[b], usual & ~parts.targets.T[b], tested)
        sizes[k, c, b] = invariance.changes(parts, tests).largest
        count += 3 * len(c) + int(tests.parents.sum())
    limits = np.where(sets, _SHOWN, -ndtri(_LEVEL / 2 / max(count, 1)))
    return Changes(sets, sizes, sizes > limits)


def best_target(fit: Fit) -> tuple[int, int]:
    """Give the variable that is an end of most edges without a direction, and their number.

    One that was no target yet goes first, since another try may tell as little as the last.
    """
    assert fit.segments is not None and fit.segments.parts is not None
    open_edges = fit.structure.edges[:, : fit.columns.d] & ~fit.directed
    counts: Ints = open_edges.sum(axis=(0, 1)) + open_edges.sum(axis=(0, 2))
    is_new = ~fit.segments.parts.targets.any(axis=0) & (counts > 0)
    best = int(np.lexsort((-counts, ~is_new))[0])
    return best, int(counts[best])
