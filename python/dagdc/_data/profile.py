"""A small picture of the variables as recorded, which a model keeps in place of their rows."""

from dataclasses import dataclass

import numpy as np

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.stacking import offsets_of
from dagdc._types import Floats, Ints

_MOST_VARIABLES, _MOST_ROWS = 24, 2000
_BINS = 24
_SUBJECTS, _PARTS = 8, 6  # the courses shown, and the means in each


@dataclass(frozen=True, eq=False)
class Profile:
    """The distributions of the first v variables, and their courses in a few subjects."""

    low: Floats  # (v,) where the histogram starts
    high: Floats  # (v,)
    counts: Ints  # (v, bins)
    courses: Floats  # (subjects, parts, v) means of successive rows, in the subject's own spread

    @classmethod
    def of(cls, cohort: Cohort) -> "Profile":
        """Look at a bounded sample of the rows."""
        rows = cohort._rows[:, :_MOST_VARIABLES]
        sample = rows[:: 1 + len(rows) // _MOST_ROWS].T.copy()
        low, high = np.fmin.reduce(sample, axis=1), np.fmax.reduce(sample, axis=1)
        v, scale = rows.shape[1], _BINS / np.where(high > low, high - low, 1)
        bins = np.minimum((sample - low[:, None]) * scale[:, None], _BINS - 1)
        cells = np.fmin(bins, _BINS).astype(int) + (_BINS + 1) * np.arange(v)[:, None]
        counts = np.bincount(cells.ravel(), minlength=v * (_BINS + 1))  # the last bin is for NaN

        offsets = cohort._offsets
        long = np.flatnonzero(np.diff(offsets) >= 2 * _PARTS)
        shown = [rows[offsets[i] : offsets[i + 1]] for i in long[:: 1 + len(long) // _SUBJECTS]]
        courses = _courses(shown) if shown else np.empty((0, _PARTS, v))
        return cls(low, high, counts.reshape(v, -1)[:, :_BINS].copy(), courses)


def _courses(subjects: list[Floats]) -> Floats:
    rows, offsets = np.concatenate(subjects), offsets_of([len(each) for each in subjects])
    count, level, squares, _ = _core.describe_columns(rows, offsets, 1)
    starts = offsets[:-1, None] + np.arange(_PARTS) * np.diff(offsets)[:, None] // _PARTS
    seen, means, *_ = _core.describe_columns(rows, np.append(starts, len(rows)), 1)
    spread = np.sqrt(np.where(squares > 0, squares, np.inf) / np.maximum(count, 1))
    shape = *starts.shape, -1
    courses = (means.reshape(shape) - level[:, None]) / spread[:, None]
    return np.where(seen.reshape(shape) > 0, courses, 0)
