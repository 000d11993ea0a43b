"""Which day each row belongs to."""

import numpy as np

from dagdc._data.cohort import Cohort
from dagdc._types import Floats, Ints


def day_numbers(cohort: Cohort) -> Floats | None:
    """Give each row its day, such that the next day is one higher; NaN where it is not known.

    Blocks count as days. Without any, the days are those of the calendar.
    """
    timeline = cohort._timeline
    if timeline.blocks is not None and (timeline.prompt is not None or timeline.weekday is None):
        return np.where(timeline.blocks >= 0, timeline.blocks, np.nan)
    if timeline.weekday is None or timeline.times is None:
        return None
    # Times count from a Thursday in UTC, and the weekday says whether the local date is another.
    days = np.floor(timeline.times / 86_400)
    local: Floats = days + (timeline.weekday - days) % 7 - 3
    return local


def periods(cohort: Cohort, numbers: Floats) -> Ints:
    """Give the rows at which a subject, an occasion or a new one of `numbers` begins."""
    new = np.diff(np.nan_to_num(numbers, nan=-0.5), prepend=np.nan) != 0
    if (occasions := cohort._timeline.occasions) is not None:
        new[1:] |= np.diff(occasions) != 0
    return np.union1d(np.flatnonzero(new), cohort._offsets[cohort._offsets < len(numbers)])
