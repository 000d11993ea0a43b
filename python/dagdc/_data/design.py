"""Decide which rows enter the model, and lay them out with their lags."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.columns import Columns
from dagdc._data.constants import BATCH_CELLS, SMALLEST
from dagdc._data.constants import MIN_ROWS as MIN_ROWS
from dagdc._data.cuts import Cuts
from dagdc._data.prepare import Treated, daily_items, treat
from dagdc._data.prepare.values import transformed
from dagdc._data.recipe import Recipe
from dagdc._data.stacking import offsets_of
from dagdc._types import Bools, Floats, Ints

EMPTY = "all values missing"
PARTLY_MISSING = "some values missing"
SPIKE = "a spike"
NO_PAST = "no preceding row for the lag"


@dataclass(frozen=True)
class Design:
    """The prepared rows to be explained, each with its predictors."""

    cohort: Cohort  # the variables as given, after any logarithm or arcsinh
    cuts: Cuts
    treated: Treated  # its subjects are the parts
    recipe: Recipe
    columns: Columns
    # (rows, 1 + lags) positions among the treated rows: each row to be explained, and its past.
    # None if that is every row, with no past.
    sources: Ints | None
    daily: dict[int, Ints]  # the same for each daily item, with -1 where it has no answer
    part_lengths: Ints  # (S,) usable rows; a part with under MIN_ROWS has none explained
    dropped: dict[str, Ints]  # reason -> (n,) rows
    missing_cells: int

    @cached_property
    def lengths(self) -> Ints:
        """The usable rows of each of the n subjects."""
        return self.cuts.by_subject(self.part_lengths, len(self.cohort))

    @property
    def part_offsets(self) -> Ints:
        """Where each part begins among the rows to be explained."""
        return offsets_of(self.part_lengths * (self.part_lengths >= MIN_ROWS))

    @cached_property
    def totals(self) -> tuple[Floats, ...]:
        """The (S, d) counts, means, squares and ranges of each part's recorded values."""
        return _core.describe_columns(self.treated.recorded._rows, self.cuts.offsets, 1)

    @cached_property
    def sums(self) -> tuple[Floats, Floats]:
        """The (S, d) sums and counts of each part's recorded values, apart from spikes."""
        treated, (seen, means, _, _) = self.treated, self.totals
        if treated.wild_cells is not None:
            tame = np.where(np.isnan(treated.cohort._rows), np.nan, treated.recorded._rows)
            seen, means, _, _ = _core.describe_columns(tame, self.cuts.offsets, 1)
        return np.where(seen > 0, seen * means, 0), seen

    @cached_property
    def means(self) -> Floats:
        """Their means; NaN where a variable was never observed."""
        sums, seen = self.sums
        return sums / np.where(seen > 0, seen, np.nan)

    def part_of(self, rows: Ints) -> Ints:
        """Give the part of some treated rows."""
        return np.searchsorted(self.cuts.offsets, rows, side="right") - 1

    def batches(
        self, values: Floats | None = None, *, by_part: bool = False
    ) -> Iterator[tuple[Floats, Ints]]:
        """Yield (rows, offsets) for runs of subjects or parts, skipping those with too few rows.

        `values` holds others to lay out in place of the treated ones.
        """
        values = self.treated.cohort._rows if values is None else values
        lengths = self.part_lengths if by_part else self.lengths
        offsets = offsets_of(lengths[lengths >= MIN_ROWS])
        if self.sources is None:
            yield values, offsets
            return
        width, first = len(self.columns), 0
        while first < len(offsets) - 1:
            reach = np.searchsorted(offsets, offsets[first] + BATCH_CELLS // width, side="right")
            last = max(int(reach) - 1, first + 1)
            start, stop = offsets[first], offsets[last]
            rows = values.take(self.sources[start:stop], axis=0)
            if self.columns.lags and self.cohort._timeline.targets is not None:
                # Each part has lost its level, but an earlier row acts by the value that it had.
                levels = self.means[self.part_of(self.sources[start:stop])]
                rows += np.nan_to_num(levels - levels[:, :1]) * bool(self.recipe.center)
            for j, own in self.daily.items():
                rows[..., j] = np.where(own[start:stop] < 0, np.nan, values[own[start:stop], j])
            yield rows.reshape(-1, width), offsets[first : last + 1] - start
            first = last


def lay_out(cohort: Cohort, recipe: Recipe, threads: int = 1) -> Design:
    """Prepare the rows, and sort every one into used or dropped for a reason."""
    cohort, covariates = transformed(cohort, recipe)
    answers = daily_items.once(cohort, recipe)
    cuts = Cuts.of(answers, keep_empty=recipe.version < 3)
    treated = treat(cuts.apply(answers), cuts.gather(covariates), cuts, recipe, threads)
    columns = Columns.lagged(cohort.variables, recipe.lags, recipe.daily)
    across = _earlier_across(answers, cuts) if recipe.lags else None
    sources, lengths, lost, missing_cells = _usable_rows(
        treated, cuts, recipe, ~columns.is_daily, across
    )
    daily = {
        j: daily_items.sources(treated.recorded, recipe, j, sources[:, 0])
        for j in np.flatnonzero(columns.is_daily).tolist()
        if sources is not None
    }

    dropped = {reason: cuts.by_subject(rows, len(cohort)) for reason, rows in lost.items()}
    empty = np.diff(cohort._offsets) - cuts.by_subject(np.diff(cuts.offsets), len(cohort))
    if empty.any():
        dropped = {EMPTY: empty + dropped.pop(EMPTY, 0)} | dropped
        missing_cells += int(empty.sum()) * len(cohort.variables)
    return Design(
        cohort, cuts, treated, recipe, columns, sources, daily, lengths, dropped, missing_cells
    )


def _usable_rows(
    treated: Treated, cuts: Cuts, recipe: Recipe, expected: Bools, across: Ints | None
) -> tuple[Ints | None, Ints, dict[str, Ints], int]:
    """Give the sources, each part's usable and dropped rows, and the number of missing cells.

    `expected` marks the variables that every row should hold.
    """
    rows, offsets = treated.cohort._rows, cuts.offsets
    lengths: Ints = np.diff(offsets)
    removed = treated.smooth_terms + treated.covariate_terms
    complete = not np.isnan(rows.min(initial=0))
    if complete and not recipe.lags and (lengths - removed).min() >= MIN_ROWS:
        return None, lengths, {}, 0

    keep = np.ones(len(rows), dtype=bool)
    dropped = {}

    def drop(reason: str, mask: Bools) -> None:
        hit = np.flatnonzero(mask & keep)
        dropped[reason] = np.diff(np.searchsorted(hit, offsets))
        lengths[:] -= dropped[reason]
        keep[hit] = False

    missing_cells = 0
    if not complete:
        gaps = np.count_nonzero(np.isnan(treated.recorded._rows) & expected, axis=1)
        missing_cells = int(gaps.sum())
        drop(EMPTY, gaps == expected.sum())
        if recipe.missing == "drop":
            drop(PARTLY_MISSING, gaps > 0)
        if treated.wild_rows is not None:
            blanks = np.count_nonzero(np.isnan(rows) & expected, axis=1)
            drop(SPIKE, blanks >= (1 if recipe.missing == "drop" else expected.sum()))
    sources = [np.arange(len(rows))]
    if recipe.lags:
        earlier = earlier_rows(treated.cohort) if across is None else across
        earlier = np.r_[np.where(keep[earlier], earlier, -1), -1]
        for _ in range(recipe.lags):
            sources.append(earlier[sources[-1]])
        drop(NO_PAST, sources[-1] < 0)
    if (used_up := (lengths >= MIN_ROWS) & (lengths - removed < MIN_ROWS)).any():
        drop("too few rows for the trend, runs or covariates", used_up.repeat(np.diff(offsets)))
    short = np.repeat(lengths < MIN_ROWS, np.diff(offsets))
    if cuts.occasion is not None:
        drop("too few rows on the occasion", short)
    return np.column_stack(sources)[keep & ~short], lengths, dropped, missing_cells


def earlier_rows(cohort: Cohort) -> Ints:
    """Give the position of the row that lies one step before each, or -1 if none does."""
    timeline, offsets = cohort._timeline, cohort._offsets
    back = timeline.follows if timeline.back is None else timeline.back
    earlier: Ints = np.arange(int(offsets[-1])) - (1 if back is None else back)
    if back is not None:
        earlier[back == 0] = -1
    earlier[earlier < offsets[:-1].repeat(np.diff(offsets))] = -1
    return earlier


def _earlier_across(cohort: Cohort, cuts: Cuts) -> Ints | None:
    """Give the same among the parts' rows, if a row's past may have had other targets."""
    if cohort._timeline.targets is None or cuts.rows is None:
        return None
    places = np.full(len(cohort._rows) + 1, -1)
    places[cuts.rows] = np.arange(len(cuts.rows))
    return places[earlier_rows(cohort)[cuts.rows]]


def spreads(rows: Floats, offsets: Ints, threads: int) -> Floats:
    """Give each subject's range in each column, or a lower bound where that is plainly enough.

    The result is 0 for a constant column and NaN for one that is never observed.
    """
    starts = offsets[:-1]
    spread: Floats = np.abs(rows[starts] - rows[offsets[1:] - 1])
    if not spread.min() >= SMALLEST:
        spread = _core.describe_columns(rows, offsets, threads)[3]
    return spread
