"""Decide which rows enter the model, and lay them out with their lags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dagdc._data.cohort import Cohort
from dagdc._data.columns import Columns
from dagdc._data.recipe import Recipe
from dagdc._data.stacking import offsets_of
from dagdc._types import Bools, Floats, Ints

# The solver multiplies moments, so the data's fourth powers must stay within float64.
LARGEST, SMALLEST = 1e60, 1e-60
MIN_ROWS = 3
NO_PAST = "no preceding row for the lag"
_BATCH_CELLS = 1 << 22  # rows that need a transform or lags are copied 32 MB at a time


@dataclass(frozen=True)
class Design:
    """The rows to be explained, each with its predictors."""

    cohort: Cohort
    recipe: Recipe
    columns: Columns
    targets: Ints | None  # positions of the rows in the cohort; None for all
    lengths: Ints  # (n,) usable rows of each subject; under MIN_ROWS, none is a target
    dropped: dict[str, Ints]  # reason -> (n,) rows
    missing_cells: int

    def batches(self) -> Iterator[tuple[Floats, Ints]]:
        """Yield (rows, offsets) for runs of subjects, skipping those with too few rows."""
        source = self.cohort._rows
        if self.targets is None and not self.recipe.log:
            yield source, self.cohort._offsets
            return
        offsets = offsets_of(self.lengths[self.lengths >= MIN_ROWS])
        width = len(self.columns)
        first = 0
        while first < len(offsets) - 1:
            reach = np.searchsorted(offsets, offsets[first] + _BATCH_CELLS // width, side="right")
            last = max(int(reach) - 1, first + 1)
            start, stop = offsets[first], offsets[last]
            at = np.arange(start, stop) if self.targets is None else self.targets[start:stop]
            rows = source.take(at[:, None] - np.arange(1 + self.columns.lags), axis=0).reshape(
                -1, width
            )
            yield (
                np.log(rows, out=rows) if self.recipe.log else rows,
                offsets[first : last + 1] - start,
            )
            first = last


def lay_out(cohort: Cohort, recipe: Recipe) -> Design:
    """Check the values, and sort every row into used or dropped for a reason."""
    rows, offsets = cohort._rows, cohort._offsets
    lengths = offsets[1:] - offsets[:-1]
    lags, missing = int(recipe.lags), recipe.missing
    columns = Columns.lagged(cohort.variables, lags)
    complete = _check_values(cohort, recipe.log, missing)
    if complete and not lags and lengths.min() >= MIN_ROWS:
        return Design(cohort, recipe, columns, None, lengths, {}, 0)

    keep = np.ones(len(rows), dtype=bool)
    dropped = {}

    def drop(reason: str, mask: Bools) -> None:
        hit = np.flatnonzero(mask & keep)
        dropped[reason] = np.diff(np.searchsorted(hit, offsets))
        keep[hit] = False

    missing_cells = 0
    if not complete:
        gaps = np.count_nonzero(np.isnan(rows), axis=1)
        missing_cells = int(gaps.sum())
        drop("all values missing", gaps == rows.shape[1])
        if missing == "drop":
            drop("some values missing", gaps > 0)
    if lags:
        drop(NO_PAST, _run_lengths(cohort, keep) < lags)
    lengths = lengths - sum(dropped.values())
    keep &= np.repeat(lengths >= MIN_ROWS, np.diff(offsets))
    return Design(cohort, recipe, columns, np.flatnonzero(keep), lengths, dropped, missing_cells)


def _run_lengths(cohort: Cohort, present: Bools) -> Ints:
    """Count, for each row, the unbroken run of present rows that leads up to it."""
    linked = np.zeros(len(present) + 1, dtype=bool)
    linked[1:] = present
    linked[cohort._offsets] = False
    follows = cohort._timeline.follows
    linked = linked[:-1] if follows is None else linked[:-1] & follows
    position = np.arange(len(present), dtype=np.int64)
    return position - np.maximum.accumulate(np.where(linked, 0, position))


def _check_values(cohort: Cohort, log: bool, missing: str) -> bool:
    """Refuse values that cannot be modelled. Return whether no value is missing."""
    rows = cohort._rows
    if not rows.size:
        return True

    def refuse(mask: Bools, problem: str) -> None:
        row, column = divmod(int(mask.argmax()), rows.shape[1])
        raise ValueError(f"{cohort._cell(row, column)}: {rows[row, column]:g} {problem}")

    low, high = rows.min(), rows.max()
    complete = not np.isnan(low)
    if not complete:
        if missing == "error":
            refuse(np.isnan(rows), "is a missing value. Set missing to 'em' or 'drop' to go on.")
        low, high = np.fmin.reduce(rows, axis=None), np.fmax.reduce(rows, axis=None)
    if low == -np.inf or high == np.inf:
        refuse(np.isinf(rows), "is infinite. Correct the value, or mark it missing (NaN).")
    if log and low <= 0:
        refuse(rows <= 0, "has no logarithm. Shift the column, or do without the log transform.")
    if not log and max(-low, high) > LARGEST:
        refuse(np.abs(rows) > LARGEST, f"is too large (the limit is {LARGEST:g}). Rescale it.")
    return complete


def spreads(rows: Floats, offsets: Ints) -> Floats:
    """Give each subject's range in each column, or a lower bound where that is plainly enough.

    The result is 0 for a constant column and NaN for one that is never observed.
    """
    starts = offsets[:-1]
    spread: Floats = np.abs(rows[starts] - rows[offsets[1:] - 1])
    if not spread.min() >= SMALLEST:
        spread = np.fmax.reduceat(rows, starts) - np.fmin.reduceat(rows, starts)
    return spread
