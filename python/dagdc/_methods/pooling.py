"""The members of one cluster as a whole: their pooled moments, and regressions on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdc._result import Dispersion
from dagdc._types import Bools, Floats

_RIDGE = 1e-9
_REWEIGHTINGS = 2
_FILLED = 1e-3  # the weight of a subject in which a regression's column had to be filled in


class Regression(NamedTuple):
    """One variable on its parents. Both arrays run over all p columns."""

    weights: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class Pool:
    """Some subjects' moments, in units of the cluster's spreads and of each subject's own level."""

    gram: Floats  # (n, p, p) with any column that a subject lacks filled in
    seen: Bools  # (n, p)
    freedom: Floats  # (n,)
    units: Floats  # (p,)
    dispersion: Dispersion

    @classmethod
    def of(cls, gram: Floats, freedom: Floats, model: Floats, dispersion: Dispersion) -> "Pool":
        """Pool moments with the help of `model`, the covariance that their cluster expects."""
        units = np.sqrt(model.diagonal())
        gram, model = gram / np.outer(units, units), model / np.outer(units, units)
        seen = gram.diagonal(axis1=1, axis2=2) > 0
        for i in np.flatnonzero(~seen.all(axis=1)):
            gram[i] = _filled(gram[i], seen[i], model)
        gram /= np.tensordot(gram, np.linalg.inv(_ridged(model)))[:, None, None] / len(model)
        return cls(gram, seen, freedom, units, dispersion)

    @cached_property
    def _precisions(self) -> Floats:
        """Each subject's rows, discounted for autocorrelation and for weights of its own."""
        return self.freedom / (self.dispersion.rows + self.freedom * self.dispersion.weights)

    @property
    def rows(self) -> float:
        """The number of independent rows that would show a missing edge as clearly."""
        shares = self._precisions / self._precisions.sum()
        return float(1 / (self.dispersion.rows * np.sum(shares**2 / self.freedom)))

    @cached_property
    def moments(self) -> Floats:
        """The members' mean moments. With too few rows for a regression, correlations shrink."""
        mean = np.tensordot(self._precisions / self._precisions.sum(), self.gram, 1)
        return _ridged(mean, max(_RIDGE, 0.5 - self.freedom.sum() / (4 * len(mean))))

    def regress(self, parents: Bools, b: int) -> Regression:
        """Fit the cluster's weights, trusting each member as far as its own noise in b is small."""
        columns = np.append(np.flatnonzero(parents), b)
        own, pooled = self.gram[:, columns[:, None], columns], self.moments[columns][:, columns]
        weights = np.linalg.solve(pooled[:-1, :-1], pooled[:-1, -1])
        contrast = np.append(-weights, 1)
        variances = contrast @ pooled @ contrast * np.linalg.inv(pooled[:-1, :-1]).diagonal()
        trust = self._precisions * np.where(self.seen[:, columns].all(axis=1), 1, _FILLED)
        for _ in range(_REWEIGHTINGS if self.freedom.sum() >= 2 * len(self.units) else 0):
            noise = np.maximum(own @ contrast @ contrast, _RIDGE * own[:, -1, -1])
            pooled = _ridged(np.tensordot(trust / noise, own, 1))
            contrast[:-1] = -np.linalg.solve(pooled[:-1, :-1], pooled[:-1, -1])

        result = Regression(*np.zeros((2, len(self.units))))
        factors = self.units[b] / self.units[parents]
        result.weights[parents] = -contrast[:-1] * factors
        result.errors[parents] = np.sqrt(variances / self._precisions.sum()) * factors
        return result

    def own_weights(self, weights: Floats, b: int) -> Floats:
        """Return each member's weights on b, (n, p), shrunk towards the cluster's `weights`."""
        parents = np.flatnonzero(weights)
        factors = self.units[b] / self.units[parents]
        among = self.gram[:, parents[:, None], parents]
        excess = self.gram[:, parents, b] - among @ (weights[parents] / factors)
        # As in the mixture, a member with hardly more rows than columns borrows some.
        borrowed = np.maximum(1.5 * len(self.units) + 2 - self.freedom, 0) / self.freedom
        among = among * (1 + (borrowed + _RIDGE)[:, None, None] * np.eye(len(parents)))
        share = 1 - self.dispersion.rows * self._precisions / self.freedom
        own = np.tile(weights, (len(self.gram), 1))
        departures = np.linalg.solve(among, excess[..., None])[..., 0]
        own[:, parents] += share[:, None] * departures * factors * self.seen[:, parents]
        return own


def _ridged(moments: Floats, ridge: float = _RIDGE) -> Floats:
    return moments * (1 - ridge * (1 - np.eye(len(moments))))


def _filled(gram: Floats, seen: Bools, model: Floats) -> Floats:
    """Complete one subject's moments with what the model expects of the columns that it lacks."""
    known = np.ix_(seen, seen)
    weights = np.linalg.solve(_ridged(model[known]), model[seen])
    level = np.mean(gram.diagonal()[seen] / model.diagonal()[seen])
    filled: Floats = level * model + weights.T @ (gram[known] - level * model[known]) @ weights
    return filled
