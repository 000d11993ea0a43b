"""Share work on large arrays among a fit's threads. It is cut by the arrays' size alone."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from dagdc._parallel import budget, side_by_side
from dagdc._types import Floats

Task = TypeVar("Task")
Result = TypeVar("Result")

_BATCH_CELLS = 1 << 18  # so that the work stays in the cache


def each(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Return ``function(task)`` for every task, in order."""
    return side_by_side(lambda task, _: function(task), tasks, budget.threads.get())


def batches(array: Floats, cells: int = _BATCH_CELLS) -> list[slice]:
    """Cut the first axis into parts of about so many cells."""
    step = max(cells * len(array) // max(array.size, 1), 1)
    return [slice(first, first + step) for first in range(0, len(array), step)]


def by_batch(function: Callable[[Floats], Floats], array: Floats) -> Floats:
    """Return ``function(array)``, for a function that treats each subject by itself."""
    if array.size <= _BATCH_CELLS:
        return function(array)
    result = np.empty((len(array), *function(array[:1]).shape[1:]))
    each(lambda part: np.copyto(result[part], function(array[part])), batches(array))
    return result
