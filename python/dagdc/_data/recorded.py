"""How each subject's variables were recorded: their levels, their spreads and what is missing."""

from dataclasses import dataclass

import numpy as np

from dagdc import _core
from dagdc._data.design import Design
from dagdc._data.recipe import Recipe
from dagdc._types import Floats, Ints

_QUANTILES, _MOST_ROWS = 500, 20_000  # an answer that 1 in 500 gives is kept; a time budget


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
        # The design has blanked the copies of a daily item's answer.
        totals = _core.describe_columns(rows, offsets, 1) if design.daily else design.totals
        seen, levels, around, _ = totals
        parts = (
            np.where(seen > 0, seen * levels, 0),
            around,
            seen,
            (seen - 1).clip(0),
            np.diff(offsets),
        )
        subjects, first = np.unique(design.cuts.owner, return_index=True)
        sums, squares, counts, freedom, answered = (
            np.add.reduceat(each, first)[np.searchsorted(subjects, used)] for each in parts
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
