"""Rearrange results whose every array and list has an entry per cluster."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from dagdc._types import Ints

Result = TypeVar("Result")


def reordered(result: Result, order: Ints) -> Result:
    """List the clusters in another order."""

    def change(values: Sequence[Any]) -> Any:
        own = values[0]
        return own[order] if isinstance(own, np.ndarray) else [own[k] for k in order]

    return _combined([result], change)


def concatenated(results: Sequence[Result]) -> Result:
    """Join the results for several sets of clusters. What is not by cluster is the first's."""
    return _combined(results, np.concatenate)


def _combined(results: Sequence[Result], combine: Callable[[Sequence[Any]], Any]) -> Result:
    first: Any = results[0]
    if isinstance(first, np.ndarray | list):
        first = combine(results)
    elif is_dataclass(first) and not isinstance(first, type):
        parts = {f.name: [getattr(each, f.name) for each in results] for f in fields(first)}
        first = replace(first, **{name: _combined(own, combine) for name, own in parts.items()})
    combined: Result = first
    return combined
