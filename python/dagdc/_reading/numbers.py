"""Convert a whole column to numbers."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dagdc._reading.cells import AMBIGUOUS, DECIMAL, PLAIN, is_missing, tidy, to_number
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Table
from dagdc._types import Bools, Floats, Ints

_FLAGS = {"true": 1.0, "false": 0.0}
_COMMON_MISSING = pa.array(["", "NA", "n/a", "N/A", "."])


class Parsed(NamedTuple):
    """A column's numbers, NaN where there is none, and the cells that could not be read."""

    values: Floats
    words: Bools
    undecided: Bools  # numbers like 1,234 where nothing shows what the comma is


def parse_numbers(
    pieces: Iterable[tuple[Column, str | None]], name: str, options: Options, *, flags: bool = False
) -> Parsed:
    """Read a column; with `flags`, TRUE and FALSE count as 1 and 0."""
    codes = {code: to_number(code) for code in options.missing_values}
    known = dict(_FLAGS) if flags else {}
    # A header that is repeated, as when files are joined, holds no values.
    known |= {tidy(word).casefold(): np.nan for word in (name, *codes) if to_number(word) is None}
    parts = [_parse(column, options.decimal, shown, known) for column, shown in pieces]
    parsed = Parsed(*map(np.concatenate, zip(*parts, strict=True)))
    if numbers := [number for number in codes.values() if number is not None]:
        parsed.values[np.isin(parsed.values, numbers)] = np.nan
    return parsed


def table_numbers(table: Table) -> Floats:
    """Give a table's columns of numbers as a matrix, with NaN for anything else."""
    parts = [_parse(table.columns[j], None, table.decimal, {}).values for j in table.measured]
    return np.column_stack(parts)


def share_of_fractions(values: Floats) -> float:
    """Give the share of the finite values that are not whole."""
    known = values[np.isfinite(values)]
    return np.count_nonzero(known % 1) / max(known.size, 1)


def distinct(text: Column) -> tuple[Ints, list[str]]:
    """Give each cell's position among the distinct texts, and those in order of appearance."""
    texts = pc.unique(text)
    return np.asarray(pc.index_in(text, texts), dtype=np.int64), texts.to_pylist()


def combined(keys: list[Ints]) -> Ints:
    """Give a code to each combination of some codes, in order of appearance."""
    codes = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        encoded = pa.array(codes * (key.max() + 1) + key).dictionary_encode()
        codes = np.asarray(encoded.indices, dtype=np.int64)
    return codes


def _floats(column: Column) -> Floats:
    return np.asarray(column.cast(pa.float64(), safe=False), dtype=np.float64)


def _matching(text: Column, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False), dtype=bool)


def _parse(column: Column, given: str | None, shown: str | None, known: dict[str, float]) -> Parsed:
    nowhere = np.zeros(len(column), dtype=bool)
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return Parsed(_floats(column), nowhere, nowhere)
    if pa.types.is_boolean(kind) and "true" in known:
        return Parsed(_floats(column), nowhere, nowhere)
    if not pa.types.is_string(kind):
        return Parsed(np.full(len(column), np.nan), np.asarray(column.is_valid()), nowhere)

    text = pc.utf8_trim_whitespace(column)
    text = pc.if_else(pc.is_in(text, _COMMON_MISSING), None, text)
    if (given or shown) != ",":
        with suppress(pa.ArrowInvalid):
            return Parsed(_floats(text), nowhere, nowhere)

    ambiguous = _matching(text, AMBIGUOUS)
    marks = [given] if given else []
    if ambiguous.any() and not marks:
        marks = [
            m for m, pattern in DECIMAL.items() if (_matching(text, pattern) > ambiguous).any()
        ]
        marks = marks or ([shown] if shown else [])
    undecided = nowhere
    if len(marks) == 1:  # the other mark groups thousands
        ungrouped = pc.replace_substring(text, "," if marks == ["."] else ".", "")
        text = pc.if_else(pa.array(ambiguous), ungrouped, text)
    elif not marks:
        undecided = ambiguous & _matching(text, ",")
    pointed = pc.replace_substring(text, ",", ".")
    plain = _matching(pointed, PLAIN)
    values = _floats(pc.if_else(pa.array(plain), pointed, None)).copy()

    # What is left is rare or repetitive, so each distinct text is read once.
    rest = np.flatnonzero(~plain & np.asarray(text.is_valid()))
    codes, texts = distinct(text.take(rest))
    meanings = [
        np.nan if is_missing(cell) else known.get(tidy(cell).casefold(), to_number(cell))
        for cell in texts
    ]
    values[rest] = np.array(meanings, dtype=np.float64)[codes]
    words = nowhere.copy()
    words[rest] = np.array([meaning is None for meaning in meanings], dtype=bool)[codes]
    return Parsed(values, words, undecided)
