"""Daily and weekly cycles: their terms in each row, and the test of how many the data need.

A cycle is removed from each subject by regression, so everyone may have a rhythm of their own. It
is told from autocorrelation by coming back: on other days, or in other subjects.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import chdtri

from dagdc import _core
from dagdc._data import constants as c
from dagdc._data.cohort import Cohort
from dagdc._data.prepare.days import day_numbers, periods
from dagdc._data.prepare.runs import Runs
from dagdc._data.recipe import Cycles, Recipe, Request
from dagdc._types import Floats, Ints


def terms(cohort: Cohort, cycles: Cycles) -> Floats:
    """Give each row's (rows, k) terms, the daily ones first; NaN where its time is unknown.

    It reads the times alone, never the values. ``terms @ cycles.weights`` is the cohort's cycle,
    up to a constant.
    """
    found = []
    if cycles.daily:
        found.append(_daily(cohort, cycles.prompts, cycles.daily))
    if cycles.weekly:
        found.append(_weekly(_weekdays(cohort, cycles.dated), cycles.weekly))
    if any(part is None for part in found):
        raise ValueError(
            "The model allows for daily or weekly cycles, but these data lack the times that those "
            "follow. Read them with the time and block columns of the fit."
        )
    return np.hstack([part for part in found if part is not None])


def with_covariates(cohort: Cohort, covariates: Floats | None, recipe: Recipe) -> Floats | None:
    """Add the terms that each subject has rows enough for to the covariates."""
    if recipe.cycles is None:
        return covariates
    found, lengths = terms(cohort, recipe.cycles), np.diff(cohort._offsets)
    found *= np.arange(found.shape[1]) < lengths.repeat(lengths)[:, None] // c.ROWS_PER_CYCLE_TERM
    return found if covariates is None else np.hstack([covariates, found])


def choose(
    cohort: Cohort,
    recorded: Cohort,
    given: Floats | None,
    request: Request,
    recipe: Recipe,
    threads: int,
) -> Recipe:
    """Add cycles to a recipe. They are sought in `cohort`, in what `given` leaves of it."""
    if not request.cycles:
        return recipe
    timeline, days = cohort._timeline, day_numbers(cohort)
    prompts = 0
    if timeline.clock is None and timeline.prompt is not None:
        prompts = int(np.nan_to_num(timeline.prompt).max(initial=0))
    dated = timeline.weekday is not None
    daily = None
    if days is not None and prompts <= c.MOST_PROMPTS:
        daily = _daily(
            cohort, prompts, min(prompts - 1, c.MOST_CYCLE_TERMS) if prompts else c.MOST_CYCLE_TERMS
        )
    weekly = _weekly(weekdays := _weekdays(cohort, dated), 6)
    if not dated and weekdays is not None and np.nanmax(weekdays) - np.nanmin(weekdays) < 13:
        weekly = None  # if all start on day 1, only a second week tells a cycle from a trend
    if daily is None and weekly is None:
        if request.cycles is True:
            raise ValueError(
                "cycles=True (--cycles) needs to know when each row was recorded. Name a time "
                "column with dates, or with prompt numbers beside the day as block."
            )
        return recipe

    search = _Search(cohort, given, threads)
    counts, evidence, room = (
        [],
        {},
        int(np.median(np.diff(cohort._offsets))) // c.ROWS_PER_CYCLE_TERM,
    )
    weeks = None if weekdays is None else (days if dated else weekdays)
    for name, candidates, numbers, usual in (
        ("daily cycle", daily, days, c.USUAL_TERMS),
        ("weekly cycle", weekly, None if weeks is None else weeks // 7, 1),
    ):
        count = 0
        if candidates is not None and numbers is not None and room:
            shares = search.shares(candidates[:, :room], periods(cohort, numbers))
            count = int(np.flatnonzero(np.r_[1, shares.any(axis=1)])[-1])
            if request.cycles is True:
                count = max(count, min(usual, len(shares)))
            elif count:
                evidence[name] = float(shares.sum(axis=0).max())
        counts.append(count)
        room -= count
    if not any(counts):
        return recipe
    cycles = Cycles(counts[0], counts[1], prompts, dated, np.empty((0, 0)))
    weights, left = _pooled(recorded, terms(recorded, cycles), threads)
    if request.cycles is not True and (left < c.LEAST_SHARE).any():
        return recipe  # a variable tells the time, and would be erased
    cycles = replace(cycles, weights=weights)
    return replace(recipe, cycles=cycles, evidence=recipe.evidence | evidence)


def _daily(cohort: Cohort, prompts: int, count: int) -> Floats | None:
    """Give polynomials of the prompt's number, or harmonics of the time of day."""
    timeline = cohort._timeline
    if count < 1 or (values := timeline.prompt if prompts else timeline.clock) is None:
        return None
    if prompts:
        return chebvander((2 * (values - 1) / (prompts - 1) - 1).clip(-1, 1), count)[:, 1:]
    k = np.arange(count)
    return np.cos(np.pi * (values[:, None] / 12 * (1 + k // 2) - k % 2 / 2))


def _weekly(weekdays: Floats | None, count: int) -> Floats | None:
    """Give the weekend, and then the harmonics that complete it to any weekly pattern."""
    if weekdays is None:
        return None
    angle = 2 * np.pi / 7 * (np.arange(7) - 5.5)
    waves = [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle), np.sin(3 * angle)]
    table = np.vstack([np.column_stack([np.arange(7) >= 5, *waves]), np.full(6, np.nan)])
    return table[np.nan_to_num(weekdays % 7, nan=7).astype(int), :count]


def _weekdays(cohort: Cohort, dated: bool) -> Floats | None:
    """Give the weekdays or, without dates, the numbers of a column that is named for days."""
    timeline, reading = cohort._timeline, cohort._account.reading
    if dated:
        return timeline.weekday
    if "day" in str(reading.get("block")).lower():
        return day_numbers(cohort)
    if "day" in str(reading.get("time")).lower() and timeline.times is not None:
        return np.floor(timeline.times)
    return None


class _Search:
    """The variables in units of each subject's spread, without a straight trend."""

    def __init__(self, cohort: Cohort, given: Floats | None, threads: int) -> None:
        self.runs, self.threads = Runs.of(cohort, by_run=False), threads
        rows, offsets = cohort._rows, cohort._offsets
        if given is not None:
            rows = _core.remove_covariates(rows, offsets, given, threads)[0]
        self.seen = ~np.isnan(rows)
        rows = self._detrended(rows)
        counts = np.add.reduceat(self.seen, offsets[:-1], dtype=float)
        variances = np.add.reduceat(rows**2, offsets[:-1]) / np.maximum(counts, 1)
        spreads = np.sqrt(np.where(variances > 0, variances, np.inf))
        self.rows = rows / spreads.repeat(np.diff(offsets), axis=0)

    def _detrended(self, values: Floats) -> Floats:
        left = _core.remove_trends(values, self.runs.offsets, self.runs.times, 1, self.threads)[0]
        return np.nan_to_num(left, copy=False)

    def shares(self, candidates: Floats, starts: Ints) -> Floats:
        """Give the (k, d) shares of variance that each term adds, or 0 where it may be chance.

        `starts` are the rows at which a period begins. Under no cycle, the periods' products of a
        term and a variable have random signs, so the square of a sum equals the sum of squares.
        """
        first = np.searchsorted(starts, self.runs.offsets[:-1])  # each subject's first period
        shares = np.zeros((candidates.shape[1], self.rows.shape[1]))
        level, cells = c.LEVEL / 4 / shares.size, np.maximum(np.sum(self.rows**2, axis=0), 1)
        detrended = self._detrended(candidates).T.copy()
        for k, term in enumerate(detrended):
            if (size := term @ term) <= c.NEGLIGIBLE * np.nanvar(candidates[:, k]) * len(term):
                continue  # the earlier terms hold it, or the rows do not tell it from a trend
            detrended[k + 1 :] -= np.outer(detrended[k + 1 :] @ term / size, term)
            products = np.add.reduceat(self.rows * term[:, None], starts)
            sums, squares, fourths = (np.add.reduceat(products**q, first) for q in (1, 2, 4))
            chance = np.maximum(squares.sum(axis=0), 1e-300)
            sizes = np.maximum(np.add.reduceat(term**2, self.runs.offsets[:-1]), 1e-300)

            common = sums.sum(axis=0) ** 2
            shared = (common > chdtri(1, level) * chance) * common / size
            ratio = np.sum(sums**2, axis=0) / chance
            freedom = chance**2 / np.maximum(
                np.sum(squares**2 - fourths, axis=0), 1e-9 * chance**2 + 1e-300
            )
            freedom = np.maximum(freedom, 1)
            repeats = ratio > np.maximum(chdtri(freedom, level) / freedom, c.STANDS_OUT)
            own = repeats * np.sum((sums**2 - squares) / sizes[:, None], axis=0)
            shares[k] = np.maximum(shared, own) / cells
        return np.where(shares > c.NEGLIGIBLE, shares, 0)


def _pooled(cohort: Cohort, terms: Floats, threads: int) -> tuple[Floats, Floats]:
    """Fit one cycle to everyone. Also give the share of each variable that own cycles leave."""
    rows, offsets = cohort._rows, cohort._offsets
    x, y = (_core.remove_trends(values, offsets, None, 0, threads)[0] for values in (terms, rows))
    x, y = np.nan_to_num(x), np.nan_to_num(y)
    left = np.nan_to_num(_core.remove_covariates(rows, offsets, terms, threads)[0])
    before, after = (np.add.reduceat(values**2, offsets[:-1]) for values in (y, left))
    shares = np.sum(after / np.where(before > 0, before, np.inf), axis=0)
    # The ridge keeps terms that the prompts' times hardly tell apart from taking large weights.
    gram = x.T @ x + c.NEGLIGIBLE * np.mean(x**2) * len(x) * np.eye(x.shape[1])
    weights = np.linalg.lstsq(gram, x.T @ y, rcond=None)[0].astype(np.float64)
    varying = np.sum(before > 0, axis=0)
    return weights, np.where(varying > 0, shares / np.maximum(varying, 1), 1)
