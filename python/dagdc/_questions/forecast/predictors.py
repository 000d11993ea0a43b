"""What a subject's earlier rows say about each row. Of the row itself only its time is read."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from dagdc import _core
from dagdc._data import Cohort
from dagdc._data.design import earlier_rows
from dagdc._data.prepare import cycles as cycle_terms
from dagdc._data.prepare.days import day_numbers, periods
from dagdc._questions.forecast import constants
from dagdc._result import Fit
from dagdc._types import Bools, Floats, Ints, Names


@dataclass(frozen=True, eq=False)
class Predictors:
    """The F predictors of each of d variables, in standard units."""

    offsets: Ints  # of the subjects' rows
    seen: Floats  # (rows, d) the number of earlier values
    mean: Floats  # (rows, d) theirs, from which all else is measured
    last: Floats  # (rows, d) the last of them, not so measured
    own: dict[str, Floats]  # by kind, (rows, d): a column for each variable
    shared: dict[str, Floats]  # by kind, (rows, any): the same columns for every variable

    @property
    def kinds(self) -> Names:
        """Name the kind of each predictor."""
        widths = [1] * len(self.own) + [columns.shape[1] for columns in self.shared.values()]
        return np.repeat([*self.own, *self.shared], widths)

    def of(self, variable: int) -> Floats:
        """Give one variable's (F, rows) predictors."""
        own = [columns[:, variable] for columns in self.own.values()]
        found = np.vstack([*own, *(columns.T for columns in self.shared.values())])
        if self.shared["others"].size:
            found[len(own) + variable] = 0  # it is not one of the others
        return found


def predictors(fit: Fit, cohort: Cohort, unit: Floats) -> Predictors:
    """Work out the predictors of a cohort whose values were centred, and divided by `unit`.

    A daily item has no copies. Its last answer stays fresh until the next one is due.
    """
    values, offsets, d = cohort._rows, cohort._offsets, len(unit)
    present = ~np.isnan(values)
    answered, seen = np.asarray(present.any(axis=1)), _earlier_sums(present, offsets)
    daily = fit.columns.is_daily
    before, steps, night = _gaps(cohort, answered)
    mean = np.nan_to_num(_core.earlier_means(values, offsets, 1.0))

    def level(decay: float, stretches: Ints = offsets) -> Floats:
        found = _core.earlier_means(values, stretches, decay) - mean
        found[np.isnan(found)] = 0
        return found

    decays = 0.5 ** (1 / np.array(constants.HALF_LIVES))
    short, middle, long = (level(decay) * decay ** (steps[:, None] - 1) for decay in decays)
    last, night = level(0.0), night[:, None]
    adjacent = (steps[:, None] == 1) & ~night
    fresh = (adjacent & present[before] | daily) & (seen > 0)
    occasions = periods(cohort, np.zeros(len(values)))
    own = {
        "last": (last - middle) * fresh,
        "last before a gap": (last - middle) * (~fresh & ~night) / np.maximum(steps, 2)[:, None],
        "last before the night": (last - middle) * (night & ~fresh),
        "short level": short - middle,
        "level": middle,
        "long level": long - middle,
        "block's level": level(1.0, np.union1d(offsets, np.flatnonzero(night))),
        "occasion's level": level(1.0, np.r_[occasions, len(values)]),
        "study's level": -mean / np.maximum(seen, 1),
    }
    if fit.columns.lags:
        deviations = (values - mean) * seen / (seen + 1)  # from the mean that includes them
        held = daily & ~present & answered[:, None]
        carried = _carried(fit, unit, np.where(held, last, deviations), offsets, steps, adjacent)
        near = adjacent | daily
        own |= {"carried": carried * near, "carried through a gap": carried * ~near}

    now = then = np.zeros((len(values), 0))
    if fit.recipe.cycles is not None:
        cycles = cycle_terms.terms(cohort, fit.recipe.cycles)
        usual = _core.earlier_means(np.where(answered[:, None], cycles, np.nan), offsets, 1.0)
        now, then = np.nan_to_num(cycles - usual), np.nan_to_num(cycles[before] - usual) * adjacent
    others = (last * fresh)[:, : d * (1 < d <= constants.MOST_CROSSED)]
    shared = {"others": others, "cycle": now, "cycle before": then}
    return Predictors(offsets, seen, mean, last + mean, own, shared)


