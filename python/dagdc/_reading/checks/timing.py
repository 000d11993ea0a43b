"""Columns that say when a prompt came, or how long an answer took."""

import re
from collections import defaultdict

import numpy as np

from dagdc._data.names import name_key
from dagdc._reading.checks.finding import Draft, Findings, Redundant, Remark
from dagdc._reading.layout.times import hour_of
from dagdc._types import Floats, Ints

_CLOCK_WORD = re.compile(r"hour|time|clock|tod|minute|beep|prompt|day")
_LATENCY = re.compile(
    r"(?:rt|(?:re(?:sponse|action)|answer)?time|latency|duration)?(?:ms|s|secs?)?"
)
_NAMED_LATENCY = re.compile(r"rt[\d:]*(?:ms|s|secs?)?|.*(?:response(?:time|latency)|rtms).*")
_SAMPLE, _FEWEST = 20_000, 30  # rows


def rescaled_clocks(draft: Draft) -> Findings:
    """Find columns that are the time, the hour or the block in other units."""
    placement, order = draft.placement, draft.order[:_SAMPLE]
    clocks = [placement.block[order].astype(float)] if draft.options.block else []
    if (times := placement.times) is not None:
        clocks += [times.values[order]] + (
            [] if times.local is None else [hour_of(times.local[order])]
        )
    for name, column in draft.variables.items() if draft.options.variables is None else ():
        # Prompts come at random within their windows, so a clock follows their numbers loosely.
        needed = 0.8 if _CLOCK_WORD.search(name_key(name)) else 0.96
        if any(_explained(column[:_SAMPLE], c, draft.owner[:_SAMPLE]) > needed for c in clocks):
            yield Redundant(name, "a time")


def _explained(column: Floats, clock: Floats, owner: Ints) -> float:
    """Give the share of a column's variance within subjects that one line in the clock explains."""
    both = np.isfinite(column) & np.isfinite(clock)
    if both.sum() < _FEWEST:
        return 0.0
    owner = owner[both]
    with np.errstate(all="ignore"):
        x, y = (
            v[both] - (np.bincount(owner, v[both]) / np.bincount(owner))[owner]
            for v in (clock, column)
        )
        return float((x @ y) ** 2 / (x @ x) / (y @ y))


def response_times(draft: Draft) -> Findings:
    """Find a set of columns, such as sad_RT and calm_RT, that time the answers to other columns."""
    keys = {name: name_key(name).replace(":", "") for name in draft.variables}
    items = set(keys.values())
    families: dict[str, list[str]] = defaultdict(list)
    for name, key in keys.items():
        cuts = [(key[:i], key[i:]) for i in range(1, len(key))]
        for affix in {a for cut in cuts for item, a in (cut, cut[::-1]) if item in items}:
            families[affix].append(name)
    timed: dict[str, None] = {}
    for affix, names in families.items():
        columns = [draft.variables[name] for name in names]
        named = _LATENCY.fullmatch(re.sub(r"\W", "", affix)) and affix != "s"
        if (
            len(names) > 1
            and not affix.isdecimal()
            and all(_is_latency(c, bool(named)) for c in columns)
        ):
            timed |= dict.fromkeys(names)
    for name in timed:
        yield Redundant(name, "the time that an answer took")


def response_time_beside_ratings(draft: Draft) -> Findings:
    """Point out a response time among answers. In a task it is a measure, so it stays."""
    columns = draft.variables if draft.options.variables is None else {}
    named = [name for name in columns if _NAMED_LATENCY.fullmatch(name_key(name))]
    others = [column[:_SAMPLE] for name, column in columns.items() if name not in named]
    if named and len(others) > 1 and not any(np.any(column % 1 > 0) for column in others):
        for name in named:
            yield Remark(
                "A response time was read as a variable. Leave it out (--exclude), or confirm it "
                "by naming the variables (--variables)",
                repr(name),
            )


def _is_latency(column: Floats, named: bool) -> bool:
    """Tell whether values could be durations; if no name says so, only in milliseconds."""
    values = column[np.isfinite(column)]
    if len(np.unique(values)) < 5:
        return False
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return bool(middle > 0 if named else low > 100 and high - middle > 1.3 * (middle - low))
