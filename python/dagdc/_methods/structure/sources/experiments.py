"""Directions from interventions, which change a target's own equation and no other.

Let t be a target and o its neighbour. If t causes o, the regression of o on t stays as it was, and
o by itself changes. If o causes t, it is the other way round. So each condition tests two rival
equations, and nothing is assumed of the noise or of what was done to the target.
"""

import numpy as np

from dagdc._data import Parts
from dagdc._methods.structure.cluster import Pairs
from dagdc._methods.structure.constants import BOTH_CHANGE
from dagdc._stats.invariance import Tests, changes, conditions
from dagdc._types import Floats


def weigh(parts: Parts, pairs: Pairs) -> Floats:
    """Give the log odds for each pair's first end causing the second."""
    sets, condition = conditions(parts.targets)
    hit = sets[:, pairs.ends]
    telling, pair, side = np.nonzero(hit & ~hit[:, :, ::-1])
    target, other, given = pairs.ends[pair, side], pairs.ends[pair, 1 - side], pairs.given[pair]
    sides = ~(parts.targets.T[target] | parts.targets.T[other]), condition == telling[:, None]
    with_target = given | (np.arange(given.shape[1]) == target[:, None])
    alone, as_effect = (
        changes(parts, Tests(other, parents, *sides)).log_odds for parents in (given, with_target)
    )
    told = ~np.isnan(alone + as_effect)
    alone, as_effect = alone[told], as_effect[told]
    # If neither equation changes, or both do, the direction is a toss of a coin.
    toss = np.logaddexp(0, np.log(BOTH_CHANGE) + alone + as_effect) - np.log(2)
    log_odds = np.logaddexp(alone, toss) - np.logaddexp(as_effect, toss)
    return np.bincount(pair[told], log_odds * (1 - 2 * side[told]), len(pairs.ends)).astype(float)
