"""Turn tables that have a row per variable and a column per time."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dagdc._data.names import name_key
from dagdc._reading.cells import kind, tidy
from dagdc._reading.formats.typed import from_array, typed_table
from dagdc._reading.numbers import distinct, table_numbers
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table, as_strings, check_room
from dagdc._types import Floats

_DIGITS = re.compile(r"[\d.]+")
_TIME_WORDS = re.compile(r"t|tp|tr|time|timepoint|vol|volume|scan|frame|day|beep|obs|row|wave|week")
_DATE = re.compile(r"\d[:/]\d\d|\d{4}-\d\d|\b20\d\d$|^mon(?:day)?$", re.I)
_GENERIC = ("v", "x", "var")
_SHORTEST_SERIES = 50  # that is believed of a table with more variables than times
_BYTES_PER_COLUMN = 500  # of pyarrow's objects


def proof_of_transposition(tables: list[Table], options: Options) -> str | None:
    """Say what shows that the rows are variables, if anything does for certain."""
    tables = [table for table in tables if table.numeric and len(table)]
    if not tables or any(name_key(role) in tables[0].positions for role in options.roles):
        return None
    rows, count = Counter(map(len, tables)).most_common(1)[0]
    if count < 0.8 * len(tables):  # the others may be strays
        return None
    tables = [table for table in tables if len(table) == rows]
    if rows < 2 or not all(map(_is_numbered, tables)):
        return None
    widths = Counter(len(table.measured) for table in tables)
    wide = min(widths) > 2 * rows
    if len(widths) > 1 and _are_lengths(widths, tables[0]):
        return f"all have {rows:,} rows, but their numbers of columns differ"
    labels = {frozenset(table.row_labels() or ()) for table in tables}
    if wide and len(labels) == 1 and len(names := labels.pop()) == rows:
        # In a lone table, V1, V2, ... may well be variables, and the rows' names samples.
        lone = len(tables) == 1 and tables[0].names and _stem(tables[0].labels[-1]) in _GENERIC
        if not lone and not any(map(_names_a_time, names)):
            return "their rows have names, and their many columns have none"
    return None


def _are_lengths(widths: Counter[int], table: Table) -> bool:
    """Tell whether tables' widths differ as series do, and not by a stray column or an atlas."""
    rows, narrowest = len(table), min(widths)
    if narrowest > 2 * rows or (narrowest > rows and 2 * max(widths.values()) < widths.total()):
        return True
    if max(widths) - narrowest < 3 or narrowest < min(rows + 1, _SHORTEST_SERIES):
        return False
    return roughness_across(table_numbers(table)) < (1.25 if narrowest > rows else 0.8)


def roughness_across(rows: Floats) -> float:
    """Compare the steps between columns with those between rows. A series' own are the smaller."""
    rows = rows[np.isfinite(rows).all(axis=1)][:1000]
    if min(rows.shape) < 3:
        return 1.0
    rows = rows / (np.abs(rows).max() or 1)
    rows = rows - rows.mean(axis=0) - rows.mean(axis=1, keepdims=True) + rows.mean()
    down, across = (np.square(np.diff(rows, axis=axis)).mean() for axis in (0, 1))
    return float(across / down) if down > 0 else 1.0


def transposed(table: Table, options: Options, remarks: Remarks) -> list[Table]:
    """Swap rows and columns; in a table of several subjects' rows, each subject's."""
    if not table.numeric or not len(table) or table.problem:
        return [table]
    check_room(_BYTES_PER_COLUMN * len(table), f"Transposing {table.origin}")
    if table.stacked:
        cube = np.column_stack(table.columns).reshape(table.stacked, -1, len(table.columns))
        turned = from_array(cube, table.origin, order=(0, 2, 1))
        return [replace(turned, file=table.file, part=table.part)]
    if not (places := table.positions.get(name_key(",".join(options.subject) or "?"))):
        return [_turned(table, options, remarks)]
    j = places[0]
    codes, subjects = distinct(_text(table.columns[j]))
    if len(subjects) == len(table):  # that name opens the first row, and is no heading
        return [_turned(table, options, remarks)]
    parts, rest = [], [i for i in range(len(table.columns)) if i != j]
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for subject, rows in zip(subjects, groups, strict=True):
        own = replace(
            table,
            names=[table.labels[i] for i in rest],
            columns=[table.columns[i].take(rows) for i in rest],
            numeric=[i - (i > j) for i in table.numeric if i != j],
            row_names=None,
        )
        part = _turned(own, options, remarks)
        columns = [*part.columns, pa.repeat(subject, len(part))]
        parts.append(replace(part, names=[*part.labels, table.labels[j]], columns=columns))
    return parts


def _turned(table: Table, options: Options, remarks: Remarks) -> Table:
    """Swap rows and columns. A first column of labels becomes the header."""
    names, first = table.row_labels(), min(table.numeric, default=0)
    corner = table.names[0] if table.names else None
    stems = {_stem(name) for name in table.labels[1:] if name}
    if first == 0 and (corner == "" or (corner and len(stems) == 1 and _stem(corner) not in stems)):
        names, first = [tidy(cell) for cell in _text(table.columns[0]).to_pylist()], 1  # an index
    body = table.columns[first : max(*table.numeric, first) + 1]
    if len({column.type for column in body}) > 1:
        as_numbers = not any(pa.types.is_string(column.type) for column in body)
        body = [c.cast(pa.float64(), safe=False) if as_numbers else _text(c) for c in body]
    cells = pa.concat_arrays([c for column in body for c in getattr(column, "chunks", [column])])
    columns = [cells.take(np.arange(i, len(cells), len(table))) for i in range(len(table))]
    if names and corner and name_key(corner) in options.expected:  # the header was a row of data
        names = [corner, *names]
        columns = [pa.array(table.labels[first : first + len(body)]), *columns]
    turned = typed_table(f"{table.origin} (transposed)", names, columns)
    if len(columns) > max(2 * len(body), 20):
        text = "Has far more variables than rows when transposed; if wrongly so, use --no-transpose"
        remarks.add(text, table.origin, loud=True)
    return replace(
        table,
        origin=turned.origin,
        names=turned.names,
        columns=columns,
        numeric=turned.numeric,
        row_numbers=first + 1,
        row_names=None,
        value_labels={},
    )


def _text(column: Column) -> Column:
    return as_strings(column).fill_null("")


def _stem(name: str) -> str:
    """Give a name without its number."""
    return "" if kind(name) != "word" else name_key(_DIGITS.sub("", name)).strip("_")


def _names_a_time(label: str) -> bool:
    stem = _stem(label)
    return bool(_TIME_WORDS.fullmatch(stem) or _DATE.search(label)) or not any(
        map(str.isalpha, stem)
    )


def _is_numbered(table: Table) -> bool:
    """Tell whether the columns have no names, or only such as 1, 2, 3 or t1, t2, t3."""
    stems = {_stem(table.labels[j]) for j in table.numeric[1:]}
    return all(stem in ("", *_GENERIC) or _TIME_WORDS.fullmatch(stem) for stem in stems)
