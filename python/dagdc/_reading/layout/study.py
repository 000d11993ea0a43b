"""Join the tables of a study into one, matching columns by name."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dagdc._data.messages import listing
from dagdc._data.names import find_name, name_key, suggestion
from dagdc._data.stacking import offsets_of
from dagdc._reading.layout.unrelated_tables import belongs, typical
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table, as_strings
from dagdc._types import Ints


class Study:
    """The rows of all tables, one table after another.

    Attributes
    ----------
    tables : the tables that belong to the study, including those with no rows
    names : every column's name, spelled and ordered as most tables have it
    aside : the columns that the format itself marks as no variables, and why
    offsets : the boundaries between the tables' rows
    """

    def __init__(self, tables: list[Table], options: Options, remarks: Remarks) -> None:
        if not tables:
            raise ValueError("The source holds no table.")
        model = typical(tables, options)
        self.named = model.names is not None
        self.tables = [table for table in tables if belongs(table, model, options, remarks)]
        for table in self.tables:
            if table.problem:
                raise ValueError(table.problem)
            remarks.absorb(table.remarks)
        self.offsets = offsets_of([len(table) for table in self.tables])
        if not self.offsets[-1]:
            others = f", nor do the other {len(self.tables) - 1}" if len(self.tables) > 1 else ""
            raise ValueError(f"{model.origin} has no rows of data{others}.")
        self._filled = [table for table in self.tables if len(table)]
        self._model, self._options, self._remarks = model, options, remarks
        # The column that was joined last, since several steps ask for it in turn.
        self._latest: dict[str, list[tuple[Column, str | None]]] = {}
        self._labelled = [table for table in self._filled if table.value_labels]
        self.aside = {name: why for table in self._filled for name, why in table.aside.items()}
        self.names = list(dict.fromkeys(filter(None, model.labels)))
        known = {"", *model.positions}
        for table in self._filled:
            for key in [key for key in table.positions if key not in known]:
                self.names.append(table.labels[table.positions[key][0]])
                known.add(key)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    @cached_property
    def table_of_rows(self) -> Ints:
        """Each row's table."""
        return np.arange(len(self.tables), dtype=np.int64).repeat(np.diff(self.offsets))

    def resolve(self, name: str, role: str) -> str:
        """Give the study's spelling of a name that the caller typed."""
        if (found := find_name(name, self.names)) is not None:
            return self.names[found]
        hint = suggestion(name, self.names)
        if not self._options.transpose and name in (self._model.row_labels() or ()):
            hint = "A row has that name. If each row is a variable, set transpose (--transpose)."
        elif not self.named:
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

    def pieces(self, name: str, *, required: bool = True) -> list[tuple[Column, str | None]]:
        """Give a column in runs of tables that share a type and a decimal mark."""
        if name in self._latest:
            return self._latest[name]
        key = name_key(name)
        found = [
            (table.columns[self._place(table, name, key)], table.decimal)
            for table in self._filled
            if required or key in table.positions
        ]
        runs = groupby(found, key=lambda pair: (pair[0].type, pair[1]))
        pieces = [(_joined([column for column, _ in run]), decimal) for (_, decimal), run in runs]
        self._latest = {name: pieces} if len(found) == len(self._filled) else {}
        return pieces

    def column(self, name: str) -> Column:
        """Give a column as it is stored, or as text if the tables store it in different ways."""
        pieces = [piece for piece, _ in self.pieces(name)]
        return _joined(pieces) if len({piece.type for piece in pieces}) == 1 else self.text(name)

    def text(self, name: str, *, required: bool = True, rows: int | None = None) -> Column:
        """Give a column's first rows as text: value labels for codes, and "" for no value."""
        key, left = name_key(name), len(self) if rows is None else rows
        parts = []
        try:
            if required and rows is None and not self._labelled:
                return _joined([_as_text(piece, {}) for piece, _ in self.pieces(name)])
            for table in self._filled:
                if left <= 0:
                    break
                if required or key in table.positions:
                    j = self._place(table, name, key)
                    parts.append(_as_text(table.columns[j][:left], table.value_labels.get(j, {})))
                else:
                    parts.append(pa.repeat("", min(left, len(table))))
                left -= len(table)
        except pa.ArrowException as error:
            raise ValueError(f"Column {name!r} cannot be read as text: {error}") from error
        return _joined(parts)

    def value_labels(self, name: str) -> dict[float, str]:
        """Give the words that the files attach to a column's codes."""
        return {code: word for labels in self._labels(name) for code, word in labels}

    def disputed_labels(self, name: str) -> list[str]:
        """List the value labels that have one code in some tables and another in others."""
        versions = ({word: code for code, word in labels} for labels in self._labels(name))
        counts = Counter(word for word, _ in {pair for codes in versions for pair in codes.items()})
        return sorted(word for word, count in counts.items() if count > 1)

    def where(self, row: int, name: str = "") -> str:
        """Name a row, or a cell of it, for a message."""
        i = int(np.searchsorted(self.offsets, row, side="right")) - 1
        return self.tables[i].where(int(row - self.offsets[i]), name)

    def _labels(self, name: str) -> Iterator[Iterable[tuple[float, str]]]:
        for table in self._labelled:
            for j in table.positions.get(name_key(name), []):
                yield table.value_labels.get(j, {}).items()

    def _place(self, table: Table, name: str, key: str) -> int:
        places = table.positions.get(key, [])
        if len(places) > 1 or len(self._model.positions.get(key, [])) > 1:
            places = [j for j in places if table.labels[j] == name]  # "a" beside "A"
        if len(places) > 1 and _are_equal([table.columns[j] for j in places]):
            self._remarks.add("Read once, as it stands twice with equal values", repr(name))
        elif len(places) != 1:
            self._refuse(table, name, twice=bool(places))
        return places[0]

    def _refuse(self, table: Table, name: str, *, twice: bool) -> NoReturn:
        options = self._options
        needed = (*options.roles, *options.covariates, options.names_from, options.values_from)
        other_way = ", or leave the name out with exclude (--exclude)"
        if name_key(name) in map(name_key, filter(None, needed)):
            other_way = ""
        if twice:
            raise ValueError(
                f"{table.origin} has more than one column named {name!r}, and their values "
                f"differ. Rename or remove one of them{other_way}."
            )
        raise ValueError(
            f"{table.origin} has no column {name!r}, unlike other tables of the study. "
            f"{suggestion(name, list(filter(None, table.labels)))} Correct the file{other_way}."
        )


def _as_text(column: Column, labels: dict[float, str]) -> Column:
    text = as_strings(column)
    if labels and len(set(labels.values())) == len(labels):
        places = pc.index_in(column.cast(pa.float64(), safe=False), pa.array(labels, pa.float64()))
        text = pc.coalesce(pa.array(labels.values(), pa.string()).take(places), text)
    return text.fill_null("")


def _are_equal(columns: list[Column]) -> bool:
    try:
        first, *others = (pc.utf8_trim_whitespace(_as_text(column, {})) for column in columns)
    except pa.ArrowException:
        return False
    return all(pc.all(pc.equal(first, other), min_count=0).as_py() for other in others)


def _joined(columns: list[Column]) -> Column:
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    if len(chunks) > 64 and sum(chunk.nbytes for chunk in chunks) < 1 << 30:
        chunks = [pa.concat_arrays(chunks)]  # pyarrow pays for every chunk in every step
    return pa.chunked_array(chunks, columns[0].type)
