"""Tell which variables keep only their order: those with ties, and those on a warped scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.prepare.values import column_named
from dagdc._data.recipe import OTHERS, Recipe, Request
from dagdc._types import Bools, Floats, Ints, Names

# Coarseness that hides under 1% of a variable's variance moves no weight by a standard error.
_TIES = 0.01
# A departure from the normal shape must be this large, and _SURE standard errors, to count.
_SKEW, _KURTOSIS = 0.2, 0.3
_QUANTILE_SKEW, _QUANTILE_TAILS = 0.06, 0.1  # about the same departures, in `describe_warps`
_SURE = 3.0
# By simulation, the gain per row of normal scores for lognormal variables with skews of 0.5, 1 and
# 2. Non-normal noise in a dense graph can give a lone or symmetric variable the first.
_SLIGHT, _CLEAR, _LARGE = 0.006, 0.025, 0.045
# By simulation, light tails or autocorrelation alone give a symmetric variable up to this gain per
# subject, however few its rows.
_UNWARPED = 1.5
_MOST_LOOKED_AT = 200  # subjects in the closer look


class Shapes(NamedTuple):
    """Each subject's distribution of each variable; cpp/prepare/shapes.hpp defines the fields."""

    seen: Floats
    variance: Floats
    skew: Floats
    kurtosis: Floats
    peak: Floats
    ties: Floats
    is_sorted: Floats

    def mean(self, values: Floats | Bools) -> Floats:
        """Average over the rows of the subjects in which a variable varies."""
        mean: Floats = (self.seen * values).sum(axis=0) / self.rows
        return mean

    @property
    def rows(self) -> Floats:
        """The number of those rows."""
        rows: Floats = np.maximum(self.seen.sum(axis=0), 1.0)
        return rows

    @property
    def tied(self) -> Bools:
        """The variables whose equal values hide enough to matter."""
        ties = self.mean(self.ties)
        # Ordinal variables lose their variances, which help to place subjects. That costs more
        # than a floor does which only a few subjects meet, in one variable of many.
        is_rare = (self.mean(self.ties > _TIES) < 0.5) & (ties < 10 * _TIES) & (ties.mean() < _TIES)
        tied: Bools = (ties > _TIES) & ~is_rare
        return tied

    @property
    def heavy_tailed(self) -> Bools:
        """The variables whose tails are plainly heavier than normal."""
        return self.mean(self.kurtosis) > self._limit(_KURTOSIS, 24)

    @property
    def not_normal(self) -> Bools:
        """The variables whose shape is plainly not normal."""
        skewed = np.abs(self.mean(self.skew)) > self._limit(_SKEW, 6)
        return skewed | (np.abs(self.mean(self.kurtosis)) > self._limit(_KURTOSIS, 24))

    def spread_sample(self, most: int) -> Ints:
        """Choose subjects from the tamest to the wildest, whatever order they came in."""
        order = self.peak.max(axis=1).argsort()
        return np.sort(order[np.linspace(len(order) - 1, 0, min(most, len(order))).astype(int)])

    def _limit(self, least: float, variance_per_row: float) -> Floats:
        return np.maximum(least, _SURE * np.sqrt(variance_per_row / self.rows))


def choose(
    cohort: Cohort, shapes: Shapes, request: Request, recipe: Recipe, threads: int
) -> Recipe:
    """Add the ordinal variables to a recipe."""
    names, asked = cohort.variables.tolist(), _asked(request, cohort.variables.tolist())
    ties = shapes.mean(shapes.ties)
    tied, evidence = shapes.tied, {}
    is_open = (asked == "auto") & recipe.center  # scores have no means to keep
    is_open &= ~np.isin(names, recipe.exogenous)  # a stimulus acts by the value that it has
    ordinal = (asked == "ordinal") | (is_open & tied)
    if (is_open & tied).any():
        evidence["ties"] = float(ties[is_open & tied].mean())
    if (doubtful := is_open & ~tied & shapes.not_normal).any():
        warped, z = _warped(cohort._take(shapes.spread_sample(_MOST_LOOKED_AT)), doubtful, threads)
        ordinal |= warped
        evidence |= {"warp": z} if warped.any() else {}
    spread = np.sqrt(shapes.variance.sum(axis=0) / np.maximum((shapes.seen > 0).sum(axis=0), 1))
    return replace(
        recipe,
        ordinal={names[j]: float(spread[j]) or 1.0 for j in np.flatnonzero(ordinal)},
        tied=tuple(names[j] for j in np.flatnonzero(ordinal & tied)),
        evidence=recipe.evidence | evidence,
    )


def score(cohort: Cohort, recipe: Recipe, threads: int) -> tuple[Floats, Floats | None]:
    """Return the rows with normal scores for ordinal values, and the scores' coefficients."""
    if not recipe.ordinal:
        return cohort._rows, None
    ordinal = [name in recipe.ordinal for name in cohort.variables.tolist()]
    return _core.normal_scores(cohort._rows, cohort._offsets, ordinal, threads)


def _asked(request: Request, names: list[str]) -> Names:
    if not isinstance(request.scales, Mapping):
        return np.full(len(names), request.scales)
    given = {
        column_named(key, names, "scales"): kind
        for key, kind in request.scales.items()
        if key != OTHERS
    }
    return np.array([given.get(name, request.scales.get(OTHERS, "linear")) for name in names])


def _warped(cohort: Cohort, doubtful: Bools, threads: int) -> tuple[Bools, float]:
    """Find the variables whose effects add up better on normal scores, with the z of that."""
    skew, tails, recorded, scored = _core.describe_warps(cohort._rows, cohort._offsets, threads)
    judged = np.maximum((tails != 0).sum(axis=0), 1)
    skewed = np.abs(skew.sum(axis=0) / judged) > _QUANTILE_SKEW
    odd = doubtful & (skewed | (np.abs(tails.sum(axis=0) / judged) > _QUANTILE_TAILS))
    gain = recorded - scored - _UNWARPED * (~skewed & (tails != 0))

    def is_plain(variables: Bools) -> bool:
        """Tell whether scores remove most dependence or, of several variables, a large part."""
        cells = max(len(cohort._rows) * int(variables.sum()), 1)
        gained, left = (values[:, variables].sum() / cells for values in (gain, scored))
        lone = variables.sum() == 1
        least = _SLIGHT if (variables & skewed).sum() > 1 else _CLEAR
        large = gained > max(least, 2 * left) or (not lone and gained > max(_LARGE, left / 2))
        return bool(large and _z(gain[:, variables].sum(axis=1)) > _SURE)

    # Variables are mostly recorded alike, so one with little evidence of its own follows the rest.
    if is_plain(odd):
        warped = odd & (_z(gain) > -_SURE)
    else:
        alone = np.eye(len(odd), dtype=bool)
        warped = odd & (_z(gain) > _SURE + 1) & [is_plain(variable) for variable in alone]
    return warped, float(_z(gain[:, warped].sum(axis=1)))


def _z(gain: Floats) -> Floats:
    """Test the mean gain over subjects. With few, its spread is that of chi-squares at least."""
    n = len(gain)
    variance = (gain.var(axis=0) * n + 16 + 4 * np.abs(gain.mean(axis=0))) / n
    z: Floats = gain.mean(axis=0) / np.sqrt(variance / n)
    return z
