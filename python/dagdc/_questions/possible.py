"""Check whether the candidates, which no gap supports, come back in each half of the rows."""

import numpy as np
from sklearn.metrics.cluster import pair_confusion_matrix

from dagdc._data import Segments
from dagdc._data.constants import MIN_ROWS
from dagdc._methods import partition
from dagdc._methods.partition.constants import MOST_SUBJECTS
from dagdc._result import Fit
from dagdc._result.variation import Possible
from dagdc._stats import profiles
from dagdc._types import Ints


def checked(fit: Fit, segments: Segments, halves: list[Segments]) -> Possible:
    """Cut each half anew into as many pieces, and compare the halves and the candidates."""
    candidates = fit.partition.candidates
    assert candidates is not None
    usable = np.all([(h.count >= MIN_ROWS) & h.variances.any(axis=1) for h in halves], axis=0)
    chosen = profiles.thinned(segments.gram, usable, MOST_SUBJECTS)
    count, within = int(candidates.max()) + 1, fit.labels[chosen]
    if len(chosen) < 2 * count:
        return Possible(0.0)
    first, second = (partition.clearest(half.take(chosen), count, 0) for half in halves)
    same = np.mean([agreement(candidates[chosen], each, within) for each in (first, second)])
    return Possible(min(agreement(first, second, within), float(same)))


def agreement(first: Ints, second: Ints, within: Ints) -> float:
    """Give the adjusted Rand index over the pairs of subjects that share a cluster of `within`.

    To agree on the clusters that are established anyway must not count.
    """
    observed = expected = 0.0  # pairs that only one of the two labellings joins
    for k in np.unique(within):
        pairs = pair_confusion_matrix(first[within == k], second[within == k]).astype(float)
        chance = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / max(pairs.sum(), 1)
        observed += pairs[0, 1] + pairs[1, 0]
        expected += chance[0, 1] + chance[1, 0]
    return float(1 - observed / expected) if expected else 0.0
