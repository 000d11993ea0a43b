"""Read CSV, TSV and whitespace-separated text."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa
import pyarrow.csv

from dagdc._reading.cells import kind
from dagdc._reading.formats.decoding import to_utf8
from dagdc._reading.formats.grid import fill_table, start_table
from dagdc._reading.formats.header_row import (
    Layout,
    Record,
    find_layout,
    is_footer,
    sample_rows,
    usual_width,
)
from dagdc._reading.options import Options
from dagdc._reading.table import Table

_HEAD_BYTES, _HEAD_LINES = 1 << 16, 60  # the layout is judged on whichever is more
_SMALL_BYTES = _HEAD_BYTES // 4
_DECLARED = re.compile(rb'"?sep=([^\n])"?[,;\t]*(?=\n)', re.IGNORECASE)


def read_text(data: bytes, origin: str, options: Options) -> Table:
    """Read a text file's bytes into columns of text."""
    data, guessed = to_utf8(data, options)
    separator = options.separator
    if declared := _DECLARED.match(data):  # Excel's first line
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    head = data[: max(data.find(b"\n", _HEAD_BYTES) + 1 or len(data), _skip(data, _HEAD_LINES))]
    separator, records = _split_head(head, separator)
    layout = find_layout(records, options, separator)
    table = start_table(origin, layout)
    table.guessed_encoding = guessed
    # Starting pyarrow's parser costs more than a small file, whose records are at hand.
    small = len(data) < _SMALL_BYTES
    if layout.width and (small or not _fill_regular(table, data, layout, separator)):
        at_hand = small and b'"' not in data
        try:
            body = records if at_hand else _records(data, separator, careful=True)
            fill_table(table, body, layout, separator)
        except (ValueError, csv.Error) as error:
            table.problem = f"Cannot read {origin}: {error}"
    return table


def _skip(data: bytes, lines: int) -> int:
    """Give the position after some lines."""
    position = 0
    for _ in range(lines):
        position = data.find(b"\n", position) + 1
        if not position:
            return len(data)
    return position


def _records(data: bytes, separator: str, *, careful: bool = False) -> Iterator[Record]:
    """Split text into records; if `careful`, refuse a quote that swallows the rows below it."""
    pending: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"):
            if separator == " ":
                line = line.replace("\t", " ").strip() + "\n"
            pending.append(line)
            yield line

    number = 1
    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if careful and len(pending) > 1:
                next(csv.reader(pending, delimiter=separator, skipinitialspace=True, strict=True))
            yield Record(number, cells)
            number += len(pending)
            pending.clear()
    except csv.Error:
        if careful:
            raise ValueError(
                f"the quote that opens in row {number} is not closed, or its cell is too long. "
                "Close the quote or remove it."
            ) from None


def _split_head(head: bytes, separator: str | None) -> tuple[str, list[Record]]:
    """Choose the separator, and split the top of the file with it."""
    marks = [separator] if separator else [s for s in "\t;|," if s.encode() in head]
    split = {mark: list(_records(head, mark)) for mark in marks}
    if separator or (len(marks) == 1 and b" " not in head):
        return split.popitem()
    merits = {mark: _merit(records) for mark, records in split.items()}
    best = max(merits, key=merits.__getitem__, default=" ")
    divides = best in merits and merits[best][0]
    if divides and best != ",":
        return best, split[best]

    # Spaces also occur within cells, so they beat commas only where those are decimal marks.
    spaced = list(_records(head, " "))
    if divides:
        kinds = [kind(cell) for cells in sample_rows(spaced) for cell in cells if "," in cell]
        if 2 * kinds.count("number") <= len(kinds) or not _merit(spaced)[0]:
            return best, split[best]
    return " ", spaced


def _merit(records: list[Record]) -> tuple[bool, bool, float]:
    """Rate a split: whether it divides most rows, whether a header fits, how much is numbers."""
    rows = sample_rows(records) or [cells for _, cells in records]
    width, share = usual_width(rows)
    digits = sum(len(cell.strip()) for cells in rows for cell in cells if kind(cell) == "number")
    divided = 2 * sum(len(cells) > 1 for cells in rows) >= len(rows) and width > 1
    top = (cells for _, cells in records[:_HEAD_LINES] if max(width - 1, 2) <= len(cells) <= width)
    headed = any("number" not in map(kind, cells) and "word" in map(kind, cells) for cells in top)
    return divided and (digits > 0 or share == 1), headed, digits / max(len(rows), 1)


def _fill_regular(table: Table, data: bytes, layout: Layout, separator: str) -> bool:
    """Let pyarrow split a body in which every line is one full row; say whether it was so."""
    start, stop = _skip(data, layout.start - 1), len(data)
    while stop > start and data[stop - 1] == ord("\n"):
        stop -= 1
    edges = data[start : _skip(data, layout.start)], data[data.rfind(b"\n", 0, stop) + 1 : stop]
    first, last = (next(_records(line, separator), Record(0, [])).cells for line in edges)
    if not any(first) or not any(last) or is_footer(last, layout):
        return False
    mark = separator.encode()
    # Comments, and quotes after padding. Looking for the last byte alone is much the faster.
    for sign in (b"\n#", b"\n%", mark + b' "'):
        if data.find(sign[-1:], start) >= 0 and data.find(sign, start - bool(start)) >= 0:
            return False
    if separator == " ":
        if b'"' in data and any(gap in data for gap in (b"  ", b"\t", b"\n ", b" \n")):
            return False  # closing the gaps could change quoted text
        data = _single_spaced(data[start:stop])
        start, stop = 0, len(data)
    names = [str(j) for j in range(layout.width)]
    with suppress(pa.ArrowException):
        body = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:stop]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        if body.num_rows == data.count(b"\n", start, stop) + 1:
            table.columns, table.row_numbers = body.columns, layout.start
            return True
    return False


def _single_spaced(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
