"""Forecast each row from the subject's earlier rows.

A forecast is the subject's mean so far, plus a level that drifts, what the model carries over from
the last rows, and any cycle. `predictors` works those out, and `regression` weighs them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dagdc._data import Cohort, Design
from dagdc._data.cuts import Cuts
from dagdc._data.prepare import daily_items
from dagdc._data.prepare.values import transformed
from dagdc._data.row_sample import spaced
from dagdc._data.stacking import offsets_of
from dagdc._parallel import budget
from dagdc._questions.forecast import constants, regression
from dagdc._questions.forecast.predictors import Predictors, answered_today, predictors
from dagdc._result import Fit
from dagdc._result.fit import Deferred
from dagdc._result.series import Forecaster, Predictability
from dagdc._types import Floats, Ints


def learner(fit: Fit, design: Design) -> Deferred:
    """Keep a sample of the fit's rows, from which a `Forecaster` is learnt when it is wanted."""
    limits = np.full((2, fit.columns.d), [[-np.inf], [np.inf]])
    for j in np.flatnonzero(np.isin(fit.variables, fit.recipe.tied)):
        limits[:, j] = np.nanmin(design.cohort._rows[:, j]), np.nanmax(design.cohort._rows[:, j])
    return Deferred(Forecaster, partial(_learnt, fit, _sample(fit, design), limits))


def predictability(fit: Fit) -> Predictability:
    """Give the check of the forecasts on held-out answers."""
    if (found := _forecaster(fit).check) is None:
        raise ValueError(
            "This model has no check of its forecasts. Fit it with lags=1 (--lags 1), on subjects "
            "with at least four answers."
        )
    return found


@budget.of(1)
def forecast(fit: Fit, cohort: Cohort) -> Cohort:
    """Forecast every row of a cohort that has the columns of the fit."""
    forecaster = _forecaster(fit)
    recipe, centre, unit = fit.recipe, forecaster.centre, forecaster.unit
    cohort = daily_items.once(transformed(cohort, replace(recipe, missing="em"))[0], recipe)
    found = regression.Weights(forecaster.weights, forecaster.variances, forecaster.noise)
    batch = cohort._offsets[:-1] * len(unit) // constants.BATCH_CELLS
    parts = []
    for subjects in np.split(np.arange(len(cohort)), 1 + np.flatnonzero(np.diff(batch))):
        some = cohort._take(subjects)
        values = (some._rows - centre) / unit
        given = predictors(fit, some._with_rows(values), unit)
        last, (low, high) = centre + unit * given.last, forecaster.limits
        rows = centre + unit * regression.predicted(given, values, found)
        rows = rows.clip(np.minimum(low, last), np.maximum(high, last))
        known = answered_today(fit, some)
        parts.append(np.where(np.isnan(known), rows, known))
    rows = np.concatenate(parts)
    if recipe.log:
        rows = np.exp(rows)
    elif recipe.arcsinh:
        rows = recipe.arcsinh * np.sinh(rows)
    return cohort._with_rows(rows)


def _forecaster(fit: Fit) -> Forecaster:
    if (found := fit.answer(Forecaster)) is None:
        raise ValueError("This model was saved by a release without forecasts. Fit it again.")
    return found


@budget.of(1)
def _learnt(fit: Fit, sample: Cohort, limits: Floats) -> Forecaster:
    assert fit.segments is not None
    centre = _subject_means(fit.segments.means, np.array([0, len(fit.segments)]))[0]
    sample = daily_items.once(sample, fit.recipe)
    unit = _typical_spread(sample)
    values = (sample._rows - centre) / unit
    given = predictors(fit, sample._with_rows(values), unit)
    check = _held_out(given, values) if fit.columns.lags else None
    return Forecaster(centre, unit, limits, *regression.learnt(given, values), check)


def _sample(fit: Fit, design: Design) -> Cohort:
    """Take the answered rows of evenly spaced subjects, whatever order they came in."""
    assert fit.segments is not None
    cells = constants.LEARNT_CELLS if fit.columns.lags else constants.LEARNT_CELLS_WITHOUT_LAGS
    used, room = fit.sample.used, cells // fit.columns.d
    longest = max(room // min(constants.FEWEST_SUBJECTS, len(used)), int(constants.HALF_LIVES[-1]))
    answers = design.cuts.by_subject(np.diff(design.cuts.offsets), len(design.cohort))[used]
    order = np.lexsort((fit.segments.gram.trace(axis1=1, axis2=2), answers, fit.labels))
    order = order[answers[order] > 0]  # of a study that was read in batches, a sample has rows
    count = max(int(room / np.minimum(answers[order], longest).mean()), constants.FEWEST_SUBJECTS)
    cuts = Cuts.around(design.cohort, used[spaced(order, count)])

    assert cuts.rows is not None
    answered = ~np.isnan(design.cohort._rows[cuts.rows]).all(axis=1)
    so_far = np.r_[0, np.cumsum(answered)]
    kept = answered & (
        so_far[:-1] - so_far[cuts.offsets[:-1]].repeat(np.diff(cuts.offsets)) < longest
    )
    offsets = offsets_of(np.add.reduceat(kept, cuts.offsets[:-1], dtype=np.int64))
    return Cuts(cuts.rows[kept], offsets, cuts.owner).apply(design.cohort)


def _subject_means(values: Floats, offsets: Ints) -> Floats:
    """Average each subject's values that are not NaN; 0 if it has none."""
    known = ~np.isnan(values)
    sums = np.add.reduceat(np.where(known, values, 0), offsets[:-1])
    means: Floats = sums / np.maximum(np.add.reduceat(known, offsets[:-1], dtype=float), 1)
    return means


def _typical_spread(cohort: Cohort) -> Floats:
    """Give the variables' standard deviations within subjects, at the median subject's scale."""
    values, offsets = cohort._rows, cohort._offsets
    deviations = values - _subject_means(values, offsets).repeat(np.diff(offsets), axis=0)
    variances = _subject_means(deviations**2, offsets)
    pooled = variances.mean(axis=0)
    levels = (variances / np.where(pooled > 0, pooled, 1)).mean(axis=1, keepdims=True)
    levels[levels == 0] = 1
    typical = (variances / levels).mean(axis=0) * np.median(levels)
    return np.sqrt(np.where(typical > 0, typical, 1))


def _held_out(given: Predictors, values: Floats) -> Predictability | None:
    """Learn from each subject's early answers alone, and forecast the later ones."""
    offsets, lengths = given.offsets, np.diff(given.offsets)
    totals = np.add.reduceat(~np.isnan(values), offsets[:-1], dtype=float).repeat(lengths, axis=0)
    early = np.rint(given.seen) < constants.LEARNT_SHARE * totals
    late, past = ~early & ~np.isnan(values), np.where(early, values, np.nan)
    if not late.any():
        return None

    def squares(forecasts: Floats) -> Floats:
        total: Floats = np.sum((values - forecasts) ** 2, axis=0, where=late)
        return total

    around_mean = squares(_subject_means(past, offsets).repeat(lengths, axis=0))
    around_mean[around_mean < 1e-9] = np.nan
    alone = np.array(["last" in kind or "level" in kind for kind in given.kinds.tolist()])
    shares = [
        1 - squares(regression.predicted(given, values, found)) / around_mean
        for found in (regression.learnt(given, past), regression.learnt(given, past, alone))
    ]
    return Predictability(late.sum(axis=0), shares[0], shares[1], len(lengths))
