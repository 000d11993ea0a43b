"""How many independent, exact rows a part is worth. Every step uses this one estimate."""

import numpy as np

from dagdc._data.recipe import Recipe
from dagdc._types import Floats


def information(
    rows: Floats, count: Floats, inflation: Floats, error: Floats | None, recipe: Recipe
) -> Floats:
    """Discount rows for the level, for autocorrelation, and for coarse scales.

    `rows` allows for missing cells, and `count` also for the level's terms beside the mean. `error`
    holds each column's coarseness relative to its variance; a product of two columns suffers twice.
    """
    worth = np.maximum(count - recipe.center, 1) / inflation
    if recipe.process is not None:
        # The correction of the lags rests on the same rows, and stretches their errors.
        worth *= (np.maximum(count - 1, 1) / np.maximum(rows, 1)).clip(max=1)
    if error is not None:
        worth *= np.mean(1 / (1 + error), axis=1) ** 2
    return np.maximum(worth, 1.0)
