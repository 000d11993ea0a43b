"""The first and the second half of each subject's rows."""

import numpy as np

from dagdc._data.account import Account
from dagdc._data.cohort import Cohort
from dagdc._data.stacking import Stack, offsets_of
from dagdc._types import Bools


def halves(cohort: Cohort) -> tuple[Cohort, Cohort]:
    """Cut each subject's record of each occasion where half of its rows with a value lie before."""
    offsets = cohort._offsets
    if (occasions := cohort._timeline.occasions) is not None:
        offsets = np.union1d(offsets, 1 + np.flatnonzero(np.diff(occasions)))
    filled = np.r_[0, np.cumsum(~np.isnan(cohort._rows).all(axis=1))]
    middles = (filled[offsets[:-1]] + filled[offsets[1:]]) // 2
    early = filled[:-1] < middles.repeat(np.diff(offsets))
    return _some_rows(cohort, early), _some_rows(cohort, ~early)


def _some_rows(cohort: Cohort, kept: Bools) -> Cohort:
    rows = np.flatnonzero(kept)
    offsets = offsets_of(np.diff(np.searchsorted(rows, cohort._offsets)))
    parts = Stack(cohort._rows[rows], offsets, cohort.subjects.tolist(), cohort.variables.tolist())
    return Cohort._assemble(parts, cohort._timeline.take(rows), Account(), cohort._attributes)
