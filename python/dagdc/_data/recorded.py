"""How each subject's variables were recorded: their levels, their spreads and what is missing."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dagdc._data.design import Design
from dagdc._data.recipe import Recipe
from dagdc._types import Floats, Ints

_QUANTILES, _MOST_ROWS = 500, 20_000  # an answer that 1 in 500 gives is kept; a time budget
_BATCH_CELLS = 1 << 17  # what a processor's cache holds


@dataclass(frozen=True, eq=False)
class Recorded:
    """Of the u usable subjects, after any log or arcsinh but before all other preparation."""

    means: Floats  # (u, d) NaN where a variable was never observed
    spreads: Floats  # (u, d) standard deviations within the occasions
    lengths: Ints  # (u,) rows, the empty ones too
    answered: Ints  # (u,) rows with some value
    gaps: Floats  # (u, d) the share of those that lack the variable
    quantiles: dict[str, Floats]  # of each ordinal variable, over all subjects; real values

    @classmethod
    def of(cls, design: Design, used: Ints) -> "Recorded":
        """Go through the rows once."""
        cohort = design.cohort
        rows, offsets = design.cuts.gather(cohort._rows), design.cuts.offsets
        assert rows is not None
        batch = offsets[:-1] * rows.shape[1] // _BATCH_CELLS
        edges = [*np.flatnonzero(np.diff(batch, prepend=-1)), len(batch)]
        parts = [
            _sums(rows[offsets[a] : offsets[b]], np.diff(offsets[a : b + 1]))
            for a, b in pairwise(edges)
        ]
        subjects, first = np.unique(design.cuts.owner, return_index=True)
        sums, squares, counts, freedom, answered = (
            np.add.reduceat(np.concatenate(each), first)[np.searchsorted(subjects, used)]
            for each in zip(*parts, strict=True)
        )
        means = sums / np.where(counts, counts, np.nan)
        spreads = np.sqrt(squares / np.where(freedom, freedom, np.nan))

        quantiles, shares = {}, (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        for name, values in zip(cohort.variables.tolist(), rows.T, strict=True):
            if name in design.recipe.ordinal:
                values = values[~np.isnan(values)]
                values = np.sort(values[:: 1 + len(values) // _MOST_ROWS])
                quantiles[name] = values[(shares * len(values)).astype(int)]
        gaps = 1 - counts / answered[:, None]
        return cls(means, spreads, np.diff(cohort._offsets)[used], answered, gaps, quantiles)


def as_given(rows: Floats, recipe: Recipe) -> Floats:
    """Undo any log or arcsinh."""
    if recipe.arcsinh:
        return np.sinh(rows) * recipe.arcsinh
    return np.exp(rows) if recipe.log else rows


def _sums(rows: Floats, lengths: Ints) -> tuple[Floats, Floats, Ints, Ints, Ints]:
    """Give each part's sums, squares about its means, values, freedom, and rows with a value."""
    starts, counts, answered = np.cumsum(lengths) - lengths, lengths[:, None], lengths
    if is_gapped := (missing := np.isnan(rows)).any():
        counts = np.add.reduceat(~missing, starts, dtype=np.int64)
        answered = np.add.reduceat(~missing.all(axis=1), starts, dtype=np.int64)
        rows = np.where(missing, 0, rows)
    sums = np.add.reduceat(rows, starts)
    squares = np.square(rows - (sums / counts.clip(1)).repeat(lengths, axis=0))
    if is_gapped:
        squares[missing] = 0
    counts = np.broadcast_to(counts, sums.shape)
    return sums, np.add.reduceat(squares, starts), counts, (counts - 1).clip(0), answered
