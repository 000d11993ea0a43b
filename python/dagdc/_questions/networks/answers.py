"""The moments of the variables as they were answered, from which the networks are estimated."""

from functools import partial

import numpy as np

from dagdc._data import Cohort, Design, Recipe, lay_out, summarise
from dagdc._data.messages import held_back
from dagdc._questions.networks import constants
from dagdc._result import Fit
from dagdc._result.fit import Deferred
from dagdc._result.series import AsAnswered
from dagdc._types import Floats, Ints


def as_answered(fit: Fit, design: Design) -> AsAnswered | Deferred | None:
    """Arrange to take the moments again without the preparation, if that changed anything."""
    cohort, rows = design.cohort, design.cohort._rows
    if are_unchanged(design) and not (fit.is_curved or fit.segments is None):
        return AsAnswered(None, None, np.ones(fit.columns.d))
    if not are_worth_taking(fit.recipe, fit.columns.d, len(rows)):
        return None
    how = plain(fit.recipe), fit.sample.used, fit.threads
    if rows.size > constants.MOST_KEPT_CELLS:
        return moments(cohort, *how)
    # A copy, since the rows may be the user's own array.
    return Deferred(AsAnswered, partial(moments, cohort._with_rows(rows.copy()), *how))


def are_unchanged(design: Design) -> bool:
    """Tell whether the preparation did no more than centre the answers."""
    recipe, treated = design.recipe, design.treated
    return recipe.center and not recipe.daily and treated.cohort._rows is treated.recorded._rows


def are_worth_taking(recipe: Recipe, d: int, rows: float) -> bool:
    """Tell whether a study has lags, or is small."""
    return bool(recipe.lags) or rows * d * d <= constants.MOST_PRODUCTS_WITHOUT_LAGS


def plain(recipe: Recipe) -> Recipe:
    """Keep the steps that concern time and levels. The rows have had any logarithm taken."""
    kept = ("lags", "standardize", "missing", "by_run", "joined_runs", "daily")
    return Recipe(**{name: getattr(recipe, name) for name in kept}, unbiased=True, version=3)


def moments(cohort: Cohort, recipe: Recipe, used: Ints, threads: int) -> AsAnswered:
    """Summarise the `used` subjects by a plain recipe."""
    with held_back():  # the fit has warned of the same
        design = lay_out(cohort, recipe, threads)
        segments = summarise(design, threads, fitting=False)
    levels = np.bincount(segments.parts.owner) if segments.parts else 1
    gram, freedom = (
        segments.sample.extend(each)[used]
        for each in (segments.gram, np.maximum(segments.count - levels, 1))
    )
    return AsAnswered(gram, freedom, rates(design))


def rates(design: Design) -> Floats:
    """Give each variable's answers per row."""
    found = np.ones(design.columns.d)
    for j, sources in design.daily.items():
        whole = sources[(sources >= 0).all(axis=1), 0]
        found[j] = max(len(np.unique(whole)), 1) / len(sources)
    return found
