"""Whether one variable's equation is the same in some segments as in others.

An equation has a level, a noise variance and weights. Each segment gives its own of all three, and
their change is measured against how much they differ anyway: between subjects, and between
*conditions*, the sets of segments that have the same targets.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtri

from dagdc._data import Parts
from dagdc._stats import spread
from dagdc._types import Bools, Floats, Ints

# All are judgements made before any data were seen. Each triple is for the level and a weight, in
# standard deviations of the noise, and between them for the log of its variance.
_NEGLIGIBLE = 0.03, 0.05, 0.03  # a change that slight misfit would make
_UNSEEN = 1.0, 0.3, 0.1  # how far segments are taken to differ, where too few exist to show it
_EXTRAPOLATION = 0.2  # the share by which a weight may miss what a shift of its cause does
_TYPICAL_Z = 4.0  # of a change that is real

_MEDIAN_SQUARE, _MEDIAN_WORTH = 0.455, 0.37  # of a standard normal variable; its efficiency
_TINY = 1e-12


class Change(NamedTuple):
    """Normal deviates, of which about 0 means no change."""

    level: float
    noise: float
    weights: Floats  # of each parent
    scatter: float  # of the subjects' levels, which grows if each is pushed its own way

    @property
    def largest(self) -> float:
        """The size of the clearest of them."""
        return float(np.abs([self.level, self.noise, self.scatter, *self.weights]).max())

    @property
    def log_odds(self) -> float:
        """The log Bayes factor for a change, which each of the four has or lacks by even odds."""
        z = np.array([self.level, self.noise, self.scatter, *self.weights])
        logs = z**2 / 2 * _TYPICAL_Z**2 / (1 + _TYPICAL_Z**2) - np.log1p(_TYPICAL_Z**2) / 2
        some = np.logaddexp.reduce(logs[3:]) - np.log(len(z) - 3) if len(z) > 3 else 0
        return float(np.sum(np.logaddexp(0, [*logs[:3], some]) - np.log(2)))


def conditions(targets: Bools) -> tuple[Bools, Ints]:
    """Give the distinct sets of targets, and each segment's position among them."""
    sets, numbers = np.unique(targets, axis=0, return_inverse=True)
    return sets, numbers.ravel()


