"""Say whose each row is, and in which occasion and block it lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagdc._reading.layout.ranks import Ranks, occasion_ranks, read_ranks
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.subjects import find_subjects, labels_in_file_names
from dagdc._reading.layout.times import Times
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks
from dagdc._types import Floats, Ints


@dataclass(frozen=True)
class Placement:
    """Where each of the study's rows belongs. -1 marks an unknown subject or block."""

    subjects: list[str]
    owner: Ints
    occasions: Ranks | None
    block: Ints  # no two occasions share one
    weekdays: Floats | None  # as far as the blocks show them
    roles: dict[str, str]  # what each column that places the rows is for
    times: Times | None = None

    @cached_property
    def segment(self) -> Ints:
        """Each row's subject and occasion as one number, or -1 if either is unknown."""
        if self.occasions is None:
            return self.owner
        return _within(self.owner, self.occasions.codes)

    def column(self, role: str) -> str | None:
        """Name the first column that has a role."""
        return next((n for n, its in self.roles.items() if its == f"the {role} column"), None)

    def order(self, tie_break: Floats | None = None) -> Ints:
        """List the rows that have a segment: by that, then by block and time if there is one."""
        rows = np.flatnonzero(self.segment >= 0)
        keys = [self.segment] + ([] if self.times is None else [self.block, self.times.values])
        keys = [key[rows] for key in keys + ([] if tie_break is None else [tie_break])]
        in_order = np.ones(max(len(rows) - 1, 0), dtype=bool)
        for key in reversed(keys):
            in_order = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & in_order)
        return rows if in_order.all() else rows[np.lexsort(keys[::-1])]

    def intervals(self, order: Ints) -> Floats:
        """Give the time from the row before, or NaN if that is another subject's or block's."""
        owner, block = self.owner[order], self.block[order]
        joined = (owner[1:] == owner[:-1]) & (block[1:] == block[:-1]) & (block[1:] >= 0)
        with np.errstate(over="ignore"):
            elapsed = 1.0 if self.times is None else np.diff(self.times.values[order])
        return np.concatenate([[np.nan], np.where(joined, elapsed, np.nan)])


def place_rows(study: Study, options: Options, remarks: Remarks) -> Placement:
    """Read the subject, occasion and block columns, and claim the others that have a role."""
    roles: dict[str, str] = {}

    def claim(name: str, role: str) -> str:
        name = study.resolve(name, role)
        if name in roles:
            raise ValueError(f"{name!r} is {roles[name]}, so it cannot also be the {role} column.")
        roles[name] = f"the {role} column"
        return name

    options = options.for_labels()
    keys = [labels_in_file_names(study, name) or claim(name, "subject") for name in options.subject]
    owner, subjects = find_subjects(study, keys, [*options.roles, *options.exclude], remarks)
    if options.time is not None:
        claim(options.time, "time")
    # Only times in long tables can say that one file continues another.
    apart = options.time is None or not all(isinstance(key, str) for key in keys)
    block, weekdays, occasions = study.table_of_rows * apart, None, None
    for name in options.block:
        ranks = _ranks_in_file_names(study, name) or read_ranks(
            study, claim(name, "block"), options, remarks
        )
        block = _within(block, ranks.codes)
        weekdays = weekdays if ranks.weekdays is None else ranks.weekdays
    if (name := options.occasion or "") and not (occasions := _ranks_in_file_names(study, name)):
        occasions = read_ranks(study, claim(name, "occasion"), options, remarks, sort_words=False)
    if occasions:
        if not ((occasions.codes >= 0) & (owner >= 0)).any():
            raise ValueError(f"The occasion column {name!r} is empty.")
        block = _within(occasions.codes, block)
    if options.targets is not None:  # it may be the occasion's column, or the subject's
        roles.setdefault(study.resolve(options.targets, "targets"), "the targets column")
    return Placement(subjects, owner, occasions, block, weekdays, roles)


def _ranks_in_file_names(study: Study, key: str) -> Ranks | None:
    if (found := labels_in_file_names(study, key)) is None:
        return None
    labels = [name.removeprefix(f"{key}-") for name in found.names]
    ranks = np.array(occasion_ranks(labels))
    return Ranks(ranks[found.codes], [labels[i] for i in ranks.argsort()])


def _within(outer: Ints, inner: Ints) -> Ints:
    """Give each pair of codes one code that sorts as the pair does."""
    return np.where((outer < 0) | (inner < 0), -1, outer * (inner.max() + 1) + inner)
