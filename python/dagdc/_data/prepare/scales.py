"""Tell which variables keep only their order: those with ties, and those on a warped scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._data import constants as c
from dagdc._data.cohort import Cohort
from dagdc._data.prepare.values import column_named
from dagdc._data.recipe import OTHERS, Recipe, Request
from dagdc._types import Bools, Floats, Ints, Names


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
        is_rare = (
            (self.mean(self.ties > c.NEGLIGIBLE) < 0.5)
            & (ties < 10 * c.NEGLIGIBLE)
            & (ties.mean() < c.NEGLIGIBLE)
        )
        tied: Bools = (ties > c.NEGLIGIBLE) & ~is_rare
        return tied

    @property
    def heavy_tailed(self) -> Bools:
        """The variables whose tails are plainly heavier than normal."""
        return self.mean(self.kurtosis) > self._limit(c.KURTOSIS, 24)

    @property
    def not_normal(self) -> Bools:
        """The variables whose shape is plainly not normal."""
        skewed = np.abs(self.mean(self.skew)) > self._limit(c.SKEW, 6)
        return skewed | (np.abs(self.mean(self.kurtosis)) > self._limit(c.KURTOSIS, 24))

    @property
    def spreads(self) -> Floats:
        """The variables' spreads within subjects. A subject's units leave their ratios alone."""
        varies, levels = self.variance > 0, self.variance.sum(axis=1)
        for _ in range(4):  # the subjects' levels and the variables' shares depend on each other
            shares = np.sum(self.variance / np.where(levels > 0, levels, 1)[:, None], axis=0)
            shares /= np.maximum(varies.sum(axis=0), 1)
            levels = self.variance @ (1 / np.where(shares > 0, shares, 1))
            levels /= np.maximum(varies.sum(axis=1), 1)
        spreads: Floats = np.sqrt(shares * levels.sum() / max(np.count_nonzero(levels), 1))
        return spreads

    def spread_sample(self, most: int) -> Ints:
        """Choose subjects from the tamest to the wildest, whatever order they came in."""
        order = self.peak.max(axis=1).argsort()
        return np.sort(order[np.linspace(len(order) - 1, 0, min(most, len(order))).astype(int)])

    def _limit(self, least: float, variance_per_row: float) -> Floats:
        return np.maximum(least, c.SURE * np.sqrt(variance_per_row / self.rows))


def choose(
    cohort: Cohort, shapes: Shapes, request: Request, recipe: Recipe, threads: int
) -> Recipe:
    """Add the ordinal variables to a recipe."""
    names, asked = cohort.variables.tolist(), _asked(request, cohort.variables.tolist())
    ties = shapes.mean(shapes.ties)
    tied, evidence = shapes.tied, {}
    is_open = (asked == "auto") & recipe.center  # scores have no means to keep
    is_open &= ~np.isin(names, recipe.exogenous)  # a stimulus acts by the value that it has
    is_open &= shapes.mean(shapes.seen) >= c.FEWEST_FOR_SCORES
    ordinal = (asked == "ordinal") | (is_open & tied)
    if (is_open & tied).any():
        evidence["ties"] = float(ties[is_open & tied].mean())
    if (doubtful := is_open & ~tied & shapes.not_normal).any():
        some = shapes.spread_sample(affordable(cohort, c.CELLS_FOR_WARPS))
        warped, z = _warped(cohort._take(some), doubtful, threads)
        ordinal |= warped
        evidence |= {"warp": z} if warped.any() else {}
    if not ordinal.any():
        return recipe
    spread, linear = shapes.spreads, ~ordinal & ~np.isin(names, recipe.exogenous)
    return replace(
        recipe,
        ordinal={names[j]: float(spread[j]) or 1.0 for j in np.flatnonzero(ordinal)},
        linear={names[j]: float(spread[j]) for j in np.flatnonzero(linear & (spread > 0))},
        tied=tuple(names[j] for j in np.flatnonzero(ordinal & tied)),
        evidence=recipe.evidence | evidence,
    )


def score(cohort: Cohort, recipe: Recipe, threads: int) -> tuple[Floats, Floats | None]:
    """Return the rows with normal scores for ordinal values, and the scores' coefficients."""
    if not recipe.ordinal:
        return cohort._rows, None
    ordinal = [name in recipe.ordinal for name in cohort.variables.tolist()]
    return _core.normal_scores(cohort._rows, cohort._offsets, ordinal, threads)


def affordable(cohort: Cohort, cells: int) -> int:
    """Count the subjects that hold about so many cells."""
    return max(cells * len(cohort) // max(cohort._rows.size, 1), c.FEWEST_LOOKED_AT)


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
    skewed = np.abs(skew.sum(axis=0) / judged) > c.QUANTILE_SKEW
    odd = doubtful & (skewed | (np.abs(tails.sum(axis=0) / judged) > c.QUANTILE_TAILS))
    gain = recorded - scored - c.UNWARPED * (~skewed & (tails != 0))

    def is_plain(variables: Bools) -> bool:
        """Tell whether scores remove most dependence or, of several variables, a large part."""
        cells = max(len(cohort._rows) * int(variables.sum()), 1)
        gained, left = (values[:, variables].sum() / cells for values in (gain, scored))
        lone = variables.sum() == 1
        least = c.SLIGHT if (variables & skewed).sum() > 1 else c.CLEAR
        large = gained > max(least, 2 * left) or (not lone and gained > max(c.LARGE, left / 2))
        return bool(large and _z(gain[:, variables].sum(axis=1)) > c.SURE)

    # Variables are mostly recorded alike, so one with little evidence of its own follows the rest.
    if is_plain(odd):
        warped = odd & (_z(gain) > -c.SURE)
    else:
        alone = np.eye(len(odd), dtype=bool)
        warped = odd & (_z(gain) > c.SURE + 1) & [is_plain(variable) for variable in alone]
    return warped, float(_z(gain[:, warped].sum(axis=1)))


def _z(gain: Floats) -> Floats:
    """Test the mean gain over subjects. With few, its spread is that of chi-squares at least."""
    n = len(gain)
    variance = (gain.var(axis=0) * n + 16 + 4 * np.abs(gain.mean(axis=0))) / n
    z: Floats = gain.mean(axis=0) / np.sqrt(variance / n)
    return z
