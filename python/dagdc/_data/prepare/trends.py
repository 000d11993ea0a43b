"""Tell run means and smooth trends from autocorrelation, and remove them with the covariates."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.prepare.runs import LONG, Runs, count_joined, has_blocks
from dagdc._data.prepare.spectrum import Spectrum
from dagdc._data.recipe import Recipe, Request
from dagdc._types import Floats

_USUAL_TERMS = 3  # a line, a parabola and an early settling, if the user asks for a trend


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
    recipe = replace(recipe, by_run=request.center == "block")
    # Rows that are sorted by a variable, and the cells of a sample, have no order in time.
    follows = cohort._timeline.follows
    timeless = cohort._timeline.times is None and follows is not None and not follows.any()
    seeks_trend = request.detrend == "auto" and not is_sorted and not timeless
    seeks_runs = request.center == "auto"
    if not (seeks_trend or request.detrend is True or (seeks_runs and has_blocks(cohort))):
        return recipe

    rows = cohort._rows
    if covariates is not None:
        rows = _core.remove_covariates(rows, cohort._offsets, covariates, threads)[0]
    if seeks_runs and has_blocks(cohort):
        runs = Runs.of(cohort, by_run=True)
        seeks_runs = np.median(np.diff(runs.offsets)) >= LONG and not _marks_runs(cohort, runs)
    found = _examine(cohort, rows, recipe, seeks_runs and has_blocks(cohort), threads)
    # Steps between runs that were joined in one file look like a trend.
    may_be_joined = found.trend_terms and seeks_runs and seeks_trend and not has_blocks(cohort)
    if may_be_joined and (joined := count_joined(cohort)):
        found = _examine(cohort, rows, replace(recipe, joined_runs=joined), True, threads)
    if seeks_trend:
        return found
    terms = max(found.trend_terms, _USUAL_TERMS) if request.detrend is True else 0
    evidence = {step: value for step, value in found.evidence.items() if step != "trend"}
    by_run = found.by_run and (recipe.by_run or "runs" in evidence or terms > 0)
    return replace(found, by_run=by_run, trend_terms=terms, evidence=evidence)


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


def _examine(cohort: Cohort, rows: Floats, recipe: Recipe, try_runs: bool, threads: int) -> Recipe:
    """Test the runs' means and the trend. A trend within runs takes each run's mean with it."""
    runs = Runs.of(cohort, recipe.by_run or try_runs, recipe.joined_runs)
    spectrum, evidence = Spectrum.of(runs.gather(rows), runs, threads), dict(recipe.evidence)
    if try_runs and (ratio := spectrum.excess_of_means(runs)):
        evidence["runs"] = ratio
    excess, terms = spectrum.excess_of_terms(), 0
    if excess.any():
        evidence["trend"], terms = float(excess.max()), 1 + int(np.flatnonzero(excess)[-1])
    by_run = recipe.by_run or (try_runs and ("runs" in evidence or terms > 0))
    return replace(recipe, by_run=bool(by_run), trend_terms=terms, evidence=evidence)


def _marks_runs(cohort: Cohort, runs: Runs) -> bool:
    """Tell whether some variable changes only between runs, so that centring would erase it."""
    rows, starts = runs.gather(cohort._rows), runs.offsets[:-1]
    varies = np.fmax.reduceat(rows, starts) > np.fmin.reduceat(rows, starts)
    return not varies.any(axis=0).all()
