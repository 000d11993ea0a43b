"""The one form of a check: it looks at a `Draft`, and yields what it finds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from dagdc._reading.columns.variables import Variables
from dagdc._reading.layout.placement import Placement
from dagdc._reading.layout.study import Study
from dagdc._reading.options import Options
from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Draft:
    """A study as it has been read so far. The columns' rows are in the cohort's order."""

    study: Study
    options: Options
    placement: Placement
    order: Ints  # each row's position in the study
    columns: Variables

    @property
    def variables(self) -> dict[str, Floats]:
        """The columns to model."""
        return self.columns.values

    @cached_property
    def owner(self) -> Ints:
        """Each row's subject."""
        return self.placement.owner[self.order]


class Remark(NamedTuple):
    """Something to tell. One text about many places becomes a single note."""

    text: str
    place: str = ""
    loud: bool = True  # a warning, and not only a note


class Redundant(NamedTuple):
    """A column that is no measurement of its own. It stays if it was asked for."""

    column: str
    what: str  # completes "looks like ..."
    originals: tuple[str, ...] = ()  # the variables that it is made of


class Fillers(NamedTuple):
    """Rows that only fill the place of a missed observation, and are to be read as missing."""

    rows: Bools
    why: str  # completes "Read 12 rows as missing, since ..."


Findings: TypeAlias = Iterator[Remark | Redundant | Fillers]
Check: TypeAlias = Callable[[Draft], Findings]
