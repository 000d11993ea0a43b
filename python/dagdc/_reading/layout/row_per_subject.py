"""From a wide table, with columns such as sad_T1 and sad_T2, to a row per time."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dagdc._data.messages import counted, listing
from dagdc._data.names import find_name, name_key
from dagdc._reading.formats.typed import typed_table
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.subjects import IDENTIFIER
from dagdc._reading.numbers import combined, distinct
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table, as_strings, check_room

_EDGE = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"  # where a word starts, also in "sadT1"
_WORD = r"(?i:t|tp|time(?:point)?|w|wave|day|week|wk|month|year|visit|beep|prompt|occasion|session)"
_GAP = r"[\W_]*"
# From the most telling to the least. The numbers are the time, or the block and the time.
_FORMS = (
    re.compile(rf"{_EDGE}(?:{_WORD}|[dD]){_GAP}(\d+){_GAP}(?:{_WORD}|[bBpP]){_GAP}(\d+)"),
    re.compile(rf"{_EDGE}{_WORD}{_GAP}(\d+)(?!\d)"),
    re.compile(r"[\W_](\d+)\W?$"),
    re.compile(r"(\d+)$"),
)
_ROW = "row"  # names the subjects where no column does


class Repeats(NamedTuple):
    """The columns that repeat an item at several times."""

    items: dict[str, dict[tuple[int, ...], str]]  # item -> time -> column
    worded: bool  # the names say that their numbers are times

    @property
    def times(self) -> list[tuple[int, ...]]:
        """Every time at which some item stands."""
        return sorted({time for columns in self.items.values() for time in columns})

    @property
    def columns(self) -> list[str]:
        """The columns of all items."""
        return [name for columns in self.items.values() for name in columns.values()]


def with_row_per_time(study: Study, options: Options, remarks: Remarks) -> tuple[Study, Options]:
    """Reshape the study if `wide` asks for it or the table leaves no doubt; else warn if it may."""
    if options.wide is False:
        return study, options
    repeats = _find_repeats([n for n in study.names if find_name(n, options.exclude) is None])
    if not options.wide:
        if not _seems_wide(study, repeats, options):
            return study, options
        sign = f"The columns {listing(repeats.columns, 3)} seem to be items at several times"
        if not (repeats.worded or options.subject or _identifier(study)):
            remarks.add(
                f"{sign}. If each row is a subject, set wide (--wide); --no-wide confirms that "
                "each is an observation.",
                loud=True,
            )
            return study, options
        remarks.add(
            f"{sign}, so the table was read as wide, with a row per subject. --wide confirms that, "
            "and --no-wide prevents it.",
            loud=True,
        )
    elif not repeats.items:
        raise ValueError(
            f"wide (--wide) needs columns that are named by an item and a time, such as sad_T1 "
            f"and sad_T2, or sad.1 and sad.2. {study.tables[0].origin} has {listing(study.names)}."
        )
    options = _with_roles(study, repeats, replace(options, wide=True))
    remarks.add(
        f"Made a row of each of {counted(len(repeats.times), 'time')} in the wide table, with "
        f"the items {listing(repeats.items)}."
    )
    tables = [_lengthened(table, repeats, study, options) for table in study.tables if len(table)]
    return Study(tables, options, remarks), options


def _find_repeats(names: list[str]) -> Repeats:
    for rank, form in enumerate(_FORMS):
        found: dict[str, dict[tuple[int, ...], str]] = defaultdict(dict)
        spelling: dict[str, str] = {}
        for name in names:
            if match := form.search(name):
                parts = (name[: match.start()].strip(" _.-(["), name[match.end() :].strip(" _.-)]"))
                if item := "_".join(filter(None, parts)):
                    item = spelling.setdefault(name_key(item), item)
                    found[item][tuple(map(int, match.groups()))] = name
        items = {item: columns for item, columns in found.items() if len(columns) > 1}
        for item, columns in items.items():  # pandas and R number a name only from its second use
            if item in names and rank == 2 and min(columns) == (1,):
                columns[0,] = item
        if items:
            return Repeats(items, rank < 2)
    return Repeats({}, False)


def _seems_wide(study: Study, repeats: Repeats, options: Options) -> bool:
    """Tell whether several items share three times or more, and no subject has a second row."""
    usual = Counter(frozenset(columns) for columns in repeats.items.values()).most_common(1)
    if not usual or len(usual[0][0]) < 3 or usual[0][1] < 2 or options.time or options.transpose:
        return False
    if not options.subject:
        asked = options.variables and find_name(options.variables[0], study.names) is not None
        lone = len(study.tables) == 1 and 2 * len(repeats.columns) > len(study.tables[0].numeric)
        named = any(IDENTIFIER.fullmatch(name_key(name)) for name in study.names)
        return lone and not asked and (not named or _identifier(study) is not None)
    columns = [find_name(name, study.names) for name in options.subject]
    return None not in columns and _is_unique(study, [study.names[j or 0] for j in columns])


def _is_unique(study: Study, names: list[str]) -> bool:
    """Tell whether some columns tell nearly all rows apart; a few may be empty, or be repeated."""
    codes = combined([distinct(study.text(name, required=False))[0] for name in names])
    return bool(codes.max() + 1 > 0.8 * len(study))


def _identifier(study: Study) -> str | None:
    likely = (name for name in study.names if IDENTIFIER.fullmatch(name_key(name)))
    return next((name for name in likely if _is_unique(study, [name])), None)


def _with_roles(study: Study, repeats: Repeats, options: Options) -> Options:
    """Name the columns of the subject, block and time that the long table will have."""
    taken = set(map(name_key, [*study.names, *repeats.items]))

    def fresh(name: str) -> str:
        return fresh(f"wide {name}") if name_key(name) in taken else name

    block = options.block
    if len(repeats.times[0]) > 1 and fresh("block") not in block:
        block = [*block, fresh("block")]
    # With a block that the table has, each row is a day, and each file may be a subject.
    by_day = any(name_key(name) in taken for name in block)
    subject = options.subject or ([] if by_day else [_identifier(study) or fresh(_ROW)])
    return replace(options, subject=subject, block=block, time=options.time or fresh("time"))


def _lengthened(table: Table, repeats: Repeats, study: Study, options: Options) -> Table:
    times, n = repeats.times, len(table)
    check_room(32 * n * len(times) * len(repeats.items), f"Reshaping {table.origin}")
    row, time = np.divmod(np.arange(n * len(times)), len(times))
    columns: dict[str, Column] = {}
    labels: dict[str, dict[float, str]] = {}
    repeated = set(map(name_key, [*repeats.columns, *repeats.items]))
    for j, name in enumerate(table.labels):
        if name and name_key(name) not in repeated:
            columns[name], labels[name] = table.columns[j].take(row), table.value_labels.get(j, {})
    for item, sources in repeats.items.items():
        places = [table.positions.get(name_key(sources.get(t, "?")), [None])[0] for t in times]
        parts = [None if j is None else table.columns[j] for j in places]
        columns[item] = _stacked(parts, n).take(time * n + row)
        labels[item] = {c: w for j in places for c, w in table.value_labels.get(j, {}).items()}  # type: ignore[arg-type]

    numbers, first = np.array(times)[time], sum(map(len, study.tables[: study.tables.index(table)]))
    made = {options.time or "": numbers[:, -1]}
    if numbers.shape[1] > 1:
        made[options.block[-1]] = numbers[:, 0]
    if options.subject and options.subject[0].removeprefix("wide ") == _ROW:
        made[options.subject[0]] = first + row + 1
    columns |= {k: pa.array(v) for k, v in made.items() if find_name(k, list(columns)) is None}
    long = typed_table(table.origin, list(columns), list(columns.values()))

    def place(item: str, at: int) -> str:
        return table.where(row[at], repeats.items[item].get(times[time[at]], item))

    return replace(
        table,
        moved={name_key(item): partial(place, item) for item in repeats.items},
        names=long.names,
        columns=long.columns,
        numeric=long.numeric,
        row_numbers=table.numbers(row),
        row_names=None,
        value_labels={j: labels[name] for j, name in enumerate(columns) if labels.get(name)},
    )


def _stacked(parts: list[Column | None], length: int) -> Column:
    """Put columns below one another, in a type that holds them all."""
    kinds = {part.type for part in parts if part is not None} or {pa.float64()}
    numbers = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds)
    kind = kinds.pop() if len(kinds) == 1 else pa.float64() if numbers else pa.string()
    chunks: list[Column] = []
    for part in parts:
        part = pa.nulls(length, kind) if part is None else part
        part = as_strings(part) if kind == pa.string() else part.cast(kind, safe=False)
        chunks += getattr(part, "chunks", [part])
    return pa.concat_arrays(chunks)
