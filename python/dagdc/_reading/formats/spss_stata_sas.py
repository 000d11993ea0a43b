"""SPSS, Stata and SAS files, through pyreadstat."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyreadstat

from dagdc._reading.formats.typed import from_frame, whole_if_possible
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks, Table, check_room, damaged

_BYTES_PER_CELL = 64  # pyreadstat holds each value as a Python object for a while


def read_spss(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a .sav or .zsav file."""
    read = partial(pyreadstat.read_sav, encoding=options.encoding)
    for name in read(path, metadataonly=True, user_missing=True)[1].missing_ranges:
        text = "Codes that the file itself declares missing were read as missing, in"
        remarks.add(text, repr(name))
    return [_table(read, path, origin)[0]]


def read_portable(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read SPSS's portable format, which has no count of rows but ends in a mark."""
    if not _tail(path).rstrip().endswith(b"Z"):
        raise damaged("its end is missing")
    return [_table(pyreadstat.read_por, path, origin)[0]]


def read_stata(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a .dta file of any version."""
    with path.open("rb") as file:
        if file.read(1) == b"<" and b"</stata_dta>" not in _tail(path):
            raise damaged("its end is missing")
    return [_table(partial(pyreadstat.read_dta, encoding=options.encoding), path, origin)[0]]


def read_sas(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a .sas7bdat file, with the value labels of a catalogue that lies beside it."""
    read = partial(pyreadstat.read_sas7bdat, encoding=options.encoding)
    table, about = _table(read, path, origin)
    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalogue.is_file():
            formats = pyreadstat.read_sas7bcat(catalogue)[1].value_labels
            _label(table, {n: formats.get(f, {}) for n, f in about.variable_to_label.items()})
            remarks.add("Took the value labels from", catalogue.name)
            break
    return [table]


def read_transport(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read SAS's .xpt format, which has no count of rows but fills its last line with blanks."""
    table, about = _table(partial(pyreadstat.read_xport, encoding=options.encoding), path, origin)
    data = path.read_bytes()
    rows = len(table) * sum(about.variable_storage_width.values())
    if len(data) % 80 or data[data.index(b"HEADER RECORD*******OBS") + 80 + rows :].strip(b" \0"):
        raise damaged("its last row is cut off, or it holds several data sets")
    return [table]


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1024, 0))
        return file.read()


def _table(read: Callable[..., Any], path: Path, origin: str) -> tuple[Table, Any]:
    about = read(path, metadataonly=True)[1]
    check_room(_BYTES_PER_CELL * (about.number_rows or 0) * about.number_columns, "Reading it")
    frame, about = read(path)
    table = from_frame(frame, origin)
    table.columns = list(map(whole_if_possible, table.columns))
    _label(table, about.variable_value_labels)
    return table, about


def _label(table: Table, labels: dict[str, dict[Any, str]]) -> None:
    for j, name in enumerate(table.labels):
        numbered = {c: w for c, w in labels.get(name, {}).items() if isinstance(c, int | float)}
        if numbered and j in table.numeric:
            table.value_labels[j] = numbered
