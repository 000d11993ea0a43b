"""Match a table with a row per variable, such as an atlas's, to the variables of a study."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dagdc._data.messages import counted, label, listing, warn
from dagdc._data.names import find_name, name_key
from dagdc._reading.layout.study import Study
from dagdc._reading.options import Options
from dagdc._reading.sources import load_tables
from dagdc._reading.table import Remarks
from dagdc._types import Ints, Names

_LABELS = ("label", "name", "region")  # the headings that are understood, the likeliest first
_SYSTEMS = ("system", "network")
NO_SYSTEM = "other"


def read_variable_info(table: Any, variables: Names) -> tuple[Names, Names, Ints]:
    """Return the variables' labels, the systems' names, and each variable's system."""
    origin = f"{table}" if isinstance(table, str | os.PathLike) else "the table of variables"
    frame, names = _as_frame(table), variables.tolist()
    rows, key = _rows(frame, names, origin)
    labels, systems = (_column(frame, wanted, key) for wanted in (_LABELS, _SYSTEMS))
    if labels is None and systems is None:
        raise ValueError(
            f"There is no column 'label' or 'system' in {origin}, which has "
            f"{listing(map(str, frame.columns))}. Give one of them that name."
        )
    if len(absent := variables[rows < 0]):
        who = counted(len(absent), "variable has", "variables have")
        warn(f"{who} no row in {origin}: {listing(absent)}.")

    shown = [(labels and labels[row]) or name for name, row in zip(names, rows, strict=True)]
    counts = Counter(shown)
    shown = [f"{a} ({b})" if counts[a] > 1 else a for a, b in zip(shown, names, strict=True)]
    if systems is None:
        return np.array(shown), np.array([], dtype=str), np.zeros(len(names), dtype=np.int64)
    own = [systems[row] or NO_SYSTEM for row in rows]
    ordered = [name for name in dict.fromkeys([*systems, NO_SYSTEM]) if name in own]
    return np.array(shown), np.array(ordered), np.array([ordered.index(name) for name in own])


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, str | os.PathLike):
        options, remarks = Options.checked(header=True), Remarks()
        study = Study(load_tables(table, options, remarks), options, remarks)
        return pd.DataFrame({name: study.text(name).to_pylist() for name in study.names})
    if not isinstance(table, pd.DataFrame | Mapping):
        raise ValueError(
            "The table of variables must be a DataFrame, a dict of columns or the path of a file, "
            f"not {type(table).__name__}."
        )
    if isinstance(table, Mapping) and all(isinstance(each, str) for each in table.values()):
        table = {"variable": list(table), "label": list(table.values())}
    frame = pd.DataFrame(table)
    numbered = isinstance(frame.index, pd.RangeIndex)
    return frame if numbered else frame.reset_index(names="variable", allow_duplicates=True)


def _texts(column: "pd.Series[Any]") -> list[str]:
    return ["" if pd.isna(value) else label(value).strip() for value in column]


def _rows(frame: pd.DataFrame, names: list[str], origin: str) -> tuple[Ints, int | None]:
    """Give each variable's row or -1, and the column that names the variables, if one does."""
    columns = [_texts(column) for _, column in frame.items()]
    found = [[find_name(name, texts) for name in names] for texts in columns]
    matches = [sum(row is not None for row in rows) for rows in found]
    if not any(matches):
        if len(frame) != len(names):
            raise ValueError(
                f"No column of {origin} names the variables ({listing(names, 3)}), and its "
                f"{counted(len(frame), 'row')} cannot stand for the {len(names):,} variables in "
                "their order. Give it a column 'variable' with those names."
            )
        return np.arange(len(names)), None
    # Labels may differ from the names only in their spelling, so the heading comes first.
    headed = [name_key(str(name)) == "variable" for name in frame.columns]
    key = int(np.argmax(np.multiply(matches, 1 + len(names) * np.array(headed))))
    if twice := [name for name in names if columns[key].count(name) > 1]:
        raise ValueError(
            f"There must be one row per variable, but {origin} repeats {listing(twice)}. Remove "
            "the repeated rows."
        )
    return np.array([-1 if row is None else row for row in found[key]]), key


def _column(frame: pd.DataFrame, headings: tuple[str, ...], key: int | None) -> list[str] | None:
    """Find a column by its heading. An empty text is added, for the variables without a row."""
    keys = [name_key(str(name)).removesuffix("s") for name in frame.columns]
    for j in (j for heading in headings for j, own in enumerate(keys) if own == heading):
        if j != key:
            return [*_texts(frame.iloc[:, j]), ""]
    return None
