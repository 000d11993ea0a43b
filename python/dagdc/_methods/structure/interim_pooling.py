"""The members of one cluster as a whole: their pooled moments, and regressions on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdc._data import Segments
from dagdc._methods.interim import Dispersion
from dagdc._types import Bools, Floats, Ints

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
    error: Floats  # (n, p) the coarseness of ordinal columns, as a variance; 0 in the others
    seen: Bools  # (n, p)
    freedom: Floats  # (n,)
    units: Floats  # (p,)
    dispersion: Dispersion

    @classmethod
    def of(cls, segments: Segments, members: Ints, model: Floats, dispersion: Dispersion) -> "Pool":
        """Pool moments with the help of `model`, the covariance that their cluster expects."""
        units = np.sqrt(model.diagonal())
        squares, coarse = np.outer(units, units), segments.coarse
        gram, model = segments.gram[members] / squares, model / squares
        seen = gram.diagonal(axis1=1, axis2=2) > 0
        unrepaired = coarse.gram[members] / squares - gram if coarse else 0
        for i in np.flatnonzero(~seen.all(axis=1)):
            gram[i] = filled(gram[i], seen[i], model)
        levels = np.tensordot(gram, np.linalg.inv(_ridged(model)))[:, None] / len(model)
        error = coarse.error[members] / units**2 if coarse else np.zeros(seen.shape)
        gram = (gram + unrepaired) / levels[..., None]
        return cls(gram, error / levels, seen, segments.freedom[members], units, dispersion)

    @cached_property
    def _precisions(self) -> Floats:
        """Each subject's rows, discounted for autocorrelation and for weights of its own."""
        return self.freedom / (self.dispersion.rows + self.freedom * self.dispersion.weights)

    @cached_property
    def _shares(self) -> Floats:
        return self._precisions / float(self._precisions.sum())

    @cached_property
    def _reliabilities(self) -> Floats:
        return 1 / (1 + self.error)

    @property
    def rows(self) -> float:
        """The number of independent, exact rows that would show a missing edge as clearly."""
        efficiency = np.mean(self._shares @ self._reliabilities) ** 2
        return float(efficiency / (self.dispersion.rows * np.sum(self._shares**2 / self.freedom)))

    @cached_property
    def moments(self) -> Floats:
        """The members' mean moments. With too few rows for a regression, correlations shrink."""
        weights = self._shares[:, None] * self._reliabilities
        sums = np.einsum("ia,ib,iab->ab", weights, self._reliabilities, self.gram)
        mean = (sums + sums.T) / (2 * weights.T @ self._reliabilities)
        rows = self.freedom.sum()
        ridge = max(_RIDGE, 0.5 - rows / (4 * len(mean)))
        if self.error.any():  # latent correlations need not be positive definite
            spreads = np.sqrt(mean.diagonal())
            least = np.linalg.eigvalsh(mean / np.outer(spreads, spreads))[0]
            margin = min(self._mean_error.max() * np.sqrt(2 / rows), 0.5)
            ridge = max(ridge, (margin - least) / (1 - min(least, margin)))
        return _ridged(mean, ridge)

    @cached_property
    def _mean_error(self) -> Floats:
        mean: Floats = 1 / (self._shares @ self._reliabilities) - 1
        return mean

    def regress(self, parents: Bools, b: int) -> Regression:
        """Fit the cluster's weights, trusting each member as far as its own noise in b is small."""
        columns = np.append(np.flatnonzero(parents), b)
        own, pooled = self.gram[:, columns[:, None], columns], self.moments[columns][:, columns]
        inverse, error = np.linalg.inv(pooled[:-1, :-1]), self._mean_error[columns]
        contrast = np.append(-inverse @ pooled[:-1, -1], 1)
        # The sandwich for known errors; without any, it is the usual variance of least squares.
        blurred = contrast @ pooled @ contrast + contrast**2 @ error
        variances = blurred * (inverse.diagonal() + inverse**2 @ error[:-1])
        variances += (inverse @ (error * contrast)[:-1]) ** 2

        shows_noise = self.freedom.sum() >= 2 * len(self.units) and not self.error[:, columns].any()
        trust = self._precisions * np.where(self.seen[:, columns].all(axis=1), 1, _FILLED)
        for _ in range(_REWEIGHTINGS if shows_noise else 0):
            noise = np.maximum(own @ contrast @ contrast, _RIDGE * own[:, -1, -1])
            pooled = _ridged(np.tensordot(trust / noise, own, 1))
            contrast[:-1] = -np.linalg.solve(pooled[:-1, :-1], pooled[:-1, -1])

        result = Regression(*np.zeros((2, len(self.units))))
        factors = self.units[b] / self.units[parents]
        result.weights[parents] = -contrast[:-1] * factors
        result.errors[parents] = np.sqrt(variances / self._precisions.sum()) * factors
        return result

    def add_each(self, extra: Bools, parents: Bools, b: int) -> Regression:
        """Give each `extra` column the weight that it would have as b's only further parent."""
        columns, moments, error = (
            np.append(np.flatnonzero(extra), b),
            self.moments,
            self._mean_error,
        )
        contrasts = np.eye(len(moments))[columns]
        among = moments[parents]
        contrasts[:, parents] = -np.linalg.solve(among[:, parents], among[:, columns]).T
        causes, effect = contrasts[:-1], contrasts[-1]
        inverse = causes / np.sum(causes @ moments * causes, axis=1, keepdims=True)
        weights = inverse @ moments @ effect
        noises = effect - weights[:, None] * causes
        blurred = moments + np.diag(error)
        variances = np.prod([np.sum(x @ blurred * x, axis=1) for x in (noises, inverse)], axis=0)
        variances += (inverse * noises @ error) ** 2

        result = Regression(*np.zeros((2, len(self.units))))
        factors = self.units[b] / self.units[extra]
        result.weights[extra] = weights * factors
        result.errors[extra] = np.sqrt(variances / self._precisions.sum()) * factors
        return result

    def own_weights(self, weights: Floats, b: int) -> Floats:
        """Return each member's weights on b, (n, p), shrunk towards the cluster's `weights`."""
        parents = np.flatnonzero(weights)
        factors = self.units[b] / self.units[parents]
        among = self.gram[:, parents[:, None], parents]
        excess = self.gram[:, parents, b] - among @ (weights[parents] / factors)
        # As in the mixture, a member with hardly more rows than columns borrows some.
        borrowed = np.maximum(1.5 * len(self.units) + 2 - self.freedom, 0) / self.freedom
        padding = (borrowed + _RIDGE)[:, None] * among.diagonal(axis1=1, axis2=2)
        among = among + (padding + self.error[:, parents])[..., None] * np.eye(len(parents))
        share = 1 - self.dispersion.rows * self._precisions / self.freedom
        own = np.tile(weights, (len(self.gram), 1))
        departures = np.linalg.solve(among, excess[..., None])[..., 0]
        own[:, parents] += share[:, None] * departures * factors * self.seen[:, parents]
        return own


def _ridged(moments: Floats, ridge: float = _RIDGE) -> Floats:
    return moments * (1 - ridge * (1 - np.eye(len(moments))))


def filled(gram: Floats, seen: Bools, model: Floats) -> Floats:
    """Complete one subject's moments with what the model expects of the columns that it lacks."""
    known = np.ix_(seen, seen)
    weights = np.linalg.solve(_ridged(model[known]), model[seen])
    level = np.mean(gram.diagonal()[seen] / model.diagonal()[seen])
    filled: Floats = level * model + weights.T @ (gram[known] - level * model[known]) @ weights
    return filled