def answered_today(fit: Fit, cohort: Cohort) -> Floats:
    """Give each daily item's answer in an earlier row of the same day, and NaN everywhere else."""
    found = np.full(cohort._rows.shape, np.nan)
    if (daily := fit.columns.is_daily).any() and (days := day_numbers(cohort)) is not None:
        starts = np.r_[periods(cohort, days), len(found)]
        found[:, daily] = _core.earlier_means(cohort._rows[:, daily], starts, 0.0)
    return found


def _earlier_sums(values: Floats | Bools, offsets: Ints) -> Floats:
    """Add up each subject's earlier values."""
    position = np.arange(len(values)) - offsets[:-1].repeat(np.diff(offsets))
    means = _core.earlier_means(values.astype(float), offsets, 1.0)
    means[position == 0] = 0
    return means * position[:, None]


def _gaps(cohort: Cohort, answered: Bools) -> tuple[Ints, Ints, Bools]:
    """Find the last answered row before each, the steps since, and whether its block has ended.

    A row with none before it is given itself. Steps are not counted across blocks, since nothing
    says how long a night is, and empty rows count only where there are no times.
    """
    timeline, offsets = cohort._timeline, cohort._offsets
    position = np.arange(len(answered))
    before = np.maximum.accumulate(np.r_[-1, np.where(answered, position, -1)[:-1]])
    before = np.where(before >= offsets[:-1].repeat(np.diff(offsets)), before, position)
    night = np.zeros(len(answered), dtype=bool)
    for stretch in timeline.blocks, timeline.occasions:
        if stretch is not None:
            night |= stretch != stretch[before]

    earlier = earlier_rows(cohort)
    linked = earlier >= 0
    steps = (position - before).astype(float)
    if timeline.times is not None:
        intervals = timeline.times - timeline.times[earlier]
        intervals = np.where(linked & (intervals > 0), intervals, np.nan)
        usual = _core.earlier_means(intervals[:, None], offsets, 1.0)[:, 0]  # so far
        elapsed = np.rint((timeline.times - timeline.times[before]) / usual)
        steps = np.where(np.isnan(elapsed), steps, elapsed)
    is_next = night | (linked & (earlier <= before)) | (before == position)
    return before, np.where(is_next, 1, steps.clip(2, constants.MOST_STEPS)).astype(np.int64), night


def _carried(
    fit: Fit, unit: Floats, deviations: Floats, offsets: Ints, steps: Ints, adjacent: Bools
) -> Floats:
    """Give what the model carries over from earlier deviations, along edges and hidden causes.

    Each cluster counts by its probability given the subject's earlier rows.
    """
    assert fit.estimates.covariances is not None
    d = len(unit)
    scale = np.where(fit.scale > 0, fit.scale, 1)[fit.columns.source]
    expected, scores = [], []
    for covariance, size in zip(
        fit.estimates.covariances / np.outer(scale, scale), fit.sizes, strict=True
    ):
        weights = np.linalg.pinv(covariance[d:, d:], hermitian=True) @ covariance[d:, :d]
        expected.append(_core.carried_over(deviations, offsets, steps, weights))
        if fit.n_clusters == 1:
            return expected[0]
        noise, axes = np.linalg.eigh(covariance[:d, :d] - covariance[:d, d:] @ weights)
        noise = np.maximum(noise, np.finfo(float).eps * noise[-1])
        surprises = np.nan_to_num(deviations - expected[-1]) * (adjacent & ~fit.columns.is_daily)
        squares = (surprises @ axes) ** 2 @ (1 / noise)
        misfit, rows = _earlier_sums(np.column_stack([squares, squares > 0]), offsets).T
        # The likelihood at the subject's best overall scale, which may be any.
        deviance = rows * (d * np.log(np.where(misfit > 0, misfit, 1)) + np.log(noise).sum())
        scores.append(np.log(max(size, 1)) - deviance / 2)
    mixed: Floats = np.einsum("kt,ktj->tj", softmax(scores, axis=0), expected)
    return mixed
