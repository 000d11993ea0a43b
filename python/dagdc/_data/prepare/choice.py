"""Make the recipe for a cohort. Each step looks at the rows as the earlier ones leave them."""

from dataclasses import replace
from typing import Any

import numpy as np

from dagdc import _core
from dagdc._data import constants as c
from dagdc._data.cohort import Cohort
from dagdc._data.cuts import Cuts
from dagdc._data.knowledge import never_caused
from dagdc._data.prepare import cycles, daily_items, scales, spikes, trends, values
from dagdc._data.recipe import Recipe, Request


def choose(cohort: Cohort, request: Request, threads: int) -> Recipe:
    """Decide, for the cohort as a whole, whatever the request leaves to the data."""
    flags: dict[str, Any] = {
        name: _plain(getattr(request, name)) for name in ("detrend", "despike", "cycles")
    }
    request = replace(request, **flags)
    named = values.covariate_names(request.covariates, cohort)
    variables = [name for name in cohort.variables.tolist() if name not in named]
    recipe = Recipe(
        lags=int(request.lags),
        center=bool(request.center),
        standardize=bool(request.standardize),
        log=bool(request.log),
        missing=request.missing,
        arcsinh=request.arcsinh and float(request.arcsinh),
        inputs=tuple(cohort.variables.tolist()) if named else (),
        covariates=named,
        exogenous=never_caused(variables, request.exogenous, request.forbidden),
        version=3,
    )
    by_subject = request.center not in ("auto", "block")
    is_plain = by_subject and request.scales == "linear" and not any(flags.values()) and not named
    if len(cohort._rows) and (request.is_automatic or not is_plain):
        recipe = _from_the_rows(cohort, request, recipe, threads)
    # The paper's estimators take a mean away as the paper does, with no correction.
    removes_more = recipe.by_run or recipe.trend_terms or recipe.cycles is not None
    return replace(recipe, unbiased=recipe.center and bool(request.is_automatic or removes_more))


def _from_the_rows(cohort: Cohort, request: Request, recipe: Recipe, threads: int) -> Recipe:
    recorded, covariates = values.transformed(cohort, recipe)
    if recipe.lags and request.is_automatic:
        recipe = replace(recipe, daily=daily_items.find(recorded))
        recorded = daily_items.once(recorded, recipe)
    cuts = Cuts.of(recorded)
    recorded, covariates = cuts.apply(recorded), cuts.gather(covariates)
    if covariates is not None:
        idle = values.idle(covariates, cuts.offsets, recipe.covariates)
        recipe = replace(recipe, idle_covariates=idle)
    shapes = scales.Shapes(*_core.describe_shapes(recorded._rows, recorded._offsets, threads))
    recipe = scales.choose(recorded, shapes, request, recipe, threads)
    peaks = shapes.peak.max(axis=1)
    if len(recorded) > c.MOST_LOOKED_AT:
        some = Cuts.around(recorded, shapes.spread_sample(c.MOST_LOOKED_AT))
        recorded, covariates = some.apply(recorded), some.gather(covariates)
        peaks = peaks[some.owner]

    scored = recorded._with_rows(scales.score(recorded, recipe, threads)[0])
    is_sorted = bool(shapes.is_sorted.any(axis=1).mean() > c.SORTED_SHARE)
    driven, drivers = values.driven(scored, covariates, recipe)
    recipe = cycles.choose(driven, recorded, drivers, request, recipe, threads)
    drivers, covariates = (cycles.with_covariates(scored, x, recipe) for x in (drivers, covariates))
    recipe = trends.choose(driven, drivers, is_sorted, request, recipe, threads)

    # Spikes show in the tails, unless scores or large trends hide them.
    is_changed = recipe.ordinal or recipe.by_run or recipe.trend_terms or covariates is not None
    may_spike = is_changed or shapes.heavy_tailed.any() or peaks.max() > c.PEAK
    if request.despike is True or (request.despike and may_spike):
        chosen, weights = spikes.sample(peaks, scales.affordable(scored, c.CELLS_FOR_SPIKES))
        if len(chosen) < len(scored):
            some = Cuts.around(scored, chosen)
            scored, covariates = some.apply(scored), some.gather(covariates)
        rows = trends.remove(scored, scored._rows, covariates, recipe, threads)[0]
        recipe = spikes.choose(scored, rows, weights, request, recipe, threads)
    return recipe


def _plain(choice: bool | str) -> bool | str:
    return bool(choice) if isinstance(choice, np.bool_) else choice
