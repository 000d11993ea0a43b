"""Sources whose columns have types already: DataFrames, Parquet and NumPy."""

import io
import re
from contextlib import suppress
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dagdc._reading.cells import as_text, kind, tidy
from dagdc._reading.table import OVERHEAD, Column, Refusal, Remarks, Table, check_room
from dagdc._types import Floats

_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d")
_YEAR_1, _YEAR_10000 = -62e9, 253e9  # in seconds since 1970


def typed_table(origin: str, names: list[str] | None, columns: list[Column]) -> Table:
    """Make a table of columns that have their types."""
    numeric = [j for j, column in enumerate(columns) if _seems_numeric(column)]
    return Table(origin, names and [tidy(name) for name in names], columns, numeric)


def _seems_numeric(column: Column) -> bool:
    if pa.types.is_string(column.type):
        return "number" in map(kind, column[:20].drop_null().to_pylist())
    return bool(pa.types.is_floating(column.type) or pa.types.is_integer(column.type))


def _simplified(column: Column) -> Column:
    """Reduce pyarrow's many types to text, floats, integers, flags and times, where possible."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if str(column.type) in ("large_string", "string_view", "null") or "decimal" in str(column.type):
        return column.cast(pa.string())
    return column


def whole_if_possible(column: Column) -> Column:
    """Turn floats that are all whole into integers, so that an identifier reads as it was typed."""
    if pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.int64())
    return column


def from_factor(codes: Column, levels: Column, ordered: bool) -> tuple[Column, dict[float, str]]:
    """Give a factor's texts or, if their order is stated, numbers in that order with labels."""
    words = levels.cast(pa.string()).fill_null("").to_pylist()
    if not ordered or all(kind(word) != "word" or _DATE.search(word) for word in words):
        return _simplified(levels).take(codes), {}  # numbers and dates say more than their order
    numbers = _own_numbers(words) or list(range(1, len(words) + 1))
    return pa.array(numbers, pa.int64()).take(codes), dict(
        zip(map(float, numbers), words, strict=True)
    )


def _own_numbers(words: list[str]) -> list[int] | None:
    """Give the numbers in "0 - never" or "week 4", unless they go against a deliberate order."""
    found = [re.findall(r"(?:(?<!\w)-)?\d{1,15}", word) for word in words]
    if any(len(own) != 1 for own in found):
        return None
    numbers = [int(own[0]) for own in found]
    by_default = words == sorted(words) and len({re.sub(r"\d+", "", word) for word in words}) == 1
    in_order = numbers == sorted(numbers) or by_default
    return numbers if in_order and len(set(numbers)) == len(numbers) else None


def with_labels(column: Column, labels: dict[Any, str]) -> tuple[Column, dict[float, str]]:
    """Give a column with the labels of its numbers. Texts are replaced by their labels."""
    if not pa.types.is_string(column.type):
        return column, {
            c: word for c, word in labels.items() if isinstance(c, int | float) and c == c
        }
    labels = {c.strip(): word for c, word in labels.items() if isinstance(c, str)}
    cells = pc.utf8_trim_whitespace(column)
    if labels and all(re.fullmatch(r"-?\d+", code) for code in labels):  # numbers, stored as text
        with suppress(pa.ArrowInvalid):
            numbers = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.int64())
            return numbers, {float(code): word for code, word in labels.items()}
    places = pc.index_in(cells, pa.array(labels, pa.string()))
    return pc.coalesce(pa.array(labels.values(), pa.string()).take(places), column), {}


def from_seconds(seconds: Floats, *, dated: bool, zone: str | None = None) -> Column:
    """Make times of the seconds since 1970, or since some start. A date that cannot be is none."""
    sound = (seconds > _YEAR_1) & (seconds < _YEAR_10000)
    ticks = pa.array(np.round(np.where(sound, seconds, 0) * 1e3).astype(np.int64), mask=~sound)
    if dated:
        return ticks.cast(
            pa.timestamp("ms", zone if zone and zone in available_timezones() else None)
        )
    if ((seconds[sound] >= 0) & (seconds[sound] < 86_399.999)).all():
        return ticks.cast(pa.int32()).cast(pa.time32("ms"))
    return ticks.cast(pa.duration("ms"))


def read_parquet(data: bytes, origin: str) -> Table:
    """Read a Parquet file."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_room(max(24 * about.num_rows * about.num_columns, 3 * unpacked), "Reading it")
    stored = file.read()
    table = typed_table(origin, stored.column_names, list(map(_simplified, stored.columns)))
    for j, column in enumerate(stored.columns):
        if getattr(column.type, "ordered", False) and _is_text(table, j) and len(column):
            factor = column.combine_chunks()
            _set_factor(table, j, factor.indices, factor.dictionary)
    return table


def from_frame(frame: Any, origin: str) -> Table:
    """Take a pandas DataFrame's columns, and those levels of its index that have names."""
    names, columns = list(frame.columns), [column for _, column in frame.items()]
    named = names != list(range(len(names)))
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in names:
            names.append(name)
            columns.append(frame.index.get_level_values(level))
    labels = list(map(str, names)) if named or len(names) > frame.shape[1] else None
    table = typed_table(origin, labels, list(map(_from_values, columns)))
    for j, values in enumerate(columns):
        if values.dtype.name == "category" and values.dtype.ordered and _is_text(table, j):
            codes = pa.array(values.array.codes, mask=values.array.codes < 0)
            levels = pa.array(map(str, values.dtype.categories), pa.string())
            _set_factor(table, j, codes, levels)
    if frame.index.names == [None] and frame.index.inferred_type == "string":
        table.row_names = frame.index.tolist()
    return table


