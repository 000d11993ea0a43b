"""Decide which rows enter the model, and lay them out with their lags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dagdc._data.cohort import Cohort
from dagdc._data.columns import Columns
from dagdc._data.prepare import Treated, treat
from dagdc._data.prepare.values import SMALLEST
from dagdc._data.recipe import Recipe
from dagdc._data.stacking import offsets_of
from dagdc._types import Bools, Floats, Ints

MIN_ROWS = 3
SPIKE = "a spike"
NO_PAST = "no preceding row for the lag"
_BATCH_CELLS = 1 << 22  # rows with lags are copied 32 MB at a time


@dataclass(frozen=True)
class Design:
    """The prepared rows to be explained, each with its predictors."""

    treated: Treated
    recipe: Recipe
    columns: Columns
    targets: Ints | None  # positions of the rows in the cohort; None for all
    lengths: Ints  # (n,) usable rows of each subject; under MIN_ROWS, none is a target
    dropped: dict[str, Ints]  # reason -> (n,) rows
    missing_cells: int

    @property
    def cohort(self) -> Cohort:
        """The variables' prepared rows, dropped ones included."""
        return self.treated.cohort

    def batches(self, source: Floats | None = None) -> Iterator[tuple[Floats, Ints]]:
        """Yield (rows, offsets) for runs of subjects, skipping those with too few rows.

        `source` holds other values to lay out in place of the prepared ones.
        """
        source = self.cohort._rows if source is None else source
        if self.targets is None:
            yield source, self.cohort._offsets
            return
        offsets = offsets_of(self.lengths[self.lengths >= MIN_ROWS])
        width = len(self.columns)
        first = 0
        while first < len(offsets) - 1:
            reach = np.searchsorted(offsets, offsets[first] + _BATCH_CELLS // width, side="right")
            last = max(int(reach) - 1, first + 1)
            start, stop = offsets[first], offsets[last]
            at = self.targets[start:stop, None] - np.arange(1 + self.columns.lags)
            yield source.take(at, axis=0).reshape(-1, width), offsets[first : last + 1] - start
            first = last


def lay_out(cohort: Cohort, recipe: Recipe, threads: int = 1) -> Design:
    """Prepare the rows, and sort every one into used or dropped for a reason."""
    treated = treat(cohort, recipe, threads)
    cohort, lags = treated.cohort, recipe.lags
    rows, offsets = cohort._rows, cohort._offsets
    columns = Columns.lagged(cohort.variables, lags)
    lengths: Ints = np.diff(offsets)
    removed = treated.smooth_terms + treated.covariate_terms
    complete = not np.isnan(rows.min(initial=0))
    if complete and not lags and (lengths - removed).min() >= MIN_ROWS:
        return Design(treated, recipe, columns, None, lengths, {}, 0)

    keep = np.ones(len(rows), dtype=bool)
    dropped = {}

    def drop(reason: str, mask: Bools) -> None:
        hit = np.flatnonzero(mask & keep)
        dropped[reason] = np.diff(np.searchsorted(hit, offsets))
        keep[hit] = False

    missing_cells = 0
    if not complete:
        gaps = np.count_nonzero(np.isnan(treated.recorded._rows), axis=1)
        missing_cells = int(gaps.sum())
        drop("all values missing", gaps == rows.shape[1])
        if recipe.missing == "drop":
            drop("some values missing", gaps > 0)
        if treated.wild_rows is not None:
            blanks = np.count_nonzero(np.isnan(rows), axis=1)
            drop(SPIKE, blanks >= (1 if recipe.missing == "drop" else rows.shape[1]))
    if lags:
        drop(NO_PAST, _run_lengths(cohort, keep) < lags)
    for count in dropped.values():
        lengths -= count
    if (used_up := (lengths >= MIN_ROWS) & (lengths - removed < MIN_ROWS)).any():
        drop("too few rows for the trend, runs or covariates", used_up.repeat(np.diff(offsets)))
        lengths[used_up] = 0
    keep &= np.repeat(lengths >= MIN_ROWS, np.diff(offsets))
    return Design(treated, recipe, columns, np.flatnonzero(keep), lengths, dropped, missing_cells)


def _run_lengths(cohort: Cohort, present: Bools) -> Ints:
    """Count, for each row, the unbroken run of present rows that leads up to it."""
    linked = np.zeros(len(present) + 1, dtype=bool)
    linked[1:] = present
    linked[cohort._offsets] = False
    follows = cohort._timeline.follows
    linked = linked[:-1] if follows is None else linked[:-1] & follows
    position = np.arange(len(present), dtype=np.int64)
    return position - np.maximum.accumulate(np.where(linked, 0, position))


def spreads(rows: Floats, offsets: Ints) -> Floats:
    """Give each subject's range in each column, or a lower bound where that is plainly enough.

    The result is 0 for a constant column and NaN for one that is never observed.
    """
    starts = offsets[:-1]
    spread: Floats = np.abs(rows[starts] - rows[offsets[1:] - 1])
    if not spread.min() >= SMALLEST:
        spread = np.fmax.reduceat(rows, starts) - np.fmin.reduceat(rows, starts)
    return spread
