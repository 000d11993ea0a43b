"""Give a problem's subjects their known groups."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dagdc._data.account import DataAccount
from dagdc._data.messages import counted, listing, warn
from dagdc._data.segments import Sample, Segments
from dagdc._types import Ints

NO_GROUP = "no group is given"
_MANY = 12  # groups; if most of so many have one subject, a quantity was mistaken for them


def grouped(segments: Segments, names: NDArray[np.object_]) -> Segments:
    """Leave out the subjects without a group. `names` covers all subjects, with None for those."""
    own = names[segments.sample.used]
    known = np.array([name is not None for name in own])
    distinct = np.unique(own[known].astype(str))
    if len(distinct) < 2:
        raise ValueError(
            f"groups must hold at least two groups, but the usable subjects have "
            f"{f'only {listing(distinct)}' if len(distinct) else 'none'}. For one graph of all "
            "subjects, ask for one cluster."
        )
    if len(distinct) > max(_MANY, known.sum() / 2):
        raise ValueError(
            f"groups has {len(distinct):,} different values for {known.sum():,} subjects "
            f"({listing(distinct, 3)}). Cut a quantity into a few groups, or relate it to the "
            "graphs as an attribute."
        )
    if not known.all():
        sample = _without(segments.sample, segments.sample.used[~known])
        segments = replace(segments.take(np.flatnonzero(known)), sample=sample)
    return replace(segments, groups=own[known].astype(str))


def _without(sample: Sample, out: Ints) -> Sample:
    names, lost = sample.subjects[out].tolist(), sample.rows_used[out].tolist()
    warn(f"Excluded {counted(len(names), 'subject')} without a group: {listing(names, 30)}.")
    rows_used, before = sample.rows_used.copy(), sample.account
    rows_used[out] = 0
    account: DataAccount = {
        **before,
        "rows_used": int(rows_used.sum()),
        "dropped_rows": before["dropped_rows"] | {NO_GROUP: dict(zip(names, lost, strict=True))},
        "excluded": before["excluded"] | dict.fromkeys(names, NO_GROUP),
    }
    return replace(
        sample, used=np.setdiff1d(sample.used, out), rows_used=rows_used, account=account
    )
