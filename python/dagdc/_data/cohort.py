"""The subjects of a study, with their rows in one matrix."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from dagdc._data.account import Account
from dagdc._data.messages import counted, is_integer, listing
from dagdc._data.stacking import (
    Stack,
    default_variables,
    locate_columns,
    offsets_of,
    stack,
    unique_names,
)
from dagdc._types import Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

Attributes = dict[str, NDArray[Any]]  # name -> a value per subject


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each row was observed. What is None was not recorded."""

    follows: Bools | None = None  # whether a row comes one step after the one above; None: always
    times: Floats | None = None  # NaN where unknown; they may start again in each block
    blocks: Ints | None = None  # the day, run or file; -1 where unknown
    # How many rows above lies the row that is one step earlier; 0 if none does. It is None where
    # `follows` says as much, which it does unless a subject was sampled faster than the step.
    back: Ints | None = None
    step: float | str | None = None  # the usual interval, as `time_step` would give it
    clock: Floats | None = None  # hours since local midnight; NaN where unknown
    weekday: Floats | None = None  # 0 is Monday; NaN where unknown
    prompt: Floats | None = None  # its number in the block, from 1, if times start again in each
    occasions: Ints | None = None  # positions in `occasion_names`
    occasion_names: tuple[str, ...] | None = None
    occasion_column: str | None = None
    # Columns that are no variables: the targets, the occasions' attributes, and short lists of
    # texts. Numbers are floats with NaN, and texts are objects with None.
    marks: dict[str, NDArray[Any]] | None = None
    targets: Ints | None = None  # positions in `target_sets`
    target_sets: tuple[tuple[str, ...], ...] | None = None  # variables that were intervened on

    def take(self, rows: Ints) -> "Timeline":
        """Keep some of the rows. A row whose earlier partner is not kept with it has none."""
        kept: dict[str, Any] = {
            name: part[rows] for name, part in vars(self).items() if isinstance(part, np.ndarray)
        }
        if self.marks is not None:
            kept["marks"] = {name: values[rows] for name, values in self.marks.items()}
        steps = np.diff(rows, prepend=-2)
        if self.follows is not None:
            kept["follows"] &= steps == 1
        if self.back is not None:
            # A resample takes rows again, so each rising stretch of them is numbered on its own.
            places = rows + np.cumsum(steps <= 0) * len(self.back)
            wanted = places - kept["back"]
            partner = np.searchsorted(places, wanted)
            kept["back"] = (np.arange(len(rows)) - partner) * (places[partner] == wanted)
            kept["follows"] = kept["back"] == 1
        return replace(self, **kept)


