"""Control of the share of false findings among many tests."""

import numpy as np

from dagdc._types import Floats


def q_values(p_values: Floats, shares: Floats | None = None) -> Floats:
    """Adjust p-values by Benjamini and Hochberg's rule; NaN stays NaN.

    `shares`, which add up to at most 1, divide the error among the tests in advance (Genovese,
    Roeder and Wasserman, 2006). By default they are equal.
    """
    tested = np.flatnonzero(~np.isnan(p_values))
    scaled = p_values[tested] * len(tested) if shares is None else (p_values / shares)[tested]
    order = np.argsort(scaled)
    stepped = np.minimum.accumulate((scaled[order] / np.arange(1, len(order) + 1))[::-1])[::-1]
    adjusted: Floats = np.full(len(p_values), np.nan)
    adjusted[tested[order]] = np.minimum(stepped, 1)
    return np.maximum(adjusted, p_values, out=adjusted)
