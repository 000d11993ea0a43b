"""Tell run means and smooth trends from autocorrelation, and remove them with the covariates."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.prepare.runs import LONG, Runs, count_joined, has_blocks
from dagdc._data.recipe import Recipe, Request
from dagdc._types import Bools, Floats

# How many times the variance that autocorrelation explains a term must have: to show a trend, and
# then to belong to it. Simulated stationary series and random walks stay below 1.5 on average.
_SHOWS, _BELONGS = 2.0, 1.4
_LEVEL = 1e-4  # of the tests that it is more than chance, over all terms and variables
_FINER_TERMS = 4  # as in cpp/prepare/trends.hpp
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
    found, expected = (
        values.reshape(len(runs.owner), -1, rows.shape[1])
        for values in _core.describe_trends(runs.gather(rows), runs.offsets, runs.times, threads)
    )
    evidence = dict(recipe.evidence)
    if try_runs and (ratio := _between_runs(runs, found[:, 0], expected[:, 0])):
        evidence["runs"] = ratio
    judged = expected[:, 1:] > 0
    power = (found[:, 1:] ** 2 / np.where(judged, expected[:, 1:], np.inf)).sum(axis=0)
    count, terms = judged.sum(axis=0).astype(float), 0
    # A trend moves the runs' means too, so where those differ it needs to show less.
    if ratio := _excess(power, count, _BELONGS if "runs" in evidence else _SHOWS).max():
        evidence["trend"] = float(ratio)
        terms = 1 + int(np.flatnonzero(_excess(power, count, _BELONGS))[-1])
    by_run = recipe.by_run or (try_runs and ("runs" in evidence or terms > 0))
    return replace(recipe, by_run=bool(by_run), trend_terms=terms, evidence=evidence)


def _excess(power: Floats, count: Floats, least: float) -> Floats:
    """Give each term's mean ratio in the variable that has most, or 0 if that is not enough.

    `power` sums `count` ratios, per term and variable. All variables together count as one more,
    with half their number since they are correlated.
    """
    power, count = (np.c_[x, x.sum(axis=1) / min(2, x.shape[1])] for x in (power, count))
    count = np.maximum(count, 1.0)
    ratio = power / count
    # Each ratio has an estimated variance below it, which makes it an F rather than a chi-square.
    sure: Bools = fdtrc(count, _FINER_TERMS * count, ratio) < _LEVEL / ratio.size
    largest: Floats = np.where(sure & (ratio > least), ratio, 0).max(axis=1)
    return largest


def _between_runs(runs: Runs, found: Floats, expected: Floats) -> float:
    """Compare the variance of each subject's run means with what its rows lead one to expect."""
    judged = expected > 0
    rows = np.diff(runs.offsets)[:, None] * judged
    starts = np.flatnonzero(np.diff(runs.owner, prepend=-1))
    size, total, squares, noise, count = (
        np.add.reduceat(values, starts)
        for values in (rows, found * np.sqrt(rows), found**2, expected, judged.astype(float))
    )
    between = squares - total**2 / np.maximum(size, 1)
    ratios = np.divide(between * count, noise, out=np.zeros(noise.shape), where=count > 1)
    freedom = np.maximum(count - 1, 0).sum(axis=0)
    return float(_excess(ratios.sum(axis=0)[None], freedom[None], _SHOWS)[0])


def _marks_runs(cohort: Cohort, runs: Runs) -> bool:
    """Tell whether some variable changes only between runs, so that centring would erase it."""
    rows, starts = runs.gather(cohort._rows), runs.offsets[:-1]
    varies = np.fmax.reduceat(rows, starts) > np.fmin.reduceat(rows, starts)
    return not varies.any(axis=0).all()
