"""Whether slow changes are larger than autocorrelation explains.

Autocorrelation makes the variance of a series' terms rise smoothly from the finest to the slowest:
not at all for independent rows, and most steeply in a random walk. The cohort's finer terms show
how steep it is here. A trend, or a difference between runs, stands above that slope.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from dagdc import _core
from dagdc._data import constants as c
from dagdc._data.prepare.runs import Runs
from dagdc._types import Floats

_FINER = 3  # terms; as in cpp/prepare/constants.hpp


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Each run's mean and the terms of its trend; cpp/prepare/trends.hpp defines the fields."""

    found: Floats  # (runs, terms, d)
    walk: Floats  # (runs, terms, 1)
    step: Floats  # (runs, d)

    @classmethod
    def of(cls, rows: Floats, runs: Runs, threads: int) -> "Spectrum":
        """Describe a cohort's rows."""
        rows = runs.gather(rows)
        found, walk, step = _core.describe_trends(rows, runs.offsets, runs.times, threads)
        return cls(found.reshape(*walk.shape, -1), walk[:, :, None], step)

    @property
    def is_slow(self) -> bool:
        """Whether the slowest terms are larger than independent rows give, for any reason."""
        return bool(np.mean(self.found[:, 1 : 1 + _FINER] ** 2) > c.STANDS_OUT)

    def excess_of_terms(self, least: float) -> Floats:
        """Give each term's variance over what is expected, or 0 where it does not stand out.

        The subjects' own trends must exceed it `least` times.
        """
        power, last = self.found**2, self.walk.shape[1] - _FINER
        finer, walk = (
            np.mean([x[:, k + 1 : k + last] for k in range(1, _FINER + 1)], axis=0)
            for x in (power, self.walk)
        )
        weight = np.sign(self.walk[:, 1 + _FINER :]) * np.sign(self.step)[:, None]
        own = _excess(weight, power[:, 1:last], self.walk[:, 1:last], finer, walk)
        return np.maximum(own * (own > least), _shared(weight, self.found[:, 1:last]))

    def excess_of_means(self, runs: Runs) -> float:
        """Give the same for the variance of each subject's run means."""
        starts = np.flatnonzero(np.diff(runs.owner, prepend=-1))
        judged = np.sign(self.walk[:, _FINER]) * np.sign(self.step)
        rows, mean = np.diff(runs.offsets)[:, None] * judged, self.found[:, 0] * self.step * judged
        finer, walk = (x[:, 1 : 1 + _FINER].mean(axis=1) for x in (self.found**2, self.walk))
        parts = judged, rows, mean * np.sqrt(rows), mean**2, self.step**2, finer, walk
        count, size, total, squares, unit, finer, walk = (
            np.add.reduceat(part * judged, starts) for part in parts
        )
        freedom, count = np.maximum(count - 1, 0), np.maximum(count, 1)
        between = (squares - total**2 / np.maximum(size, 1)) / np.maximum(freedom, 1)
        power = between / np.where(unit > 0, unit / count, np.inf)
        in_a_walk = size**2 / (3 * count)
        terms = freedom, power, in_a_walk, finer / count, walk / count
        return float(_excess(*(term[:, None] for term in terms))[0])


def _shared(weight: Floats, found: Floats) -> Floats:
    """Give the same for terms that go one way in most series. Autocorrelation has no direction."""
    count = np.maximum(weight.sum(axis=0), 2)
    mean = (weight * found).sum(axis=0) / count
    variance = (weight * (found - mean) ** 2).sum(axis=0) / (count - 1)
    ratio = 1 + mean**2 / np.maximum(variance, 1)  # which is that of independent rows
    sure = (ratio - 1) * count > stdtrit(count - 1, c.LEVEL / ratio.size / 2) ** 2
    largest: Floats = np.where(sure & (ratio > c.STANDS_OUT), ratio, 0).max(axis=1)
    return largest


def _excess(
    weight: Floats, power: Floats, walk: Floats, finer: Floats, finer_walk: Floats
) -> Floats:
    """Pool arrays indexed (series, term, variable), and judge each term by its clearest variable.

    All variables together count as one more, at half their number since they are correlated.
    """

    def total(values: Floats) -> Floats:
        sums = (weight * values).sum(axis=0)
        return np.column_stack([sums, sums.sum(axis=1) / min(2, sums.shape[1])]).clip(1e-12)

    count, level = total(np.ones(1)), total(finer)
    near, far = np.log(total(finer_walk) / count), np.log(total(walk) / total(finer_walk))
    reach = far / np.maximum(near, 0.5)  # how far the slope is carried beyond where it is seen
    ratio = total(power) / level / np.maximum(level / count, 1) ** reach
    # Where a few slow series carry the sums, they count as fewer.
    effective = np.minimum(count, level**2 / total(finer**2) * (1 + 2 / _FINER))
    error = np.sqrt(2 / effective * (1 + (1 + reach) ** 2 / _FINER))
    sure = np.log(ratio) > -ndtri(c.LEVEL / ratio.size) * error
    largest: Floats = np.where(sure & (ratio > c.STANDS_OUT), ratio, 0).max(axis=1)
    return largest
