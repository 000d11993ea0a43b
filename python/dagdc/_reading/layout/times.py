"""Read the time column: numbers, dates, timestamps or clock times."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dagdc._data.messages import own_filters
from dagdc._reading.cells import plain_spelling, to_number
from dagdc._reading.layout.study import Study
from dagdc._reading.numbers import distinct, parse_numbers
from dagdc._reading.options import Options
from dagdc._types import Bools, Floats

_DAY = 86_400.0
_SPREADSHEET_EPOCH = 25_569  # 1 January 1970 as a spreadsheet counts days
_YEAR_LAST = re.compile(
    r"(?P<before>[A-Za-z]+\.?,? |\d+:[\d:]+(?: ?[AaPp][Mm])?,? )?(?P<first>\d\d?)(?P<mark>[/.-]) ?"
    r"(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)(?!\d),?(?P<after>.*)"
)
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?", re.I)
_ZONE = re.compile(r"(?<=[\dMm]) (?![AP]M$)([A-Z]{3,5})$")
_OFFSET = re.compile(
    r"(:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?) ?(?:Z|(?:GMT|UTC)?[+-]\d\d?:?(?:\d\d)?)$"
)
_SUMMER = re.compile(r"[A-Z]+DT|[CEWM]EST|BST|MESZ")
_EAST_ASIAN = re.compile(r"(\d{4})[年년] ?(\d+)[月월] ?(\d+)[日일] ?")
_NUMBERED = re.compile(r"([^\W\d]+[ _#.-]*)(\d+)")
_HAS_YEAR = re.compile(r"\d{4}|\d[ -][A-Za-z]{3,}[ -]\d\d")

Refusal = Callable[[int, str], NoReturn]


class Times(NamedTuple):
    """When each row was observed; NaN where that is not known."""

    values: Floats
    in_seconds: bool  # dates or clock times, rather than the column's own numbers
    local: Floats | None = None  # seconds as the wall clock shows them; None for a duration


def read_times(study: Study, name: str, options: Options, skip: Bools | None = None) -> Times:
    """Read numbers, dates, timestamps, clock times, or labels such as T1; none in `skip`."""
    pieces = list(study.pieces(name))
    if skip is not None:
        starts = np.cumsum([0, *(len(piece) for piece, _ in pieces)])
        pieces = [
            (pc.if_else(skip[start : start + len(piece)], None, piece), mark)
            for start, (piece, mark) in zip(starts, pieces, strict=False)
        ]
    if all(pa.types.is_temporal(piece.type) or _is_text(piece) for piece, _ in pieces):
        with suppress(pa.ArrowException):  # the usual timestamps, without a step per value
            values = np.concatenate([_iso_seconds(piece) for piece, _ in pieces])
            if any(pa.types.is_duration(piece.type) for piece, _ in pieces):
                return Times(values, True)
            return Times(values, True, np.concatenate([_wall_clock(piece) for piece, _ in pieces]))
    parsed = parse_numbers(pieces, name, options)
    values = np.where(np.isinf(parsed.values), np.nan, parsed.values)
    if not parsed.words.any():
        return _numeric_times(values)

    rows = np.flatnonzero(parsed.words)
    codes, texts = distinct(study.text(name).take(rows))
    texts = [plain_spelling(text) for text in texts]

    def refuse(i: int, problem: str) -> NoReturn:
        raise ValueError(
            f"{study.where(rows[np.argmax(codes == i)], name)}: {texts[i]!r} {problem}"
        )

    numbers = values[~np.isnan(values)]
    labels = [_NUMBERED.fullmatch(text) for text in texts]
    if not numbers.size and all(labels) and len({m[1].casefold() for m in labels if m}) == 1:
        values[rows] = np.array([float(m[2]) for m in labels if m])[codes]
        return Times(values, False)
    if ((numbers < 10_000) | (numbers > 80_000)).any():
        if len(numbers) >= len(rows):
            refuse(0, "is not a number like the other times. Correct it, or leave the cell empty.")
        row = int(np.argmax((values < 10_000) | (values > 80_000)))
        raise ValueError(
            f"{study.where(row, name)}: {values[row]:g} is not a date like the others."
        )
    values = np.round((values - _SPREADSHEET_EPOCH) * _DAY, 3)  # cells that lost their date format
    values[rows] = _seconds(texts, options.day_first, refuse)[codes]
    if _CLOCK.fullmatch(texts[0]) and np.nanmax(values) >= 1.5 * _DAY:  # 25:30 is still a clock's
        return Times(values, True)
    local = values.copy()
    if (unzoned := [_OFFSET.sub(r"\1", _ZONE.sub("", text)) for text in texts]) != texts:
        local[rows] = _seconds(unzoned, options.day_first, refuse)[codes]
    return Times(values, True, local)


def dates_among(labels: list[str], day_first: bool | None) -> Floats | None:
    """Read labels as seconds, if all are dates or clock times."""
    numbers = [to_number(label) for label in labels]
    if None not in numbers:
        times = _numeric_times(np.array(numbers, dtype=float))
        return times.values if times.in_seconds else None
    # Blocks need only be told apart, so here a date that reads both ways is no obstacle.
    for order in (day_first, False):
        with suppress(ValueError):
            return _seconds(labels, order, _not_dates)
    return None


def hour_of(seconds: Floats) -> Floats:
    """Give the hours since midnight."""
    return seconds % _DAY / 3600


def weekday_of(seconds: Floats) -> Floats:
    """Count from Monday as 0. A clock time without a date gives NaN."""
    return np.where(np.abs(seconds) < 1.5 * _DAY, np.nan, (seconds // _DAY + 3) % 7)


def _not_dates(i: int, problem: str) -> NoReturn:
    raise ValueError(problem)


def _is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type))


def _iso_seconds(column: Any) -> Floats:
    if _is_text(column):
        column = pc.if_else(pc.is_in(column, pa.array(["", "NA"])), None, column)
        zoned = re.search(r":.*[Z+-]", str(column.drop_null()[:1].to_pylist()))
        column = column.cast(pa.timestamp("us", "UTC" if zoned else None))
    elif pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("us"))
    elif pa.types.is_time32(column.type):
        column = column.cast(pa.time64("us"))
    ticks = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
    seconds: Floats = np.asarray(column.cast(pa.int64()).cast(pa.float64(), safe=False)) / ticks
    return seconds


def _wall_clock(column: Any) -> Floats:
    """Give the seconds of timestamps as they were where they were taken."""
    if _is_text(column):
        column = pc.replace_substring_regex(column, _OFFSET.pattern, r"\1")
    elif pa.types.is_timestamp(column.type) and column.type.tz:
        column = pa.array(column.to_pandas().dt.tz_localize(None))
    return _iso_seconds(column)


def unix_ticks(known: Floats) -> float | None:
    """Give the ticks per second if these numbers are Unix times between 2001 and 2039."""
    for ticks in (1, 1e3):
        if known.size and 1e9 * ticks < known.min() <= known.max() < 2.2e9 * ticks:
            return ticks
    return None


def _numeric_times(values: Floats) -> Times:
    """Keep numbers as they are, except Unix times and dates written as 20240131."""
    known = values[~np.isnan(values)]
    if ticks := unix_ticks(known):
        return Times(values / ticks, True, values / ticks)
    if (
        known.size
        and 19_000_101 <= known.min() <= known.max() <= 21_001_231
        and not (known % 1).any()
    ):
        days, codes = np.unique(known, return_inverse=True)
        with suppress(ValueError):
            dates = pd.to_datetime(days.astype(np.int64).astype(str), format="%Y%m%d", utc=True)
            values[~np.isnan(values)] = _since_1970(dates)[codes]
            return Times(values, True, values)
    return Times(values, False)


def _since_1970(dates: Any) -> Floats:
    return np.array((dates - pd.Timestamp(0, tz="UTC").as_unit("s")).total_seconds(), dtype=float)


def _seconds(texts: list[str], day_first: bool | None, refuse: Refusal) -> Floats:
    """Read distinct dates or clock times as seconds."""
    if texts and _CLOCK.fullmatch(texts[0]):
        return np.array([_clock_seconds(text, i, refuse) for i, text in enumerate(texts)])
    texts = _year_first(texts, day_first, refuse)
    # Zone names are ambiguous around the world; within a subject only summer time matters.
    zones = [_ZONE.search(text) for text in texts]
    summer = np.array([bool(zone and _SUMMER.fullmatch(zone[1])) for zone in zones], bool)
    cleaned = np.array(
        [_EAST_ASIAN.sub(r"\1-\2-\3 ", _ZONE.sub("", text)).strip() for text in texts], dtype=object
    )
    seconds = np.full(len(texts), np.nan)
    todo = np.flatnonzero([bool(_HAS_YEAR.search(text)) for text in texts])
    with own_filters():
        warnings.simplefilter("ignore")  # pandas' advice to name a format
        for style in ("ISO8601", None, "mixed"):  # from fast to forgiving
            if len(todo):
                dates = pd.to_datetime(cleaned[todo], format=style, utc=True, errors="coerce")
                seconds[todo] = _since_1970(dates)
                todo = todo[np.isnan(seconds[todo])]
    if np.isnan(seconds).any():
        refuse(
            int(np.isnan(seconds).argmax()),
            "is not a number, date or time. Write it as 2024-01-31 14:30, or leave the cell empty.",
        )
    seconds[summer] -= 3600
    return seconds


def _clock_seconds(text: str, i: int, refuse: Refusal) -> float:
    if (match := _CLOCK.fullmatch(text)) is None:
        refuse(i, "is not a clock time like the others.")
    days, hours, minutes, seconds = (
        float((g or "0").replace(",", ".")) for g in match.groups()[:4]
    )
    if match[5]:
        hours = hours % 12 + 12 * (match[5].lower() == "pm")
    return days * _DAY + 3600 * hours + 60 * minutes + seconds


def _year_first(texts: list[str], day_first: bool | None, refuse: Refusal) -> list[str]:
    """Rewrite 31/01/2024 and 1/31/24 as 2024-01-31, by one rule for the whole column."""
    found = {i: match for i, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text))}
    if day_first is None and found:
        days = [i for i, m in found.items() if int(m["first"]) > 12]
        months = [i for i, m in found.items() if int(m["second"]) > 12]
        if days and months:
            refuse(
                months[0], f"has the month first, but {texts[days[0]]!r} the day. Use one order."
            )
        for i, m in found.items():
            undecided = (
                not days and not months and m["mark"] != "." and int(m["first"]) != int(m["second"])
            )
            if undecided or (m["mark"] == "-" and len(m["year"]) == 2):
                refuse(
                    i,
                    "may have the day or the month first. Set day_first to True or False "
                    "(--day-first or --month-first).",
                )
        day_first = not months
    texts = list(texts)
    for i, m in found.items():
        day, month = (m["first"], m["second"]) if day_first else (m["second"], m["first"])
        if int(month) > 12:
            refuse(i, f"cannot have the {'day' if day_first else 'month'} first. Check day_first.")
        year = m["year"]
        century = "" if len(year) == 4 else "19" if int(year) > 68 else "20"
        clock = f" {m['before'].strip(', ')}" if ":" in (m["before"] or "") else m["after"]
        texts[i] = f"{century}{year}-{int(month):02}-{int(day):02}{clock}"
    return texts
