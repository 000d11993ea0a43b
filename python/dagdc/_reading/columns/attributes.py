"""What describes a subject or an occasion rather than a row, and a table of participants."""

import os
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from dagdc._data.messages import listing
from dagdc._data.names import find_name, name_key
from dagdc._reading.attribute_values import mended
from dagdc._reading.cells import is_missing, tidy
from dagdc._reading.columns.answers import NO_ANSWER
from dagdc._reading.columns.scales import NONE, word_key
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.subjects import IDENTIFIER
from dagdc._reading.numbers import distinct, parse_numbers
from dagdc._reading.options import Options
from dagdc._reading.sources import load_tables
from dagdc._reading.table import Column, Remarks
from dagdc._types import Floats, Ints

_GLANCE = 300  # rows that nearly always show that a column varies
_MOST_MARKS = 200  # different texts; a column with more is free text


def read_attributes(
    study: Study,
    names: list[str],
    owner: Ints,
    subjects: list[str],
    options: Options,
    remarks: Remarks,
) -> dict[str, Any]:
    """Give those of the columns that have one value per subject.

    Numbers are floats, with NaN for none. Texts are objects, with None for none.
    """
    attributes = {}
    for name in names:
        with suppress(ValueError):  # a column that is not used may hold anything
            if _constant(study, name, owner[:_GLANCE], len(subjects), options) is None:
                continue
            values = _constant(study, name, owner, len(subjects), options)
            if values is not None and not pd.isna(values).all() and values.tolist() != subjects:
                attributes[name], notes = mended(name, values)
                for note in notes:
                    remarks.add(note, loud=True)
    return attributes


def read_marks(
    study: Study, names: list[str], segment: Ints, order: Ints, options: Options
) -> dict[str, Any]:
    """Give, for each row in `order`, the columns that may say how it came about.

    They are the targets column, those that have one value per occasion, and those of a few texts.
    """
    marks = {}
    segment = np.unique(np.append(segment, -1), return_inverse=True)[1][:-1] - 1
    for name in names:
        with suppress(ValueError):  # a column that is not used may hold anything
            if (texts := _few_texts(study, name, options)) is not None:
                marks[name] = texts[order]  # not filled in: an empty cell may mean "no target"
            elif options.occasion:
                values = _constant(study, name, segment, segment.max() + 1, options)
                if values is not None and not pd.isna(values).all():
                    marks[name] = values[segment[order]]
    if options.targets is not None:
        name = study.resolve(options.targets, "targets")
        codes, cells = distinct(study.text(name, required=False))
        listed = [None if is_missing(cell) else tidy(cell) for cell in cells]
        marks[name] = np.array(listed, dtype=object)[codes[order]]
    return marks


def read_subject_table(
    source: str | os.PathLike[str], subject: str | None = None, **options: Any
) -> pd.DataFrame:
    """Read a table with a row per subject, such as BIDS's participants.tsv, in any format.

    The index is the subjects' names as text: the columns `subject` if they exist, or else one
    that is named like an identifier, or else the first. The other columns are floats, or objects
    with None for a missing text. `options` are those of `read`.
    """
    checked, remarks = Options.checked(**{"header": True} | options), Remarks()
    study = Study(load_tables(source, checked, remarks), checked, remarks)
    found = [find_name(name, study.names) for name in Options.checked(subject=subject).subject]
    wanted = [study.names[j] for j in found if j is not None and None not in found]
    likely = [name for name in study.names if IDENTIFIER.fullmatch(name_key(name))]
    keys = wanted or (likely or study.names or [""])[:1]
    parts = ([tidy(text) for text in study.text(key).to_pylist()] for key in keys)
    names = np.array(["_".join(row) * all(row) for row in zip(*parts, strict=True)], dtype=object)
    key = ",".join(keys)
    index = pd.Index(names[names != ""], name=key, dtype=object)
    if index.has_duplicates:
        raise ValueError(
            f"{study.tables[0].origin} must have one row per subject, but column {key!r} repeats "
            f"{listing(index[index.duplicated()].unique())}. Remove the repeated rows."
        )
    columns = {}
    for name in (name for name in study.names if name not in keys):
        codes, values = _distinct_values(study, name, study.text(name, required=False), checked)
        columns[name] = pd.Series(values[codes][names != ""], index, dtype=values.dtype)
    remarks.publish()
    return pd.DataFrame(columns, index)


def _few_texts(study: Study, name: str, options: Options) -> Any:
    """Give each row's text, unless the column holds numbers or too many different texts."""
    for rows in (_GLANCE, None):
        text = study.text(name, required=False, rows=rows)
        if len(text.unique()) > _MOST_MARKS + 1:  # one of them may be the empty cell
            return None
    codes, values = _distinct_values(study, name, text, options)
    few = values.dtype == object and len(set(values) - {None}) <= _MOST_MARKS
    return values[codes] if few else None


def _constant(study: Study, name: str, owner: Ints, n: int, options: Options) -> Any:
    """Give each subject's value in the first rows, or None if some subject has two."""
    text = study.text(name, required=False, rows=len(owner))
    codes, values = _distinct_values(study, name, text, options)
    same = pd.factorize(values)[0]  # "30" and "30.0" are one value, and -1 is none
    rows = np.flatnonzero((same[codes] >= 0) & (owner >= 0))
    own = np.full(n, len(values))
    own[owner[rows]] = codes[rows]
    if (same[own[owner[rows]]] != same[codes[rows]]).any():
        return None
    return np.append(values, np.array([None], dtype=values.dtype))[own]


def _distinct_values(study: Study, name: str, text: Column, options: Options) -> tuple[Ints, Any]:
    codes, texts = distinct(text)
    decimal = next((table.decimal for table in study.tables if table.decimal), None)
    parsed = parse_numbers([(text.unique(), decimal)], name, options)
    if (score := _partly_labelled(texts, parsed.values, study.value_labels(name))) is not None:
        return codes, score
    if not parsed.words.any() and not parsed.undecided.any():
        return codes, np.where(np.isinf(parsed.values), np.nan, parsed.values)
    given = parsed.words | ~np.isnan(parsed.values)
    declared = set(map(word_key, options.missing_values))
    # Among words, None is a word: a medication, or a diagnosis.
    cells = [
        tidy(cell) if there or (is_missing(cell) and word_key(cell) in NONE - declared) else None
        for cell, there in zip(texts, given, strict=True)
    ]
    return codes, np.array(cells, dtype=object)


def _partly_labelled(texts: list[str], numbers: Floats, labels: dict[float, str]) -> Floats | None:
    """Give the numbers of a score that has labels on some values only, such as its ends."""
    codes = {word: code for code, word in labels.items()}
    answers = {word: code for word, code in codes.items() if not NO_ANSWER.search(word.casefold())}
    bare = numbers[np.isfinite(numbers) & [text not in codes for text in texts]]
    low, high = min(answers.values(), default=0), max(answers.values(), default=0)
    if not labels or not (len(bare) > 1 or ((bare > low) & (bare < high)).any()):
        return None  # one code without a label is a group that was forgotten
    return np.array(
        [answers.get(t, np.nan) if t in codes else n for t, n in zip(texts, numbers, strict=True)]
    )
