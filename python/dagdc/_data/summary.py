"""Reduce each subject's rows to second moments, after which nothing reads a row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dagdc import _core
from dagdc._data.checks import check_columns, check_scale, remarks
from dagdc._data.corrections import Corrected, pool
from dagdc._data.cuts import attributes_of
from dagdc._data.design import MIN_ROWS, PARTLY_MISSING, Design, spreads
from dagdc._data.information import information
from dagdc._data.knowledge import edge_constraints
from dagdc._data.latent import repaired
from dagdc._data.messages import check_flags, check_integer, counted, listing, warn
from dagdc._data.segments import Coarseness, Folds, Parts, Sample, Segments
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
    lengths, columns = design.part_lengths, design.columns
    used = np.flatnonzero(lengths >= MIN_ROWS)
    if not len(used):
        raise _nobody_left(design, used)
    if folding and folding.count > lengths.max():
        raise ValueError(
            f"Cannot make {folding.count} folds: no subject has more than {lengths.max()} "
            "usable rows. Use fewer folds."
        )
    raw = _Raw.of(design, folding, threads)
    check_scale(design, design.cuts.owner[used], raw.spread)
    usable = np.asarray((raw.spread[:, : columns.d] > 0).any(axis=1))
    if not usable.all():
        used, raw = used[usable], raw.take(usable)
    subjects, owner = np.unique(design.cuts.owner[used], return_inverse=True)
    if not len(used):
        raise _nobody_left(design, subjects)
    varies = _total(raw.spread[:, : columns.d] > 0, owner) > 0
    notes = _notes(design, subjects, varies)
    whole, rows = pool(raw.gram, raw.rows), raw.rows.sum(axis=1)
    if fitting:
        check_columns(design, varies, whole, lengths[used])
        notes += remarks(design, used, whole)

    before = None if raw.before is None else pool(raw.before, raw.rows)
    found = Corrected.of(design, used, whole, before, rows, threads)
    gram, error, count, recipe = found.gram, found.error, rows * found.left, found.recipe
    worth = information(found, rows, raw.inflation)
    sums, seen = (each[used] for each in design.sums)
    folded = partial(_corrected_folds, found, owner, threads)

    def mended(moments: Floats) -> Floats:
        return moments if error is None else repaired(moments, threads)

    parts = None
    if design.cuts.occasion is not None and design.cuts.targets is not None:
        timeline, attributes = design.cohort._timeline, attributes_of(design.treated.cohort)
        parts = Parts(
            *(owner, design.cuts.occasion[used], design.cuts.targets[used]),
            *(mended(gram), count, worth, sums / np.where(seen > 0, seen, np.nan)),
            {name: values[used] for name, values in attributes.items()},
            *(timeline.occasion_names or (), timeline.occasion_column),
            _column_means(design, used),
        )
        gram, error = (
            _mean(gram, count, owner),
            error if error is None else _mean(error, count, owner),
        )
        count, worth, sums, seen = (_total(part, owner) for part in (count, worth, sums, seen))
    allowed, required = edge_constraints(columns)
    return Segments(
        gram=mended(gram),
        count=count,
        information=worth,
        means=sums / np.where(seen > 0, seen, np.nan),
        allowed=allowed,
        required=required,
        columns=columns,
        recipe=recipe,
        sample=_sample(design, used, subjects, notes),
        coarse=None
        if error is None
        else Coarseness(_core.repair_moments(gram, error, 0.0, threads), error),
        folds=folded(raw.gram, raw.rows, raw.before) if folding else None,
        parts=parts,
        halving=partial(_halves, design, usable, folded, threads),
    )


def _corrected_folds(
    whole: Corrected, owner: Ints, threads: int, gram: Floats, count: Floats, before: Floats | None
) -> Folds:
    """Correct the folds of each part as its whole was, and pool each subject's."""
    folds = whole.folds(Folds(gram, count), before)
    gram, count = folds.gram, folds.count
    if len(owner) > owner[-1] + 1:
        gram, count = _mean(gram, count, owner), _total(count, owner)
    return Folds(gram if whole.error is None else repaired(gram, threads), count)


def _halves(design: Design, usable: Bools, folded: Callable[..., Folds], threads: int) -> Folds:
    """Return the moments of both halves of the rows, prepared as one record."""
    batches = [moments for _, _, moments in _moments(design, Folding(2), threads)]
    return folded(*(x if x is None or usable.all() else x[usable] for x in _joined(batches)))


def _moments(
    design: Design, folding: Folding | None, threads: int
) -> Iterator[tuple[Floats, Ints, tuple[Floats, Floats, Floats | None]]]:
    """Yield each batch's rows and offsets, and the first three fields of its `_Raw`."""
    center, n_folds = bool(design.recipe.center), folding.count if folding else 1
    generator = _generator(folding.random_state) if folding and folding.shuffle else None
    scores = design.treated.scores
    unremoved = None if scores is None else design.batches(scores, by_part=True)
    for rows, offsets in design.batches(by_part=True):
        how = center, _folds(offsets, n_folds, generator) if n_folds > 1 else None, n_folds, threads
        gram, count = _core.moments(rows, offsets, *how)
        before = _core.moments(next(unremoved)[0], offsets, *how)[0] if unremoved else None
        yield rows, offsets, (gram, count, before)


