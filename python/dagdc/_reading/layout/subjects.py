"""Decide whose each row is."""

import re
from collections import Counter
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from dagdc._data.messages import counted, listing
from dagdc._data.names import find_name, name_key
from dagdc._data.stacking import unique_names
from dagdc._reading.cells import is_missing, tidy
from dagdc._reading.layout.study import Study
from dagdc._reading.numbers import combined, distinct
from dagdc._reading.table import Remarks
from dagdc._types import Ints

IDENTIFIER = re.compile(
    r"(?:subj(?:ect)?|sub|participant|person|patient|user|respondent|pp|p)"
    r"(?:id|nr|no|number|code|label)"
    r"|subj(?:ect)?|participant|person|patient|user|respondent|ppn|id"
)


class Labels(NamedTuple):
    """Each row's position among some names, or -1."""

    codes: Ints
    names: list[str]


def labels_in_file_names(study: Study, key: str) -> Labels | None:
    """Group the files by a label in all their names, as the key "sub" does sub-01_run-2.tsv.

    A column of that name comes first.
    """
    label = re.compile(rf"(?:^|[_/])({re.escape(key)}-[^\W_]+)")
    found = [match[1] for table in study.tables if (match := label.search(table.file))]
    if len(found) < len(study.tables) or find_name(key, study.names) is not None:
        return None
    position = {name: i for i, name in enumerate(dict.fromkeys(found))}
    codes = np.array([position[name] for name in found], dtype=np.int64)
    return Labels(codes[study.table_of_rows], list(position))


def find_subjects(
    study: Study, keys: list[Labels | str], spoken_for: list[str], remarks: Remarks
) -> Labels:
    """Give each row's subject, and the subjects in order of appearance.

    `keys` are the columns, or the labels in the files' names, that together name a subject.
    """
    if not keys:
        _refuse_long_tables(study, set(map(name_key, spoken_for)))
        return _by_table(study)
    parts = [_by_column(study, key, remarks) if isinstance(key, str) else key for key in keys]
    if len(parts) == 1:
        return parts[0]
    rows = np.flatnonzero(np.all([part.codes >= 0 for part in parts], axis=0))
    if not len(rows):
        raise ValueError("No row has a value in all of the subject's columns.")
    owner = np.full(len(study), -1)
    owner[rows] = combined([part.codes[rows] for part in parts])
    firsts = rows[np.unique(owner[rows], return_index=True)[1]]
    names = ("_".join(part.names[part.codes[row]] for part in parts) for row in firsts)
    return Labels(owner, unique_names(names, "Subjects"))


def _by_column(study: Study, column: str, remarks: Remarks) -> Labels:
    codes, texts = distinct(study.text(column))
    texts = [tidy(text) for text in texts]
    counts = np.bincount(codes)
    if column in texts and counts[texts.index(column)] < 0.4 * len(codes):
        # The header again, as when files are joined, if another column repeats its name too.
        row = int(np.argmax(codes == texts.index(column)))
        other = next((name for name in study.names if name != column), column)
        if not study.lacking(other) and tidy(study.text(other)[row].as_py()) == other:
            texts = ["" if text == column else text for text in texts]
    names = list(dict.fromkeys(filter(None, texts)))
    position = {name: i for i, name in enumerate(names)}
    if not names:
        raise ValueError(f"The subject column {column!r} is empty.")
    if doubtful := [name for name in names if len(name) < 9 and is_missing(name)]:
        text = f"{listing(doubtful)} in column {column!r} was read as a subject, not as missing."
        remarks.add(text, loud=True)
    keys = {name: normalize("NFKC", name).casefold().strip(".,;") for name in names}
    spellings = Counter(keys.values())
    if alike := [name for name, key in keys.items() if spellings[key] > 1]:
        text = f"Subjects {listing(alike)} differ only in case or punctuation, and were kept apart."
        remarks.add(text, loud=True)
    return Labels(np.array([position.get(t, -1) for t in texts], dtype=np.int64)[codes], names)


def _by_table(study: Study) -> Labels:
    tables_in = Counter(table.file for table in study.tables)
    origins: dict[str, str] = {}
    names, lengths = [], []
    for table in study.tables:
        path = [table.file] if len(tables_in) > 1 else []
        path += [table.part] if tables_in[table.file] > 1 and table.part else []
        if table.stacked:
            names += ["/".join([*path, str(i)]) for i in range(table.stacked)]
            lengths += [len(table) // table.stacked] * table.stacked
            continue
        name = "/".join(path) or table.file
        if origins.setdefault(name, table.origin) != table.origin:
            raise ValueError(
                f"{origins[name]} and {table.origin} would both be subject {name!r}. Remove one, "
                'or select one kind of file with a glob such as "*.csv".'
            )
        names.append(name)
        lengths.append(len(table))
    owner = np.arange(len(names), dtype=np.int64).repeat(lengths)
    return Labels(owner, unique_names(names, "Subjects"))


def _refuse_long_tables(study: Study, spoken_for: set[str]) -> None:
    """Stop a table of many subjects, or a summary of them, from being read as one subject."""
    for name in study.names:
        if name_key(name) in spoken_for or not IDENTIFIER.fullmatch(name_key(name)):
            continue
        unusual = study.share(name) < 0.5
        for table in study.tables:
            for j in table.positions.get(name_key(name), []):
                ids = {tidy(str(cell)) for cell in distinct(table.columns[j])[1]}
                count = sum(not is_missing(text) for text in ids - {name})
                # A different value in every row is a row's identifier, if all tables have one.
                if count > 1 and (2 * count <= len(table) or (unusual and j not in table.numeric)):
                    raise ValueError(
                        f"{table.origin} seems to hold {counted(count, 'subject')} in column "
                        f"{name!r}. Give that column as subject (--subject), move the file if it "
                        "does not belong, or leave the column out with exclude (--exclude)."
                    )
