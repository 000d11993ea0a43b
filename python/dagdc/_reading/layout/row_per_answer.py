"""From a row per answer to a row per prompt."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from dagdc._data.limits import MAX_PREDICTORS
from dagdc._data.messages import counted, listing, shell_word
from dagdc._data.names import find_name, name_key
from dagdc._reading.cells import tidy
from dagdc._reading.formats.typed import typed_table
from dagdc._reading.layout.study import Study
from dagdc._reading.numbers import combined, distinct
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table, check_room
from dagdc._types import Bools, Ints


def from_row_per_answer(study: Study, options: Options, remarks: Remarks) -> list[Table]:
    """Give the study's tables with a column per item."""
    assert options.names_from is not None and options.values_from is not None
    items_in = study.resolve(options.names_from, "names_from")
    answers_in = study.resolve(options.values_from, "values_from")
    roles = [study.names[j] for r in options.roles if (j := find_name(r, study.names)) is not None]
    if len({items_in, answers_in} - set(roles)) < 2:
        raise ValueError(
            "names_from and values_from must be two columns other than the subject, time and block."
        )
    item, names = _items(study, items_in, remarks)
    # Only a subject column and times together can join answers from several files.
    joined = options.time and options.subject and find_name(options.subject[0], roles) is not None
    keys = [distinct(study.text(name))[0] for name in roles]
    occasion = combined([study.table_of_rows * (not joined), *keys])
    repeat = _repeats(combined([occasion, item + 1]))
    if options.time is None:
        _check_complete(study, occasion, item, names)
    else:
        _check_one_prompt(study, occasion, item, repeat, [*roles, items_in, answers_in], options)
    row = combined([occasion, repeat])
    first = np.unique(row, return_index=True)[1]
    if len(names) > 1 and len(first) > 0.8 * len(row):
        raise ValueError(
            f"Hardly any two answers share a time in column {options.time!r}, so they cannot be "
            "joined into rows. Give the prompt's number, or the time it was sent, as time (--time)."
        )
    check_room(32 * len(first) * len(names), "Making a column of each item")
    source = np.full((len(names), len(first)), -1)
    source[item[item >= 0], row[item >= 0]] = np.flatnonzero(item >= 0)
    answers = study.column(answers_in)
    columns = {n: answers.take(pa.array(s, mask=s < 0)) for n, s in zip(names, source, strict=True)}

    others = [name for name in study.names if name not in (items_in, answers_in)]
    kept = {n: c for n in others if (c := _per_row(study, n, row, first)) is not None}
    if clash := [name for name in names if name_key(name) in map(name_key, kept)]:
        raise ValueError(f"The items {listing(clash)} have the names of columns. Rename those.")
    remarks.add(
        f"Made {counted(len(first), 'row')} of {counted(len(row), 'answer')}, with a column for "
        f"each of the {len(names):,} items in {items_in!r}."
    )
    if dropped := [name for name in others if name not in kept]:
        remarks.add(f"Left out {listing(dropped)}, which differ between the answers of a row.")
    whole = typed_table("", [*kept, *columns], [*kept.values(), *columns.values()])
    for j, name in enumerate([*kept, *[answers_in] * len(columns)]):
        if not pa.types.is_string(whole.columns[j].type) and (labels := study.value_labels(name)):
            whole.value_labels[j] = labels
    bounds = np.searchsorted(first, study.offsets)

    def place(rows: Ints, at: int) -> str:
        return study.where(rows[at], answers_in)

    return [
        replace(
            whole,
            moved={
                name_key(name): partial(place, rows[start:stop])
                for name, rows in zip(names, source, strict=True)
            },
            origin=old.origin,
            columns=[column[start:stop] for column in whole.columns],
            row_numbers=old.numbers(first[start:stop] - offset),
            decimal=old.decimal,
            guessed_encoding=old.guessed_encoding,
            file=old.file,
            part=old.part,
        )
        for old, offset, start, stop in zip(
            study.tables, study.offsets, bounds, bounds[1:], strict=False
        )
    ]