def _set_factor(table: Table, j: int, codes: Column, levels: Column) -> None:
    table.columns[j], table.value_labels[j] = from_factor(codes, levels, True)
    table.numeric = sorted({*table.numeric, *[j] * bool(table.value_labels[j])})


def _is_text(table: Table, j: int) -> bool:
    return bool(pa.types.is_string(table.columns[j].type))


def from_columns(arrays: dict[str, Any], origin: str) -> Table:
    """Take arrays of one length as the columns of a table."""
    return typed_table(origin, list(arrays), list(map(_from_values, arrays.values())))


def _from_values(values: Any) -> Column:
    import pandas as pd

    if values.dtype != object:
        try:
            column = _simplified(pa.array(values, from_pandas=True))
            if not isinstance(column.type, pa.BaseExtensionType):
                return column
        except pa.ArrowException:
            pass
    # Cell by cell, since the objects 1, "01" and 1.0 must stay apart.
    cells = np.asarray(values, dtype=object)
    texts = [None if gone else as_text(v) for v, gone in zip(cells, pd.isna(cells), strict=True)]
    return pa.array(texts, pa.string())


def from_array(
    array: Any, origin: str, names: list[str] | None = None, order: tuple[int, ...] | None = None
) -> Table:
    """Take a (rows, variables) or (subjects, rows, variables) array, or one with named fields.

    `order` gives the axes of the subjects, rows and variables, if they stand otherwise.
    """
    if order and array.ndim == 3:
        array = array.transpose(order)
    if array.dtype.names and array.ndim == 1:
        return from_columns({name: array[name] for name in array.dtype.names}, origin)
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiuUO" or not array.shape[-1]:
        problem = (
            f"{origin} is an array of shape {array.shape} and type {array.dtype}; expected real "
            "numbers of shape (rows, variables) or (subjects, rows, variables)."
        )
        return Table(origin, [], problem=problem)
    check_room(OVERHEAD * 8 * array.size, f"Reading {origin}")
    rows = array.reshape(-1, array.shape[-1])
    rows = rows if array.dtype.kind in "UO" else rows.astype(np.float64, copy=False)
    convert = _from_values if array.dtype == object else pa.array
    table = typed_table(origin, names or None, [convert(column) for column in rows.T])
    table.stacked = len(array) if array.ndim == 3 else 0
    return table


def read_npz(
    data: bytes, origin: str, remarks: Remarks, order: tuple[int, ...] | None
) -> list[Table]:
    """Read an archive of arrays: each a table, or each a column of one table."""
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        arrays = dict(archive)
    if all(array.ndim == 1 and not array.dtype.names for array in arrays.values()):
        if len({len(array) for array in arrays.values()}) > 1:
            raise Refusal("its arrays are neither tables nor columns of one length.")
        return [from_columns(arrays, origin)]
    if (long := _by_lengths(arrays, origin, remarks)) is not None:
        return [long]
    tables = []
    for name, array in arrays.items():
        if array.ndim < 2 and not array.dtype.names:
            remarks.add("Skipped, as it is not a table", f"{origin}, array {name!r}")
        else:
            tables.append(from_array(array, f"{origin}, array {name!r}", order=order))
            tables[-1].part = name
    return tables


def _by_lengths(arrays: dict[str, Any], origin: str, remarks: Remarks) -> Table | None:
    """Make a long table of one matrix whose `lengths` say how many rows each subject has."""
    matrices, lengths = [x for x in arrays.values() if x.ndim == 2], arrays.get("lengths")
    if lengths is None or lengths.ndim != 1 or lengths.dtype.kind not in "iu":
        return None
    stacked = [x for x in matrices if len(x) == lengths.sum() and x.dtype.kind in "fiu"]
    if len(stacked) != 1 or lengths.min(initial=1) < 0:
        return None
    check_room(OVERHEAD * 8 * stacked[0].size, f"Reading {origin}")
    own = {"subject": np.arange(1, len(lengths) + 1)}
    for name, array in arrays.items():
        if array.shape == lengths.shape and array is not lengths:
            own[name] = array
        elif array is not lengths and array is not stacked[0]:
            remarks.add("Skipped, as it has no value per subject", f"{origin}, array {name!r}")
    columns = {name: values.repeat(lengths.astype(np.int64)) for name, values in own.items()}
    variables = {f"x{j}": column for j, column in enumerate(stacked[0].astype(np.float64).T)}
    return from_columns(columns | variables, origin)
