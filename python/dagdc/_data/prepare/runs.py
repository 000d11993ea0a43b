"""The stretches of rows that have a mean and a trend of their own: subjects, or their runs."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from dagdc._data import constants as c
from dagdc._data.cohort import Cohort
from dagdc._data.recipe import Recipe
from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Runs:
    """A cohort's rows, cut into runs."""

    offsets: Ints
    owner: Ints  # each run's subject
    times: Floats | None  # of each row; None if they are evenly spaced
    order: Ints | None = None  # the rows run by run, where a subject's runs are interleaved

    @classmethod
    def of(cls, cohort: Cohort, by_run: bool, joined: int = 0) -> "Runs":
        """Cut at the blocks or, where there are none, into `joined` equal parts per subject."""
        offsets, blocks, order = cohort._offsets, cohort._timeline.blocks, None
        if by_run and has_blocks(cohort) and blocks is not None:
            owners = np.arange(len(cohort)).repeat(np.diff(offsets))
            if ((np.diff(blocks) < 0) & (np.diff(owners) == 0)).any():
                order = np.lexsort((blocks, owners))
                blocks = blocks[order]
            offsets = np.union1d(offsets, 1 + np.flatnonzero(np.diff(blocks)))
        elif by_run and joined:
            offsets = np.union1d(offsets, _joins(offsets, joined))
        owner = np.searchsorted(cohort._offsets[:-1], offsets[:-1], side="right") - 1
        times = _elapsed(cohort)
        return cls(offsets, owner, times if times is None or order is None else times[order], order)

    def gather(self, rows: NDArray[Any]) -> NDArray[Any]:
        """List rows run by run."""
        return rows if self.order is None else rows[self.order]

    def scatter(self, rows: Floats) -> Floats:
        """Undo `gather`."""
        return rows if self.order is None else rows[self.order.argsort()]


def with_runs(cohort: Cohort, recipe: Recipe) -> Cohort:
    """Mark as blocks the runs that were found joined, so that a part of the rows keeps them."""
    if not recipe.joined_runs or has_blocks(cohort):
        return cohort
    lengths = np.diff(Runs.of(cohort, True, recipe.joined_runs).offsets)
    marked = copy(cohort)
    marked._timeline = replace(cohort._timeline, blocks=np.arange(len(lengths)).repeat(lengths))
    return marked


def has_blocks(cohort: Cohort) -> bool:
    """Tell whether any subject's rows are in more than one block."""
    blocks = cohort._timeline.blocks
    return blocks is not None and not _only_between_subjects(np.diff(blocks) != 0, cohort)


def count_joined(cohort: Cohort) -> int:
    """Find the most equal parts at whose every join the subjects' values jump, or 0."""
    lengths = np.diff(cohort._offsets)
    if len(long := np.flatnonzero(lengths >= 2 * c.LONG_RUN)) < 2:
        return 0
    if len(long) < len(lengths):
        cohort, lengths = cohort._take(long), lengths[long]
    starts = cohort._offsets[:-1]
    jumps = np.zeros(cohort._rows.shape)
    np.subtract(cohort._rows[1:], cohort._rows[:-1], out=jumps[1:])
    np.fmax(np.abs(jumps, out=jumps), 0, out=jumps)  # a jump to or from a gap counts as none
    jumps[starts] = 0
    usual = np.add.reduceat(jumps, starts) / (lengths[:, None] - 1)
    for parts in range(min(c.MOST_JOINED, int(np.median(lengths)) // c.LONG_RUN), 1, -1):
        excess = jumps[_joins(cohort._offsets, parts)] - usual[:, None]
        excess = (excess / np.where(usual > 0, usual, 1)[:, None]).mean(axis=2)
        error = excess.std(axis=0, ddof=1) / np.sqrt(len(long))
        if (excess.mean(axis=0) > stdtrit(len(long) - 1, 1 - c.LEVEL) * error).all():
            return parts
    return 0


def _only_between_subjects(steps: Bools, cohort: Cohort) -> bool:
    """Tell whether all the marked steps from one row to the next lead to another subject."""
    return bool(np.isin(1 + np.flatnonzero(steps), cohort._offsets).all())


def _joins(offsets: Ints, parts: int) -> Ints:
    """Give the rows at which each subject's second and later equal parts begin, (n, parts - 1)."""
    return offsets[:-1, None] - (-np.diff(offsets)[:, None] * np.arange(1, parts) // parts)


def _elapsed(cohort: Cohort) -> Floats | None:
    """Give each row's time on one clock, also where the time column starts again in each block."""
    times, blocks = cohort._timeline.times, cohort._timeline.blocks
    if times is None or not (known := np.isfinite(times)).any():
        return None
    if blocks is not None and not _only_between_subjects(np.diff(times) < 0, cohort):
        known &= blocks >= 0
        steps = np.diff(times)
        step = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
        times = times + blocks * (np.nanmax(times) - np.nanmin(times) + step)
    # A row without a time takes that of the nearest row of its subject that has one.
    position = np.arange(len(times))
    first = cohort._offsets[:-1].repeat(np.diff(cohort._offsets))
    before = np.maximum.accumulate(np.where(known, position, -1))
    after = np.minimum.accumulate(np.where(known, position, len(times) - 1)[::-1])[::-1]
    return np.nan_to_num(times[np.where(before >= first, before, after)])
