"""Answers that were copied from the row before, to fill a missed prompt."""

from functools import reduce

import numpy as np

from dagdc._data.messages import counted, listing
from dagdc._reading.checks.finding import Draft, Fillers, Findings, Remark
from dagdc._types import Bools, Floats, Ints

_FEWEST = 5  # repeats; fewer are a form that was sent twice
_SUSPECT, _PLAIN = 2, 10  # times as many repeats as chance gives
_FINE = 20  # different values


def repeated_rows(draft: Draft) -> Findings:
    """Find rows that equal the one before far more often than people repeat themselves.

    Chance is judged in two ways, and the larger counts: by how often each of the subject's answers
    stays as it is, and by how often all answers but one stay, which allows for items that move
    together.
    """
    owner, columns = draft.owner, list(draft.variables.values())
    given, changed = np.zeros((2, len(owner)), dtype=np.int32)
    for column in columns:
        given += ~np.isnan(column)
        changed[1:] += (column[1:] != column[:-1]) & ~np.isnan(column[1:])
    compared = np.append(False, np.diff(owner) == 0) & (given > 1) & (2 * given > len(columns))
    # The same answer to every item is a floor, a ceiling or a habit, and often repeats.
    compared &= reduce(np.fmax, columns) > reduce(np.fmin, columns)
    repeats = compared & (changed == 0)
    if repeats.sum() < max(_FEWEST, 0.01 * compared.sum()) or draft.options.detect_missing is False:
        return
    staying = np.prod([_chance_to_stay(column, owner, compared) for column in columns], axis=0)
    seen = np.bincount(owner, repeats).astype(float)
    chance = np.maximum(
        np.bincount(owner, staying * compared), np.bincount(owner, compared & (changed == 1))
    )
    suspect = _exceeds(seen, _SUSPECT * chance)
    if _exceeds(seen.sum(), _PLAIN * chance.sum()):
        suspect = seen > _SUSPECT * chance  # as in a panel, where no one has many rows
    elif seen[suspect].sum() < 0.01 * compared.sum():
        return
    if seen[suspect].sum() > _PLAIN * np.sum(compared & (changed == 1) & suspect[owner]):
        why = "each repeats the row before it, as answers that were carried forward do"
        yield Fillers(repeats & suspect[owner], why)
    else:
        whose = [draft.placement.subjects[i] for i in np.flatnonzero(suspect)]
        yield Remark(
            f"In {counted(len(whose), 'subject')} ({listing(whose, 3)}), "
            f"{seen[suspect].sum():,.0f} rows repeat the row before, where chance explains about "
            f"{chance[suspect].sum():,.0f}. If answers were carried forward over missed prompts, "
            "leave those rows empty, or they can make false clusters. --no-detect-missing "
            "confirms that they were not."
        )


def _exceeds(seen: Floats, expected: Floats) -> Bools:
    return np.asarray(seen >= expected + 3 * np.sqrt(expected) + _FEWEST)


def _chance_to_stay(column: Floats, owner: Ints, compared: Bools) -> Floats:
    """Give, for each row, how often this subject repeats the value above it."""
    above = np.roll(column, 1)
    values, value = np.unique(above, return_inverse=True)
    kind = np.unique(owner * len(values) + value, return_inverse=True)[1]
    stays = compared & (column == above)
    share = np.bincount(kind, stays)[kind] / np.maximum(np.bincount(kind, compared)[kind], 1)
    if len(values) > _FINE:  # then a value that comes in one run alone is no habit
        share *= np.bincount(kind, compared & ~np.roll(stays, 1))[kind] > 1
    return np.where(np.isnan(column), 1.0, share)
