"""Find the table in a grid of text: below titles, with or without a header, above totals."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain, pairwise, takewhile
from typing import NamedTuple

from dagdc._data.names import name_key
from dagdc._reading.cells import count_kinds, decimal_mark, is_missing, kind, tidy
from dagdc._reading.options import Options

COMMENT = re.compile(r"\s*(?:#+(?!N/?A|NV|[A-Z/0]+[!?]|\d| of )|%+(?!\w)|//|```)\s*")
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:total(?:s|e|es)?|totaal|sum|summe|summa|somme|gesamt|mean|average|avg|"
    r"mittelwert|moyenne|median|sd|std|st\.? ?dev|min|max|count|итого|合计|合計):?",
    re.IGNORECASE,
)
_SAMPLE_ROWS = 16


class Record(NamedTuple):
    """A row of the grid, with its number in the file."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """Where the data start, and what the rows above them say."""

    names: list[str] | None
    width: int
    start: int  # the number of the first row that may hold data
    numeric: list[int]
    decimal: str | None
    skipped: list[Record]  # titles, comments, units


def sample_rows(records: list[Record]) -> list[list[str]]:
    """Pick rows from all over the grid; unlike the first few, most of them are data."""
    for step in (1 + len(records) // _SAMPLE_ROWS, 1):
        rows = [cells for _, cells in records[::-step] if any(cells) and not is_comment(cells)]
        if sum("number" in map(kind, cells) for cells in rows) >= _SAMPLE_ROWS // 2:
            break
    return rows


def usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """Give the width that holds the most cells, and the share of rows that have it."""
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda w: (widths[w] * min(w, 2), w), default=0)
    return width, widths[width] / max(len(rows), 1)


def is_comment(cells: list[str]) -> bool:
    """Recognise a comment, but not a cell such as #N/A or the identifier #12."""
    if not cells or not COMMENT.match(cells[0]):
        return False
    if cells[0].startswith("% ") and len(cells) > 1:
        return False  # a name such as "% fat"
    marked_only = cells[0].strip() in ("#", "%") or len(cells) == 1 or " " in cells[0].strip()
    return marked_only or "number" not in map(kind, cells[1:])


def has_familiar_words(cells: list[str], rows: list[list[str]]) -> bool:
    """Tell a row of answers in words from a label or remark: some word recurs among the data."""
    words = [cell for cell in cells if kind(cell) == "word"]
    if len(words) < 2:
        return False
    seen = {cell for row in rows if "number" in map(kind, row) for cell in row}
    return not seen.isdisjoint(words)


def find_layout(records: list[Record], options: Options, separator: str | None) -> Layout:
    """Judge the top of a grid. `separator` is None for a sheet and " " for any white space."""
    rows = sample_rows(records)
    records = [record for record in records if any(record.cells)]
    if not records:
        return Layout(None, 0, 1, [], None, [])
    rows = [cells for cells in rows if "number" in map(kind, cells)] or rows
    width = usual_width(rows)[0] if separator else max(map(len, rows), default=0)
    numeric = _numeric_columns(rows, width)
    grid = _Grid(rows, width, numeric, separator, options)

    top = len(list(takewhile(lambda record: not grid.is_data(record.cells), records)))
    at = None if options.header is False else grid.find_header(records, top)
    if at is None:
        names = None
        first = len(list(takewhile(lambda record: grid.is_title(record.cells), records[:top])))
        skipped = records[:first]
        start = skipped[-1].number + 1 if skipped else 1
    else:
        names = grid.names(records[at].cells)
        labels = list(takewhile(lambda record: grid.is_label(record.cells), records[at + 1 : top]))
        below = [cells for _, cells in records[at + 1 : at + 500]] if labels else []
        labels = list(takewhile(lambda row: not has_familiar_words(row.cells, below), labels))
        skipped = records[:at] + labels
        start = records[at + len(labels)].number + 1
        width = len(names) if separator else max(width, len(names))
        names += [""] * (width - len(names))
    numbers = list(chain.from_iterable(_cells_in(numeric, cells) for cells in rows))
    numeric = [j for j in numeric if j < width]
    return Layout(names, width, start, numeric, decimal_mark(numbers, separator), skipped)


def _numeric_columns(rows: list[list[str]], width: int) -> list[int]:
    """List the columns that have a number, and no fewer numbers than words."""
    mixed = [cells for cells in rows if not count_kinds(cells)["number"] == len(cells) == width]
    if (plain := len(rows) - len(mixed)) > len(mixed):
        return list(range(width))
    tally = (count_kinds([cells[j] for cells in mixed if j < len(cells)]) for j in range(width))
    return [j for j, seen in enumerate(tally) if plain + seen["number"] >= max(seen["word"], 1)]


def _cells_in(columns: list[int], cells: list[str]) -> list[str]:
    is_all = len(columns) == len(cells) and columns[-1:] == [len(cells) - 1]
    return cells if is_all else [cells[j] for j in columns if j < len(cells)]


def is_footer(cells: list[str], layout: Layout) -> bool:
    """Recognise a row of totals or a closing remark. Only a table's last rows are asked."""
    filled = [(j, cell.strip()) for j, cell in enumerate(cells) if not is_missing(cell)]
    if not filled or kind(filled[0][1]) != "word":
        return False
    column, text = filled[0]
    kinds = [kind(cell) for _, cell in filled]
    if _SUMMARY.fullmatch(text) and kinds.count("word") == 1:
        return text != "Max" or column in layout.numeric  # elsewhere Max is a person
    if "number" in kinds and len(cells) == layout.width:
        return cells[0] in ("#", "%")
    if is_comment(cells) and len(cells) != layout.width:
        return True
    sentence = len(filled) == 1 and layout.width > 1 and (text.count(" ") > 1 or ": " in text)
    return sentence or (column == 0 and (len(cells) == 1 < layout.width or 0 in layout.numeric))


