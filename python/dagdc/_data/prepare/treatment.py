"""Follow a recipe: transform, score, remove the level, and blank the spikes."""

from dataclasses import dataclass

import numpy as np

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.cuts import Cuts
from dagdc._data.prepare import cycles, scales, spikes, trends
from dagdc._data.recipe import Recipe
from dagdc._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Treated:
    """A cohort's variables after the preparation, and what it did to them."""

    cohort: Cohort  # an ordinal variable holds its normal scores, and a spike NaN
    recorded: Cohort  # the variables before all but the logarithm or arcsinh
    smooth_terms: Floats  # (n,) run means and terms of trends removed, beside the subject's mean
    covariate_terms: Floats  # (n,)
    covariates: Floats | None = None  # those that were removed, the cycles' terms among them
    hermite: Floats | None = None  # (n, d, terms) of the scores, if any variable is ordinal
    scores: Floats | None = None  # the rows before anything was removed, if so and if anything was
    wild_rows: Bools | None = None
    wild_cells: Bools | None = None


def treat(
    recorded: Cohort, covariates: Floats | None, cuts: Cuts, recipe: Recipe, threads: int
) -> Treated:
    """Prepare the transformed rows of a cohort whose subjects are the parts."""
    covariates = cycles.with_covariates(recorded, covariates, recipe)
    scores, hermite = scales.score(recorded, recipe, threads)
    rows, smooth, others = trends.remove(recorded, scores, covariates, recipe, threads)
    wild_rows = wild_cells = None
    if (marks := spikes.find(recorded, rows, recipe, threads)) is not None:
        # Once more, so that the spikes shape neither the scores nor the trends.
        tame = recorded._with_rows(np.where(marks > 0, np.nan, recorded._rows))
        scores, hermite = scales.score(tame, recipe, threads)
        rows, smooth, others = trends.remove(tame, scores, covariates, recipe, threads)
        wild_rows, wild_cells = marks[:, 0] == spikes.WILD_ROW, marks == spikes.WILD_CELL
    if cuts.occasion is not None and recipe.center and rows is scores:
        # A subject's rows are also read together, and must then not show the parts' levels.
        scores = rows = _core.remove_trends(rows, cuts.offsets, None, 0, threads)[0]
    return Treated(
        recorded._with_rows(rows),
        recorded,
        smooth,
        others,
        covariates,
        hermite,
        scores if hermite is not None and rows is not scores else None,
        wild_rows,
        wild_cells,
    )
