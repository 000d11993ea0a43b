"""Record when each of the cohort's rows was observed, and which rows a lag pairs."""

from dataclasses import replace

import numpy as np

from dagdc._data.cohort import Timeline
from dagdc._reading.layout.ordering import Sequence
from dagdc._reading.layout.placement import Placement
from dagdc._reading.layout.steps import Pairing, Spacing, given_step, pair_rows
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.times import hour_of, weekday_of
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks
from dagdc._types import Floats, Ints


def build_timeline(
    study: Study, placement: Placement, kept: Sequence, options: Options, remarks: Remarks
) -> tuple[Timeline, dict[str, str | float]]:
    """Give the timeline, and what the account is to say of the step."""
    order, times = kept.order, placement.times
    blocks = _runs(study, placement, order)
    spacing = _spacing(study, placement, order, blocks, remarks)
    pairing = _pairing(spacing, placement, order, options, remarks)
    back = pairing.back
    back[kept.contested | kept.contested[np.arange(len(back)) - back]] = 0
    timeline = Timeline(
        follows=back == 1,
        times=times and times.values[order],
        blocks=blocks,
        back=back if (back > 1).any() else None,
        step=spacing and (pairing.usual if spacing.column else f"{pairing.usual:.9f}s"),
        weekday=None if placement.weekdays is None else placement.weekdays[order],
        prompt=_prompts(placement, order, pairing.usual) if options.block else None,
    )
    if times is not None and times.local is not None:
        clock, weekday = hour_of(times.local[order]), weekday_of(times.local[order])
        if np.fmax.reduce(clock) > np.fmin.reduce(clock):  # dates alone are all at midnight
            timeline = replace(timeline, clock=clock)
        if timeline.weekday is None and not np.isnan(weekday).all():
            timeline = replace(timeline, weekday=weekday)
    if placement.occasions is not None:
        present, codes = np.unique(placement.occasions.codes[order], return_inverse=True)
        timeline = replace(
            timeline,
            occasions=codes,
            occasion_names=tuple(placement.occasions.names[i] for i in present),
            occasion_column=placement.column("occasion") or options.occasion,
        )
    about: dict[str, str | float] = {"interval": pairing.interval}
    if spacing and pairing.chosen and options.time_step is None:  # new subjects need the same
        about["time_step"] = pairing.chosen if spacing.column else f"{pairing.chosen:g}s"
    return timeline, about


def _pairing(
    spacing: Spacing | None, placement: Placement, order: Ints, options: Options, remarks: Remarks
) -> Pairing:
    step = options.time_step
    if spacing is None:
        if step is not None:
            raise ValueError("time_step (--time-step) needs a time column: give time (--time).")
        return Pairing((placement.intervals(order) == 1).astype(np.int64), "one row", 1, None)
    if step is not None:  # beside intervals that the files state, a bare number is seconds
        bare = spacing.rates is not None and isinstance(step, float)
        step = given_step(step, spacing.column is None and not bare)
    return pair_rows(spacing, step, remarks)


def _spacing(
    study: Study, placement: Placement, order: Ints, blocks: Ints, remarks: Remarks
) -> Spacing | None:
    """Measure the rows' intervals by the time column, or by what the files state."""
    times, table = placement.times, study.table_of_rows[order]
    stated = np.array([t.interval or np.nan for t in study.tables])[table]
    if times is None and np.isnan(stated).all():
        return None
    intervals = placement.intervals(order)
    opens = (np.diff(placement.segment[order]) != 0) | ((np.diff(table) * np.diff(blocks)) != 0)
    opens = np.append(True, opens)
    series = np.cumsum(opens) - 1
    subjects = [placement.subjects[i] for i in placement.owner[order[opens]]]
    # A column that only counts the volumes says nothing of their interval.
    counts = times is not None and not times.in_seconds and np.fmin.reduce(intervals) == 1
    if times is not None and not (counts and np.fmax.reduce(stated) > np.fmin.reduce(stated)):
        column = None if times.in_seconds else placement.column("time")
        return Spacing(intervals, series, subjects, column)
    if (unknown := np.isnan(stated)).any():
        sizes, uses = np.unique(stated[opens & ~unknown], return_counts=True)
        stated[unknown] = usual = sizes[uses.argmax()]
        for i in np.unique(table[unknown]):
            text = f"No repetition time is stated, so the others' usual {usual:g} s was taken for"
            remarks.add(text, study.tables[i].origin, loud=len(sizes) > 1)
    return Spacing(intervals * stated, series, subjects, None, stated[opens])


def _runs(study: Study, placement: Placement, order: Ints) -> Ints:
    """Give each row's block. A subject's files are blocks too, unless their times interleave."""
    block = placement.block[order]
    if placement.times is None or len(study.tables) == 1:
        return block
    owner = placement.owner[order]
    parts = np.where(block < 0, -1, block * len(study.tables) + study.table_of_rows[order])
    timed = ~np.isnan(placement.times.values[order])
    starts = timed & np.append(True, (np.diff(parts) != 0) | (np.diff(owner) != 0))
    once = len(np.unique([owner[starts], parts[starts]], axis=1).T) == starts.sum()
    return parts if once else block


def _prompts(placement: Placement, order: Ints, usual: float) -> Floats | None:
    """Count the prompts from 1, if the times are numbers that start again in each block."""
    if placement.times is None or placement.times.in_seconds:
        return None
    times, block = placement.times.values[order], placement.block[order]
    rows = np.flatnonzero(~np.isnan(times) & (block >= 0))
    turns = (np.diff(block[rows]) != 0) & (np.diff(placement.segment[order[rows]]) == 0)
    if not turns.any() or np.mean(np.diff(times[rows])[turns] <= 0) < 0.5:
        return None
    prompts: Floats = np.round((times - times[rows].min()) / usual) + 1
    return prompts
