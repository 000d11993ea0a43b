"""The subjects' rows in the units of their moments. Unlike a line, a curve must see the rows."""

from dataclasses import dataclass, replace

import numpy as np

from dagdc._data import Design, Segments
from dagdc._data.row_sample import RowSample, sample_rows, spaced
from dagdc._data.stacking import offsets_of
from dagdc._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Some subjects' rows, one subject after another."""

    values: Floats  # (rows, p) NaN where a value is missing, or a subject's column is constant
    offsets: Ints

    @classmethod
    def of(cls, segments: Segments, subjects: Ints | None = None, longest: int = 2**62) -> "Rows":
        """Read the first `longest` rows of the subjects, who must all be in the row sample."""
        assert segments.row_sample is not None
        chosen = slice(None) if subjects is None else subjects
        starts, ends = segments.row_sample.bounds[chosen].T
        offsets = offsets_of(lengths := np.minimum(ends - starts, longest))
        at = np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(lengths)
        rows = cls(segments.row_sample.rows.take(at, axis=0), offsets)
        values, variances = rows.values, segments.gram.diagonal(axis1=1, axis2=2)[chosen]
        if segments.recipe.center:
            values -= rows.each(rows.means(values))
        if not segments.recipe.keeps_units:
            values *= rows.each(np.sqrt(variances / np.maximum(rows.means(values**2), 1e-300)))
        if not variances.all():
            values[rows.each(variances) == 0] = np.nan
        return rows

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Ints:
        """Each subject's number of rows."""
        return np.diff(self.offsets)

    def sums(self, values: Floats) -> Floats:
        """Add up each subject's rows of some values."""
        return np.add.reduceat(values, self.offsets[:-1], dtype=float)

    def means(self, values: Floats) -> Floats:
        """Average each subject's rows of some values, without those that are missing."""
        if not np.isnan(sums := self.sums(values)).any():
            return sums / self.lengths[:, None]
        seen = ~np.isnan(values)
        return self.sums(np.where(seen, values, 0)) / np.maximum(self.sums(1.0 * seen), 1)

    def each(self, per_subject: Floats) -> Floats:
        """Repeat each subject's values for all of its rows."""
        return per_subject.repeat(self.lengths, axis=0)

    def halved(self) -> "Rows":
        """Take each subject's first and second half as two subjects."""
        middles = self.offsets[:-1] + self.lengths // 2
        return Rows(self.values, np.sort(np.append(self.offsets, middles)))

    def row_sample(self, values: Floats) -> RowSample:
        """Hand other values of these rows to the linear stages."""
        return RowSample(values, np.column_stack([self.offsets[:-1], self.offsets[1:]]))


def with_all_rows(segments: Segments, design: Design) -> Segments:
    """Give a problem a row sample that leaves out no row."""
    return replace(segments, row_sample=sample_rows(design, segments.sample.used, None))


def sample(segments: Segments, subjects: Ints, most: int, fewest: int) -> tuple[Ints, Rows]:
    """Read about `most` rows of evenly spaced subjects, and of `fewest` however long they are."""
    assert segments.row_sample is not None
    starts, ends = segments.row_sample.bounds[subjects].T
    lengths = ends - starts
    if (total := int(lengths.sum())) <= most and lengths.all():
        return subjects, Rows.of(segments, subjects)
    shown = subjects[lengths > 0]
    chosen = spaced(shown, max(most * len(shown) // total, fewest))
    return chosen, Rows.of(segments, chosen, most // min(len(chosen), fewest))
