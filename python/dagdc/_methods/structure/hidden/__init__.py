"""The stage of hidden causes: find them, and let the other stages work without them.

docs/hidden.md describes the model and the standard of evidence.
"""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np

from dagdc._data import Segments
from dagdc._data.messages import counted
from dagdc._methods.partition.separation import best_cut, separation
from dagdc._methods.structure import exogenous
from dagdc._methods.structure.hidden.loadings import total_effects
from dagdc._methods.structure.hidden.model import loading_count
from dagdc._methods.structure.hidden.removal import remove, removed, removed_by_fold
from dagdc._methods.structure.hidden.search import most_found
from dagdc._methods.structure.hidden.survey import Causes, Survey
from dagdc._result import Fit
from dagdc._result.hidden import Hidden
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Ints

__all__ = ["carried", "check_count", "removed", "removed_by_fold", "solve"]

_MOST_ROUNDS = 2  # of finding the causes in each cluster, and the clusters without the causes
_SAME = 0.95  # the share of subjects that stay together, at which the causes need no new search
# A gap that the mixture is sure to find too: its evidence, and its width in standard deviations.
_PLAIN_VALLEY, _WIDE = 8.0, 5.0
_LEAST_SIDE = 5  # subjects


def check_count(value: object) -> None:
    """Refuse anything but "auto" and a whole number."""
    is_count = isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
    if not is_count and not (isinstance(value, str) and value == "auto"):
        raise ValueError(f"n_hidden must be 'auto' or a whole number from 0 up, not {value!r}.")


def solve(
    segments: Segments, n_hidden: int | str, cluster: Callable[[Segments], Fit]
) -> tuple[Segments, Fit]:
    """Return the subjects without any hidden causes, and what `cluster` makes of them."""
    d, count = segments.columns.d, None if isinstance(n_hidden, str) else int(n_hidden)
    if count == 0 or (count is None and not most_found(d)):
        return segments, cluster(segments)
    _check_room(count or 0, d)

    # The causes come first, since sparse graphs are far quicker to cluster.
    opened, order = (
        replace(exogenous.related(segments), row_sample=None),
        CanonicalOrder.of(segments),
    )
    survey = whole = Survey(opened, order, np.zeros(len(segments), dtype=np.int64), count)
    if guess := whole.guess():
        labels = _plainly_apart(remove(opened, guess)[0], whole.inflation)
        survey = Survey(opened, order, labels, count) if labels.any() else whole
    causes = survey.causes(whole)
    cleaned, kinds = _cleaned(segments, causes)
    fit = cluster(cleaned)
    for _ in range(_MOST_ROUNDS):
        # Causes that were found blind to known groups cannot make those groups differ.
        if _agree(survey.labels, fit.labels) or (causes and segments.groups is not None):
            break
        survey = Survey(opened, order, fit.labels, count) if fit.n_clusters > 1 else whole
        causes, before = survey.causes(whole), causes
        if causes or before:
            cleaned, kinds = _cleaned(segments, causes)
            fit = cluster(cleaned)
    if not causes:
        return cleaned, fit
    hidden = Hidden(total_effects(causes.removal)[_usual(kinds, fit)], *causes)
    return cleaned, replace(fit, hidden=hidden, scale=np.sqrt(segments.variances.mean(axis=0)))


def carried(earlier: Fit, fit: Fit, labels: Ints) -> Fit:
    """Give a fit the causes of an earlier one, in which its subjects had these labels."""
    if (hidden := earlier.hidden) is None:
        return fit
    hidden = replace(hidden, totals=hidden.totals[_usual(labels, fit)])
    return replace(fit, hidden=hidden, scale=earlier.scale)


def _usual(kinds: Ints, fit: Fit) -> Ints:
    """Return the most frequent kind in each cluster."""
    members = (kinds[fit.labels == k] for k in range(fit.n_clusters))
    return np.array([np.bincount(own, minlength=1).argmax() for own in members])


def _check_room(count: int, d: int) -> None:
    most = max((r for r in range(d) if loading_count(r, d) < d * (d - 1) // 2), default=0)
    if count > most:
        raise ValueError(
            f"n_hidden is {count}, but with {counted(d, 'variable')} that many hidden causes can "
            f"explain every correlation, so no edge could be told from them. Ask for at most "
            f"{most}, or leave it at 'auto'."
        )


def _cleaned(segments: Segments, causes: Causes | None) -> tuple[Segments, Ints]:
    return remove(segments, causes.removal) if causes else (segments, np.empty(0, dtype=np.int64))


def _plainly_apart(segments: Segments, inflation: float) -> Ints:
    """Part the subjects at wide gaps. Their graphs would blur each other, and so the causes."""
    labels, side = np.zeros(len(segments), dtype=np.int64), best_cut(segments)
    if side is None or min(side.sum(), (~side).sum()) < _LEAST_SIDE:
        return labels
    seen = separation(segments, ~side, side, inflation)
    if seen.evidence > _PLAIN_VALLEY and seen.distance > _WIDE:
        labels[~side] = _plainly_apart(segments.take(np.flatnonzero(~side)), inflation)
        rest = _plainly_apart(segments.take(np.flatnonzero(side)), inflation)
        labels[side] = labels.max() + 1 + rest
    return labels


def _agree(first: Ints, second: Ints) -> bool:
    """Tell whether two clusterings are the same, but for a few subjects."""
    shared = np.zeros((first.max() + 1, second.max() + 1))
    np.add.at(shared, (first, second), 1)
    return len(shared) == len(shared.T) and shared.max(axis=1).sum() >= _SAME * len(first)