def _items(study: Study, column: str, remarks: Remarks) -> tuple[Ints, list[str]]:
    """Give each row's item, -1 for none or for a repeated header, and the items' names."""
    codes, texts = distinct(study.text(column))
    keys = [name_key(tidy(text)).rstrip(".") for text in texts]
    names = dict.fromkeys(keys, "")
    for i in np.argsort(np.bincount(codes), kind="stable"):  # the usual spelling comes last
        names[keys[i]] = tidy(texts[i])
    names = {key: name for key, name in names.items() if name not in ("", "NA", column)}
    if not 0 < len(names) <= MAX_PREDICTORS:
        raise ValueError(
            f"Column {column!r} has {counted(len(names), 'different value')}, so it cannot name "
            "the items. Check names_from (--names-from)."
        )
    position = {key: i for i, key in enumerate(names)}
    item = np.array([position.get(key, -1) for key in keys])[codes]
    counts = np.bincount(item[item >= 0])
    for name in np.array(list(names.values()))[(counts == 1) & (counts.max() > 10)].tolist():
        remarks.add(
            "An item has a single answer; correct its name if mistyped", repr(name), loud=True
        )
    return item, list(names.values())


def _repeats(codes: Ints) -> Ints:
    """Count, for each row, the earlier rows with its code."""
    order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
    repeats = np.empty_like(codes)
    repeats[order] = np.arange(len(codes)) - (np.cumsum(counts) - counts).repeat(counts)
    return repeats


def _check_complete(study: Study, series: Ints, item: Ints, names: list[str]) -> None:
    """Without times, the k-th answers to the items make a row, so no answer may be absent."""
    if (short := np.flatnonzero(_short(series, item))).size:
        raise ValueError(
            f"{study.where(short[0])}: this subject has fewer answers to {names[item[short[0]]]!r} "
            "than to other items. Give the column that says which answers belong together as "
            "time (--time)."
        )


def _check_one_prompt(
    study: Study, time: Ints, item: Ints, repeat: Ints, used: list[str], options: Options
) -> None:
    """Refuse times that cover several prompts, unless each prompt has every item.

    Otherwise the second answer to one item and the second to another may be of different prompts.
    """
    again = np.isin(time, time[_short(time, item)]) & (repeat > 0) & (item >= 0)
    if again.sum() < max(0.05 * len(item), 5):
        return
    hint = "the prompt's number, or the time it was sent, as time (--time), and the day as block"
    for name in (name for name in study.names if name not in used and not study.lacking(name)):
        prompt = combined([time, distinct(study.text(name))[0]])
        if prompt.max() < 0.6 * len(item) and _repeats(combined([prompt, item + 1])).mean() < 0.02:
            hint = f"--time {shell_word(name)} --block {shell_word(options.time or '')}"
    raise ValueError(
        f"{study.where(int(again.argmax()))}: a subject has several answers to an item at one "
        f"{options.time!r}, and not equally many to each item, so nothing says which belong "
        f"together. Give {hint}."
    )


def _short(group: Ints, item: Ints) -> Bools:
    """Mark the answers to items that have fewer answers in their group than another item has."""
    pair = combined([group, item + 1])
    counts, most = np.bincount(pair)[pair], np.zeros(group.max() + 1, dtype=np.int64)
    np.maximum.at(most, group, counts * (item >= 0))
    short: Bools = (counts < most[group]) & (item >= 0)
    return short


def _per_row(study: Study, name: str, row: Ints, first: Ints) -> Column | None:
    """Give a column's value in each new row, unless its answers disagree about it."""
    try:
        codes = distinct(study.text(name))[0]
    except ValueError:  # a column that is not used may hold anything, or be absent
        return None
    if (codes != codes[first][row]).any():
        return None
    return (study.text(name) if study.disputed_labels(name) else study.column(name)).take(first)
