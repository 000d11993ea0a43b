"""Directions from interventions, which change a target's own equation and no other.

Let t be a target and o its neighbour. If t causes o, the regression of o on t stays as it was, and
o by itself changes. If o causes t, it is the other way round. So each condition tests two rival
equations, and nothing is assumed of the noise or of what was done to the target.
"""

import numpy as np

from dagdc._data import Parts
from dagdc._methods.structure.cluster import Pairs
from dagdc._methods.structure.constants import BOTH_CHANGE
from dagdc._stats.invariance import Equation, conditions
from dagdc._types import Floats


def weigh(parts: Parts, pairs: Pairs) -> Floats:
    """Give the log odds for each pair's first end causing the second."""
    sets, condition = conditions(parts.targets)
    log_odds = np.zeros(len(pairs.ends))
    for at in np.flatnonzero(sets.any(axis=0)[pairs.ends].any(axis=1)):
        ends, given = pairs.ends[at], np.flatnonzero(pairs.given[at])
        reference = ~parts.targets[:, ends].any(axis=1)
        for sign, (target, other) in (1, ends), (-1, ends[::-1]):
            if not len(telling := np.flatnonzero(sets[:, target] & ~sets[:, other])):
                continue
            alone, as_effect = (
                Equation.of(parts, condition, other, parents, reference)
                for parents in (given, np.append(given, target))
            )
            for tested in condition == telling[:, None] if alone and as_effect else ():
                assert alone and as_effect
                if (pro := alone.change(tested)) and (contra := as_effect.change(tested)):
                    log_odds[at] += sign * _log_odds(pro.log_odds, contra.log_odds)
    return log_odds


def _log_odds(first: float, second: float) -> float:
    """Weigh a change in the first equation alone against one in the second alone.

    If neither changes or both do, the direction is a toss of a coin.
    """
    toss = np.logaddexp(0, np.log(BOTH_CHANGE) + first + second) - np.log(2)
    return float(np.logaddexp(first, toss) - np.logaddexp(second, toss))
