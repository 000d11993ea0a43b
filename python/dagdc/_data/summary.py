"""Reduce each subject's rows to second moments, after which nothing reads a row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdc import _core
from dagdc._data.checks import check_columns, check_scale
from dagdc._data.columns import Columns
from dagdc._data.design import MIN_ROWS, Design, spreads
from dagdc._data.knowledge import edge_constraints
from dagdc._data.messages import check_flags, check_integer, counted, listing, warn
from dagdc._data.problem import Folds, Problem, Sample
from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Folding:
    """How each subject's rows are dealt into folds."""

    count: int
    shuffle: bool = False
    random_state: Any = 0

    def __post_init__(self) -> None:
        check_integer("cv", self.count, 2)
        check_flags(shuffle=self.shuffle)


def summarise(
    design: Design, threads: int, folding: Folding | None = None, *, fitting: bool = True
) -> Problem:
    """Compute the moments, and account for every row and subject that they leave out.

    With ``fitting=False`` columns may be collinear or constant throughout, which only a fit minds.
    """
    cohort, recipe, columns = design.cohort, design.recipe, design.columns
    n, d = len(cohort), columns.d
    used = np.flatnonzero(design.lengths >= MIN_ROWS)
    if not len(used):
        raise _nobody_left(_exclusions(design, used))
    if folding and folding.count > design.lengths.max():
        raise ValueError(
            f"Cannot make {folding.count} folds: no subject has more than {design.lengths.max()} "
            "usable rows. Use fewer folds."
        )
    fold_gram, fold_count, spread = _accumulate(design, folding, threads)
    check_scale(design, used, spread)

    varies = spread[:, :d] > 0
    if not (usable := varies.any(axis=1)).all():
        used, varies = used[usable], varies[usable]
        fold_gram, fold_count = fold_gram[usable], fold_count[usable]
    excluded = _exclusions(design, used)
    if not len(used):
        raise _nobody_left(excluded)

    count = fold_count.sum(axis=1)
    gram = _pool(fold_gram, fold_count)
    if fitting:
        check_columns(design, varies, gram, design.lengths[used])
    if recipe.standardize:
        _standardize(fold_gram, gram, columns)
        gram = _pool(fold_gram, fold_count)
    if excluded:
        warn(f"Excluded {len(excluded):,} of {counted(n, 'subject')}: {_examples(excluded)}.")

    rows_used = np.zeros(n, dtype=np.int64)
    rows_used[used] = design.lengths[used]
    dropped = design.dropped | (
        {"subject excluded": design.lengths - rows_used} if excluded else {}
    )
    account = cohort._account.extended(dropped, _notes(design, used, varies))
    record = account.as_dict(cohort.subjects, rows_used, design.missing_cells, excluded)
    sample = Sample(cohort.subjects.copy(), used, rows_used, record)
    folds = Folds(fold_gram, fold_count) if folding else None
    return Problem(gram, count, *edge_constraints(columns), columns, recipe, sample, folds)


def _accumulate(
    design: Design, folding: Folding | None, threads: int
) -> tuple[Floats, Floats, Floats]:
    """Give the folds' moments and counts, and the columns' spreads, of subjects with rows."""
    center, n_folds = bool(design.recipe.center), folding.count if folding else 1
    generator = _generator(folding.random_state) if folding and folding.shuffle else None
    parts = []
    for rows, offsets in design.batches():
        folds = _folds(offsets, n_folds, generator) if n_folds > 1 else None
        gram, count = _core.moments(rows, offsets, center, folds, n_folds, threads)
        parts.append((gram, count, spreads(rows, offsets)))
    if len(parts) == 1:
        return parts[0]
    gram, count, spread = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return gram, count, spread


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    elif random_state is not None and not isinstance(random_state, np.random.Generator):
        random_state = check_integer("random_state", random_state, 0)
    return np.random.default_rng(random_state)


def _folds(offsets: Ints, n_folds: int, generator: np.random.Generator | None) -> Ints:
    """Deal each subject's rows into folds of nearly equal size, contiguous unless shuffled."""
    lengths = np.diff(offsets)
    sizes = np.diff(-(-lengths[:, None] * np.arange(n_folds + 1) // n_folds), axis=1)
    folds = np.tile(np.arange(n_folds, dtype=np.int64), len(lengths)).repeat(sizes.ravel())
    if generator is not None:
        owner = np.arange(len(lengths)).repeat(lengths)
        folds = folds[np.argsort(owner + 0.5 * generator.random(len(folds)))]
    return folds


def _pool(fold_gram: Floats, fold_count: Floats) -> Floats:
    if fold_count.shape[1] == 1:
        return fold_gram[:, 0]
    shares = fold_count / fold_count.sum(axis=1, keepdims=True)
    pooled: Floats = np.einsum("if,ifab->iab", shares, fold_gram)
    return pooled


def _standardize(fold_gram: Floats, gram: Floats, columns: Columns) -> None:
    """Scale in place. A variable has one scale at all lags; a column of zeros stays as it is."""
    variance = columns.by_lag(gram.diagonal(axis1=1, axis2=2)).mean(axis=1)
    scale = np.sqrt(np.where(variance > 0, variance, 1.0))[:, columns.source]
    fold_gram /= (scale[:, :, None] * scale[:, None, :])[:, None]


def _exclusions(design: Design, used: Ints) -> dict[str, str]:
    if len(used) == len(design.lengths):
        return {}
    out = np.delete(np.arange(len(design.lengths)), used)
    return {
        name: "no variable varies"
        if rows >= MIN_ROWS
        else f"too few usable rows ({rows}; at least {MIN_ROWS} are needed)"
        for name, rows in zip(
            design.cohort.subjects[out].tolist(), design.lengths[out].tolist(), strict=True
        )
    }


def _examples(excluded: dict[str, str]) -> str:
    first = [f"{name!r}, {reason}" for name, reason in list(excluded.items())[:3]]
    return "; ".join(first) + (f"; and {len(excluded) - 3:,} more" if len(excluded) > 3 else "")


def _nobody_left(excluded: dict[str, str]) -> ValueError:
    return ValueError(
        f"No subject can be used: {_examples(excluded)}. Each needs many rows, one per "
        "observation. Check the subject column, the missing values and, with lags, the time and "
        "block columns."
    )


def _notes(design: Design, used: Ints, varies: Bools) -> list[str]:
    notes, reading = [], design.cohort._account.reading
    if design.recipe.lags and "subject" in reading and "time" not in reading:
        notes.append("No time column was given, so lags take each subject's rows as consecutive.")
    if not varies.all():
        names = design.cohort.subjects[used[~varies.all(axis=1)]]
        notes.append(
            f"Some variable is constant or never observed in {counted(len(names), 'subject')} "
            f"({listing(names, 3)}); their other variables are used."
        )
    return notes
