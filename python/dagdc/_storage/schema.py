"""The records of a model file."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from dagdc._questions.contrasts.groups import group_tests
from dagdc._questions.contrasts.slopes import Slopes
from dagdc._questions.dendrogram import dendrogram
from dagdc._questions.fit_indices import adequacy
from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Fit
from dagdc._storage.archive import rebuild


def record(fit: Fit) -> dict[str, Any]:
    """Give a fit's record, with the answers that it shows as attributes and tables."""
    for question in subject_graphs, dendrogram, adequacy, group_tests:
        question(fit)
    kept = {kind: fit.answer(kind) for kind in fit.answers if kind is not Slopes}  # no result
    named = {f"{kind.__module__}:{kind.__name__}": each for kind, each in kept.items()}
    return vars(fit) | {"answers": dict(sorted(named.items())), "threads": 0}


def restored(saved: dict[str, Any]) -> Fit:
    """Undo `record`."""
    answers = {}
    for name, answer in saved.pop("answers").items():
        module, _, kind = name.partition(":")
        if not module.startswith("dagdc."):
            raise ValueError(f"it holds the unknown record {name}")
        found = getattr(import_module(module), kind)
        answers[found] = rebuild(found, answer)
    fit: Fit = rebuild(Fit, saved)
    return replace(fit, answers=answers)
