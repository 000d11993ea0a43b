"""Put each subject's rows in order, and settle those that share a time."""

from typing import NamedTuple

import numpy as np

from dagdc._data.messages import counted
from dagdc._reading.layout.placement import Placement
from dagdc._reading.table import Remarks
from dagdc._types import Bools, Floats, Ints


class Sequence(NamedTuple):
    """The rows that are kept, in order."""

    order: Ints
    contested: Bools  # shares its time with a different row, so that no lag may pair it
    repeats: Ints  # rows dropped as empty or identical repeats of a time


def sequence(placement: Placement, values: list[Floats], remarks: Remarks) -> Sequence:
    """Sort the rows, and apply the rule for repeated times."""
    order = placement.order()
    unplaced = placement.block[order] < 0
    if placement.times is not None:
        unplaced |= np.isnan(placement.times.values[order])
    unplaced[unplaced] = np.any([~np.isnan(v[order[unplaced]]) for v in values], axis=0)
    if unplaced.any():
        count = counted(int(unplaced.sum()), "row")
        remarks.add(f"No time or block is given for {count}; these are never paired by a lag.")
    again = placement.intervals(order) == 0
    if not (repeated := int(again.sum())):
        return Sequence(order, again, order[:0])

    # Order equal times by their values, so that the file's order decides nothing.
    order = placement.order(sum(np.nan_to_num(v) / (j + np.pi) for j, v in enumerate(values)))  # type: ignore[arg-type]
    spare = _spare_repeats(order, again, values)
    order, repeats = order[~spare], order[spare]
    again = placement.intervals(order) == 0
    contested = again | np.append(again[1:], False)
    advice = (
        " If time restarts each day or run, name that column as block (--block); if in each wave "
        "or session, as occasion (--occasion). If each row is one answer, see names_from and "
        "values_from (--names-from)."
    )
    remarks.add(
        f"A subject's time is repeated in {counted(repeated, 'row')}. Empty and identical "
        f"repeats were dropped ({len(repeats):,}); rows that share a time but differ "
        f"({contested.sum():,}) are kept, and never paired by a lag."
        + (advice if repeated > len(order) / 5 else ""),
        loud=True,
    )
    return Sequence(order, contested, repeats)


def _spare_repeats(order: Ints, again: Bools, values: list[Floats]) -> Bools:
    """Mark the rows that add nothing to another row of the same time."""
    at = np.flatnonzero(again | np.append(again[1:], False))
    rows = np.column_stack([column[order[at]] for column in values])
    group = np.cumsum(~again[at]) - 1
    empty = np.isnan(rows).all(axis=1)
    # Each time is represented by its first row with values, or else by its first row.
    ranked = np.lexsort((empty, group))
    chosen = ranked[np.flatnonzero(~again[at])][group]
    alike = ((rows == rows[chosen]) | (np.isnan(rows) & np.isnan(rows[chosen]))).all(axis=1)
    agreed = np.bincount(group, ~(alike | empty))[group] == 0
    spare = np.zeros(len(order), dtype=bool)
    spare[at] = (empty | agreed) & (chosen != np.arange(len(at)))
    return spare
