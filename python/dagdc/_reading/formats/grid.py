"""Turn rows of text, from a file or a sheet, into a table."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from dagdc._reading.cells import kind
from dagdc._reading.formats.header_row import (
    Layout,
    Record,
    has_familiar_words,
    is_comment,
    is_footer,
)
from dagdc._reading.table import Table

_FOOTER_ROWS = 20
_CHUNK_ROWS = 2_000


def start_table(origin: str, layout: Layout) -> Table:
    """Make the table that a layout describes, still without rows."""
    table = Table(origin, layout.names, numeric=layout.numeric, decimal=layout.decimal)
    table.columns = [pa.array([], pa.string())] * layout.width
    if layout.skipped:
        _note_skipped(table, "Skipped as a title, comment or row of labels", layout.skipped[0])
    return table


def fill_table(
    table: Table, records: Iterable[Record], layout: Layout, separator: str | None
) -> None:
    """Add the data rows. Blank lines and comments vanish; a row of empty cells stays."""
    body = (r for r in records if r.number >= layout.start and (len(r.cells) > 1 or any(r.cells)))
    rows = _fitted(_without_footer(body, layout, table), layout, separator, table)
    numbers, chunks = [], []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        numbers.append(np.array([record.number for record in chunk]))
        columns = zip(*(record.cells for record in chunk), strict=True)
        chunks.append([pa.array(column, pa.string()) for column in columns])
    if chunks:
        table.row_numbers = np.concatenate(numbers)
        table.columns = [pa.chunked_array(column) for column in zip(*chunks, strict=True)]


def _note_skipped(table: Table, text: str, record: Record) -> None:
    shown = " ".join(filter(None, record.cells))[:30]
    table.remarks.add(text, f"{table.origin}, row {record.number} ({shown!r})")


def _without_footer(records: Iterable[Record], layout: Layout, table: Table) -> Iterator[Record]:
    held: deque[Record] = deque()  # the latest rows, which may prove to be the last
    openers: set[str] = set()  # a "Max" who has other rows is a person
    filled = 0
    for record in records:
        if not any(record.cells) and not held:
            continue
        held.append(record)
        filled += any(record.cells)
        while filled > _FOOTER_ROWS:
            earlier = held.popleft()
            filled -= any(earlier.cells)
            if len(openers) < 100_000:
                openers.add(_opener(earlier))
            yield earlier
    while held:
        last = held.pop()
        if any(last.cells):
            familiar = _opener(last) in openers or _opener(last) in map(_opener, held)
            familiar |= has_familiar_words(last.cells, [record.cells for record in held])
            if familiar or not is_footer(last.cells, layout):
                held.append(last)
                break
            _note_skipped(table, "Skipped as totals or a closing remark", last)
    yield from held


def _opener(record: Record) -> str:
    return next(filter(None, record.cells), "")


def _fitted(
    records: Iterable[Record], layout: Layout, separator: str | None, table: Table
) -> Iterator[Record]:
    """Bring every row to the table's width, or say why it cannot be."""
    width, padded = layout.width, False
    for record in records:
        number, cells = record
        if cells[0][:1] in ("#", "%", "/", "`") and is_comment(cells):
            short = len(cells) != width or not any(cells[1:])
            misplaced = 0 in layout.numeric and kind(cells[0]) == "word"
            if short or misplaced or cells[0] in ("#", "%"):
                continue
        if len(cells) == width:
            yield record
            continue
        if separator and (any(cells[width:]) or separator == " "):
            raise ValueError(
                f"row {number} has {len(cells)} fields where the table has {width}. Put text that "
                "holds the separator in quotes, write NA for a missing value, or name the "
                "separator (--separator)."
            )
        if any(cells[width:]):
            table.remarks.add("Ignored cells to the right of the table", f"{table.origin}")
        elif separator and len(cells) < width and any(cells) and not padded:
            padded = True
            text = "Some rows have too few fields, and their last columns were taken as missing"
            table.remarks.add(text, f"{table.origin}, first at row {number}", loud=True)
        yield Record(number, cells[:width] + [""] * (width - len(cells)))
