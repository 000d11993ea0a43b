"""SPSS, Stata and SAS files, through pyreadstat."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyreadstat

from dagdc._reading.formats.typed import from_frame, from_seconds, whole_if_possible, with_labels
from dagdc._reading.options import Options
from dagdc._reading.table import Refusal, Remarks, Table, check_room, damaged

_BYTES_PER_CELL = 64  # pyreadstat holds each value as a Python object for a while


class _Clock(NamedTuple):
    """What the numbers of a display format count. pyreadstat would drop a duration's days."""

    formats: str
    seconds: float  # per unit
    zero: float | None  # the date from which they count, in seconds since 1970; None for none


_1582, _1960, _DAY = -12_219_379_200, -315_619_200, 86_400
_SPSS = (
    _Clock("[AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS", 1, _1582),
    _Clock("[DM]?TIME", 1, None),
)
_STATA = (
    _Clock("%-?t?d", _DAY, _1960),
    _Clock(r"%-?t[cC](?:[Hh]{1,2}|MM|mm|SS|ss?s?|[AaPp]\.?[Mm]\.?|[:._])+$", 1e-3, None),
    _Clock("%-?t[cC]", 1e-3, _1960),
)
_SAS = (
    _Clock("DATETIME|DATEAMPM|DTDATE|MDYAMPM|NLDATM|(?:[BE]|IS)8601D[TNZX]", 1, _1960),
    _Clock("DATE|DDMMYY|MMDDYY|YYMM|MONYY|WEEKDAT|WORDDAT|NLDATE|(?:[BE]|IS)8601DA", _DAY, _1960),
    _Clock(r"(?:TIME|TIMEAMPM|TOD|HHMM|MMSS|(?:[BE]|IS)8601TM)[\d.]*$", 1, None),
)


def read_spss(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a .sav or .zsav file."""
    read = _reader(pyreadstat.read_sav, options)
    for name in read(path, metadataonly=True, user_missing=True)[1].missing_ranges:
        text = "Codes that the file itself declares missing were read as missing, in"
        remarks.add(text, repr(name))
    return [_table(read, path, origin, _SPSS)[0]]


def read_portable(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read SPSS's portable format, which has no count of rows but ends in a mark."""
    if not _tail(path).rstrip().endswith(b"Z"):
        raise damaged("its end is missing")
    return [_table(pyreadstat.read_por, path, origin, _SPSS)[0]]


def read_stata(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a .dta file of any version."""
    with path.open("rb") as file:
        if file.read(1) == b"<" and b"</stata_dta>" not in _tail(path):
            raise damaged("its end is missing")
    return [_table(_reader(pyreadstat.read_dta, options), path, origin, _STATA)[0]]


def read_sas(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a .sas7bdat file, with the value labels of a catalogue that lies beside it."""
    table, about = _table(_reader(pyreadstat.read_sas7bdat, options), path, origin, _SAS)
    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalogue.is_file():
            formats = _reader(pyreadstat.read_sas7bcat, options)(catalogue)[1].value_labels
            _label(table, {n: formats.get(f, {}) for n, f in about.variable_to_label.items()})
            remarks.add("Took the value labels from", catalogue.name)
            break
    return [table]


def read_transport(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read SAS's .xpt format, which has no count of rows but fills its last line with blanks."""
    table, about = _table(_reader(pyreadstat.read_xport, options), path, origin, _SAS)
    data = path.read_bytes()
    rows = len(table) * sum(about.variable_storage_width.values())
    if len(data) % 80 or data[data.index(b"HEADER RECORD*******OBS") + 80 + rows :].strip(b" \0"):
        raise damaged("its last row is cut off, or it holds several data sets")
    return [table]


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1024, 0))
        return file.read()


def _reader(function: Callable[..., Any], options: Options) -> Callable[..., Any]:
    """Have a function use the chosen encoding, and say so when that is what fails."""
    encoding = options.encoding and _iconv_name(options.encoding)

    def read(path: Path, **more: Any) -> Any:
        try:
            return function(path, encoding=encoding, **more)
        except (pyreadstat.ReadstatError, UnicodeError) as error:
            if not re.search("encoding|character set|codec", str(error)):
                raise
            raise Refusal(
                f"its text is not in {options.encoding or 'the encoding that it states'}. Name the "
                "right one with encoding, as in --encoding cp1252 or --encoding utf-8."
            ) from None

    return read


def _iconv_name(encoding: str) -> str:
    """Spell one of Python's encodings as pyreadstat's converter knows it."""
    name = (
        codecs.lookup(encoding).name.upper().replace("ISO8859", "ISO-8859").replace("EUC_", "EUC-")
    )
    return {"UTF-8-SIG": "UTF-8", "MAC-ROMAN": "MACINTOSH", "GB2312": "GBK"}.get(name, name)


def _table(
    read: Callable[..., Any], path: Path, origin: str, clocks: tuple[_Clock, ...]
) -> tuple[Table, Any]:
    about = read(path, metadataonly=True)[1]
    check_room(_BYTES_PER_CELL * (about.number_rows or 0) * about.number_columns, "Reading it")
    frame, about = read(path, disable_datetime_conversion=True)
    table = from_frame(frame, origin)
    table.columns = list(map(whole_if_possible, table.columns))
    for j, name in enumerate(frame.columns):
        shown = about.original_variable_types.get(name) or ""
        clock = next((clock for clock in clocks if re.match(clock.formats, shown)), None)
        if clock and frame[name].dtype.kind in "fi":
            with np.errstate(over="ignore"):
                seconds = frame[name].to_numpy(float) * clock.seconds + (clock.zero or 0)
            table.columns[j] = from_seconds(seconds, dated=clock.zero is not None)
            table.numeric.remove(j)
    _label(table, about.variable_value_labels)
    return table, about


def _label(table: Table, labels: dict[str, dict[Any, str]]) -> None:
    for j, name in enumerate(table.labels):
        if labels.get(name):
            table.columns[j], numbered = with_labels(table.columns[j], labels[name])
            if numbered and j in table.numeric:
                table.value_labels[j] = numbered
