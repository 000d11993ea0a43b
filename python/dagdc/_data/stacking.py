"""Stack a list, dict or 3-D array of subjects into one matrix of rows."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dagdc._data.messages import counted, listing
from dagdc._data.names import find_name, suggestion
from dagdc._types import Floats, Ints

_NUMERIC_KINDS = "fiub"
_EXPECTED = (
    "Pass a Cohort, a list or dict with one (rows, variables) table per subject, "
    "or an array of shape (subjects, rows, variables)."
)


class Stack(NamedTuple):
    """All subjects' rows, one after another. Names are None where the data carry none."""

    rows: Floats
    offsets: Ints
    subjects: list[str] | None
    variables: list[str] | None


def default_variables(count: int) -> list[str]:
    """Name the columns of data that have no names."""
    return [f"x{j}" for j in range(count)]


def offsets_of(lengths: Sequence[int] | Ints) -> Ints:
    """Turn the subjects' numbers of rows into the n + 1 boundaries between them."""
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def unique_names(names: Iterable[object], what: str) -> list[str]:
    """Convert names to text and refuse repeats."""
    texts = [str(name) for name in names]
    if len(set(texts)) < len(texts):
        repeated = [name for name, count in Counter(texts).items() if count > 1]
        raise ValueError(f"{what} must have distinct names, but {listing(repeated)} is repeated.")
    return texts


def locate_columns(have: list[str] | None, width: int, want: list[str], owner: str) -> list[int]:
    """Find a model's variables among the data's columns: by name, unless one side has none."""
    if have is not None:
        found = [find_name(name, have) for name in want]
        if None not in found and len(set(found)) == len(found):
            return [j for j in found if j is not None]
        if want != default_variables(len(want)) or any(j is not None for j in found):
            lacking = next(name for name in want if name not in have)
            raise ValueError(f"{owner} has no column {lacking!r}. {suggestion(lacking, have)}")
    if width != len(want):
        raise ValueError(
            f"{owner} has {counted(width, 'column')}, but {len(want)} are expected: "
            f"{listing(want)}."
        )
    return list(range(width))


def stack(data: Any, wanted: list[str] | None = None) -> Stack:
    """Stack the subjects with at most one copy; of named columns, keep only the `wanted`."""
    if _is_plain(data, 3) and data.size:
        n, m, d = data.shape
        rows = np.ascontiguousarray(data, dtype=np.float64).reshape(n * m, d)
        return Stack(rows, np.arange(n + 1, dtype=np.int64) * m, None, None)

    tables, subjects = _split(data)
    variables = None
    if not all(_is_plain(t, 2) and t.size and t.shape[1] == tables[0].shape[1] for t in tables):
        tables, variables = _convert(tables, subjects, wanted)
    offsets = offsets_of([len(table) for table in tables])
    rows = np.empty((offsets[-1], tables[0].shape[1]))
    np.concatenate(tables, out=rows)
    return Stack(rows, offsets, subjects, variables)


def _is_plain(table: Any, ndim: int) -> bool:
    # Subclasses take the careful path: a masked array would lose its mask here.
    plain = type(table) in (np.ndarray, np.memmap)
    return plain and table.ndim == ndim and table.dtype.kind in _NUMERIC_KINDS


def _split(data: Any) -> tuple[list[Any], list[str] | None]:
    if isinstance(data, str | bytes | os.PathLike):
        raise ValueError(f"Got the path {data!r} instead of data. Load it with dagdc.read first.")
    if hasattr(data, "columns") or getattr(data, "ndim", None) == 2:
        raise ValueError(
            f"Got a single table, which does not say whose rows are whose. {_EXPECTED} For a "
            "long table use dagdc.read(table, subject=COLUMN); for one subject, [table]."
        )
    if not isinstance(data, Iterable) or getattr(data, "ndim", None) == 0:
        raise ValueError(f"Cannot take {type(data).__name__} as data. {_EXPECTED}")
    subjects = unique_names(data, "Subjects") if isinstance(data, Mapping) else None
    tables = list(data.values() if isinstance(data, Mapping) else data)
    if not tables:
        raise ValueError(f"There are no subjects. {_EXPECTED}")
    return tables, subjects


