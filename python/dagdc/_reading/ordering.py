"""Put each subject's rows in order, and decide which of them are one step apart."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dagdc._data.messages import counted
from dagdc._reading.table import Remarks
from dagdc._reading.times import Times
from dagdc._types import Bools, Floats, Ints

# In steps. A longer interval has room for a missed prompt; a shorter one is a second attempt.
_SHORTEST, _LONGEST = 0.1, 1.5


@dataclass(frozen=True)
class Clock:
    """Where each row belongs. -1 marks an unknown subject or block."""

    owner: Ints
    block: Ints
    times: Times | None

    def order(self, tie_break: Floats | None = None) -> Ints:
        """List the rows that have a subject: by subject, then by block and time if there is one."""
        rows = np.flatnonzero(self.owner >= 0)
        keys = [self.owner] + ([] if self.times is None else [self.block, self.times.values])
        keys = [key[rows] for key in keys + ([] if tie_break is None else [tie_break])]
        in_order = np.ones(max(len(rows) - 1, 0), dtype=bool)
        for key in reversed(keys):
            in_order = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & in_order)
        return rows if in_order.all() else rows[np.lexsort(keys[::-1])]

    def intervals(self, order: Ints) -> Floats:
        """Give the time from the row before, or NaN if that is another subject's or block's."""
        owner, block = self.owner[order], self.block[order]
        joined = (owner[1:] == owner[:-1]) & (block[1:] == block[:-1]) & (block[1:] >= 0)
        with np.errstate(over="ignore"):
            elapsed = 1.0 if self.times is None else np.diff(self.times.values[order])
        return np.concatenate([[np.nan], np.where(joined, elapsed, np.nan)])


class Sequence(NamedTuple):
    """The rows that are kept, in order."""

    order: Ints
    follows: Bools  # whether a lag may pair the row with the one before it
    repeats: Ints  # rows dropped as empty or identical repeats of a time


def sequence(
    clock: Clock, order: Ints, values: list[Floats], step: float | str | None, remarks: Remarks
) -> Sequence:
    """Apply the rules for repeated times and for gaps."""
    intervals = clock.intervals(order)
    unplaced = clock.block[order] < 0
    if clock.times is not None:
        unplaced |= np.isnan(clock.times.values[order])
    unplaced[unplaced] = np.any([~np.isnan(v[order[unplaced]]) for v in values], axis=0)
    if unplaced.any():
        count = counted(int(unplaced.sum()), "row")
        remarks.add(f"No time or block is given for {count}; these are never paired by a lag.")
    if clock.times is None:
        return Sequence(order, intervals == 1, order[:0])

    repeats, contested = order[:0], np.zeros(len(order), dtype=bool)
    if repeated := int((intervals == 0).sum()):
        # Order equal times by their values, so that the file's order decides nothing.
        order = clock.order(sum(np.nan_to_num(v) / (j + np.pi) for j, v in enumerate(values)))  # type: ignore[arg-type]
        spare = _spare_repeats(order, intervals == 0, values)
        order, repeats = order[~spare], order[spare]
        intervals = clock.intervals(order)
        contested = (intervals == 0) | np.append(intervals[1:] == 0, False)
        advice = " If time restarts each day or run, name that column as block (--block)."
        advice += " If each row is one answer, see names_from and values_from (--names-from)."
        remarks.add(
            f"A subject's time is repeated in {counted(repeated, 'row')}. Empty and identical "
            f"repeats were dropped ({len(repeats):,}); rows that share a time but differ "
            f"({contested.sum():,}) are kept, and never paired by a lag."
            + (advice if repeated > len(order) / 5 else ""),
            loud=True,
        )
    in_seconds = clock.times.in_seconds
    size = _usual_step(intervals[intervals > 0]) if step is None else _given_step(step, in_seconds)
    follows = (intervals > _SHORTEST * size) & (intervals < _LONGEST * size)
    if spaced := int((intervals > 0).sum()):
        remark = f"One step of time is {_duration(size) if in_seconds else f'{size:g}'}"
        if odd := spaced - follows.sum():
            remark += f"; {odd:,} of {counted(spaced, 'interval')} between rows are not one step"
            remark += ", and no lag crosses them"
        remarks.add(f"{remark}.")
    borderline = (intervals > 1.25 * size) & (intervals < 1.75 * size)
    if step is None and borderline.sum() > max(0.1 * spaced, 10):
        remarks.add(
            "The times are too irregular to tell a long interval from a missed prompt, so lags "
            "may lose rows. Give the prompt's number as time (--time), or the planned interval "
            "as time_step (--time-step).",
            loud=True,
        )
    return Sequence(order, follows & ~contested & ~np.roll(contested, 1), repeats)


def _spare_repeats(order: Ints, again: Bools, values: list[Floats]) -> Bools:
    """Mark the rows that add nothing to another row of the same time."""
    at = np.flatnonzero(again | np.append(again[1:], False))
    rows = np.column_stack([column[order[at]] for column in values])
    group = np.cumsum(~again[at]) - 1
    empty = np.isnan(rows).all(axis=1)
    # Each time is represented by its first row with values, or else by its first row.
    ranked = np.lexsort((empty, group))
    chosen = ranked[np.flatnonzero(~again[at])][group]
    alike = ((rows == rows[chosen]) | (np.isnan(rows) & np.isnan(rows[chosen]))).all(axis=1)
    agreed = np.bincount(group, ~(alike | empty))[group] == 0
    spare = np.zeros(len(order), dtype=bool)
    spare[at] = (empty | agreed) & (chosen != np.arange(len(at)))
    return spare


def _usual_step(intervals: Floats) -> float:
    """Estimate the planned interval from the observed ones, some of which span missed prompts."""
    intervals = intervals[np.isfinite(intervals)]
    if not len(intervals):
        return 1.0
    smallest = intervals.min()
    multiples = intervals / smallest
    on_grid = (np.abs(multiples - np.round(multiples)) < 0.01).all()
    if on_grid and (
        (multiples < 1.5).mean() >= 0.1 or (smallest == 1 and np.median(intervals) < 5)
    ):
        return float(smallest)
    step = np.median(intervals)
    for _ in range(3):
        step = np.median(intervals[intervals < _LONGEST * step])
    return float(step)


def _given_step(step: float | str, in_seconds: bool) -> float:
    size = np.nan
    if isinstance(step, float) and not in_seconds:
        size = step
    elif isinstance(step, str) and in_seconds:
        with suppress(ValueError, OverflowError):
            size = pd.Timedelta(
                step.replace("d", "D") if step[-1:] == "d" else step
            ).total_seconds()
    if not 0 < size < np.inf:
        form = "a duration such as '3h' or '1 day'" if in_seconds else "a positive number"
        holds = "dates or clock times" if in_seconds else "numbers"
        raise ValueError(
            f"time_step must be {form}, not {step!r}, as the time column holds {holds}."
        )
    return size


def _duration(seconds: float) -> str:
    for unit, size in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
