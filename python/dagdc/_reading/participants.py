"""Join a table with a row per subject, or a single column of one, to the subjects of a study."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dagdc._data.cohort import Attributes
from dagdc._data.messages import counted, label, listing, warn
from dagdc._data.names import find_name, name_key, suggestion
from dagdc._reading.attribute_values import mended, one_spelling
from dagdc._reading.columns.attributes import read_subject_table
from dagdc._reading.layout.subjects import IDENTIFIER
from dagdc._types import Ints, Names

_BIDS = re.compile(r"(?:^|[/\\_])sub-([^\W_]+)")
_MOST_NAMED = 30


class Joined(NamedTuple):
    """The table's columns in the order of the study's subjects, and who is missing from which."""

    attributes: Attributes
    notes: list[str]


def join(table: Any, subjects: Names, key: str | None = None) -> Joined:
    """Match a file, DataFrame, Series or dict to the subjects by name, and warn of the unmatched.

    The names are in the column `key`, in one that is named like an identifier, or in the index.
    """
    origin = f"{table}" if isinstance(table, str | os.PathLike) else "the table"
    frame = _indexed(_as_frame(table, key), subjects, key)
    rows = _match(subjects, frame.index, origin)
    notes = []
    if len(absent := subjects[rows < 0]):
        who = counted(len(absent), "subject has", "subjects have")
        notes.append(f"{who} no row in {origin}: {listing(absent, _MOST_NAMED)}.")
    if len(spare := frame.index.delete(rows[rows >= 0]).dropna()):
        who = counted(len(spare), "subject")
        notes.append(f"The data lack {who} of {origin}: {listing(map(label, spare), _MOST_NAMED)}.")
    columns = {}
    for name, column in frame.items():
        columns[str(name)], changes = mended(str(name), _values(column, rows))
        notes += changes
    for note in notes:
        warn(note)
    return Joined(columns, notes)


def group_names(groups: Any, subjects: Names, attributes: Attributes) -> NDArray[np.object_]:
    """Return each subject's group as text, or None, from what `fit` takes as `groups`."""
    if isinstance(groups, str):
        if not attributes:
            raise ValueError(
                f"groups names the attribute {groups!r}, but the subjects have none. An attribute "
                "is a column that is constant within each subject, or one of --participants. In "
                "Python, groups may also be a list or dict with each subject's group."
            )
        if (found := find_name(groups, names := list(attributes))) is None:
            raise ValueError(
                f"groups names {groups!r}, which is not an attribute with one value per subject. "
                f"{suggestion(groups, names)}"
            )
        values = attributes[names[found]]
    elif isinstance(groups, Mapping) or (
        isinstance(groups, pd.Series) and _named(groups, subjects)
    ):
        column = pd.Series(groups).rename("groups").rename_axis("subject")
        values = join(column, subjects).attributes["groups"]
    else:
        listed = isinstance(groups, Iterable) and not isinstance(groups, Set)
        values = np.array(list(groups) if listed else groups, dtype=object)
        if isinstance(groups, pd.DataFrame) or values.shape != subjects.shape:
            raise ValueError(
                f"groups must hold one name for each of the {counted(len(subjects), 'subject')}, "
                "in their order. A dict by subject, or the name of an attribute, will do too."
            )
    texts = (None if pd.isna(value) else label(value).strip() or None for value in values)
    spelled, notes = one_spelling("groups", np.array(list(texts), dtype=object))
    for note in notes:
        warn(note)
    return spelled


def _named(column: "pd.Series[Any]", subjects: Names) -> bool:
    """Tell whether a Series is indexed by subject, or is a list with pandas's row numbers."""
    if not column.index.equals(pd.RangeIndex(len(subjects))):
        return True
    return sorted(subjects.tolist()) == sorted(map(str, column.index))


