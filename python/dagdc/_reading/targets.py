"""Mark in a cohort which variables were intervened on, from what `fit` takes as `targets`."""

import re
from collections.abc import Iterable, Mapping, Set
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dagdc._data import Cohort
from dagdc._data.messages import counted, is_integer, label, listing
from dagdc._data.names import find_name, suggestion
from dagdc._types import Ints

_SEPARATORS = re.compile(r"[;,|+]")
_NOTHING = ("", "-", "none", "na", "n/a")


def with_targets(cohort: Cohort, targets: Any, even_if_none: bool = False) -> Cohort:
    """Return the cohort with each row's targets in its timeline."""
    entries, of_row = _entries(cohort, targets)
    names, found = cohort.variables.tolist(), dict[tuple[str, ...], int]()
    numbers = np.zeros(len(entries), dtype=np.int64)
    for at, entry in enumerate(entries):
        try:
            numbers[at] = found.setdefault(_variables(entry, names), len(found))
        except KeyError as unknown:
            row = int(np.argmax(of_row == at))
            subject = cohort.subjects[np.searchsorted(cohort._offsets, row, side="right") - 1]
            raise ValueError(
                f"The targets of subject {str(subject)!r} name {unknown.args[0][:60]!r}, which is "
                f"no variable. {suggestion(unknown.args[0], names)} Write several targets as "
                "'a;b', and leave the entry empty where there is none."
            ) from None
    if not any(found) and not even_if_none:
        return cohort
    marked = copy(cohort)
    marked._timeline = replace(cohort._timeline, targets=numbers[of_row], target_sets=tuple(found))
    return marked


def columns(cohort: Cohort) -> dict[str, NDArray[Any]]:
    """Give the columns that may hold targets, each with a value per row or per subject."""
    return cohort._attributes | (cohort._timeline.marks or {})


def _entries(cohort: Cohort, targets: Any) -> tuple[list[Any], Ints]:
    """Give some entries, and each row's position among them."""
    owner = np.arange(len(cohort)).repeat(np.diff(cohort._offsets))
    if isinstance(targets, str):
        known = columns(cohort)
        if (at := find_name(targets, names := list(known))) is None:
            raise ValueError(
                f"targets names the column {targets!r}, which the subjects do not have. "
                + (f"{suggestion(targets, names)} " if names else "")
                + f"Read the study with dagdc.read(..., targets={targets!r}), or give a list or "
                "dict with each subject's targets."
            )
        codes, entries = pd.factorize(known[names[at]], use_na_sentinel=False)
        by_row = names[at] in (cohort._timeline.marks or {})
        return list(entries), codes if by_row else codes[owner]
    subjects = cohort.subjects.tolist()
    if isinstance(targets, pd.Series) and _is_by_subject(targets, subjects):
        targets = targets.to_dict()
    if isinstance(targets, Mapping):
        by_name = {label(subject): entry for subject, entry in targets.items()}
        if strangers := [name for name in by_name if name not in cohort]:
            raise ValueError(
                f"targets has an entry for {listing(strangers, 3)}, but there is no such subject. "
                f"{suggestion(strangers[0], subjects)}"
            )
        return [by_name.get(name) for name in subjects], owner
    is_listed = isinstance(targets, Iterable) and not isinstance(targets, Set | pd.DataFrame)
    if not is_listed or len(listed := list(targets)) != len(cohort):
        raise ValueError(
            f"targets must hold one entry for each of the {counted(len(cohort), 'subject')}, in "
            "their order: a list of variables, or text such as 'a;b'. A dict by subject, or the "
            "name of a column, will do too."
        )
    return listed, owner


def _is_by_subject(column: "pd.Series[Any]", subjects: list[str]) -> bool:
    is_numbered = column.index.equals(pd.RangeIndex(len(subjects)))
    return not is_numbered or sorted(subjects) == sorted(map(str, column.index))


def _variables(entry: Any, names: list[str]) -> tuple[str, ...]:
    """Give the variables of one entry in the data's order, or raise KeyError with an unknown."""
    found: set[int] = set()
    for item in entry if np.iterable(entry) and not isinstance(entry, str) else [entry]:
        if is_integer(item) and 0 <= item < len(names):
            found.add(int(item))
        elif np.iterable(item) or not pd.isna(item):
            text = label(item).strip()
            for word in [text] if find_name(text, names) is not None else _SEPARATORS.split(text):
                if (at := find_name(word.strip(), names)) is not None:
                    found.add(at)
                elif word.strip().casefold() not in _NOTHING:
                    raise KeyError(word.strip())
    return tuple(names[at] for at in sorted(found))
