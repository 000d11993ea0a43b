"""One file, sheet or array as columns, and the remarks made while reading it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from dagdc._data.limits import check_memory
from dagdc._data.messages import warn
from dagdc._data.names import name_key
from dagdc._reading.cells import tidy
from dagdc._types import Ints

Column: TypeAlias = Any  # a pyarrow array, chunked or not; pyarrow ships no type information
OVERHEAD = 5  # bytes of memory per byte of a file


def as_strings(column: Column) -> Column:
    """Cast a column to text, also where pyarrow finds no table of time zones, as on Windows."""
    try:
        return column.cast(pa.string())
    except pa.ArrowInvalid:
        if not pa.types.is_timestamp(column.type):
            raise
        written = column.to_pandas().dt.strftime("%Y-%m-%d %H:%M:%S.%f%z")
        return pa.array(written, from_pandas=True).cast(pa.string())


class Refusal(ValueError):
    """Why a file cannot be read, in our words rather than a library's."""


def damaged(cause: str | BaseException) -> Refusal:
    """Make the refusal of a file that its library could not read."""
    if not isinstance(cause, str):
        cause = f"{type(cause).__name__}: {' '.join(str(cause).split())[:200]}"
    return Refusal(
        f"it is damaged, or not a kind of file that dagdc reads ({cause}). Copy or save it again, "
        "or save it as CSV or .xlsx."
    )


def check_room(need: int, job: str) -> None:
    """Refuse a table that would not fit in memory."""
    try:
        check_memory(need, job, "Save it without the columns that are not needed, or split it.")
    except ValueError as error:
        raise Refusal(error) from None


class Remarks:
    """Notes for the account. One text about many files becomes a single note."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, bool], list[str]] = {}

    def add(self, text: str, place: str = "", *, loud: bool = False) -> None:
        """Record a remark; a loud one, which may change the result, is also a warning."""
        self._places.setdefault((text, loud), []).extend([place] if place else [])

    def absorb(self, other: "Remarks") -> None:
        """Take over the remarks about one table."""
        for key, places in other._places.items():
            self._places.setdefault(key, []).extend(places)

    def publish(self) -> tuple[str, ...]:
        """Issue the warnings and return all notes."""
        notes = []
        for (text, loud), repeating in self._places.items():
            places = list(dict.fromkeys(repeating))
            more = f"; and {len(places) - 3:,} more" if len(places) > 3 else ""
            notes.append(f"{text}: {'; '.join(places[:3])}{more}." if places else text)
            if loud:
                warn(notes[-1])
        return tuple(notes)


@dataclass
class Table:
    """Columns as they were stored: text stays text until it is known what a column is for."""

    origin: str  # the file, and the sheet or array in it, for messages
    names: list[str] | None = None  # None without a header; "" for a column that has no name
    columns: list[Column] = field(default_factory=list)
    numeric: list[int] = field(default_factory=list)  # columns that seem to hold numbers
    row_numbers: Ints | int = 1  # as the user's editor counts: of every row, or of the first
    decimal: str | None = None  # the decimal mark, where the table shows it
    guessed_encoding: str | None = None
    problem: str | None = None  # raised unless the table turns out not to belong to the study
    file: str = ""  # the subject that the file stands for
    in_subject_folder: bool = False  # found below a folder such as sub-01, as pipelines write them
    part: str = ""  # the sheet or array
    stacked: int = 0  # subjects of equal length, if the table is a 3-D array
    row_names: list[str] | None = None  # where the format keeps them apart from the columns
    value_labels: dict[int, dict[float, str]] = field(default_factory=dict)  # by column and code
    aside: dict[str, str] = field(default_factory=dict)  # columns that are no variables, and why
    interval: float | None = None  # seconds between rows, where the file or one beside it says so
    # For a column that was put together from other cells, by its key: where each row's cell stood.
    moved: dict[str, Callable[[int], str]] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def labels(self) -> list[str]:
        """The columns' names, made up if there is no header."""
        return [f"x{j}" for j in range(len(self.columns))] if self.names is None else self.names

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        """The columns by the keys of their names."""
        positions: dict[str, list[int]] = {}
        for j, name in enumerate(self.labels):
            positions.setdefault(name_key(name), []).append(j)
        return positions

    @property
    def measured(self) -> list[int]:
        """The columns of numbers, without an index."""
        return [j for j in self.numeric if self.labels[j]]

    def row_labels(self) -> list[str] | None:
        """Give the rows' names: the format's own, or distinct texts beside the numbers."""
        if self.row_names or not self.numeric:
            return self.row_names
        for column in self.columns[: self.numeric[0]][::-1] or self.columns[self.numeric[-1] + 1 :]:
            names = [tidy(str(cell)) for cell in column.to_pylist()]
            if len(set(names)) == len(names):
                return names
        return None

    def numbers(self, rows: Ints) -> Ints:
        """Give the numbers by which the user's editor knows some rows."""
        numbers = self.row_numbers
        return numbers + rows if isinstance(numbers, int) else numbers[rows]

    def where(self, row: int, name: str = "") -> str:
        """Name a row, or a cell of it, for a message."""
        if place := self.moved.get(name_key(name)):
            return place(row)
        column = name and f", column {name!r}"
        return f"{self.origin}, row {self.numbers(np.array(row))}{column}"
