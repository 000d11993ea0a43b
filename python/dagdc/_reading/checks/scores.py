"""A scale's mean or total that stands beside its items."""

import numpy as np

from dagdc._data.messages import listing
from dagdc._reading.checks.copies import rounding_unit
from dagdc._reading.checks.finding import Draft, Findings, Redundant
from dagdc._types import Floats, Ints

_SAMPLE = 2_000  # rows
_SPARE_ROWS = 15  # beyond one for each column, or any column is a sum of the others
_UNEXPLAINED = 0.3  # of a score's variance, at most; a mean may be rounded to whole numbers


def scores_of_items(draft: Draft) -> Findings:
    """Find columns that are the mean or sum of others but for rounding; some may be reversed."""
    step = 1 + len(draft.order) // _SAMPLE
    sample = {name: column[::step] for name, column in draft.variables.items()}
    filled = {name: np.isfinite(column).mean() for name, column in sample.items()}
    names = [name for name in sample if filled[name] > 0.7 * max(filled.values())]
    if len(names) < 3:
        return
    rows = np.column_stack([sample[name] for name in names])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < len(names) + _SPARE_ROWS or np.abs(rows).max() > 1e100:
        return
    # A score has more different values than its items, so it comes after them.
    levels = np.array([len(np.unique(column)) for column in rows.T])
    left = [j for j in np.argsort(levels, kind="stable") if rows[:, j].std() > 1e-100]
    while len(left) > 2 and (found := _first_score(rows[:, left], levels[left])):
        items = tuple(names[j] for j in sorted(left[i] for i in found[1]))
        what = f"the mean or sum of {listing(items, 4)}"
        yield Redundant(names[left.pop(found[0])], what, items)


def _first_score(rows: Floats, levels: Ints) -> tuple[int, Ints] | None:
    """Regress each column on those before it, and then on all others. Give a score and its items.

    The first way tells apart scores that share items; the second finds one that was rounded much.
    """
    spread = rows.std(axis=0)
    correlation = np.corrcoef(rows.T) + 1e-10 * np.eye(len(spread))
    root = np.linalg.inv(np.linalg.cholesky(correlation))
    precision = root.T @ root
    for relations, inflation in ((root, np.diag(root) ** 2), (precision, np.diag(precision))):
        for j in np.flatnonzero(inflation > 1 / _UNEXPLAINED):
            weights = -relations[j] / relations[j, j] * spread[j] / spread
            weights[j] = 0
            items = np.flatnonzero(np.abs(weights) > 0.5 * np.abs(weights).max())
            signs = np.sign(weights[items])
            # An item is the total less the other items, but is neither finer nor larger than they.
            is_total = (levels[j] > 1.2 * levels[items].max()) or spread[j] > spread[items].max()
            plausible = len(items) > 1 and signs.sum() >= 0
            is_mean = np.abs(weights).max() < 0.7
            if plausible and (is_total or is_mean) and _is_sum(rows[:, j], rows[:, items] * signs):
                return int(j), items
    return None


def _is_sum(score: Floats, items: Floats) -> bool:
    total = items.sum(axis=1)
    total -= total.mean()
    slope = total @ score / max(total @ total, 1e-300)
    errors = np.abs(score - score.mean() - slope * total)
    if np.mean(errors**2) > _UNEXPLAINED * score.var():
        return False
    allowed = 0.6 * rounding_unit(score) + 1e-5 * score.std()
    if np.median(errors) > allowed + 0.05 * items.shape[1] * abs(slope):  # the most `blur` can be
        return False
    # Items in whole numbers are exact, but others may have been rounded after they were added.
    blur = sum(unit for column in items.T if (unit := rounding_unit(column)) < 1) * abs(slope) / 2
    return bool(np.mean(errors > allowed + blur) < 0.005)
