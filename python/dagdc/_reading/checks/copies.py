"""Find columns that only repeat another: on another scale, as z-scores do, or a row later."""

import numpy as np

from dagdc._reading.checks.finding import Draft, Findings, Redundant
from dagdc._types import Floats, Ints

_STRETCHES, _STRETCH_ROWS = 20, 200  # the rows on which all pairs are screened
_FEWEST_SPARE_ROWS = 8  # beyond the two per subject through which a line always passes


def linear_copies(draft: Draft) -> Findings:
    """Find the columns that are another one centred, z-scored, rescaled or recoded."""
    columns, whose, names = draft.variables, draft.owner, list(draft.variables)
    copies: dict[str, str] = {}
    if len(names) < 2:
        return
    with np.errstate(all="ignore"):
        pairs = _suspects(list(columns.values()), whose)
        derived = {
            name: name in draft.columns.from_words or _is_centred(columns[name], whose)
            for name in {names[j] for pair in pairs for j in pair}
        }
        for pair in pairs:
            original, copy = sorted((names[j] for j in pair), key=lambda n: (derived[n], len(n)))
            # Of two equal columns, only the user knows which is what its name says. A fit asks.
            equal = np.array_equal(columns[original], columns[copy], equal_nan=True)
            plain = derived[copy] or not (equal or draft.options.variables)
            fresh = original not in copies and copy not in copies
            if plain and fresh and _is_linear(columns[original], columns[copy], whose):
                copies[copy] = original
    for copy in copies:
        while copies[copy] in copies:
            copies[copy] = copies[copies[copy]]
        what = f"a centred, z-scored or recoded copy of {copies[copy]!r}"
        yield Redundant(copy, what, (copies[copy],))


def lagged_copies(draft: Draft) -> Findings:
    """Find the columns that hold another's value in the row before, as made for a regression."""
    names = list(draft.variables)
    rows = np.column_stack([column[:_STRETCH_ROWS] for column in draft.variables.values()])
    for j, copy in enumerate(names):
        here = rows[1:, [j]]
        both = ~np.isnan(rows[:-1]) & ~np.isnan(here)
        for i in np.flatnonzero((rows[:-1] == here).sum(axis=0) > 0.7 * both.sum(axis=0)):
            if i != j and _lags(draft.variables[copy], draft.variables[names[i]], draft.owner):
                what = f"a lagged copy of {names[i]!r}, which lags (--lags) make by themselves"
                yield Redundant(copy, what, (names[i],))
                break


def _lags(copy: Floats, original: Floats, owner: Ints) -> bool:
    """Judge by the rows in which the original changes, since a slow column is its own lag."""
    change = (np.diff(original) != 0) & np.isfinite(np.diff(original)) & (np.diff(owner) == 0)
    change &= ~np.isnan(copy[1:])
    fine = change.sum() >= 30 and np.mean(original[2:] == original[:-2]) < 0.95  # not alternating
    return bool(fine and np.mean(copy[1:][change] == original[:-1][change]) > 0.99)


def _suspects(columns: list[Floats], owner: Ints) -> list[list[int]]:
    """List the pairs that correlate almost perfectly within subjects, in a sample of rows."""
    order = np.arange(len(owner))
    if len(order) > _STRETCHES * _STRETCH_ROWS:
        starts = np.linspace(0, len(order) - _STRETCH_ROWS, _STRETCHES, dtype=np.int64)
        order = order[(starts[:, None] + np.arange(_STRETCH_ROWS)).ravel()]
    whose = np.unique(owner[order], return_inverse=True)[1]
    scores = np.column_stack([_deviations(column[order], whose, True) for column in columns])
    present, scores = np.isfinite(scores), np.nan_to_num(scores, posinf=0, neginf=0)
    squares = np.square(scores).T @ present
    correlations = np.triu(scores.T @ scores / np.sqrt(squares * squares.T), 1)
    pairs: list[list[int]] = np.argwhere(np.abs(correlations) > 0.98).tolist()
    return pairs


def _means(values: Floats, whose: Ints) -> Floats:
    present = np.isfinite(values)
    return np.bincount(whose, np.where(present, values, 0)) / np.bincount(whose, present)


def _deviations(values: Floats, whose: Ints, scaled: bool = False) -> Floats:
    values = values - _means(values, whose)[whose]
    return values / np.sqrt(_means(values**2, whose))[whose] if scaled else values


def _is_centred(values: Floats, whose: Ints) -> bool:
    """Tell whether the mean is zero but for rounding, or far nearer than chance brings it."""
    chance = np.nanstd(values) / np.sqrt(np.bincount(whose).mean())
    own = np.sqrt(np.nanmean(_means(values, whose) ** 2))
    unit = rounding_unit(values[np.isfinite(values)])
    rounding = max(1e-3 * np.nanstd(values), unit / 2 * (unit < 1))
    return bool(own < 0.5 * chance or abs(np.nanmean(values)) < rounding)


def _is_linear(x: Floats, y: Floats, whose: Ints) -> bool:
    """Tell whether each subject's y lies on a line in x, but for rounding."""
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < 0.9 * np.isfinite(y).sum():
        return False
    x, y, whose = x[both], y[both], whose[both]
    dx, dy = _deviations(x, whose), _deviations(y, whose)
    slopes = np.nan_to_num(_means(dx * dy, whose) / _means(dx * dx, whose))[whose]
    if len(x) - 2 * np.count_nonzero(np.bincount(whose)) < _FEWEST_SPARE_ROWS:
        return False
    variance = np.mean(dy**2)
    rounding = (rounding_unit(y) ** 2 + np.mean(slopes**2) * rounding_unit(x) ** 2) / 12
    allowed = min(2 * rounding + 1e-6 * variance, 5e-3 * variance)
    return bool(np.mean((dy - slopes * dx) ** 2) < allowed)


def rounding_unit(values: Floats) -> float:
    """Give the last decimal place to which the values were rounded, or 0."""
    sample = values[:: 1 + len(values) // 1000]
    allowed = 1e-7 * np.abs(sample)
    fitting = (10.0**-k for k in range(7) if (np.abs(sample - sample.round(k)) <= allowed).all())
    return next(fitting, 0.0)
