"""Variables that are asked once a day, among others that are asked at every prompt.

Such an item keeps its own rate. In each row its past is its latest answer before that row, and its
present is the next answer. So it acts on the rest of the day, and the day acts on its next value.
"""

import numpy as np

from dagdc._data.cohort import Cohort
from dagdc._data.constants import LEAST_SHARE
from dagdc._data.prepare.days import day_numbers, periods
from dagdc._data.recipe import Recipe
from dagdc._types import Floats, Ints


def find(cohort: Cohort) -> tuple[str, ...]:
    """Name the variables that change between days and hardly ever within one, if others do."""
    if (days := day_numbers(cohort)) is None:
        return ()
    day, subject = _ranks(periods(cohort, days), len(days)), _ranks(cohort._offsets, len(days))
    within, between = np.zeros((2, len(cohort.variables)))
    for j, values in enumerate(cohort._rows.T):
        seen = np.flatnonzero(~np.isnan(values))
        changes = np.diff(values[seen]) != 0
        within[j] = np.sum(changes & (np.diff(day[seen]) == 0))
        between[j] = np.sum(changes & (np.diff(subject[seen]) == 0)) - within[j]
    # With two prompts a day, a variable changes as often within days as between them.
    if not (2 * within > between).any():
        return ()
    return tuple(cohort.variables[within < LEAST_SHARE * between].tolist())


def once(cohort: Cohort, recipe: Recipe) -> Cohort:
    """Keep each day's first answer to the daily items, and blank its copies."""
    if not recipe.daily:
        return cohort
    day, rows = (
        _ranks(periods(cohort, _days(cohort, recipe)), len(cohort._rows)),
        cohort._rows.copy(),
    )
    for j in np.flatnonzero(np.isin(cohort.variables, recipe.daily)):
        seen = np.flatnonzero(~np.isnan(rows[:, j]))
        rows[seen[1:][np.diff(day[seen]) == 0], j] = np.nan
    return cohort._with_rows(rows)


def sources(cohort: Cohort, recipe: Recipe, j: int, explained: Ints) -> Ints:
    """Give the rows that hold variable j's present and past for some rows; -1 where none does."""
    days = _days(cohort, recipe)
    answers = np.flatnonzero(~np.isnan(cohort._rows[:, j] + days))
    if not len(answers):
        return np.full((len(explained), 1 + recipe.lags), -1)
    # One axis of days for all subjects, with room between them.
    span = np.nanmax(days) - np.nanmin(days) + recipe.lags + 2
    days = days + span * _ranks(cohort._offsets, len(days))
    answers = answers[days[answers].argsort(kind="stable")]

    def answer_on(wanted: Floats) -> Ints:
        found = answers[np.searchsorted(days[answers], wanted).clip(max=len(answers) - 1)]
        return np.where(days[found] == wanted, found, -1)

    today = answer_on(days[explained])
    present = np.where(today < 0, np.nan, days[explained] + (today < explained))
    return answer_on(present[:, None] - np.arange(1 + recipe.lags))


def _days(cohort: Cohort, recipe: Recipe) -> Floats:
    if (days := day_numbers(cohort)) is None:
        raise ValueError(
            f"The model takes {recipe.daily[0]!r} as asked once a day, but these data have no "
            "days. Read them with the time and block columns of the fit."
        )
    return days


def _ranks(starts: Ints, rows: int) -> Ints:
    """Count, for each row, the starts that it has reached."""
    return np.cumsum(np.bincount(starts, minlength=rows + 1))[:rows]
