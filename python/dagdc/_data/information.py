"""How many independent, exact rows a part is worth. Every step uses this one estimate."""

import numpy as np

from dagdc._data.constants import MOST_STRETCH
from dagdc._data.corrections import Corrected
from dagdc._types import Floats


def information(found: Corrected, rows: Floats, inflation: Floats) -> Floats:
    """Discount rows, already less missing cells, for level, autocorrelation and coarseness."""
    worth = np.maximum(rows * found.left - found.recipe.center, 1)
    if found.shown is not None:
        # The correction of the lags divides by the share of the variance that the level leaves, and
        # stretches the errors alike. Of independent rows that share is worth / rows.
        lost = 1 - worth / np.maximum(rows, worth)
        worth = rows * (1 - np.clip(1 - found.shown, lost, MOST_STRETCH * lost)) ** 2
    if found.error is not None:
        # A product of two coarse columns suffers twice.
        variances = found.gram.diagonal(axis1=1, axis2=2)
        relative = found.error / np.where(variances > 0, variances, np.inf)
        inflation = inflation / np.mean(1 / (1 + relative), axis=1) ** 2
    return np.maximum(worth / inflation, np.minimum(worth, 1.0))
