"""Turn prior knowledge into masks of allowed and required edges."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from dagdc._data.columns import Columns
from dagdc._data.messages import is_integer, listing
from dagdc._data.names import find_name, suggestion
from dagdc._types import Bools

ANY = "*"  # in a forbidden edge, every variable


def edge_constraints(
    columns: Columns,
    *,
    order: Any = None,
    tiers: Any = None,
    forbidden: Any = None,
    required: Any = None,
    exogenous: Any = None,
    longest: int = 0,
) -> tuple[Bools, Bools]:
    """Give the (p, d) masks of allowed and of required edges; the row is the cause.

    `order` and `tiers` bind the same-time graph only, since the past precedes every tier. A
    forbidden (cause, effect) holds at every lag and a required one at lag 0; (cause, effect, lag)
    names one lag. Nothing causes an `exogenous` variable, not even its own past. Where the data
    choose the number of lags, an edge may be forbidden at any lag up to the `longest` tried.
    """
    names, d, lags = columns.variables.tolist(), columns.d, max(columns.lags, longest)
    bans: dict[str, Bools] = {}
    if order is not None:
        bans["order"] = _backward(_order_as_tiers(order, names), names, lags, "order")
    if tiers is not None:
        bans["tiers"] = _backward(_items(tiers, "tiers", ordered=True), names, lags, "tiers")
    if forbidden is not None:
        bans["forbidden"] = _edge_mask(forbidden, names, lags, "forbidden", slice(None))
    if exogenous is not None:
        given = np.isin(names, never_caused(names, exogenous, None))
        bans["exogenous"] = np.broadcast_to(given, (1 + lags, d, d))
    if columns.daily:  # the next answer cannot cause what comes before it
        later = np.zeros((1 + lags, d, d), dtype=bool)
        later[0] = np.outer(columns.is_daily, ~columns.is_daily)
        bans["the rule that a daily item acts at lag 1"] = later

    allowed = np.ones((1 + lags, d, d), dtype=bool)
    np.fill_diagonal(allowed[0], False)
    needed = np.zeros_like(allowed)
    paths = needed[0]
    if required is not None:
        needed = _edge_mask(required, names, lags, "required", 0)
        if needed[1 + columns.lags :].any():
            raise ValueError(
                f"required names a lag beyond {columns.lags}, for which there are too few "
                "consecutive rows. Remove that edge, or set lags to a number."
            )
        paths = _ancestry(needed[0], names)
        allowed[0] &= ~paths.T
    for source, banned in bans.items():
        allowed &= ~banned
        for lag, a, b in np.argwhere(needed & banned):
            raise ValueError(
                f"The required edge {names[a]!r} -> {names[b]!r}{f' at lag {lag}' if lag else ''} "
                f"contradicts {source}. Remove it from one of the two."
            )
    if tiers is not None:  # a path may leave the tiers and come back to an earlier one
        for a, b in np.argwhere(paths & bans["tiers"][0]):
            raise ValueError(
                f"The required edges lead from {names[a]!r} to {names[b]!r}, which contradicts "
                "tiers. Correct one of the two."
            )
    if order is not None and tiers is not None:
        for _, a, b in np.argwhere(bans["order"] & bans["tiers"].swapaxes(1, 2)):
            raise ValueError(
                f"order puts {names[b]!r} before {names[a]!r}, but tiers puts it after. "
                "Correct one of the two."
            )
    return allowed[columns.lag, columns.source], needed[columns.lag, columns.source]


def never_caused(names: list[str], exogenous: Any, forbidden: Any) -> tuple[str, ...]:
    """Name the variables that are exogenous, or in a forbidden ``("*", name)``."""
    listed = _items(() if exogenous is None else exogenous, "exogenous")
    found = [_index(item, names, "exogenous") for item in listed]
    for edge in _items(() if forbidden is None else forbidden, "forbidden"):
        if isinstance(edge, tuple | list) and len(edge) == 2:
            cause, effect = (_end(variable, names, "forbidden") for variable in edge)
            if isinstance(cause, slice) and isinstance(effect, int):
                found.append(effect)
    return tuple(names[j] for j in sorted(set(found)))


def _items(value: Any, parameter: str, *, ordered: bool = False) -> list[Any]:
    unordered = ordered and isinstance(value, Set)
    scalar = not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0
    # A dict or DataFrame would be read by its keys; networkx's edge view is a set of pairs.
    keyed = hasattr(value, "columns") or (isinstance(value, Mapping) and not isinstance(value, Set))
    if isinstance(value, str | bytes) or scalar or unordered or keyed:
        raise ValueError(f"{parameter} must be a list, not {value!r}.")
    return list(value)


def _index(variable: Any, names: list[str], parameter: str) -> int:
    if isinstance(variable, str):
        variable = str(variable)
        if (found := find_name(variable, names)) is None:
            raise ValueError(
                f"{parameter} names the unknown variable {variable!r}. "
                f"{suggestion(variable, names)}"
            )
        return found
    if is_integer(variable) and 0 <= variable < len(names):
        return int(variable)
    raise ValueError(
        f"{parameter} holds {variable!r}, which is neither a variable's name nor an index from 0 "
        f"to {len(names) - 1}."
    )


def _end(variable: Any, names: list[str], parameter: str) -> int | slice:
    if not (isinstance(variable, str) and variable == ANY) or ANY in names:
        return _index(variable, names, parameter)
    if parameter != "forbidden":
        raise ValueError(f"{ANY} works in forbidden only. In {parameter}, name each edge.")
    return slice(None)


def _order_as_tiers(order: Any, names: list[str]) -> list[int]:
    indices = [_index(item, names, "order") for item in _items(order, "order", ordered=True)]
    if absent := [name for j, name in enumerate(names) if j not in indices]:
        raise ValueError(
            f"order must list every variable once, but lacks {listing(absent)}. "
            "Use tiers to order only some."
        )
    return indices


def _backward(tiers: list[Any], names: list[str], lags: int, parameter: str) -> Bools:
    """Mark the same-time edges that run from a later tier to an earlier one."""
    rank = np.full(len(names), np.nan)  # a variable in no tier compares false with all
    for level, tier in enumerate(tiers):
        alone = isinstance(tier, str) or not isinstance(tier, Iterable)
        for variable in [tier] if alone else tier:
            j = _index(variable, names, parameter)
            if not np.isnan(rank[j]):
                raise ValueError(f"{parameter} lists {names[j]!r} more than once.")
            rank[j] = level
    mask = np.zeros((1 + lags, len(names), len(names)), dtype=bool)
    mask[0] = rank[:, None] > rank
    return mask


def _edge_mask(
    edges: Any, names: list[str], lags: int, parameter: str, default_lag: int | slice
) -> Bools:
    mask = np.zeros((1 + lags, len(names), len(names)), dtype=bool)
    for edge in _items(edges, parameter):
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) not in (2, 3):
            raise ValueError(
                f"{parameter} must be a list of (cause, effect) or (cause, effect, lag), such as "
                f"[({names[0]!r}, {names[-1]!r})], but holds {edge!r}."
            )
        a, b = (_end(variable, names, parameter) for variable in edge[:2])
        if len(edge) == 3 and not (is_integer(edge[2]) and 0 <= edge[2] <= lags):
            cause, effect = (ANY if isinstance(end, slice) else names[end] for end in (a, b))
            raise ValueError(
                f"{parameter} gives {cause!r} -> {effect!r} the lag {edge[2]!r}, but with "
                f"lags={lags} a lag is a whole number from 0 to {lags}."
            )
        mask[edge[2] if len(edge) == 3 else default_lag, a, b] = True
    return mask


def _ancestry(required: Bools, names: list[str]) -> Bools:
    """Close the required edges under paths, and refuse a cycle among them."""
    for j in np.flatnonzero(required.diagonal()):
        raise ValueError(
            f"required has {names[j]!r} cause itself at the same time, which is a cycle. "
            f"For an effect on its next value, give the lag: ({names[j]!r}, {names[j]!r}, 1)."
        )
    reach = required.copy()
    for via in np.flatnonzero(required.any(axis=0) & required.any(axis=1)):
        reach |= reach[:, [via]] & reach[via]
    if reach.diagonal().any():
        cycle = listing(names[j] for j in np.flatnonzero(reach.diagonal()))
        raise ValueError(f"The required edges form a cycle through {cycle}. Remove one of them.")
    return reach
