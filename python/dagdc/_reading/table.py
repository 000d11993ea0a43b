"""One file, sheet or array as columns, and the remarks made while reading it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from dagdc._data.limits import check_memory
from dagdc._data.messages import warn
from dagdc._data.names import name_key
from dagdc._types import Ints

Column: TypeAlias = Any  # a pyarrow array, chunked or not; pyarrow ships no type information
OVERHEAD = 5  # bytes of memory per byte of a file


def check_room(need: int, job: str) -> None:
    """Refuse a table that would not fit in memory."""
    check_memory(need, job, "Save it without the columns that are not needed, or split the study.")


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
        for (text, loud), places in self._places.items():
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
    part: str = ""  # the sheet or array
    stacked: int = 0  # subjects of equal length, if the table is a 3-D array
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

    def where(self, row: int) -> str:
        """Name a row for a message."""
        numbers = self.row_numbers
        return f"{self.origin}, row {numbers + row if isinstance(numbers, int) else numbers[row]}"
