"""Reduce each subject's rows to second moments, after which nothing reads a row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdc import _core
from dagdc._data import corrections
from dagdc._data.checks import check_columns, check_scale
from dagdc._data.design import MIN_ROWS, Design, spreads
from dagdc._data.knowledge import edge_constraints
from dagdc._data.messages import check_flags, check_integer, counted, listing, warn
from dagdc._data.segments import Folds, Sample, Segments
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
) -> Segments:
    """Compute the moments, and account for every row and subject that they leave out.

    With ``fitting=False`` columns may be collinear or constant throughout, which only a fit minds.
    """
    cohort, columns = design.cohort, design.columns
    n, d = len(cohort), columns.d
    used = np.flatnonzero(design.lengths >= MIN_ROWS)
    if not len(used):
        raise _nobody_left(_exclusions(design, used))
    if folding and folding.count > design.lengths.max():
        raise ValueError(
            f"Cannot make {folding.count} folds: no subject has more than {design.lengths.max()} "
            "usable rows. Use fewer folds."
        )
    fold_gram, fold_count, spread, before = _accumulate(design, folding, threads)
    check_scale(design, used, spread)

    varies = spread[:, :d] > 0
    if not (usable := varies.any(axis=1)).all():
        used, varies = used[usable], varies[usable]
        fold_gram, fold_count = fold_gram[usable], fold_count[usable]
        before = None if before is None else before[usable]
    excluded = _exclusions(design, used)
    if not len(used):
        raise _nobody_left(excluded)

    if fitting:
        check_columns(design, varies, corrections.pool(fold_gram, fold_count), design.lengths[used])
    found = corrections.corrected(design, used, Folds(fold_gram, fold_count), before, threads)
    gram, count, coarse, folds, recipe = found
    if excluded:
        warn(f"Excluded {len(excluded):,} of {counted(n, 'subject')}: {_examples(excluded)}.")

    rows_used = np.zeros(n, dtype=np.int64)
    rows_used[used] = design.lengths[used]
    dropped = design.dropped | (
        {"subject excluded": design.lengths - rows_used} if excluded else {}
    )
    account = cohort._account.extended(dropped, _notes(design, used, varies))
    record = account.as_dict(cohort.subjects, rows_used, design.missing_cells, excluded)
    if (wild := design.treated.wild_cells) is not None:
        cells = np.diff(np.searchsorted(np.nonzero(wild)[0], cohort._offsets))
        record["wild_cells"] = {
            str(cohort.subjects[i]): int(cells[i]) for i in np.flatnonzero(cells)
        }
    sample = Sample(cohort.subjects.copy(), used, rows_used, record)
    masks = edge_constraints(columns)
    return Segments(
        gram, count, *masks, columns, recipe, sample, coarse, folds if folding else None
    )


def _accumulate(
    design: Design, folding: Folding | None, threads: int
) -> tuple[Floats, Floats, Floats, Floats | None]:
    """Give the folds' moments and counts, and the columns' spreads, of subjects with rows.

    Last come the moments of normal scores before anything was removed from them, if anything was.
    """
    center, n_folds = bool(design.recipe.center), folding.count if folding else 1
    generator = _generator(folding.random_state) if folding and folding.shuffle else None
    scores = None if design.treated.scores is None else design.batches(design.treated.scores)
    parts = []
    for rows, offsets in design.batches():
        folds = _folds(offsets, n_folds, generator) if n_folds > 1 else None
        part = [*_core.moments(rows, offsets, center, folds, n_folds, threads)]
        part.append(spreads(rows, offsets))
        if scores:
            part.append(_core.moments(*next(scores), center, folds, n_folds, threads)[0])
        parts.append(part)
    whole = parts[0] if len(parts) == 1 else [*map(np.concatenate, zip(*parts, strict=True))]
    return whole[0], whole[1], whole[2], whole[3] if scores else None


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
