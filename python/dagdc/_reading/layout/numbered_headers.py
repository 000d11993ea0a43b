"""Recognise a header of numbers, such as an atlas's, that a single file's layout does not show."""

from collections import Counter
from dataclasses import replace

import numpy as np

from dagdc._reading.cells import is_missing, tidy, to_number
from dagdc._reading.numbers import share_of_fractions, table_numbers
from dagdc._reading.options import Options
from dagdc._reading.table import Table

# Distinct whole numbers in this many cells do not recur in every other file by chance.
_TELLING_CELLS = 5


def with_numbered_headers(tables: list[Table], options: Options) -> list[Table]:
    """Make the first row the header where it is the same in the files, or unlike any data."""
    if options.header is not None:
        return tables
    openings = [_opening(table) for table in tables]
    pairs = list(zip(tables, openings, strict=True))
    firsts = Counter(frozenset(names or table.names or ()) for table, names in pairs)
    usual = max(firsts, key=lambda names: firsts[names] * bool(names), default=frozenset())
    bare = sum(table.names is None for table in tables)
    if 2 * firsts[usual] <= bare or (firsts[usual] - 1) * len(usual) < _TELLING_CELLS:
        usual = frozenset()
    asked = set(options.variables or ())

    def judged(table: Table, names: list[str]) -> Table:
        if 2 * len(usual.intersection(names)) > len(names) or (asked and asked <= set(names)):
            return _headed(table, names)
        return _judged_alone(table, names) if bare <= 2 or _counts_columns(names) else table

    return [judged(table, names) if names else table for table, names in pairs]


def _opening(table: Table) -> list[str] | None:
    """Give the first row of a table without a header, if its cells could be names."""
    if table.names is not None or table.stacked or len(table) < 2 or len(table.numeric) < 2:
        return None
    names = []
    for column in table.columns:
        text = tidy(str(column[0].as_py()))
        number = to_number(text)
        if number is not None and not (number.is_integer() and 0 <= number < 1e9):
            return None
        names.append("" if is_missing(text) else text if number is None else str(int(number)))
    numbered = [names[j] for j in table.numeric[names[0] == "" and table.numeric[0] == 0 :]]
    return names if all(numbered) and len(set(numbered)) == len(numbered) else None


def _judged_alone(table: Table, names: list[str]) -> Table:
    values = table_numbers(table)
    labels, below = values[0], values[1:]
    with np.errstate(all="ignore"):
        low, high = np.fmin.reduce(below), np.fmax.reduce(below)
        outside = np.maximum(low - labels, labels - high) > 2 * (high - low)
        fractions = share_of_fractions(below) > 0.8
    if len(below) > 4 and len(labels) > 2 and (fractions or outside.mean() > 0.75):
        return _headed(table, names)
    if _counts_columns(names) or (len(below) > len(labels) > 4 and (np.diff(labels) > 0).all()):
        text = "Read the first row as data; if it numbers the columns, set header (--header)"
        table.remarks.add(text, table.origin, loud=True)
    return table


def _counts_columns(names: list[str]) -> bool:
    return names == [str(j) for j in range(len(names))]


def _headed(table: Table, names: list[str]) -> Table:
    text = "Read a first row of whole numbers as the columns' names; if it is data, use --no-header"
    table.remarks.add(text, table.origin)
    numbers = table.row_numbers
    return replace(
        table,
        names=names,
        columns=[column[1:] for column in table.columns],
        row_numbers=numbers + 1 if isinstance(numbers, int) else numbers[1:],
    )
