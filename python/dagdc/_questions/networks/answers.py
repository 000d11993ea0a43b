"""The moments of the variables as they were answered, from which the networks are estimated."""

import warnings
from functools import partial

import numpy as np

from dagdc._data import Cohort, Design, Recipe, lay_out, summarise
from dagdc._questions.networks import constants
from dagdc._result import Fit
from dagdc._result.fit import Deferred
from dagdc._result.series import AsAnswered


def as_answered(fit: Fit, design: Design) -> AsAnswered | Deferred | None:
    """Arrange to take the moments again without the preparation, if that changed anything."""
    recipe, cohort, treated = fit.recipe, design.cohort, design.treated
    is_changed = treated.cohort._rows is not treated.recorded._rows
    if recipe.center and not (is_changed or recipe.daily or fit.is_curved or fit.segments is None):
        return AsAnswered(None, None, np.ones(fit.columns.d))
    rows = cohort._rows
    if not recipe.lags and rows.size * rows.shape[1] > constants.MOST_PRODUCTS_WITHOUT_LAGS:
        return None
    if rows.size > constants.MOST_KEPT_CELLS:
        return _moments(fit, cohort)
    # A copy, since the rows may be the user's own array.
    return Deferred(AsAnswered, partial(_moments, fit, cohort._with_rows(rows.copy())))


def plain(recipe: Recipe) -> Recipe:
    """Keep the steps that concern time and levels. The rows have had any logarithm taken."""
    kept = ("lags", "standardize", "missing", "by_run", "joined_runs", "daily")
    return Recipe(**{name: getattr(recipe, name) for name in kept}, unbiased=True, version=3)


def _moments(fit: Fit, cohort: Cohort) -> AsAnswered:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Excluded")  # the fit has warned of the same
        design = lay_out(cohort, plain(fit.recipe), fit.threads)
        segments = summarise(design, fit.threads, fitting=False)
    levels = np.bincount(segments.parts.owner) if segments.parts else 1
    rates = np.ones(fit.columns.d)
    for j, sources in design.daily.items():
        whole = sources[(sources >= 0).all(axis=1), 0]
        rates[j] = max(len(np.unique(whole)), 1) / len(sources)
    gram, freedom = (
        segments.sample.extend(each)[fit.sample.used]
        for each in (segments.gram, np.maximum(segments.count - levels, 1))
    )
    return AsAnswered(gram, freedom, rates)
