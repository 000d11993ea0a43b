"""Read the sheets of a workbook: .xlsx through openpyxl; .xls, .xlsb and .ods through calamine."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from dagdc._data.messages import own_filters
from dagdc._data.names import find_name, suggestion
from dagdc._reading.cells import as_text
from dagdc._reading.formats.grid import fill_table, start_table
from dagdc._reading.formats.header_row import Record, find_layout
from dagdc._reading.formats.unread import PASSWORD
from dagdc._reading.options import Options
from dagdc._reading.table import Refusal, Remarks, Table, check_room

# The stream that holds an encrypted .xlsx; or, in an .xls, a FILEPASS record at its beginning.
_ENCRYPTED = re.compile(
    "EncryptedPackage".encode("utf-16-le") + rb"|\x09\x08\x10\0\0\x06.{14}(?:\x86\0\0\0)?\x2f\0",
    re.DOTALL,
)


class _Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Iterator[Iterable[object]]  # read on demand


def read_workbook(data: bytes, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read an .xlsx file."""
    import openpyxl

    def rows(sheet: Any) -> Iterator[Iterable[object]]:
        sheet.reset_dimensions()  # some programs state a size that is too small
        yield from sheet.iter_rows(values_only=True)

    with own_filters():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [_Sheet(s.title, s.sheet_state == "visible", rows(s)) for s in book.worksheets]
        return _tables(sheets, origin, options, remarks)


def read_other_workbook(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read an .xls, .xlsb or .ods file."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def rows(title: str) -> Iterator[Iterable[object]]:
        sheet = book.get_sheet_by_name(title)
        check_room(64 * (sheet.total_height + 1) * (sheet.total_width + 1), "Reading it")
        for row in sheet.to_python(skip_empty_area=False):
            yield [int(v) if isinstance(v, float) and v.is_integer() else v for v in row]

    data = path.read_bytes()
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError:  # it tries each format in turn, and does not say why the right one failed
        if _ENCRYPTED.search(data):
            raise Refusal(PASSWORD) from None
        if "WordDocument".encode("utf-16-le") in data:
            raise Refusal("it is a Word document. Save its table as CSV or .xlsx.") from None
        raise
    sheets = [
        _Sheet(about.name, about.visible == SheetVisibleEnum.Visible, rows(about.name))
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet
    ]
    return _tables(sheets, origin, options, remarks)


def _tables(sheets: list[_Sheet], origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Give a table for each visible sheet that holds one, or for the chosen sheet."""
    if options.sheet is not None:
        titles = [sheet.title for sheet in sheets]
        if (chosen := find_name(options.sheet, titles)) is None:
            raise Refusal(f"it has no sheet {options.sheet!r}. {suggestion(options.sheet, titles)}")
        sheets = [sheets[chosen]]
    tables = []
    for sheet in sheets:
        place = f"{origin}, sheet {sheet.title!r}"
        if not sheet.visible and options.sheet is None:
            remarks.add("Skipped, as it is hidden", place)
        elif (table := _table(sheet, place, options)).columns:
            table.part = sheet.title
            tables.append(table)
    return tables or [Table(origin)]


def _table(sheet: _Sheet, origin: str, options: Options) -> Table:
    def records() -> Iterator[Record]:
        for number, row in enumerate(sheet.rows, start=1):
            cells = ["" if value is None else as_text(value) for value in row]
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