def _convert(
    tables: list[Any], subjects: list[str] | None, wanted: list[str] | None
) -> tuple[list[Floats], list[str] | None]:
    """Check and convert the subjects one by one, aligning named columns with the first's."""
    arrays: list[Floats] = []
    variables, first = None, ""
    for i, table in enumerate(tables):
        owner = f"Subject {subjects[i] if subjects else str(i)!r}"
        table = table.to_pandas() if hasattr(table, "to_pandas") else table
        names = _column_names(table, owner)
        if i == 0:
            variables, first = names and (wanted or names), owner.replace("S", "s", 1)
        if (names is None) != (variables is None):
            raise ValueError(
                f"{owner} has {'named' if names else 'unnamed'} columns, unlike {first}, so "
                "they cannot be matched. Name the columns of all subjects or of none."
            )
        if names and variables and names != variables:
            columns = locate_columns(names, len(names), variables, owner)
            if not wanted and len(names) > len(columns):
                extra = [name for j, name in enumerate(names) if j not in columns]
                raise ValueError(f"{owner} has the column {listing(extra)}, which {first} lacks.")
            table = table.iloc[:, columns]
        arrays.append(_as_floats(table, owner, variables))
        if arrays[i].shape[1] != arrays[0].shape[1]:
            raise ValueError(
                f"{owner} has {counted(arrays[i].shape[1], 'column')}, but {first} has "
                f"{arrays[0].shape[1]}. Rows are observations; all subjects need the same columns."
            )
    return arrays, variables


def _column_names(table: Any, owner: str) -> list[str] | None:
    if not hasattr(table, "iloc") or table.ndim != 2:
        return None
    columns = list(table.columns)
    if columns == list(range(len(columns))):  # pandas' stand-in for no names
        return None
    return unique_names(columns, f"{owner}: columns")


def _as_floats(table: Any, owner: str, variables: list[str] | None) -> Floats:
    if isinstance(table, str | os.PathLike):
        raise ValueError(f"{owner} is the text {table!r}. Load files with dagdc.read first.")
    try:
        array = np.asarray(table)
    except ValueError:
        raise ValueError(f"{owner} has rows of different lengths.") from None
    if array.ndim != 2:
        raise ValueError(f"{owner} has shape {array.shape}, not (rows, variables). {_EXPECTED}")
    if not array.size:
        raise ValueError(f"{owner} has no {'columns' if len(array) else 'rows'}. Leave it out.")
    if array.dtype.kind not in _NUMERIC_KINDS:
        names = variables or default_variables(array.shape[1])
        columns = [_numeric_column(array[:, j], owner, name) for j, name in enumerate(names)]
        array = np.column_stack(columns)
    if np.ma.isMaskedArray(table):
        array = np.where(np.ma.getmaskarray(table), np.nan, array)
    return array


def _numeric_column(column: Any, owner: str, name: str) -> Floats:
    import pandas as pd

    present = ~pd.isna(column)
    values = np.full(len(column), np.nan)
    cells = column[present]
    # Judging by type costs one pass, and keeps text, dates and complex numbers from being cast.
    wrong = [
        kind
        for kind in set(map(type, cells))
        if issubclass(kind, str | bytes | np.complexfloating | np.datetime64 | np.timedelta64)
        or issubclass(kind, complex | np.ndarray | np.void)
        or not hasattr(kind, "__float__")
    ]
    if wrong:
        example = next(cell for cell in cells if type(cell) in wrong)
        raise ValueError(
            f"{owner}, column {name!r}: {str(example)!r} is {type(example).__name__}, not a real "
            "number. Leave the column out, or let dagdc.read pick and convert the columns."
        )
    try:
        values[present] = cells
    except OverflowError:
        raise ValueError(f"{owner}, column {name!r}: a value is too large. Rescale it.") from None
    return values
