"""Join the tables of a study into one, matching columns by name."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa

from dagdc._data.messages import counted, listing
from dagdc._data.names import find_name, name_key, suggestion
from dagdc._data.stacking import offsets_of
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table


class Study:
    """The rows of all tables, one table after another.

    Attributes
    ----------
    tables : the tables that belong to the study, including those with no rows
    names : every column's name, spelled and ordered as most tables have it
    offsets : the boundaries between the tables' rows
    """

    def __init__(self, tables: list[Table], options: Options, remarks: Remarks) -> None:
        if not tables:
            raise ValueError("The source holds no table.")
        model = _typical(tables, options)
        self.named = model.names is not None
        self.tables = [table for table in tables if _belongs(table, model, options, remarks)]
        for table in self.tables:
            if table.problem:
                raise ValueError(table.problem)
            remarks.absorb(table.remarks)
        self.offsets = offsets_of([len(table) for table in self.tables])
        if not self.offsets[-1]:
            others = f", nor do the other {len(self.tables) - 1}" if len(self.tables) > 1 else ""
            raise ValueError(f"{model.origin} has no rows of data{others}.")
        self._filled = [table for table in self.tables if len(table)]
        self._model = model
        self.names = list(dict.fromkeys(filter(None, model.labels)))
        known = {"", *model.positions}
        for table in self._filled:
            for key in [key for key in table.positions if key not in known]:
                self.names.append(table.labels[table.positions[key][0]])
                known.add(key)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def resolve(self, name: str, role: str) -> str:
        """Give the study's spelling of a name that the caller typed."""
        if (found := find_name(name, self.names)) is not None:
            return self.names[found]
        hint = suggestion(name, self.names)
        if not self.named:
            hint = f"No header was found (see --header), so the columns are {listing(self.names)}."
        elif "," in name and role == "variables":
            hint = "Give the names as a list."
        elif len(ends := re.split(r":|-|\.\.+", name)) == 2 and set(ends) <= set(self.names):
            hint = f"Write a range as {ends[0]},...,{ends[1]}."
        elif self._model.guessed_encoding:
            hint += " If the names look garbled, give the file's encoding (--encoding)."
        raise ValueError(f"{self._model.origin} has no column {name!r} (given as {role}). {hint}")

    def lacking(self, name: str) -> list[Table]:
        """List the tables with rows but without this column."""
        key = name_key(name)
        return [table for table in self._filled if key not in table.positions]

    def share(self, name: str) -> float:
        """Give the share of tables that have this column."""
        return 1 - len(self.lacking(name)) / len(self._filled)

    def has_unnamed(self) -> bool:
        """Tell whether a column without a name holds anything, as an index does."""
        model = self._model
        cells = (model.columns[j][:50].to_pylist() for j in model.positions.get("", []))
        return any(cell not in ("", None) for column in cells for cell in column)

    def pieces(self, name: str, *, required: bool = True) -> Iterator[tuple[Column, str | None]]:
        """Yield a column in runs of tables that share a type and a decimal mark."""
        key = name_key(name)
        found = [
            (self._column(table, name, key), table.decimal)
            for table in self._filled
            if required or key in table.positions
        ]
        for (kind, decimal), run in groupby(found, key=lambda pair: (pair[0].type, pair[1])):
            chunks = [c for column, _ in run for c in getattr(column, "chunks", [column])]
            if len(chunks) > 64 and sum(chunk.nbytes for chunk in chunks) < 1 << 30:
                chunks = [pa.concat_arrays(chunks)]  # pyarrow pays for every chunk in every step
            yield pa.chunked_array(chunks, kind), decimal

    def text(self, name: str) -> Column:
        """Give a column as text, with "" for a missing value."""
        try:
            pieces = [piece.cast(pa.string()).fill_null("") for piece, _ in self.pieces(name)]
        except pa.ArrowException as error:
            raise ValueError(f"Column {name!r} cannot be read as text: {error}") from error
        return pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks], pa.string())

    def where(self, row: int, name: str = "") -> str:
        """Name a row, or a cell of it, for a message."""
        i = int(np.searchsorted(self.offsets, row, side="right")) - 1
        return self.tables[i].where(int(row - self.offsets[i])) + (name and f", column {name!r}")

    def _column(self, table: Table, name: str, key: str) -> Column:
        places = table.positions.get(key, [])
        if len(places) > 1 or len(self._model.positions.get(key, [])) > 1:
            places = [j for j in places if table.labels[j] == name]  # "a" beside "A"
        if len(places) > 1:
            raise ValueError(
                f"{table.origin} has more than one column named {name!r}. Rename one of them, "
                "or leave the name out with exclude (--exclude)."
            )
        if not places:
            raise ValueError(
                f"{table.origin} has no column {name!r}, unlike other tables of the study. "
                f"{suggestion(name, list(filter(None, table.labels)))} Correct the file, or "
                "choose columns that all have with variables (--variables)."
            )
        return table.columns[places[0]]


