"""Directions from interventions, which change a target's own equation and no other.

Let t be a target and o its neighbour. If t causes o, the regression of o on t stays as it was, and
o by itself changes. If o causes t, it is the other way round. So each condition tests two rival
equations, and nothing is assumed of the noise or of what was done to the target.

If both change, the intervention had side effects. A weaker guide is then left: an intervention
seldom strengthens the weights into its target, or weakens those out of it.
"""

import numpy as np
from scipy.special import expit

from dagdc._data import Parts
from dagdc._methods.structure.cluster import Pairs
from dagdc._methods.structure.constants import BOTH_CHANGE, ODD_CHANGE
from dagdc._stats.invariance import Tests, changes, conditions, log_odds_of_rise
from dagdc._types import Floats


def weigh(parts: Parts, pairs: Pairs) -> Floats:
    """Give the log odds for each pair's first end causing the second."""
    sets, condition = conditions(parts.targets)
    hit = sets[:, pairs.ends]
    telling, pair, side = np.nonzero(hit & ~hit[:, :, ::-1])
    if not len(pair):
        return np.zeros(len(pairs.ends))
    target, other, given = pairs.ends[pair, side], pairs.ends[pair, 1 - side], pairs.given[pair]
    sides = ~(parts.targets.T[target] | parts.targets.T[other]), condition == telling[:, None]
    is_target, is_other = (np.arange(given.shape[1]) == end[:, None] for end in (target, other))
    alone, onward, inward = (
        changes(parts, Tests(effect, given | cause, *sides))
        for effect, cause in ((other, False), (other, is_target), (target, is_other))
    )

    # Side effects on levels and noise change both equations, but leave the weights to tell.
    tighter = log_odds_of_rise(inward.growth[is_other])
    looser = log_odds_of_rise(-onward.growth[is_target])
    share = ODD_CHANGE + (1 - 2 * ODD_CHANGE) * expit(tighter - looser)
    first, second = np.nan_to_num([alone.log_odds, onward.log_odds])
    both, neither = np.log(BOTH_CHANGE) + first + second, np.full(len(pair), -np.log(2))
    pro = np.logaddexp.reduce([first, neither, both + np.log(share)])
    contra = np.logaddexp.reduce([second, neither, both + np.log1p(-share)])
    log_odds = np.where(np.isnan(alone.log_odds + onward.log_odds), 0, pro - contra)
    return np.asarray(np.bincount(pair, log_odds * (1 - 2 * side), len(pairs.ends)), dtype=float)
