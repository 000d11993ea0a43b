"""Decide what interval a lag stands for, and which rows lie that far apart.

A *series* is a subject's rows in one file of one occasion. Each may have a rate of its own.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from dagdc._data.messages import counted, listing
from dagdc._reading.table import Remarks
from dagdc._types import Bools, Floats, Ints

# In steps. A longer interval has room for a missed prompt; a shorter one is a second attempt.
_SHORTEST, _LONGEST = 0.1, 1.5
_NEAR = 0.25  # the share of a step by which a steady series may miss it, and still be paired
_SAME = 0.05  # rates that differ by less are one rate
_ENOUGH = 10  # intervals, before a steady rate is more than a run of missed prompts
_NEARLY_ALL = 0.9  # of the series; the step is not made longer for the sake of the rest
_UNITS = (("day", 86_400), ("hour", 3_600), ("minute", 60))


class Spacing(NamedTuple):
    """How far apart the rows lie, in the cohort's order."""

    intervals: Floats  # from the row above; NaN where a subject or block begins
    series: Ints  # counted from 0
    subjects: list[str]  # of each series
    column: str | None  # whose own numbers the intervals are; None for seconds
    rates: Floats | None = None  # of each series, where the files state them

    def length(self, size: float) -> str:
        """Write an interval for a sentence."""
        if self.column is None:
            unit, per = _unit(size)
            number = f"{size / per:.3g}"
            return f"{number} {unit}{'s' * (per > 1 and number != '1')}"
        return f"{'one step' if size == 1 else f'{size:g} units'} of {self.column!r}"

    def option(self, size: float) -> str:
        """Write the option that makes an interval the step."""
        if self.column is not None:
            return f"--time-step {size:g}"
        unit, per = _unit(size)
        return f"--time-step {size / per:.4g}{'min' if unit == 'minute' else unit[0]}"


class Pairing(NamedTuple):
    """What a lag pairs."""

    back: Ints  # how many rows above lies the row that is one step earlier; 0 if none does
    interval: str  # the step, for a sentence
    usual: float  # the usual interval between rows
    chosen: float | None  # the step, if it was chosen among several rates


def pair_rows(spacing: Spacing, given: float | None, remarks: Remarks) -> Pairing:
    """Pair each row with the one that lies one step before it."""
    intervals, series = spacing.intervals, spacing.series
    usual = _usual_step(intervals[intervals > 0])
    rates = _steady_rates(intervals, series) if spacing.rates is None else spacing.rates
    steady = ~np.isnan(rates)
    several = bool(steady.any() and np.ptp(rates[steady]) > _SAME * rates[steady].min())
    step = given or (_common_step(rates[steady]) if several else usual)

    rates = np.where(steady, rates, usual)
    strides = np.where(step < (2 - _NEAR) * rates, 1, np.round(step / rates))
    spans = np.where(steady | (strides > 1), strides * rates, step)
    misses = np.abs(spans - step) > _NEAR * step * (1 + 1e-9)
    near = (intervals > _SHORTEST * step) & (intervals < _LONGEST * step)
    back = (near & ~(several & misses)[series]).astype(np.int64)
    elapsed = intervals.copy()
    if (far := np.flatnonzero((strides > 1)[series] & (intervals > 0))).size:
        back[far], elapsed[far] = _reach_back(
            intervals, far, spans[series[far]], rates[series[far]]
        )

    interval = _described(spacing, elapsed[back > 0], step)
    _state_step(spacing, back, step, remarks)
    _name_unpaired(spacing, back, step, remarks)
    if several:
        _name_rates(spacing, rates[steady], interval, remarks)
    elif given is None:
        _point_out_irregular(intervals, step, remarks)
    return Pairing(back, interval, usual, step if several else None)


def given_step(step: float | str, in_seconds: bool) -> float:
    """Read `time_step` in the units of the times."""
    size = np.nan
    if isinstance(step, float) and not in_seconds:
        size = step
    elif isinstance(step, str) and in_seconds:
        with suppress(ValueError, OverflowError):
            size = pd.Timedelta(f"{step[:-1]}D" if step[-1:] == "d" else step).total_seconds()
    if not 0 < size < np.inf:
        form = "a duration such as '3h' or '1 day'" if in_seconds else "a positive number"
        holds = "dates or clock times" if in_seconds else "numbers"
        raise ValueError(
            f"time_step must be {form}, not {step!r}, as the time column holds {holds}."
        )
    return size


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
    step = _settled(intervals, float(np.median(intervals)))
    # Where nights and missed prompts are most of the intervals, the step is among the shorter.
    shorter = intervals[(intervals > _SHORTEST * step) & (intervals < 0.6 * step)]
    if len(shorter) > 0.2 * len(intervals):
        lower = _settled(intervals, float(np.median(shorter)))
        if np.mean(np.abs(intervals / lower - 1) < _NEAR) > 0.2:
            return lower
    return step


def _settled(intervals: Floats, step: float) -> float:
    for _ in range(3):
        step = float(np.median(intervals[intervals < _LONGEST * step]))
    return step


def _medians(intervals: Floats, series: Ints) -> Floats:
    """Give each series' median interval, or NaN if it has few."""
    spaced = np.isfinite(intervals) & (intervals > 0)
    groups = pd.Series(intervals[spaced]).groupby(series[spaced])
    medians = groups.median().where(groups.size() >= _ENOUGH)
    return np.asarray(medians.reindex(range(series.max() + 1)), dtype=np.float64)