def _signature(table: Table) -> tuple[bool, frozenset[str]]:
    return table.names is None, frozenset(table.positions) - {""}


def _typical(tables: list[Table], options: Options) -> Table:
    """Pick a table of the kind that the study mostly consists of."""
    files = Counter(map(_signature, tables))
    spellings = Counter(tuple(table.labels) for table in tables)
    cells: Counter[tuple[bool, frozenset[str]]] = Counter()
    for table in tables:
        cells[_signature(table)] += len(table) * len(table.numeric)

    def rank(table: Table) -> tuple[int, ...]:
        signature = _signature(table)
        return (
            bool(options.expected & signature[1]),
            cells[signature] > 0,
            files[signature],
            cells[signature],
            len(table) > 0,
            spellings[tuple(table.labels)],
        )

    return max(tables, key=rank)


def _belongs(table: Table, model: Table, options: Options, remarks: Remarks) -> bool:
    """Tell a subject's table from a stray one. What looks like a subject's must match."""
    if _signature(table) == _signature(model) or not (table.columns or table.problem):
        return True
    measured = {name_key(model.labels[j]) for j in model.numeric}
    if options.variables:
        measured = set(map(name_key, options.variables))
    measured -= {"", *map(name_key, options.roles)}
    if table.names is not None and model.names is not None and measured & set(table.positions):
        return True
    numbers = len(table.numeric)
    narrow, wide = sorted((table, model), key=lambda either: len(either.columns))
    if table.names is model.names is None and len(wide.columns) == len(narrow.columns) + 1:
        last = wide.columns[-1]
        if pa.types.is_string(last.type) and not any(last.unique().to_pylist()):
            return True  # a separator ends each line
    if table.names is None and model.names is None and 2 * numbers > len(table.columns):
        raise ValueError(
            table.problem
            or f"{table.origin} has {counted(len(table.columns), 'column')}, but {model.origin} "
            f"has {len(model.columns)}. Without a header they cannot be matched."
        )
    if numbers >= max(len(measured), 1) and 2 * numbers > len(table.columns):
        if (table.names is None) != (model.names is None):
            bare, headed = (table, model) if table.names is None else (model, table)
            raise ValueError(
                f"{bare.origin} has no header, but {headed.origin} has, and columns are never "
                "matched by position. Add the header, or move the file that does not belong."
            )
        if numbers == len(model.numeric) or len(table.columns) == len(model.columns):
            raise ValueError(
                f"{table.origin} has the columns {listing(table.labels)}, but {model.origin} has "
                f"{listing(model.labels)}. Rename them, or move the file that does not belong."
            )
    tabular = numbers > 0 and len(table) + (table.names is not None) > 2
    remarks.add("Skipped, as it has none of the study's variables", table.origin, loud=tabular)
    return False