def _joined(batches: list[Any]) -> list[Any]:
    return [
        each[0] if len(each) == 1 or each[0] is None else np.concatenate(each)
        for each in zip(*batches, strict=True)
    ]


class _Raw(NamedTuple):
    """What the prepared rows of each part with enough of them show."""

    gram: Floats  # (S, folds, p, p)
    rows: Floats  # (S, folds)
    before: Floats | None  # of normal scores before anything was removed, if anything was
    spread: Floats  # (S, p)
    inflation: Floats  # (S,)

    @classmethod
    def of(cls, design: Design, folding: Folding | None, threads: int) -> "_Raw":
        batches = [
            (
                *moments,
                spreads(rows, offsets, threads),
                _core.variance_inflation(rows, offsets, design.recipe.lags, threads),
            )
            for rows, offsets, moments in _moments(design, folding, threads)
        ]
        return cls(*_joined(batches))

    def take(self, chosen: Bools) -> "_Raw":
        return _Raw._make(None if values is None else values[chosen] for values in self)


def _column_means(design: Design, used: Ints) -> Floats | None:
    """Give the mean of every predictor in each part, if the parts have targets."""
    if design.cohort._timeline.targets is None:
        return None
    if design.sources is None or not design.recipe.lags:
        return design.means[used]
    values = design.treated.recorded._rows[design.sources].reshape(len(design.sources), -1)
    known = ~np.isnan(design.treated.cohort._rows[design.sources]).reshape(values.shape)
    starts = np.unique(design.part_offsets[:-1][design.part_lengths >= MIN_ROWS])
    sums, seen = (
        np.add.reduceat(x, starts, dtype=float) for x in (np.where(known, values, 0), known)
    )
    means = sums / np.where(seen > 0, seen, np.nan)
    return np.asarray(means[np.searchsorted(starts, design.part_offsets[used])])


def _total(values: Floats | Bools, owner: Ints) -> Floats:
    """Add up each subject's parts."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(owner, prepend=-1)), dtype=float)


def _mean(values: Floats, count: Floats, owner: Ints) -> Floats:
    """Average each subject's parts by their rows."""
    total = _total(count, owner)[owner]
    shares = count / np.where(total > 0, total, 1)
    return _total(values * shares.reshape(shares.shape + (1,) * (values.ndim - count.ndim)), owner)


def _sample(design: Design, used: Ints, subjects: Ints, notes: list[str]) -> Sample:
    """Account for every row and subject, given the parts and the subjects that can be used."""
    cohort, cuts, n = design.cohort, design.cuts, len(design.cohort)
    warn_of_exclusions(excluded := _exclusions(design, subjects), n)
    rows_used = np.bincount(cuts.owner[used], design.part_lengths[used], n).astype(np.int64)
    unused = design.lengths - rows_used
    dropped = design.dropped | {
        "subject excluded": unused * (rows_used == 0),
        "no variable varies on the occasion": unused * (rows_used > 0),
    }
    account = cohort._account.extended(dropped, notes)
    record = account.as_dict(cohort.subjects, rows_used, design.missing_cells, excluded)
    if (wild := design.treated.wild_cells) is not None:
        cells = cuts.by_subject(np.diff(np.searchsorted(np.nonzero(wild)[0], cuts.offsets)), n)
        record["wild_cells"] = {
            str(cohort.subjects[i]): int(cells[i]) for i in np.flatnonzero(cells)
        }
    return Sample(cohort.subjects.copy(), subjects, rows_used, record)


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


def warn_of_exclusions(excluded: dict[str, str], n: int) -> None:
    """Name the first of the n subjects that were excluded, if any was."""
    if excluded:
        warn(f"Excluded {len(excluded):,} of {counted(n, 'subject')}: {_examples(excluded)}.")


def _examples(excluded: dict[str, str]) -> str:
    first = [f"{name!r}, {reason}" for name, reason in list(excluded.items())[:3]]
    return "; ".join(first) + (f"; and {len(excluded) - 3:,} more" if len(excluded) > 3 else "")


def _nobody_left(design: Design, used: Ints) -> ValueError:
    remedy = (
        "Check the subject column, the missing values and, with lags, the time and block columns."
    )
    if design.dropped.get(PARTLY_MISSING, np.zeros(1)).any():
        remedy = (
            "Rows with a missing value were dropped; missing='em' (--missing em) would use them."
        )
    return ValueError(
        f"No subject can be used: {_examples(_exclusions(design, used))}. Each needs many rows, "
        f"one per observation. {remedy}"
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
