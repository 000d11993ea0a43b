"""Read the sheets of an .xlsx workbook."""

import io
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from dagdc._data.names import find_name, suggestion
from dagdc._reading.cells import as_text
from dagdc._reading.grid import fill_table, start_table
from dagdc._reading.layout import Record, find_layout
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks, Table


def read_workbook(data: bytes, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Give a table for each visible sheet that holds one, or for the chosen sheet."""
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
