"""How each subject's variables were recorded: their levels, their spreads and what is missing."""

from dataclasses import dataclass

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
    spreads: Floats  # (u, d) standard deviations
    lengths: Ints  # (u,) rows, the empty ones too
    answered: Ints  # (u,) rows with some value
    gaps: Floats  # (u, d) the share of those that lack the variable
    quantiles: dict[str, Floats]  # of each ordinal variable, over all subjects; real values

    @classmethod
    def of(cls, design: Design, used: Ints) -> "Recorded":
        """Go through the rows once."""
        cohort = design.treated.recorded
        rows, offsets, lengths = cohort._rows, cohort._offsets, np.diff(cohort._offsets)
        present = np.flatnonzero(lengths)
        batch = offsets[present] * rows.shape[1] // _BATCH_CELLS
        parts = [
            _described(rows[offsets[some[0]] : offsets[some[-1] + 1]], lengths[some])
            for some in np.split(present, np.flatnonzero(np.diff(batch)) + 1)
        ]
        at = np.searchsorted(present, used)
        means, spreads, counts, answered = (np.concatenate(x)[at] for x in zip(*parts, strict=True))

        quantiles, shares = {}, (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        for name, values in zip(cohort.variables.tolist(), rows.T, strict=True):
            if name in design.recipe.ordinal:
                values = values[~np.isnan(values)]
                values = np.sort(values[:: 1 + len(values) // _MOST_ROWS])
                quantiles[name] = values[(shares * len(values)).astype(int)]
        gaps = 1 - counts / answered[:, None]
        return cls(means, spreads, lengths[used], answered, gaps, quantiles)


def as_given(rows: Floats, recipe: Recipe) -> Floats:
    """Undo any log or arcsinh."""
    if recipe.arcsinh:
        return np.sinh(rows) * recipe.arcsinh
    return np.exp(rows) if recipe.log else rows


def _described(rows: Floats, lengths: Ints) -> tuple[Floats, Floats, Ints, Ints]:
    starts, counts, answered = np.cumsum(lengths) - lengths, lengths[:, None], lengths
    if is_gapped := (missing := np.isnan(rows)).any():
        counts = np.add.reduceat(~missing, starts, dtype=np.int64)
        answered = np.add.reduceat(~missing.all(axis=1), starts, dtype=np.int64)
        rows = np.where(missing, 0, rows)
    means = np.add.reduceat(rows, starts) / np.where(counts, counts, np.nan)
    squares = np.square(rows - means.repeat(lengths, axis=0))
    if is_gapped:
        squares[missing] = 0
    spreads = np.sqrt(np.add.reduceat(squares, starts) / np.where(counts > 1, counts - 1, np.nan))
    return means, spreads, np.broadcast_to(counts, means.shape), answered