class Cohort:
    """The subjects of a study, each with its own rows of the same variables.

    `dagdc.read` makes one from files. ``len(cohort)`` counts the subjects and iteration yields
    their rows. ``cohort["name"]`` and ``cohort[0]`` give one subject's rows as a read-only array,
    NaN where a value is missing; a slice, list or mask gives a smaller cohort, and so do
    scikit-learn's splitters.

    Parameters
    ----------
    data : list or dict of arrays or DataFrames, or array of shape (n, m, d)
        One table per subject, its rows consecutive in time. DataFrames are matched by column
        name. A 3-D array of floats is shared rather than copied.
    subjects : sequence of str, optional
        The subjects' names. By default the dict's keys, or "0", "1", ...
    variables : sequence of str, optional
        Names for unnamed columns (by default "x0", "x1", ...), or the columns to take from
        DataFrames.

    Attributes
    ----------
    subjects : ndarray of str, shape (n,)
    variables : ndarray of str, shape (d,)
    """

    subjects: NDArray[np.str_]
    variables: NDArray[np.str_]

    def __init__(
        self,
        data: Any,
        *,
        subjects: Iterable[object] | None = None,
        variables: Iterable[object] | None = None,
    ) -> None:
        wanted = None if variables is None else unique_names(variables, "Variables")
        parts = stack(data, wanted)
        if wanted is not None:
            locate_columns(None, parts.rows.shape[1], wanted, "The data")
            parts = parts._replace(variables=wanted)
        if subjects is not None:
            names, n = unique_names(subjects, "Subjects"), len(parts.offsets) - 1
            if len(names) != n:
                raise ValueError(f"Got {counted(len(names), 'name')} for {counted(n, 'subject')}.")
            parts = parts._replace(subjects=names)
        self._fill(parts, Timeline(), Account(), {})

    @classmethod
    def _assemble(
        cls, parts: Stack, timeline: Timeline, account: Account, attributes: Attributes
    ) -> "Cohort":
        cohort = cls.__new__(cls)
        cohort._fill(parts, timeline, account, attributes)
        return cohort

    def _fill(
        self, parts: Stack, timeline: Timeline, account: Account, attributes: Attributes
    ) -> None:
        n = len(parts.offsets) - 1
        self._rows: Floats = parts.rows.view()
        self._rows.flags.writeable = False
        self._offsets = parts.offsets
        self._named = parts.variables is not None
        self._timeline = timeline
        self._attributes = attributes
        self._account = account
        self.subjects = np.array(parts.subjects or list(map(str, range(n))))
        self.variables = np.array(parts.variables or default_variables(parts.rows.shape[1]))

    @property
    def shape(self) -> tuple[int]:
        """The number of subjects. It makes scikit-learn index a cohort as a whole."""
        return (len(self),)

    def __len__(self) -> int:
        return len(self.subjects)

    def __iter__(self) -> Iterator[Floats]:
        return (self._rows[start:stop] for start, stop in pairwise(self._offsets.tolist()))

    def __contains__(self, subject: object) -> bool:
        return isinstance(subject, str) and subject in self._positions

    @overload
    def __getitem__(self, key: int | np.integer[Any] | str) -> Floats: ...
    @overload
    def __getitem__(self, key: slice | list[int] | list[str] | NDArray[Any]) -> "Cohort": ...
    def __getitem__(self, key: Any) -> "Floats | Cohort":
        if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:  # as scikit-learn asks
            key = key[0]
        if isinstance(key, str) or is_integer(key):
            i = range(len(self))[self._position(key)]
            return self._rows[self._offsets[i] : self._offsets[i + 1]]
        if not isinstance(key, slice):
            key = [self._position(item) for item in key]
        return self._take(np.arange(len(self), dtype=np.int64)[key])

    def __repr__(self) -> str:
        return (
            f"<Cohort of {counted(len(self), 'subject')}, {counted(len(self._rows), 'row')}, "
            f"{counted(len(self.variables), 'variable')}: {listing(self.variables)}>"
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a copy of the rows as one long table, indexed by subject."""
        import pandas as pd

        index = pd.Index(self.subjects, name="subject").repeat(np.diff(self._offsets))
        return pd.DataFrame(self._rows, index=index, columns=self.variables.tolist(), copy=True)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.subjects.tolist())}

    def _position(self, key: Any) -> Any:
        return self._positions[key] if isinstance(key, str) else key

    def _take(self, chosen: Ints) -> "Cohort":
        if not len(chosen):
            raise ValueError("The selection holds no subject.")
        lengths = np.diff(self._offsets)[chosen]
        offsets = offsets_of(lengths)
        rows = np.repeat(self._offsets[chosen] - offsets[:-1], lengths) + np.arange(offsets[-1])
        seen: Counter[str] = Counter()
        subjects = []
        for name in self.subjects[chosen].tolist():  # a resample holds some subjects twice
            seen[name] += 1
            subjects.append(name if seen[name] == 1 else f"{name} (copy {seen[name]})")
        variables = self.variables.tolist() if self._named else None
        return self._assemble(
            Stack(self._rows[rows], offsets, unique_names(subjects, "Subjects"), variables),
            self._timeline.take(rows),
            self._account.take(chosen),
            {name: values[chosen] for name, values in self._attributes.items()},
        )

    def _select(self, wanted: list[str]) -> "Cohort":
        have = self.variables.tolist()
        if have == wanted:
            return self
        columns = locate_columns(have if self._named else None, len(have), wanted, "The data")
        return self._columns(columns, wanted)

    def _subset(self, names: Sequence[str]) -> "Cohort":
        """Keep some of the variables, which are named as this cohort names them."""
        return self._columns([self.variables.tolist().index(name) for name in names], list(names))

    def _columns(self, columns: list[int], wanted: list[str]) -> "Cohort":
        parts = Stack(
            self._rows.take(columns, axis=1), self._offsets, self.subjects.tolist(), wanted
        )
        return self._assemble(parts, self._timeline, self._account, self._attributes)

    def _with_rows(self, rows: Floats) -> "Cohort":
        """Put other values in the same places."""
        if rows is self._rows:
            return self
        cohort = copy(self)
        cohort._rows = rows
        return cohort

    def _cell(self, row: int, column: int) -> str:
        """Say where a cell of the stacked matrix is, for a message."""
        i = int(np.searchsorted(self._offsets, row, side="right")) - 1
        return (
            f"Subject {str(self.subjects[i])!r}, column {str(self.variables[column])!r}, "
            f"row {row - self._offsets[i] + 1} of the subject"
        )


def as_cohort(X: Any, variables: Sequence[str] | NDArray[Any] | None = None) -> Cohort:
    """Convert what `fit` accepts; `variables` are a fitted model's, to select and order by."""
    if not isinstance(X, Cohort):
        return Cohort(X, variables=variables)
    return X if variables is None else X._select([str(name) for name in variables])
