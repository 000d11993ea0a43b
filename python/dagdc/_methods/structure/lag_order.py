"""Choose the number of lags: the longest that still tells something about the present.

Subjects may differ in their lagged effects, which would cancel in a pooled regression, or pass for
a longer memory. So each subject has its own regressions, and their evidence is added up.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from dagdc._data import Cohort, Recipe, Segments, check_capacity, lay_out, summarise
from dagdc._data.design import MIN_ROWS
from dagdc._data.limits import MAX_PREDICTORS
from dagdc._data.messages import held_back
from dagdc._stats.slopes import in_own_units
from dagdc._types import Bools, Floats, Ints

LONGEST = 3
_LEVEL = 0.01  # the chance that noise alone passes for one more lag
_NEGLIGIBLE = 0.05  # a partial correlation that is not worth a lag, however significant
_MOST_INFLATION = 4  # yes/no variables reach about 3; beyond that, every lag has effects
_SPARE_ROWS = 10  # beyond two per predictor, for a subject's regression to count


def choose(
    cohort: Cohort, recipe: Recipe, informed: Callable[[Segments], Segments], threads: int
) -> int:
    """Compare all candidates on the rows that have a past for the longest of them."""
    longest = longest_candidate(cohort, recipe, threads)
    if not longest:
        return 0
    check_capacity(len(cohort), len(cohort.variables), longest, all_pairs=False)
    with held_back():  # the fit itself says whom it leaves out
        design = lay_out(cohort, replace(recipe, lags=longest), threads)
        segments = informed(summarise(design, threads, fitting=False))
    lag, gram = segments.columns.lag, in_own_units(segments.gram)
    scans = [_Scan.of(segments, gram, order) for order in range(1, longest + 1)]
    # Heavy tails, coarse scales and missing values inflate all statistics alike. The quietest lag
    # shows by how much.
    inflation = np.clip(min(np.median(scan.mean_square) for scan in scans), 1, _MOST_INFLATION)
    needed = [int(lag[segments.required.any(axis=1)].max(initial=0))]
    for order, scan in enumerate(scans, 1):
        if (scan.stands_out(inflation) & segments.allowed[lag == order]).any():
            needed.append(order)
    return max(needed)


def longest_candidate(cohort: Cohort, recipe: Recipe, threads: int) -> int:
    """Stop where a longer past would cost over half of the rows that one lag leaves."""
    most = min(LONGEST, MAX_PREDICTORS // len(cohort.variables) - 1)
    lengths = [
        lay_out(cohort, replace(recipe, lags=q), threads).lengths for q in range(1, most + 1)
    ]
    rows = [int(usable[usable >= MIN_ROWS].sum()) for usable in lengths]
    return sum(count > 0 and 2 * count >= rows[0] for count in rows)


@dataclass(frozen=True, eq=False)
class _Scan:
    """Each variable's correlation with each one some rows back, given the rest of that past."""

    correlations: Floats  # (subjects, d, d)
    rows: Floats  # (subjects, d, d) that each of them rests on
    bias: Floats  # (d, d) how far from 0 their mean may be without any effect

    @classmethod
    def of(cls, segments: Segments, gram: Floats, order: int) -> "_Scan":
        lag, d = segments.columns.lag, segments.columns.d
        past = np.flatnonzero((lag > 0) & (lag <= order))
        rows, seen = segments.freedom, segments.gram.diagonal(axis1=1, axis2=2) > 0
        enough = rows >= 2 * len(past) + _SPARE_ROWS
        if enough.mean() >= 0.5:
            gram, rows, seen = gram[enough], rows[enough], seen[enough]
            # Least squares on a short series leans against persistence, the more so the more
            # variables it has.
            bias = (1 + (d + 1) * np.eye(d)) / rows.mean()
        else:  # Only pooling is left, in which differences between subjects leave a trace.
            bias = (1 + np.eye(d)) / rows.mean() + _NEGLIGIBLE * (order > 1)
            gram = np.tensordot(rows / rows.sum(), gram, 1)[None]
            rows, seen = rows.sum(keepdims=True), np.atleast_2d(seen.any(axis=0))
        inverse = np.linalg.inv(gram[:, past[:, None], past] + 1e-9 * np.eye(len(past)))
        weights = inverse @ gram[:, past, :d]
        noise = np.maximum(1 - np.sum(weights * gram[:, past, :d], axis=1), 1e-9)
        last = lag[past] == order
        sizes = inverse.diagonal(axis1=1, axis2=2)[:, last, None] * noise[:, None]
        correlations = weights[:, last] / np.sqrt(sizes + weights[:, last] ** 2)
        counted = seen[:, past[last], None] & seen[:, None, :d]
        return cls(correlations, np.maximum(rows - len(past) + 1, 0)[:, None, None] * counted, bias)

    @cached_property
    def subjects(self) -> Ints:
        counts: Ints = np.sum(self.rows > 0, axis=0)
        return counts.clip(1)

    @cached_property
    def mean_square(self) -> Floats:
        """The mean of the subjects' test statistics, each of which is 1 under no effect."""
        sums: Floats = np.sum(self.rows * self.correlations**2, axis=0)
        return sums / self.subjects

    def stands_out(self, inflation: float) -> Bools:
        """Mark the pairs with an effect that the subjects share, or that differs between them."""
        total, level = np.maximum(self.rows.sum(axis=0), 1e-9), _LEVEL / 2 / self.bias.size
        mean = np.sum(self.rows * self.correlations, axis=0) / total
        excess = np.maximum(np.abs(mean) - self.bias, 0)
        shared = (total * excess**2 > inflation * chdtri(1, level)) & (excess > _NEGLIGIBLE)
        squares = self.subjects * self.mean_square - total * (mean**2 - excess**2)
        # Among thousands of subjects, a slight error in `inflation` would be significant too.
        noise = inflation * np.maximum(chdtri(self.subjects, level), 1.5 * self.subjects)
        marks: Bools = shared | (squares > noise + total * _NEGLIGIBLE**2)
        return marks
