"""Name the shape of a curve."""

import numpy as np

from dagdc._result.curves import FALLING, INVERTED_U, RISING, U_SHAPED, WAVY
from dagdc._types import Floats

_TAIL = 0.025  # of the rows at each end, where a curve is too uncertain to name it
_SWING = 0.15  # of the curve's range: a smaller turn is a ripple, such as a corner leaves
_ERRORS = 2  # standard errors, at each end of a swing
_NAMES = {(1,): RISING, (-1,): FALLING, (-1, 1): U_SHAPED, (1, -1): INVERTED_U}


def shape_of(values: Floats, errors: Floats, mass: Floats) -> str:
    """Follow a curve through the bulk of its rows, and count the swings that are beyond doubt."""
    below = np.cumsum(mass)
    bulk = (below > _TAIL) & (below - mass < 1 - _TAIL)
    values = values[bulk]
    slack = np.maximum(_SWING * np.ptp(values) / 2, _ERRORS * errors[bulk])
    swings: list[int] = []
    floor, ceiling = -np.inf, np.inf  # between which a level line could still run
    for low, high in zip((values - slack).tolist(), (values + slack).tolist(), strict=True):
        if low > ceiling or high < floor:
            if swings[-1:] != [step := 1 if low > ceiling else -1]:
                swings.append(step)
            floor, ceiling = low, high
        floor, ceiling = max(floor, low), min(ceiling, high)
    # A curve with no sure swing is named by its course, with the errors set aside.
    return (
        _NAMES.get(tuple(swings), WAVY)
        if swings or not errors.any()
        else shape_of(values, 0 * values, mass[bulk] / mass[bulk].sum())
    )