@dataclass(frozen=True)
class _Grid:
    """Tests of single rows against what the data rows look like."""

    rows: list[list[str]]
    width: int
    numeric: list[int]
    separator: str | None
    options: Options

    def census(self, cells: list[str]) -> Counter[str]:
        return count_kinds(_cells_in(self.numeric, cells))

    def is_data(self, cells: list[str]) -> bool:
        if is_comment(cells) or (self.separator == " " and len(cells) != self.width):
            return False
        return 2 * self.census(cells)["number"] > len(self.numeric)

    def is_title(self, cells: list[str]) -> bool:
        if is_comment(cells):
            return True
        if kind(next(filter(None, cells))) != "word":
            return False
        seen = self.census(cells)
        return len(cells) != self.width or (seen["word"] > 0 and not (seen["number"] and cells[-1]))

    def is_label(self, cells: list[str]) -> bool:
        """Recognise units or question texts between the header and the data."""
        seen = self.census(cells)
        if is_comment(cells) or seen["number"]:
            return is_comment(cells)
        if not seen["word"]:
            return all(cell and set(cell) <= set("-=:+") for cell in cells)  # a ruled line
        elsewhere = any(cell for j, cell in enumerate(cells) if j not in self.numeric)
        return 2 * seen["word"] > len(self.numeric) or not elsewhere

    def names(self, cells: list[str]) -> list[str]:
        """Read a row as a header."""
        names = [tidy(cell) for cell in cells]
        if is_comment(cells) and name_key(names[0]) not in self.options.expected:
            names[0] = COMMENT.sub("", names[0], count=1)
            if not names[0] and len(names) > self.width:
                del names[0]
            if len(names) == 1:
                names = names[0].split() or names
        elif len(names) == 1 and self.separator == "\t" and len(names[0].split()) == self.width:
            names = names[0].split()
        if len(names) == self.width - 1 and self.separator and self._has_row_names():
            names.insert(0, "")  # R's write.table gives the row names no heading
        return names

    def _has_row_names(self) -> bool:
        rows = [cells for cells in self.rows if len(cells) == self.width]
        first = [cells[0] for cells in rows]
        labels = all(cell.isdigit() or kind(cell) == "word" for cell in first)
        return labels and len(set(first)) == len(first) and any(cells[-1] for cells in rows)

    def find_header(self, records: list[Record], top: int) -> int | None:
        """Choose the header among the rows above `top`, the first that is plainly data."""
        best, best_rank = None, None
        for at, (number, cells) in enumerate(records[: min(top, 500) + 10]):
            if at > top and not self.options.expected:
                break
            if at > top and self.is_data(cells):
                continue
            names = self.names(cells)
            expected = self.options.expected
            asked = len(expected.intersection(map(name_key, names))) if expected else 0
            fits = len(names) >= self.width - (self.separator != " ") or not self.separator
            exact = len(names) == self.width or not self.separator
            if self.separator == " " or is_comment(cells):
                fits = exact
            # A title may mention one of the names, but is no wider for that.
            broad = 2 * sum(map(bool, names)) > len(self.numeric)
            asked *= broad and (fits or self.separator != " ")
            if not asked and not (at <= top and fits and self._reads_as_names(names)):
                continue
            adjoining = top < len(records) and records[top].number - number == top - at
            if is_comment(cells) and not asked and at != top - 1:
                continue
            # Of two equal rows the first is the header and the second its labels, except that a
            # title splits at white space just as a header does.
            rank = (
                asked,
                not is_comment(cells),
                exact and at < top,
                len(set(names) - {""}),
                adjoining,
                at if self.separator == " " and not re.search(r"[][()%/]", "".join(names)) else -at,
            )
            if best_rank is None or rank > best_rank:
                best, best_rank = at, rank
        if best is None and self.options.header:
            return min(top, len(records) - 1)
        return best

    def _reads_as_names(self, names: list[str]) -> bool:
        seen = self.census(names)
        if not self.numeric:
            return "word" in map(kind, names)
        if not seen["number"] or seen["word"] > seen["number"]:
            unusual = sum(bool(names[j]) for j in self.numeric if j < len(names))
            return seen["word"] > 0 and 2 * unusual >= len(self.numeric) + (len(self.numeric) < 3)
        # Columns may be numbered, as by pandas or after the regions of an atlas.
        numbered = [j for j in self.numeric if j < len(names) and names[j].isdecimal()]
        if len(numbered) < 2 or len(numbered) != seen["number"]:
            return False
        if len(numbered) < len(self.numeric) - max(seen["word"], 1):
            return False
        labels = [float(names[j]) for j in numbered]
        if any(a >= b for a, b in pairwise(labels)):
            return False
        below = [cells[j] for cells in self.rows for j in numbered if j < len(cells)]
        below = [cell for cell in below if kind(cell) == "number"]
        fractions = sum(not cell.lstrip("-").isdecimal() for cell in below)
        from_zero = labels == list(range(len(labels))) and (len(labels) > 4 or not names[0])
        return from_zero or fractions > 0.8 * (len(below) - len(labels)) > 0
