"""Tell run means and smooth trends from autocorrelation, and remove them with the covariates."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data import constants as c
from dagdc._data.cohort import Cohort
from dagdc._data.prepare.runs import Runs, count_joined, has_blocks
from dagdc._data.prepare.spectrum import Spectrum
from dagdc._data.recipe import Recipe, Request
from dagdc._types import Floats


def choose(
    cohort: Cohort,
    covariates: Floats | None,
    is_sorted: bool,
    request: Request,
    recipe: Recipe,
    threads: int,
) -> Recipe:
    """Add the centring of runs and the terms of a trend to a recipe."""
    if request.center == "block" and not has_blocks(cohort):
        raise ValueError(
            "center='block' needs subjects with several blocks. Name their column as block "
            "(--block) when reading, or give each subject's runs as separate files."
        )
    if request.center != "auto" and not request.detrend:
        return replace(recipe, by_run=request.center == "block")
    # Rows that are sorted by a variable, and the cells of a sample, have no order in time.
    follows = cohort._timeline.follows
    timeless = cohort._timeline.times is None and follows is not None and not follows.any()
    in_time = not is_sorted and not timeless

    rows = cohort._rows
    if covariates is not None:
        rows = _core.remove_covariates(rows, cohort._offsets, covariates, threads)[0]
    runs, joined, spectrum = _find_runs(cohort, rows, request.center, in_time, threads)
    has_runs, evidence, terms = (np.diff(runs.owner) == 0).any(), {}, 0
    if has_runs and request.center == "auto" and (ratio := spectrum.excess_of_means(runs)):
        evidence["runs"] = ratio
    # With lags, a level that merely wanders is left to them: it is what makes a series predictable.
    least = c.WANDERS if recipe.lags and request.detrend == "auto" else c.STANDS_OUT
    if request.detrend and in_time and (excess := spectrum.excess_of_terms(least)).any():
        terms = 1 + int(np.flatnonzero(excess)[-1])
        evidence |= {"trend": float(excess.max())} if request.detrend == "auto" else {}
    terms = max(terms, c.USUAL_TERMS) if request.detrend is True else terms
    # A trend within runs takes each run's mean with it.
    by_run = request.center == "block" or bool(has_runs and ("runs" in evidence or terms))
    return replace(
        recipe,
        by_run=by_run,
        joined_runs=joined * by_run,
        trend_terms=terms,
        evidence=recipe.evidence | evidence,
    )


def remove(
    cohort: Cohort, rows: Floats, covariates: Floats | None, recipe: Recipe, threads: int
) -> tuple[Floats, Floats, Floats]:
    """Return what run means, trends and covariates leave of the rows.

    Also count, per subject, the smooth terms that were removed beside its mean, and the covariates.
    """
    smooth, others = np.zeros((2, len(cohort)))
    residuals, given = rows, covariates
    if recipe.by_run or recipe.trend_terms:
        runs = Runs.of(cohort, recipe.by_run, recipe.joined_runs)

        def detrended(values: Floats) -> tuple[Floats, Floats]:
            left, lost = _core.remove_trends(
                runs.gather(values), runs.offsets, runs.times, recipe.trend_terms, threads
            )
            return runs.scatter(left), lost

        residuals, lost = detrended(rows)
        smooth = np.maximum(np.bincount(runs.owner, lost, len(cohort)) - 1, 0.0)
        given = None if given is None else detrended(given)[0]
    if given is not None:
        residuals, lost = _core.remove_covariates(residuals, cohort._offsets, given, threads)
        others = np.maximum(lost - 1, 0.0)
    if residuals is not rows and not recipe.center:
        residuals += rows - _core.remove_trends(rows, cohort._offsets, None, 0, threads)[0]
    return residuals, smooth, others


def _find_runs(
    cohort: Cohort, rows: Floats, center: bool | str, in_time: bool, threads: int
) -> tuple[Runs, int, Spectrum]:
    """Give the runs that might be centred, how many of them were joined, and their spectrum."""
    marked = center in ("auto", "block") and has_blocks(cohort)
    runs = Runs.of(cohort, by_run=marked)
    if marked and center == "auto" and not _can_be_centred(cohort, runs):
        runs = Runs.of(cohort, by_run=False)
    spectrum = Spectrum.of(rows, runs, threads)
    may_be_joined = center == "auto" and not marked and in_time and spectrum.is_slow
    if may_be_joined and (joined := count_joined(cohort)):
        parts = Runs.of(cohort, True, joined)
        if _can_be_centred(cohort, parts):
            return parts, joined, Spectrum.of(rows, parts, threads)
    return runs, 0, spectrum


def _can_be_centred(cohort: Cohort, runs: Runs) -> bool:
    """Tell whether runs are long, and no variable changes only between them and would be erased."""
    if np.median(np.diff(runs.offsets)) < c.LONG_RUN:
        return False
    varies = _core.describe_columns(runs.gather(cohort._rows), runs.offsets, 1)[3] > 0
    return bool(varies.any(axis=0).all())
