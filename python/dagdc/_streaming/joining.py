"""Join what the batches kept into what one reading of all the files would have given."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dagdc._data import Cohort, Folds, Parts, Sample, Segments
from dagdc._data.account import Account, DataAccount
from dagdc._data.cohort import Attributes
from dagdc._data.messages import counted, label
from dagdc._data.row_sample import RowSample
from dagdc._data.stacking import Stack, offsets_of
from dagdc._streaming.batch import Digest
from dagdc._types import Ints, Names

Record = TypeVar("Record")


def stacked(records: Sequence[Record], *names: str) -> Record:
    """Stack the named arrays of some dataclasses. The other fields are the first's."""
    arrays = {
        name: np.concatenate([getattr(record, name) for record in records])
        for name in names
        if getattr(records[0], name) is not None
    }
    return replace(records[0], **arrays)  # type: ignore[type-var]


def taken(record: Record, chosen: Ints, *names: str) -> Record:
    """Keep some rows of a dataclass's named arrays."""
    arrays = {name: getattr(record, name) for name in names}
    return replace(record, **{k: v[chosen] for k, v in arrays.items() if v is not None})  # type: ignore[type-var]


def cohort(digests: list[Digest], subjects: list[str], sample: Cohort) -> Cohort:
    """List all subjects with their attributes. Only those in the sample have rows."""
    places = {name: i for i, name in enumerate(subjects)}
    known = [name for name in subjects if name in sample]
    if known != sample.subjects.tolist():
        sample = sample[known]
    lengths = np.zeros(len(subjects), dtype=np.int64)
    lengths[[places[name] for name in known]] = np.diff(sample._offsets)
    rows = Stack(sample._rows, offsets_of(lengths), subjects, sample.variables.tolist())
    sizes = [len(digest.subjects) for digest in digests]
    tables = [*(digest.attributes for digest in digests), {}]  # the last is for the bad files
    found = _attributes(tables, [*sizes, len(subjects) - sum(sizes)], sample._attributes)
    return Cohort._assemble(rows, sample._timeline, Account(reading=sample._account.reading), found)


def all_segments(digests: list[Digest], subjects: Names, like: Segments) -> list[Segments | str]:
    """Move the digests' segments into whole ones, a kind at a time so that little is held twice."""
    starts, found = offsets_of([len(digest.subjects) for digest in digests])[:-1], []
    while digests[0].segments:
        pieces = [digest.segments.pop(0) for digest in digests]
        usable = [piece for piece in pieces if isinstance(piece, Segments)]
        places = starts[[isinstance(piece, Segments) for piece in pieces]]
        found.append(_segments(usable, places, subjects, like) if usable else pieces[0])
    return found


def _segments(pieces: list[Segments], starts: Ints, subjects: Names, like: Segments) -> Segments:
    """Join pieces whose subjects begin at these places. `like` is of the sample."""
    whole = stacked(pieces, "gram", "count", "information", "means")
    used = np.concatenate([s.sample.used + at for s, at in zip(pieces, starts, strict=True)])
    rows_used = np.zeros(len(subjects), dtype=np.int64)
    rows_used[used] = np.concatenate([s.sample.rows_used[s.sample.used] for s in pieces])
    account = _account([s.sample.account for s in pieces], like.sample.account)
    whole = replace(
        whole,
        sample=Sample(subjects, used, rows_used, account),
        coarse=whole.coarse and stacked([s.coarse for s in pieces], "gram", "error"),
        folds=whole.folds and stacked([s.folds for s in pieces], "gram", "count"),
        parts=like.parts and _parts(pieces, like.parts),
    )
    if whole.halving is None:
        return whole
    both = stacked([s.halving() for s in pieces if s.halving], "gram", "count")
    kept = [s.row_sample for s in pieces if s.row_sample]
    firsts = offsets_of([len(each.rows) for each in kept])
    rows = RowSample(
        np.concatenate([each.rows for each in kept]),
        np.concatenate([each.bounds + at for each, at in zip(kept, firsts, strict=False)]),
    )
    return replace(
        whole,
        row_sample=rows if len(rows.rows) else None,
        halving=partial(Folds, both.gram, both.count),
    )


def _attributes(tables: list[Attributes], sizes: list[int], names: Iterable[str]) -> Attributes:
    """Join the named columns. A batch in which one is empty, or varies, has no values of it."""
    return {
        name: _column([t.get(name, np.full(n, np.nan)) for t, n in zip(tables, sizes, strict=True)])
        for name in names
    }


def new_warnings(batches: list[list[str]], known: list[str]) -> list[str]:
    """Give one example of each kind of warning that the sample did not show."""
    seen, first = set(map(_kind, known)), dict[str, str]()
    for text in (text for batch in batches for text in batch):
        first.setdefault(_kind(text), text)
    counts = Counter(kind for batch in batches for kind in set(map(_kind, batch)))
    return [
        text + f" Likewise in {counted(more, 'other batch', 'other batches')}." * bool(more)
        for kind, text in first.items()
        for more in [counts[kind] - 1]
        if kind not in seen
    ]


def _kind(text: str) -> str:
    """Reduce a warning to its first words, without names, numbers and plurals."""
    plain = re.sub(r"\(.*?\)|'.*?'|\S*[\d/\\]\S*|s\b", "", text.partition(": ")[0])
    return " ".join(plain.split()[:8])


def _column(pieces: list[NDArray[Any]]) -> NDArray[Any]:
    """Stack numbers and texts. One batch may take "1" for a number where others hold words."""
    if all(piece.dtype != object for piece in pieces):
        return np.concatenate(pieces)
    cells = (cell for piece in pieces for cell in piece.tolist())
    return np.array([None if c is None or c != c else label(c) for c in cells], dtype=object)


def _parts(pieces: list[Segments], like: Parts) -> Parts:
    own = [s.parts for s in pieces if s.parts is not None]
    names = list(dict.fromkeys(name for parts in (like, *own) for name in parts.occasion_names))
    firsts, moved = offsets_of([len(s) for s in pieces]), []
    for parts, first in zip(own, firsts, strict=False):
        places = np.array([names.index(name) for name in parts.occasion_names])
        moved.append(replace(parts, owner=parts.owner + first, occasion=places[parts.occasion]))
    arrays = "owner", "occasion", "targets", "gram", "count", "information", "means"
    whole = stacked(moved, *arrays)
    order = np.lexsort((whole.occasion, whole.owner))  # a batch knows only its own occasions
    shared = _attributes([p.attributes for p in own], list(map(len, own)), like.attributes)
    shared = {name: values[order] for name, values in shared.items()}
    return replace(taken(whole, order, *arrays), attributes=shared, occasion_names=tuple(names))


def _account(accounts: list[DataAccount], like: DataAccount) -> DataAccount:
    dropped: dict[str, Counter[str]] = {}
    for account in accounts:
        for reason, rows in account["dropped_rows"].items():
            dropped.setdefault(reason, Counter()).update(rows)
    whole: DataAccount = {
        **like,
        "rows_read": sum(account["rows_read"] for account in accounts),
        "rows_used": sum(account["rows_used"] for account in accounts),
        "missing_cells": sum(account["missing_cells"] for account in accounts),
        "dropped_rows": {reason: dict(rows) for reason, rows in dropped.items()},
        "excluded": {k: v for account in accounts for k, v in account["excluded"].items()},
    }
    if any("wild_cells" in account for account in accounts):
        whole["wild_cells"] = {k: v for a in accounts for k, v in a.get("wild_cells", {}).items()}
    return whole
