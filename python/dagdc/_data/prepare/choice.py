"""Make the recipe for a cohort. Each step looks at the rows as the earlier ones leave them."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.cuts import Cuts
from dagdc._data.knowledge import never_caused
from dagdc._data.prepare import scales, spikes, trends, values
from dagdc._data.recipe import Recipe, Request

_MOST_LOOKED_AT = 2000  # subjects; more would change no decision
_SORTED_SHARE = 0.2  # of the subjects; by chance hardly any has a variable in order


def choose(cohort: Cohort, request: Request, threads: int) -> Recipe:
    """Decide, for the cohort as a whole, whatever the request leaves to the data."""
    request = replace(request, detrend=_plain(request.detrend), despike=_plain(request.despike))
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
    if by_subject and request.scales == "linear" and not (request.detrend or request.despike):
        return recipe

    recorded, covariates = values.transformed(cohort, recipe)
    cuts = Cuts.of(recorded)
    recorded, covariates = cuts.apply(recorded), cuts.gather(covariates)
    shapes = scales.Shapes(*_core.describe_shapes(recorded._rows, recorded._offsets, threads))
    recipe = scales.choose(recorded, shapes, request, recipe, threads)
    if len(recorded) > _MOST_LOOKED_AT:
        some = Cuts.around(recorded, shapes.spread_sample(_MOST_LOOKED_AT))
        recorded, covariates = some.apply(recorded), some.gather(covariates)

    scored = recorded._with_rows(scales.score(recorded, recipe, threads)[0])
    is_sorted = bool(shapes.is_sorted.any(axis=1).mean() > _SORTED_SHARE)
    driven, drivers = values.driven(scored, covariates, recipe)
    recipe = trends.choose(driven, drivers, is_sorted, request, recipe, threads)

    # Spikes show in the tails, unless scores or large trends hide them.
    is_changed = bool(recipe.ordinal or recipe.by_run or recipe.trend_terms or named)
    may_spike = is_changed or shapes.heavy_tailed.any() or shapes.peak.max() > spikes.PEAK
    if request.despike is True or (request.despike and may_spike):
        rows = trends.remove(scored, scored._rows, covariates, recipe, threads)[0]
        recipe = spikes.choose(scored, rows, request, recipe, threads)
    return recipe


def _plain(choice: bool | str) -> bool | str:
    return bool(choice) if isinstance(choice, np.bool_) else choice
