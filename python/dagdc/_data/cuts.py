"""Cut each subject's rows into parts: one for each occasion and set of targets.

Every later step of the preparation treats a part as it would a subject. In most studies each
subject is one part.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dagdc._data.cohort import Attributes, Cohort
from dagdc._data.stacking import offsets_of
from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Cuts:
    """Where the S parts of a cohort lie. A subject's parts follow each other."""

    rows: Ints | None  # their positions in the cohort, part after part; None if nothing moves
    offsets: Ints  # (S + 1,) among those rows
    owner: Ints  # (S,) each part's subject
    occasion: Ints | None = None  # (S,) None if the study has neither occasions nor targets
    targets: Bools | None = None  # (S, d) likewise

    @classmethod
    def of(cls, cohort: Cohort, keep_empty: bool = False) -> "Cuts":
        """Find the parts, without the rows that hold no value."""
        values, occasions, n = cohort._rows, cohort._timeline.occasions, len(cohort)
        rows, targets = None, targets_of(cohort)
        if not keep_empty and np.isnan(values.min(initial=0)):
            empty = np.isnan(values).all(axis=1)
            rows = np.flatnonzero(~empty) if empty.any() and not empty.all() else None
        is_divided = occasions is not None or targets is not None
        if not len(values) or (rows is None and not is_divided and np.diff(cohort._offsets).all()):
            return cls(None, cohort._offsets, np.arange(n))

        rows = np.arange(len(values)) if rows is None else rows
        owner = np.arange(n).repeat(np.diff(cohort._offsets))[rows]
        occasion = np.zeros_like(rows) if occasions is None else occasions[rows]
        marked = np.zeros((len(rows), 0), dtype=bool) if targets is None else targets[rows]
        keys = np.vstack([*np.packbits(marked, axis=1).T, occasion, owner])
        order = np.lexsort(keys) if is_divided else np.arange(len(rows))
        starts = np.flatnonzero(np.diff(keys[:, order], prepend=-2).any(axis=0))
        first = order[starts]
        cuts = cls(rows[order], np.r_[starts, len(rows)], owner[first])
        if not is_divided:
            return cuts
        none = np.zeros((len(first), values.shape[1]), dtype=bool)
        marked = none if targets is None else marked[first]
        return replace(cuts, occasion=occasion[first], targets=marked)

    @classmethod
    def around(cls, cohort: Cohort, chosen: Ints) -> "Cuts":
        """Cut some subjects out whole."""
        lengths = np.diff(cohort._offsets)[chosen]
        offsets = offsets_of(lengths)
        rows = np.repeat(cohort._offsets[chosen] - offsets[:-1], lengths) + np.arange(offsets[-1])
        return cls(rows, offsets, chosen)

    def gather(self, values: Floats | None) -> Floats | None:
        """List the rows of the covariates, if there are any, part after part."""
        return values if values is None or self.rows is None else values[self.rows]

    def apply(self, cohort: Cohort) -> Cohort:
        """Make a cohort with the parts as its subjects, each under its owner's name."""
        if self.rows is None:
            return cohort
        timeline, parts = cohort._timeline, copy(cohort)
        if timeline.follows is None:  # a row that goes leaves a gap, and time passes in it
            timeline = replace(timeline, follows=np.ones(len(cohort._rows), dtype=bool))
        if timeline.times is None and timeline.follows is not None and timeline.follows.any():
            timeline = replace(timeline, times=np.arange(len(cohort._rows), dtype=float))
        parts._rows, parts._offsets = cohort._rows[self.rows], self.offsets
        parts._timeline, parts.subjects = timeline.take(self.rows), cohort.subjects[self.owner]
        parts._attributes = {}
        parts._account = cohort._account.take(self.owner)
        return parts

    def by_subject(self, counts: Ints, n: int) -> Ints:
        """Add up the parts' counts for each of the n subjects."""
        return np.bincount(self.owner, counts, n).astype(np.int64)


def targets_of(cohort: Cohort) -> Bools | None:
    """Mark the variables that were intervened on in each row, if any was in any."""
    timeline = cohort._timeline
    if timeline.targets is None or timeline.target_sets is None:
        return None
    sets = np.array([np.isin(cohort.variables, names) for names in timeline.target_sets])
    marks: Bools = sets[timeline.targets]
    return marks


def attributes_of(parts: Cohort) -> Attributes:
    """Give the occasion's name, and the marks that no part has two values of."""
    timeline, starts = parts._timeline, parts._offsets[:-1]
    found: Attributes = {}
    if timeline.occasions is not None and timeline.occasion_names is not None:
        names = np.array([*timeline.occasion_names, None], dtype=object)
        found[timeline.occasion_column or "occasion"] = names[timeline.occasions[starts]]
    for name, values in (timeline.marks or {}).items():
        if name not in found and (shared := _shared(values, parts._offsets)) is not None:
            found[name] = shared
    return found


def _shared(values: NDArray[Any], offsets: Ints) -> NDArray[Any] | None:
    """Give each part's one value, which some rows may lack; None if a part has two."""
    known = np.not_equal(values, None) if values.dtype == object else ~np.isnan(values)  # type: ignore[call-overload]
    positions = np.where(known, np.arange(len(values)), offsets[:-1].repeat(np.diff(offsets)))
    shared: NDArray[Any] = values[np.maximum.reduceat(positions, offsets[:-1])]
    return shared if (shared.repeat(np.diff(offsets)) == values)[known].all() else None