def _as_frame(table: Any, key: str | None) -> pd.DataFrame:
    if isinstance(table, str | os.PathLike):
        return read_subject_table(table, key)
    if isinstance(table, pd.Series):
        return table.to_frame("attribute" if table.name is None else table.name)
    if isinstance(table, pd.DataFrame | Mapping):
        frame = pd.DataFrame(table)
        if frame.columns.has_duplicates:
            twice = listing(frame.columns[frame.columns.duplicated()])
            raise ValueError(f"The table has more than one column named {twice}. Rename them.")
        return frame
    raise ValueError(
        "The subjects' attributes must be a DataFrame, a dict of columns or the path of a file, "
        f"not {type(table).__name__}."
    )


def _indexed(frame: pd.DataFrame, subjects: Names, key: str | None) -> pd.DataFrame:
    """Move the subjects' names to the index, if a column holds them."""
    wanted = set(map(_key, subjects.tolist()))

    def matches(names: Iterable[object]) -> int:
        return len(wanted & {_key(label(name)) for name in names})

    if frame.index.name is not None and matches(frame.index):
        return frame
    for name, column in frame.items():
        text = name_key(str(name))
        if (text == name_key(key or "") or IDENTIFIER.fullmatch(text)) and matches(column):
            return frame.set_index(name)
    if not matches(frame.index):  # numbers are left alone: an age may well be a subject's name
        for name, column in frame.select_dtypes(exclude="number").items():
            if matches(column):
                return frame.set_index(name)
    elif frame.index.equals(pd.RangeIndex(len(frame))) and matches(frame.index) < len(wanted):
        raise ValueError(
            "The table's rows are only numbered, and those numbers are not the subjects' names. "
            "Put the names in its index, or in a column called 'subject'."
        )
    return frame


def _key(name: str) -> str:
    """Reduce "sub-007_bold", "Sub-007", "007" and "7" to one."""
    found = _BIDS.search(name := name.casefold())
    key = name_key(found[1] if found else name)
    return key.lstrip("0") or "0" if key.isdecimal() else key


def _match(subjects: Names, index: "pd.Index[Any]", origin: str) -> Ints:
    """Return each subject's row, or -1. Other spellings count only if they leave no doubt."""
    exact = {i: label(name) for i, name in enumerate(index) if not pd.isna(name)}
    if twice := [name for name, count in Counter(exact.values()).items() if count > 1]:
        raise ValueError(
            f"There must be one row per subject, but {origin} repeats {listing(twice)}. Remove the "
            "repeated rows."
        )
    names, position = subjects.tolist(), {name: i for i, name in exact.items()}
    taken = set(names)
    spare = {i: _key(name) for i, name in exact.items() if name not in taken}
    left = Counter(_key(name) for name in names if name not in position)
    offered = Counter(spare.values())
    loose = {key: i for i, key in spare.items() if offered[key] == 1 == left[key]}
    rows = np.array([position.get(name, loose.get(_key(name), -1)) for name in names])
    if (rows < 0).all():
        shared = (
            " Some of the study's subjects seem to be scans of one person: with --subject sub they "
            "become one."
        ) * any(left[key] > 1 for key in offered)
        raise ValueError(
            f"No subject is in {origin}, which has {listing(exact.values(), 3) or 'no rows'} where "
            f"the study has {listing(names, 3)}. Give it a column 'subject' with those names."
            f"{shared}"
        )
    return rows


def _values(column: "pd.Series[Any]", rows: Ints) -> NDArray[Any]:
    """Return a column's rows as floats with NaN, or as texts with None. Row -1 is missing."""
    column = column.infer_objects()
    if column.dtype.kind in "iuf":
        numbers = np.append(column.to_numpy(float, na_value=np.nan), np.nan)[rows]
        return np.where(np.isfinite(numbers), numbers, np.nan)
    texts = [None if pd.isna(value) else label(value).strip() or None for value in column]
    return np.array([*texts, None], dtype=object)[rows]
