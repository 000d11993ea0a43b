"""A small picture of the variables as recorded, which a model keeps in place of their rows."""

from dataclasses import dataclass

import numpy as np

from dagdc._data.cohort import Cohort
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
        sample = rows[:: 1 + len(rows) // _MOST_ROWS]
        low, high = np.fmin.reduce(sample), np.fmax.reduce(sample)
        seen, v = ~np.isnan(sample), rows.shape[1]
        bins = ((sample - low) * (_BINS / np.where(high > low, high - low, 1)))[seen].astype(int)
        cells = np.minimum(bins, _BINS - 1) + _BINS * np.nonzero(seen)[1]
        counts = np.bincount(cells, minlength=v * _BINS).reshape(v, _BINS)

        offsets = cohort._offsets
        long = np.flatnonzero(np.diff(offsets) >= 2 * _PARTS)
        shown = long[:: 1 + len(long) // _SUBJECTS]
        courses = [_course(rows[offsets[i] : offsets[i + 1]]) for i in shown]
        return cls(low, high, counts, np.reshape(courses, (len(shown), _PARTS, v)))


def _course(rows: Floats) -> Floats:
    seen = ~np.isnan(rows)
    values, count = np.where(seen, rows, 0), np.maximum(seen.sum(axis=0), 1)
    values = (values - values.sum(axis=0) / count) * seen
    spread = np.sqrt(np.einsum("ta,ta->a", values, values) / count)
    starts = np.arange(_PARTS) * len(rows) // _PARTS
    sizes = np.maximum(np.add.reduceat(seen, starts), 1)
    course: Floats = np.add.reduceat(values, starts) / sizes / np.where(spread > 0, spread, 1)
    return course
