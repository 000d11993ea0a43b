"""Turn a `Fit` into the plain records that `records` lists, and back."""

from dataclasses import is_dataclass, replace
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from dagdc._questions.contrasts.groups import group_tests
from dagdc._questions.dendrogram import dendrogram
from dagdc._questions.fit_indices import adequacy
from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Fit
from dagdc._storage.records import ANSWERS, KEYS


def record(fit: Fit) -> dict[str, Any]:
    """Give a fit's record. Its attributes and tables are saved, so no later method changes them."""
    for question in subject_graphs, dendrogram, adequacy, group_tests:
        question(fit)
    answers = {name: _plain(fit.answer(kind)) for name, kind in ANSWERS.items()}
    return {**_plain(fit), "answers": {name: each for name, each in answers.items() if each}}


def restored(saved: dict[str, Any]) -> Fit:
    """Undo `record`."""
    answers = {
        ANSWERS[name]: rebuild(ANSWERS[name], each) for name, each in saved["answers"].items()
    }
    fit: Fit = rebuild(Fit, saved)
    return replace(fit, answers=answers)


def rebuild(kind: Any, value: Any) -> Any:
    """Make the results that a type annotation names, from those keys that the schema has."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return None if value is None else rebuild(arguments[0], value)
    if origin in (list, tuple):
        return origin(rebuild(arguments[0], item) for item in value)
    if kind not in KEYS:
        return value
    hints, given = _hints(kind), {key: name for key, name in _names(kind) if key in value}
    return kind(**{name: rebuild(hints[name], value[key]) for key, name in given.items()})


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {key: _plain(getattr(value, name)) for key, name in _names(type(value))}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _names(kind: type) -> list[tuple[str, str]]:
    """List a record's keys, each with its attribute."""
    return [(entry.partition("=")[0], entry.rpartition("=")[2]) for entry in KEYS[kind].split()]


_hints = cache(get_type_hints)
