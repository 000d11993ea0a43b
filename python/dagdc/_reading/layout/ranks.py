"""Read a column whose values come in an order: days, runs or occasions."""

import re
from typing import Any, NamedTuple

import numpy as np

from dagdc._reading.attribute_values import one_spelling
from dagdc._reading.cells import is_missing, tidy, to_number
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.times import dates_among, weekday_of
from dagdc._reading.numbers import distinct
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks
from dagdc._types import Floats, Ints

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_STAGES = (
    "screening",
    "baseline|pre(?:test)?|before",
    "mid|during",
    "post(?:test)?|after",
    "fu|followup",
)


class Ranks(NamedTuple):
    """A column's values, counted from 0 in their order."""

    codes: Ints  # of each row; -1 where it has none
    names: list[str]  # of each rank
    weekdays: Floats | None = None  # of each row, if the values are dates or names of days


def read_ranks(
    study: Study, name: str, options: Options, remarks: Remarks, *, sort_words: bool = True
) -> Ranks:
    """Order by the codes behind labels, or as numbers, dates or days of the week.

    Other words are sorted, with "day 2" before "day 10", or else are ordered as occasions.
    """
    codes, texts = distinct(study.text(name))
    texts = [tidy(text) for text in texts]
    words = np.array([None if is_missing(text) else text for text in texts], dtype=object)
    if one_spelling(name, words).notes:  # again with every row, to learn which spelling is usual
        spelled, notes = one_spelling(name, words[codes])
        words[codes] = spelled
        texts = [word or "" for word in words]
        remarks.add(notes[0], loud=True)
    given = (t for t in texts if not is_missing(t) and t not in options.missing_values)
    labels = list(dict.fromkeys(given))
    coded = {tidy(word): code for code, word in study.value_labels(name).items()}
    numbers = [coded.get(label, to_number(label)) for label in labels]
    dates = dates_among(labels, options.day_first)
    weekdays = _named_days(labels) if dates is None else weekday_of(dates)
    keys: list[Any]
    if None not in numbers:
        keys = [
            (n, label if label in coded else "") for n, label in zip(numbers, labels, strict=True)
        ]
    elif dates is not None:
        keys = dates.tolist()
    elif not sort_words:
        keys = occasion_ranks(labels)
    elif weekdays is not None:
        keys = weekdays.tolist()
    else:
        keys = list(map(_padded, labels))
    names = dict(sorted(zip(keys, labels, strict=True)))
    rank = {key: i for i, key in enumerate(names)}
    position = {label: i for i, label in enumerate(labels)}
    rows = np.array([position.get(text, -1) for text in texts], dtype=np.int64)[codes]
    return Ranks(
        np.array([*map(rank.get, keys), -1], dtype=np.int64)[rows],
        list(names.values()),
        None if weekdays is None or np.isnan(weekdays).all() else np.append(weekdays, np.nan)[rows],
    )


def occasion_ranks(labels: list[str]) -> list[int]:
    """Put "pre" before "post" and "T2" before "T10". Other words stay as they first appear."""
    stems = [re.sub(r"[\W\d_]", "", label).casefold() for label in labels]
    stages = [next((i for i, s in enumerate(_STAGES) if re.fullmatch(s, t)), -1) for t in stems]
    if min(stages, default=0) < 0 and len(set(stems)) > 1:
        return list(range(len(labels)))
    keys = list(zip(stages, map(_padded, labels), labels, strict=True))
    rank = {key: i for i, key in enumerate(sorted(keys))}
    return [rank[key] for key in keys]


def _padded(label: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label)


def _named_days(labels: list[str]) -> Floats | None:
    days = {name: i for i, day in enumerate(_DAYS) for name in (day, day[:3])}
    found = [days.get(label.casefold()) for label in labels]
    return None if None in found else np.array(found, dtype=float)
