"""Tell whether two groups differ only in the strength of causes that are common to many variables.

A scan's global signal may be weak in some people and strong in others, under the same graph.
It stretches the rows along a few broad directions, and leaves all others as they were.
"""

import numpy as np
from scipy.linalg import eigh

from dagdc._methods.partition.constants import BLUR, BROAD, LOPSIDED, STRENGTH_SHARE
from dagdc._types import Floats

_PROGRESS = 0.7  # a step that leaves more of the difference than this is the last


def explains(first: Floats, second: Floats, d: int, chance: float) -> bool:
    """Compare two groups' mean correlations, which sampling puts the squared `chance` apart."""
    if d < BROAD:
        return False
    p = len(first)
    first, second = ((1 - BLUR) * each + BLUR * np.eye(p) for each in (first, second))
    logs = np.log(eigh(second, first, eigvals_only=True, check_finite=False))
    logs -= (logs[p // 2] + logs[(p - 1) // 2]) / 2
    if logs[0] + logs[-1] < 0:  # let the second be the stronger
        first, second, logs = second, first, -logs[::-1]
    if logs[-1] < -LOPSIDED * logs[0]:
        return False
    rank = 1 + int(np.diff(logs)[::-1][: p // BROAD].argmax())
    before = logs.var() * p / 2
    allowed = chance + (1 - STRENGTH_SHARE) * before

    while True:
        ratios, readings = eigh(second, first, check_finite=False)
        others, readings = np.log(ratios[:-rank]), readings[:, -rank:]
        if (left := others.var() * len(others) / 2) < allowed:
            break
        if not left < _PROGRESS * before:
            return False
        # A stronger cause also changes the variances, which correlations were divided by.
        level, before = np.exp(others.mean()), left
        variances = level + (first @ readings) ** 2 @ (ratios[-rank:] - level)
        units = np.sqrt(variances / second.diagonal())
        second = second * np.outer(units, units)

    # One variable's noise stretches a direction too, but is read off that variable and its causes.
    shares = np.sum(readings.reshape(-1, d, rank) ** 2, axis=(0, 2))
    return bool(shares.sum() ** 2 / (shares @ shares) >= BROAD * np.ceil(rank * d / p))
