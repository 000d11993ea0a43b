"""Open a file by what it holds, whatever its extension, and give the tables in it."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dagdc._data.limits import check_memory
from dagdc._data.messages import find_name, suggestion
from dagdc._reading.cells import AMBIGUOUS, kind, tidy
from dagdc._reading.delimited import read_text
from dagdc._reading.grid import fill_table, start_table
from dagdc._reading.layout import Record, find_layout
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table

_OVERHEAD = 5  # bytes of memory per byte of a file
_REMEDY = "Save it without the columns that are not needed, or split the study."
_ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"$FL": "an SPSS file",
    b"MATLAB": "a MATLAB file",
    b"<stata_dta>": "a Stata file",
    b"RDX": "an R file",
    b"X\n\0\0": "an R file",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "a Feather file",
    b"%PDF": "a PDF document",
}


def read_file(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read one file; whatever goes wrong becomes a ValueError that names it."""
    try:
        check_memory(_OVERHEAD * path.stat().st_size, "Reading it", _REMEDY)
        data = _unpacked(path.read_bytes())
        if data.startswith(b"PAR1"):
            return [_parquet(data, origin)]
        if data.startswith(b"\x93NUMPY"):
            return [from_array(np.load(io.BytesIO(data), allow_pickle=False), origin)]
        if data.startswith(_ZIP):
            if all(name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(data)).namelist()):
                return _archive(data, origin, remarks)
            return _workbook(data, origin, options, remarks)
        if re.match(rb"FCS\d\.\d    ", data):
            raise ValueError("it is an FCS file. Export its compensated events as CSV.")
        if path.suffix.lower() in (".json", ".jsonl") and data.lstrip()[:1] in b"[{":
            raise ValueError("it is JSON. Save it as CSV or .xlsx.")
        for magic, what in _FOREIGN.items():
            if data.startswith(magic) and b"\0" in data[:4096]:
                raise ValueError(f"it is {what}. Save it as CSV or .xlsx.")
        return [read_text(data, origin, options)]
    except (ValueError, OSError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"Cannot read {origin}: {reason}") from error
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise ValueError(
            f"Cannot read {origin}: it is damaged, or not a kind of file that dagdc reads "
            f"({type(error).__name__}: {error}). Save it again as CSV or .xlsx."
        ) from error


def _unpacked(data: bytes) -> bytes:
    """Undo compression. A workbook or .npz file, though a zip archive, stays as it is."""
    if data.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        files = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        size = sum(member.file_size for member in files)
        check_memory(size, "Unpacking it", _REMEDY)
        names = [member.filename for member in files]
        if "[Content_Types].xml" in names or all(name.endswith(".npy") for name in names):
            return data
        if "mimetype" in names:
            raise ValueError("it is an OpenDocument file. Save it as CSV or .xlsx.")
        if len(files) > 1:
            raise ValueError(
                "it is a zip archive of several files. Unpack it, and give the folder."
            )
        check_memory(_OVERHEAD * size, "Unpacking it", _REMEDY)
        return archive.read(files[0])
    for magic, opener in _COMPRESSED.items():
        if data.startswith(magic):
            unpacked = io.BytesIO()
            with opener(io.BytesIO(data)) as stream:
                while unpacked.write(stream.read(1 << 24)):
                    check_memory(_OVERHEAD * unpacked.tell(), "Unpacking it", _REMEDY)
            return unpacked.getvalue()
    return data


def _typed_table(origin: str, names: list[str] | None, columns: list[Column]) -> Table:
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


def _parquet(data: bytes, origin: str) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    check_memory(24 * file.metadata.num_rows * file.metadata.num_columns, "Reading it", _REMEDY)
    stored = file.read()
    return _typed_table(origin, stored.column_names, list(map(_simplified, stored.columns)))


def from_frame(frame: Any, origin: str) -> Table:
    """Take a pandas DataFrame's columns, and those levels of its index that have names."""
    names, columns = list(frame.columns), [column for _, column in frame.items()]
    named = names != list(range(len(names)))
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in names:
            names.append(name)
            columns.append(frame.index.get_level_values(level))
    labels = list(map(str, names)) if named or len(names) > frame.shape[1] else None
    return _typed_table(origin, labels, list(map(_from_values, columns)))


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
    texts = [None if gone else _text(v) for v, gone in zip(cells, pd.isna(cells), strict=True)]
    return pa.array(texts, pa.string())


def from_array(array: Any, origin: str) -> Table:
    """Take a (rows, variables) or (subjects, rows, variables) array, or one with named fields."""
    if array.dtype.names and array.ndim == 1:
        names = list(array.dtype.names)
        return _typed_table(origin, names, [_from_values(array[name]) for name in names])
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiuU" or not array.shape[-1]:
        problem = (
            f"{origin} is an array of shape {array.shape} and type {array.dtype}; expected real "
            "numbers of shape (rows, variables) or (subjects, rows, variables)."
        )
        return Table(origin, [], problem=problem)
    check_memory(_OVERHEAD * 8 * array.size, f"Reading {origin}", _REMEDY)
    rows = array.reshape(-1, array.shape[-1])
    rows = rows if array.dtype.kind == "U" else rows.astype(np.float64, copy=False)
    table = _typed_table(origin, None, [pa.array(column) for column in rows.T])
    table.stacked = len(array) if array.ndim == 3 else 0
    return table


def _archive(data: bytes, origin: str, remarks: Remarks) -> list[Table]:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        arrays = dict(archive)
    if all(array.ndim == 1 and not array.dtype.names for array in arrays.values()):
        if len({len(array) for array in arrays.values()}) > 1:
            raise ValueError("its arrays are neither tables nor columns of one length.")
        return [_typed_table(origin, list(arrays), list(map(_from_values, arrays.values())))]
    tables = []
    for name, array in arrays.items():
        if array.ndim < 2 and not array.dtype.names:
            remarks.add("Skipped, as it is not a table", f"{origin}, array {name!r}")
        else:
            tables.append(from_array(array, f"{origin}, array {name!r}"))
            tables[-1].part = name
    return tables


def _workbook(data: bytes, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = book.worksheets
        if options.sheet is not None:
            titles = [sheet.title for sheet in sheets]
            if (chosen := find_name(options.sheet, titles)) is None:
                hint = suggestion(options.sheet, titles)
                raise ValueError(f"it has no sheet {options.sheet!r}. {hint}")
            sheets = [sheets[chosen]]
        tables = []
        for sheet in sheets:
            place = f"{origin}, sheet {sheet.title!r}"
            if sheet.sheet_state != "visible" and options.sheet is None:
                remarks.add("Skipped, as it is hidden", place)
            elif (table := _sheet(sheet, place, options)).columns:
                table.part = sheet.title
                tables.append(table)
    return tables or [Table(origin)]


def _sheet(sheet: Any, origin: str, options: Options) -> Table:
    sheet.reset_dimensions()  # some programs state a size that is too small

    def records() -> Iterator[Record]:
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            cells = ["" if value is None else _text(value) for value in row]
            while cells and not cells[-1].strip():
                cells.pop()
            yield Record(number, cells + [""] * (2 - len(cells)))  # two, so that no row is "blank"

    rows = records()
    head = list(islice(rows, 1000))
    layout = find_layout(head, options, None)
    table = start_table(origin, layout)
    if layout.width:
        fill_table(table, chain(head, rows), layout, None)
    return table


def _text(value: object) -> str:
    text = str(value)
    # A stored number must not be open to the doubt that a typed 1.234 is.
    return text + "0" if isinstance(value, float) and re.match(AMBIGUOUS, text) else text
