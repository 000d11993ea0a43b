"""From a statistic per subject to the odds on a direction."""

from collections.abc import Iterable

import numpy as np
from scipy.special import log_ndtr, logit

from dagdc._methods.structure.constants import CLAIM, TYPICAL_Z
from dagdc._types import Floats

_TRUSTED = 8  # arrows that count as agreed beforehand, where the model fits


def mean_and_z(values: Floats, weights: Floats, of: Floats | None = None) -> tuple[Floats, Floats]:
    """Average over subjects, and give the normal deviate of the means or `of` other values.

    The standard error takes subjects as the units. Student's t becomes normal by Wallace's (1959)
    approximation.
    """
    shares = weights / np.maximum(weights.sum(axis=0), 1e-300)
    mean, squares = np.sum(shares * values, axis=0), np.sum(shares**2, axis=0)
    freedom = np.where(squares > 0, 1 / np.maximum(squares, 1e-300) - 1, 0)
    tested = mean if of is None else of
    variance = np.sum((shares * (values - mean)) ** 2, axis=0) * (freedom + 1)
    ratio = tested**2 / np.where(variance > 0, variance, np.inf)
    return mean, np.sign(tested) * np.sqrt(np.maximum(freedom - 0.5, 0) * np.log1p(ratio))


def log_odds_of(z: Floats) -> Floats:
    """Give the log odds that a statistic's expectation is positive rather than negative.

    It is as likely to be zero, which favours neither, as to have either sign and a half-normal
    size. So a z of 2 is worth 6 to 1, and not 40 to 1.
    """
    variance = 1 + TYPICAL_Z**2
    x = z * TYPICAL_Z / np.sqrt(variance)
    either = x**2 / 2 + np.log(4 / np.sqrt(variance))
    odds: Floats = np.logaddexp(0, either + log_ndtr(x)) - np.logaddexp(0, either + log_ndtr(-x))
    return odds


def agreement_bound(splits: Iterable[tuple[Floats, Floats]], *, fits: bool = False) -> float:
    """Bound a source's log odds by how far independent halves of the subjects agree.

    Each half gives log odds on the same directions. If each is right with the probability p, they
    agree with the probability p^2 + (1 - p)^2. If the model `fits`, the odds allow for chance
    already, and it takes much disagreement to overrule them.
    """
    claimed = returned = count = 0
    for first, second in splits:
        count += 1
        for own, other in (first, second), (second, first):
            claimed += int(np.sum(own > CLAIM))
            returned += int(np.sum((own > CLAIM) & (other > CLAIM / 2)))
    if returned == claimed:
        return np.inf
    trusted = count * (_TRUSTED if fits else 1)
    agreement = (returned + trusted) / (claimed + trusted)
    return float(logit((1 + np.sqrt(max(2 * agreement - 1, 0))) / 2))
