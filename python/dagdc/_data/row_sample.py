"""A bounded part of the rows, for evidence that second moments do not hold."""

from dataclasses import dataclass

import numpy as np

from dagdc._data import constants as c
from dagdc._data.design import MIN_ROWS, Design
from dagdc._data.stacking import offsets_of
from dagdc._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class RowSample:
    """The first rows of each subject or, in a huge cohort, of some subjects."""

    rows: Floats  # (rows, p); NaN is missing
    bounds: Ints  # (u, 2) where each subject's rows start and end; equal if it has none

    def take(self, subjects: Ints) -> "RowSample":
        """Choose some of the subjects, without copying a row; repeats are allowed."""
        return RowSample(self.rows, self.bounds[subjects])

    def reordered(self, order: Ints) -> "RowSample":
        """List the predictors in another order."""
        return RowSample(self.rows.take(order, axis=1), self.bounds)


def sample_rows(design: Design, used: Ints, order: Ints | None) -> RowSample:
    """Keep rows of the `used` subjects. If not all fit, those kept lie evenly along `order`.

    Without an order all rows are kept.
    """
    room = c.BATCH_CELLS // len(design.columns)
    lengths = _undisturbed(design)[used]
    if order is not None and lengths.sum() > room:
        lengths = np.minimum(lengths, max(c.AMPLE_ROWS, room // len(used)))
        chosen = spaced(order, int(room / lengths.mean()))
        lengths = np.where(np.isin(np.arange(len(used)), chosen), lengths, 0)
    return first_rows(design, used, lengths)


def first_rows(design: Design, used: Ints, most: Ints) -> RowSample:
    """Keep up to so many rows of each of the `used` subjects."""
    lengths = np.minimum(_undisturbed(design)[used], most)
    wanted = np.zeros_like(design.lengths)
    wanted[used] = lengths
    wanted = wanted[design.lengths >= MIN_ROWS]  # the subjects that the batches hold
    parts = []
    for rows, offsets in design.batches():
        counts, wanted = np.split(wanted, [len(offsets) - 1])
        if counts.sum() < len(rows):
            shifts = offsets[:-1] - offsets_of(counts)[:-1]
            rows = rows[np.arange(counts.sum()) + shifts.repeat(counts)]
        parts.append(rows)
    ends = np.cumsum(lengths)
    rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return RowSample(rows, np.column_stack([ends - lengths, ends]))


def _undisturbed(design: Design) -> Ints:
    """Count each subject's usable rows up to the first part that has a target."""
    cuts = design.cuts
    if cuts.targets is None:
        return design.lengths
    lengths = design.part_lengths * (design.part_lengths >= MIN_ROWS)
    hit = np.cumsum(cuts.targets.any(axis=1))
    is_early = hit == np.r_[0, hit][np.searchsorted(cuts.owner, cuts.owner)]
    return cuts.by_subject(lengths * is_early, len(design.cohort))


def spaced(items: Ints, most: int) -> Ints:
    """Return all the items, or so many of them at even steps."""
    return items if len(items) <= most else items[np.arange(most) * len(items) // most]
