"""Decide whose each row is."""

import re
from collections import Counter
from unicodedata import normalize

import numpy as np

from dagdc._data.messages import counted, listing
from dagdc._data.names import name_key
from dagdc._data.stacking import unique_names
from dagdc._reading.cells import is_missing, tidy
from dagdc._reading.numbers import distinct
from dagdc._reading.study import Study
from dagdc._reading.table import Remarks
from dagdc._types import Ints

IDENTIFIER = re.compile(
    r"(?:subj(?:ect)?|sub|participant|person|patient|user|respondent|pp|p)"
    r"(?:id|nr|no|number|code|label)"
    r"|subj(?:ect)?|participant|person|patient|user|respondent|ppn|id"
)


def labelled_subjects(study: Study, key: str) -> tuple[Ints, list[str]] | None:
    """Group the files by a label in all their names, as the key "sub" does sub-01_run-2.tsv."""
    label = re.compile(rf"(?:^|[_/])({re.escape(key)}-[^\W_]+)")
    found = [match[1] for table in study.tables if (match := label.search(table.file))]
    if len(found) < len(study.tables):
        return None
    position = {name: i for i, name in enumerate(dict.fromkeys(found))}
    owner = np.array([position[name] for name in found], dtype=np.int64)
    return owner.repeat(np.diff(study.offsets)), list(position)


def find_subjects(
    study: Study, column: str | None, spoken_for: list[str], remarks: Remarks
) -> tuple[Ints, list[str]]:
    """Give each row's subject (-1 for none), and the subjects in order of appearance."""
    if column is not None:
        return _by_column(study, column, remarks)
    _refuse_long_tables(study, set(map(name_key, spoken_for)))
    return _by_table(study)


def _by_column(study: Study, column: str, remarks: Remarks) -> tuple[Ints, list[str]]:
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
    return np.array([position.get(text, -1) for text in texts], dtype=np.int64)[codes], names


def _by_table(study: Study) -> tuple[Ints, list[str]]:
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
    return np.arange(len(names), dtype=np.int64).repeat(lengths), unique_names(names, "Subjects")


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