@dataclass(frozen=True, eq=False)
class Equation:
    """What each of S segments shows of one equation: its level, log noise and k weights."""

    values: Floats  # (S, 2 + k)
    precisions: Floats  # (S, 2 + k) from sampling alone; 0 where a segment cannot tell
    explained: Floats  # (S,) the part of the mean that is the parents' doing
    owner: Ints  # (S,)
    condition: Ints  # (S,)
    reference: Bools  # (S,) the segments in which the equation is taken to hold

    @classmethod
    def of(
        cls, parts: Parts, condition: Ints, effect: int, parents: Ints, reference: Bools
    ) -> "Equation | None":
        """Fit the equation to the `reference`, if any of those segments has its variables."""
        assert parts.column_means is not None
        family = np.append(parents, effect)
        gram, means = parts.gram[:, family[:, None], family], parts.column_means[:, family]
        variances, rows = gram.diagonal(axis1=1, axis2=2), parts.information
        known = np.isfinite(means).all(axis=1)
        if not (reference := reference & known & (variances[:, -1] > 0)).any():
            return None
        shares = rows[reference] / variances[reference, -1]
        pooled = np.tensordot(shares / shares.sum(), gram[reference], 1)
        units = np.sqrt(np.where(pooled.diagonal() > 0, pooled.diagonal(), np.inf))
        pooled /= np.outer(units, units)
        weights = np.linalg.solve(pooled[:-1, :-1] + 1e-9 * np.eye(len(parents)), pooled[:-1, -1])
        contrast = np.append(-weights, 1)
        contrast = contrast / units / np.sqrt(max(contrast @ pooled @ contrast, _TINY))

        with_residual, means = gram @ contrast, np.nan_to_num(means)
        noise = np.maximum(with_residual @ contrast, _TINY)
        signals = variances[:, :-1] / units[:-1] ** 2
        slopes = with_residual[:, :-1] / units[:-1] / np.maximum(signals, _TINY)
        values = np.column_stack([means @ contrast, np.log(noise) + 1 / rows, slopes])
        # A segment that happens to have little noise must not outweigh the others.
        sureness = rows / np.maximum(noise, np.median(noise[reference]))
        precisions = np.column_stack([sureness, rows / 2, sureness[:, None] * signals])
        explained = -means[:, :-1] @ contrast[:-1]
        return cls(
            values, precisions * known[:, None], explained, parts.owner, condition, reference
        )

    def change(self, tested: Bools) -> Change | None:
        """Compare some segments with the rest of the reference, if there are any of both."""
        tested, reference = tested & (self.precisions[:, 1] > 0), self.reference & ~tested
        if not tested.any() or not reference.any():
            return None
        is_paired = np.isin(self.owner[tested], self.owner[reference]).mean() >= 0.5
        found = (self._within if is_paired else self._between)(tested, reference)
        difference, variance, freedom, scatter = found
        passed_on = self.explained[tested].mean() - self.explained[reference].mean()
        total = variance + self._each(_NEGLIGIBLE) ** 2
        total[0] += (_EXTRAPOLATION * passed_on) ** 2
        # Student's t becomes normal by Wallace's (1959) approximation.
        freedom = np.clip(freedom * (total / variance) ** 2, 1, 1e6)
        squares = (freedom - 0.5) * np.log1p(difference**2 / total / freedom)
        z = np.sign(difference) * np.sqrt(squares)
        return Change(float(z[0]), float(z[1]), z[2:], scatter)

    def _each(self, triple: tuple[float, float, float]) -> Floats:
        return np.array(triple)[np.minimum(np.arange(self.values.shape[1]), 2)]

    def _within(self, tested: Bools, reference: Bools) -> tuple[Floats, Floats, Floats, float]:
        """Compare each subject with itself."""
        (before, of_before), (after, of_after) = (
            _means(self.values[some], self.precisions[some], self.owner[some], self.owner.max() + 1)
            for some in (reference, tested)
        )
        precisions = of_before * of_after / np.maximum(of_before + of_after, _TINY)
        freedom = np.count_nonzero(precisions, axis=0) - 1
        between = spread.between(after - before, precisions)
        between = np.where(freedom > 0, between, self._each(_UNSEEN) ** 2)
        weights = precisions / (1 + precisions * between)
        variance = 1 / np.maximum(weights.sum(axis=0), _TINY)
        mean = np.sum(weights * (after - before), axis=0) * variance
        share = np.maximum(between * np.sum(weights**2, axis=0) * variance, 1e-3)
        return mean, variance, np.where(freedom > 0, freedom / share**2, np.inf), 0.0

    def _between(self, tested: Bools, reference: Bools) -> tuple[Floats, Floats, Floats, float]:
        """Compare different subjects, and allow for what all of one condition have in common."""
        values, precisions = self.values[reference], self.precisions[reference]
        group = np.unique(self.condition[reference], return_inverse=True)[1]
        count = group.max() + 1
        means, totals = _means(values, precisions, group, count)
        freedom = np.count_nonzero(precisions, axis=0) - np.count_nonzero(totals, axis=0)
        squares = np.sum(precisions * (values - means[group]) ** 2, axis=0)
        scale = np.sum(precisions * (1 - precisions / np.maximum(totals[group], _TINY)), axis=0)
        of_subjects = np.maximum(squares - freedom, 0) / np.maximum(scale, _TINY) * (freedom > 0)

        weights = precisions / (1 + precisions * of_subjects)
        means, totals = _means(values, weights, group, count)
        of_conditions = np.zeros_like(of_subjects)
        if count > 1:  # by medians, since a side effect of one condition is no such variance
            sampling = np.median(1 / np.maximum(totals, _TINY), axis=0)
            typical = np.median((means - np.median(means, axis=0)) ** 2, axis=0) / _MEDIAN_SQUARE
            of_conditions = np.maximum(typical * count / (count - 1) - sampling, 0)
        else:
            of_subjects = np.where(freedom > 0, of_subjects, self._each(_UNSEEN) ** 2)
        totals = totals / (1 + totals * of_conditions)
        usual_variance = 1 / np.maximum(totals.sum(axis=0), _TINY)
        usual = np.sum(totals * means, axis=0) * usual_variance

        own, weights = self.values[tested], self.precisions[tested]
        weights = weights / (1 + weights * of_subjects)
        variance = 1 / np.maximum(weights.sum(axis=0), _TINY)
        mean = np.sum(weights * own, axis=0) * variance
        ratio = np.sum(weights * (own - mean) ** 2, axis=0) / max(len(own) - 1, 1)
        scatter = 0.0
        if len(own) > 1 and freedom[0] > 0:
            allowed = 1 + (_EXTRAPOLATION**2 * self.explained[tested].var()) * weights[:, 0].mean()
            p_value = fdtrc(len(own) - 1, freedom[0], ratio[0] / allowed)
            scatter = float(-ndtri(max(p_value, 1e-300) / 2))

        total = variance * np.maximum(ratio, 1) + of_conditions + usual_variance
        unsure = (of_subjects / len(own)) ** 2 / np.where(freedom > 0, freedom, np.inf)
        unsure += of_conditions**2 / max(_MEDIAN_WORTH * (count - 1), 1)
        return mean - usual, total, total**2 / np.maximum(unsure, _TINY), scatter


def _means(values: Floats, precisions: Floats, group: Ints, count: int) -> tuple[Floats, Floats]:
    """Give each group's weighted means, and their precisions."""
    sums, totals = np.zeros((2, count, values.shape[1]))
    np.add.at(sums, group, precisions * values)
    np.add.at(totals, group, precisions)
    return sums / np.maximum(totals, _TINY), totals
