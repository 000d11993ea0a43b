"""Tell wild rows and cells from heavy-tailed noise, and find them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dagdc import _core
from dagdc._data import constants as c
from dagdc._data.cohort import Cohort
from dagdc._data.recipe import Recipe, Request
from dagdc._types import Floats, Ints

WILD_CELL, WILD_ROW = 1, 2  # as in cpp/prepare/spikes.hpp


def sample(peaks: Floats, most: int) -> tuple[Ints, Floats]:
    """Choose the subjects with the highest peaks, and some others. Say how many each stands for."""
    if len(peaks) <= most:
        return np.arange(len(peaks)), np.ones(len(peaks))
    wildest, others = np.split(peaks.argsort()[::-1], [most // 3])
    count, weights = most - len(wildest), np.zeros(len(peaks))
    weights[wildest] = 1
    weights[others[(2 * np.arange(count) + 1) * len(others) // (2 * count)]] = len(others) / count
    return np.flatnonzero(weights), weights[weights > 0]


def choose(
    cohort: Cohort, rows: Floats, weights: Floats, request: Request, recipe: Recipe, threads: int
) -> Recipe:
    """Add the treatment of spikes to a recipe. `rows` are free of trends."""
    if not (columns := _continuous(cohort, recipe)):
        return recipe
    rows, offsets = _unprovoked(cohort, rows, recipe, threads).take(columns, 1), cohort._offsets
    lengths = np.diff(offsets)
    tails = _core.describe_tails(rows, offsets, threads)
    own, joint = (
        float(np.average(kurtosis, weights=weights * lengths + 1e-9)) for kurtosis in tails[:2]
    )
    chance = 4 * np.sqrt(8 / (max(lengths.sum(), 1) * len(columns)))  # four standard errors
    wild_rows = bool(joint > c.JOINT_SHARE * max(own, 0) + chance)
    if wild_rows:  # their cells would hide how the other cells' tail runs
        marks = _core.find_spikes(rows, offsets, True, np.inf, threads)
        tails = _core.describe_tails(np.where(marks > 0, np.nan, rows), offsets, threads)
    limit, count = _detached(*(weights @ values for values in tails[2:]))
    if request.despike is True:
        return replace(recipe, wild_rows=True, wild_cells=min(limit or np.inf, c.ASKED_LIMIT))
    evidence = ({"wild_rows": joint} if wild_rows else {}) | (
        {"wild_cells": count} if limit else {}
    )
    return replace(
        recipe, wild_rows=wild_rows, wild_cells=limit, evidence=recipe.evidence | evidence
    )


def find(cohort: Cohort, rows: Floats, recipe: Recipe, threads: int) -> NDArray[np.int8] | None:
    """Mark each cell as tame (0), wild by itself, or part of a wild row. None if all are tame."""
    columns = _continuous(cohort, recipe)
    if not columns or not (recipe.wild_rows or recipe.wild_cells):
        return None
    rows, limit = _unprovoked(cohort, rows, recipe, threads), recipe.wild_cells or np.inf
    found = _core.find_spikes(
        rows.take(columns, 1), cohort._offsets, recipe.wild_rows, limit, threads
    )
    marks = np.zeros(rows.shape, dtype=np.int8)
    marks[:, columns] = found
    marks[found[:, 0] == WILD_ROW] = WILD_ROW
    return marks if marks.any() else None


def _continuous(cohort: Cohort, recipe: Recipe) -> list[int]:
    """List the columns that can spike. Neither a rare answer nor a rare stimulus is a spike."""
    exempt = recipe.tied + recipe.exogenous
    return [j for j, name in enumerate(cohort.variables.tolist()) if name not in exempt]


def _unprovoked(cohort: Cohort, rows: Floats, recipe: Recipe, threads: int) -> Floats:
    """Take the responses to the exogenous variables out of the rows."""
    if not recipe.exogenous:
        return rows
    given = rows[:, np.isin(cohort.variables, recipe.exogenous)]
    return _core.remove_covariates(rows, cohort._offsets, given, threads)[0]


def _detached(bands: Floats, echo: Floats, full_echo: Floats) -> tuple[float | None, float]:
    """Find the distance at which the tail stops thinning out, and count the cells beyond it."""
    for band in range(1, len(bands)):
        beyond = float(bands[band:].sum())
        smooth = c.THINNING * max(bands[band - 1], c.THINNING * bands[band - 2] if band > 2 else 0)
        is_noise = (
            beyond >= c.FEWEST_FOR_ECHO and echo[band:].sum() > c.ECHO * full_echo[band:].sum()
        )
        is_chance = band == 1 and beyond == 1  # the spread of a short series is itself unsure
        if beyond > smooth and not is_chance and not is_noise:
            return 2.0 * 2**band, beyond  # a little within the band, which starts at 3 x 2^band
    return None, 0.0
