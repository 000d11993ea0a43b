"""The record of every row, subject and column that did not reach the model."""

from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np

from dagdc._types import Ints


class _SinceVersion2(TypedDict, total=False):
    wild_cells: dict[str, int]  # subject -> cells that were taken as missing, in rows that stay


class DataAccount(_SinceVersion2):
    """A model's ``data_account_``, in which rows read = rows used + rows dropped."""

    rows_read: int
    rows_used: int
    missing_cells: int
    dropped_rows: dict[str, dict[str, int]]  # reason -> subject -> rows
    excluded: dict[str, str]  # subject -> reason
    unused_columns: dict[str, str]
    notes: list[str]
    reading: dict[str, Any]


@dataclass(frozen=True)
class Account:
    """What reading left out, carried by a cohort until a fit adds its own share."""

    dropped: dict[str, Ints] = field(default_factory=dict)  # reason -> rows of each subject
    unassigned: int = 0  # rows with values but no subject
    unused_columns: dict[str, str] = field(default_factory=dict)  # column -> reason
    notes: tuple[str, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict)  # the options that `read` was given

    def take(self, subjects: Ints) -> "Account":
        """Restrict the record to some subjects."""
        dropped = {reason: rows[subjects] for reason, rows in self.dropped.items()}
        return replace(self, dropped=dropped, unassigned=0)

    def extended(self, dropped: dict[str, Ints], notes: list[str]) -> "Account":
        """Add what a later step dropped and noticed."""
        return replace(self, dropped=self.dropped | dropped, notes=(*self.notes, *notes))

    def as_dict(
        self, subjects: Any, rows_used: Ints, missing_cells: int, excluded: dict[str, str]
    ) -> DataAccount:
        """Give the JSON-able form."""
        dropped_rows = {"no subject": {"": self.unassigned}} if self.unassigned else {}
        for reason, rows in self.dropped.items():
            if (hit := np.flatnonzero(rows)).size:
                dropped_rows[reason] = dict(
                    zip(subjects[hit].tolist(), rows[hit].tolist(), strict=True)
                )
        used = int(rows_used.sum())
        dropped = self.unassigned + sum(int(rows.sum()) for rows in self.dropped.values())
        return {
            "rows_read": used + dropped,
            "rows_used": used,
            "missing_cells": missing_cells,
            "dropped_rows": dropped_rows,
            "excluded": excluded,
            "unused_columns": dict(self.unused_columns),
            "notes": list(self.notes),
            "reading": dict(self.reading),
        }