def _steady_rates(intervals: Floats, series: Ints) -> Floats:
    """Give the interval that each series keeps, or NaN if it keeps none."""
    medians = _medians(intervals, series)
    ratio, count = intervals / medians[series], np.bincount(series, intervals > 0)
    kept = np.bincount(series, np.abs(ratio - 1) < _SAME / 2) >= 0.7 * count
    undercut = np.bincount(series, (ratio > 0) & (ratio < 1 - _NEAR)) > 0.05 * count
    return np.where(kept & ~undercut, medians, np.nan)


def _common_step(rates: Floats) -> float:
    """Choose the shortest of the rates that serves nearly all series, or else the most."""
    steps, counts = np.unique([float(f"{rate:.4g}") for rate in rates], return_counts=True)
    spans = np.maximum(np.round(steps[:, None] / steps), 1) * steps
    served = (np.abs(spans / steps[:, None] - 1) <= _NEAR) @ counts
    return float(steps[np.argmax(served >= min(_NEARLY_ALL * len(rates), served.max()))])


def _reach_back(intervals: Floats, rows: Ints, spans: Floats, rates: Floats) -> tuple[Ints, Floats]:
    """Give how far above each row the one of `spans` earlier lies, or 0, and the time between."""
    # On this clock every break is longer than any span, so that no pair crosses one.
    longest = 2 * spans.max()
    clock = np.cumsum(np.where(intervals < longest, intervals, longest))
    wanted = clock[rows] - spans
    after = np.searchsorted(clock, wanted)
    before = np.maximum(after - 1, 0)
    nearest = np.where(wanted - clock[before] < clock[after] - wanted, before, after)
    found = np.abs(clock[nearest] - wanted) < 0.49 * rates
    return (rows - nearest) * found, clock[rows] - clock[nearest]


def _unit(seconds: float) -> tuple[str, int]:
    """Choose a unit in which an interval is whole, or at least 2."""
    fitting = (u for u in _UNITS if seconds >= 2 * u[1] or abs(seconds / u[1] - 1) < 0.005)
    return next(fitting, ("s", 1))


def _described(spacing: Spacing, elapsed: Floats, step: float) -> str:
    if not len(elapsed):
        return spacing.length(step)
    low, middle, high = np.quantile(elapsed, [0, 0.5, 1]).tolist()
    if high - low <= _SAME * middle:
        return spacing.length(middle)
    per = _unit(middle)[1] if spacing.column is None else 1
    return f"about {spacing.length(middle)} (between {low / per:.3g} and {high / per:.3g})"


def _state_step(spacing: Spacing, back: Ints, step: float, remarks: Remarks) -> None:
    if spaced := int((spacing.intervals > 0).sum()):
        text = f"One step of time is {f'{step:g}' if spacing.column else spacing.length(step)}"
        if (back > 1).any():
            text += ", so that a lag passes over the rows in between"
        if odd := spaced - np.count_nonzero(back):
            text += f"; {odd:,} of {counted(spaced, 'interval')} between rows are not one step"
            text += ", and no lag crosses them"
        remarks.add(f"{text}.")


def _name_unpaired(spacing: Spacing, back: Ints, step: float, remarks: Remarks) -> None:
    """Name the subjects who have many rows, but next to none that lie one step apart."""
    intervals, series = spacing.intervals, spacing.series
    count = np.bincount(series, intervals > 0)
    lost: Bools = (count >= _ENOUGH) & (np.bincount(series, back > 0) < 0.05 * count)
    if lost.any():
        whose = list(dict.fromkeys(spacing.subjects[i] for i in np.flatnonzero(lost)))
        theirs = _usual_step(intervals[lost[series] & (intervals > 0)])
        remarks.add(
            f"A lag stands for {spacing.length(step)}, but {counted(len(whose), 'subject')} "
            f"({listing(whose, 3)}) had a sampling interval of {spacing.length(theirs)}, so a fit "
            "with lags cannot use those rows. To use them, set time_step "
            f"({spacing.option(theirs)}).",
            loud=True,
        )


def _name_rates(spacing: Spacing, rates: Floats, interval: str, remarks: Remarks) -> None:
    sizes, counts = np.unique([float(f"{rate:.3g}") for rate in rates], return_counts=True)
    shown = (f"{spacing.length(s)} in {n:,}" for s, n in zip(sizes[:6], counts, strict=False))
    remarks.add(
        f"The sampling interval differs between the series ({', '.join(shown)}"
        f"{', ...' * (len(sizes) > 6)}). For all of them a lag stands for {interval}, and passes "
        "over any rows in between; time_step (--time-step) sets the interval.",
        loud=True,
    )


def _point_out_irregular(intervals: Floats, step: float, remarks: Remarks) -> None:
    borderline = (intervals > 1.25 * step) & (intervals < 1.75 * step)
    if borderline.sum() > max(0.1 * (intervals > 0).sum(), 10):
        remarks.add(
            "The times are too irregular to tell a long interval from a missed prompt, so lags "
            "may lose rows. Give the prompt's number as time (--time), or the planned interval "
            "as time_step (--time-step).",
            loud=True,
        )
