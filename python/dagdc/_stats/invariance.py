"""Whether a variable's equation is the same in some segments as in others.

An equation has a level, a noise variance and weights. Each segment gives its own of all three, and
their change is measured against how much they differ anyway between subjects. A *condition* is
all segments that have the same targets. Arrays have a row per segment and a
column per quantity, and a precision of 0 leaves a segment out, as in `spread`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import fdtrc, ndtri

from dagdc._data import Parts
from dagdc._stats import spread
from dagdc._types import Bools, Floats, Ints

# All are judgements made before any data were seen. Each triple is for the level, the log of the
# noise's variance and a weight; the first and last are in standard deviations of the noise.
_NEGLIGIBLE = np.array([0.03, 0.05, 0.03])  # a change that slight misfit would make
_UNSEEN = np.array([1.0, 0.3, 0.1])  # how far segments differ, where too few exist to show it
_EXTRAPOLATION = 0.2  # the share by which a weight may miss what a shift of its cause does
_TYPICAL_Z = 4.0  # of a change that is real

_MEDIAN_SQUARE, _MEDIAN_WORTH = 0.455, 0.37  # of a standard normal variable; its efficiency
_MOST_CELLS = 1 << 21  # of an array; a memory budget
_TINY = 1e-12


class Tests(NamedTuple):
    """T equations, each with the segments that it is fitted to, and others that are tested."""

    effects: Ints  # (T,)
    parents: Bools  # (T, p)
    reference: Bools  # (T, S)
    tested: Bools  # (T, S)


class Changes(NamedTuple):
    """What T tests found. The first two are NaN where either side lacks the variables."""

    largest: Floats  # the clearest change, as the size of a normal deviate
    log_odds: Floats  # the log Bayes factor for any change
    growth: Floats  # (T, p) a normal deviate for each weight, positive if it moved away from 0


def conditions(targets: Bools) -> tuple[Bools, Ints]:
    """Give the distinct sets of targets, and each segment's position among them."""
    sets, numbers = np.unique(targets, axis=0, return_inverse=True)
    return sets, numbers.ravel()


def changes(parts: Parts, tests: Tests) -> Changes:
    """Test each of at least one equation."""
    p = parts.gram.shape[1]
    step = max(_MOST_CELLS // (p * max(len(parts), p)), 1)
    found = [
        _changes(parts, Tests._make(each[start : start + step] for each in tests))
        for start in range(0, len(tests.effects), step)
    ]
    return Changes(*map(np.concatenate, zip(*found, strict=True)))


def log_odds_of_rise(z: Floats) -> Floats:
    """Give the log Bayes factor for a quantity that may rise, against one that cannot."""
    return np.asarray(np.logaddexp(0, _log_factors(z.clip(0) ** 2)))


def _log_factors(squares: Floats) -> Floats:
    return np.asarray(squares / 2 / (1 + _TYPICAL_Z**-2) - np.log1p(_TYPICAL_Z**2) / 2)


class _Shown(NamedTuple):
    """What S segments show of T equations: their levels, their log noises, then all weights."""

    values: Floats  # (S, Q)
    precisions: Floats  # (S, Q) from sampling alone
    explained: Floats  # (S, T) the part of the mean that is the parents' doing
    test: Ints  # (Q,) that each quantity belongs to


def _shown(parts: Parts, tests: Tests) -> _Shown:
    assert parts.column_means is not None
    (count, p), rows = tests.parents.shape, parts.information[:, None]
    variances, own = parts.gram.diagonal(axis1=1, axis2=2), np.arange(p) == tests.effects[:, None]
    known = ~(np.isnan(parts.column_means) @ (tests.parents | own).T)
    reference = tests.reference.T & known & (variances[:, tests.effects] > 0)
    shares = reference * rows / np.where(reference, variances[:, tests.effects], 1)
    pooled = np.tensordot(shares / np.maximum(shares.sum(axis=0), 1e-300), parts.gram, (0, 0))
    units = pooled.diagonal(axis1=1, axis2=2)
    units = np.sqrt(np.where(units > 0, units, np.inf))
    pooled /= units[:, :, None] * units[:, None]

    among = pooled * (tests.parents[:, :, None] & tests.parents[:, None])
    among += np.where(tests.parents, 1e-9, 1)[:, None] * np.eye(p)
    across = pooled[own] * tests.parents
    weights = np.linalg.solve(among, across[..., None])[..., 0]
    noise_sd = np.sqrt(np.maximum(1 - np.sum(weights * across, axis=1), _TINY))
    contrasts = ((own - weights) / units / noise_sd[:, None]).T

    with_residual, means = parts.gram @ contrasts, np.nan_to_num(parts.column_means)
    noise = np.maximum(np.sum(with_residual * contrasts, axis=1), _TINY)
    test, cause = np.nonzero(tests.parents)
    signs = np.where(weights[test, cause] < 0, -1, 1)
    signals = variances[:, cause] / units[test, cause] ** 2
    slopes = with_residual[:, cause, test] / units[test, cause] / np.maximum(signals, _TINY)
    # A segment that happens to have little noise must not outweigh the others.
    counted = rows * known * (reference | ~tests.reference.T)
    sureness = counted / np.maximum(noise, np.maximum(_median(noise, reference), _TINY))
    return _Shown(
        np.hstack([means @ contrasts, np.log(noise) + 1 / rows, slopes * signs]),
        np.hstack([sureness, counted / 2, sureness[:, test] * signals]),
        -means @ (contrasts * ~own.T),
        np.r_[np.arange(count), np.arange(count), test],
    )


def _changes(parts: Parts, tests: Tests) -> Changes:
    (values, precisions, explained, test), count = _shown(parts, tests), len(tests.effects)
    kind = np.minimum(np.arange(len(test)) // count, 2)
    before, after = (precisions * side.T[:, test] for side in (tests.reference, tests.tested))
    within, pairs = _within(values, before, after, parts.owner, _UNSEEN[kind])
    between, scatter = _between(values, before, after, conditions(parts.targets)[1], _UNSEEN[kind])
    is_paired = 2 * pairs >= np.count_nonzero(after, axis=0)
    difference, variance, freedom = np.where(is_paired, within, between)

    sides = before[:, :count], after[:, :count]
    usual, now = (_mean(explained, side)[0] for side in sides)
    total = variance + _NEGLIGIBLE[kind] ** 2
    total[:count] += (_EXTRAPOLATION * (now - usual)) ** 2
    # Student's t becomes normal by Wallace's (1959) approximation.
    freedom = np.clip(freedom * (total / variance) ** 2, 1, 1e6)
    squares = (freedom - 0.5) * np.log1p(difference**2 / total / freedom)

    growth = np.zeros(tests.parents.shape)
    growth[tests.parents] = (np.sign(difference) * np.sqrt(squares))[2 * count :]

    # The subjects' levels scatter more if each is pushed its own way.
    ratio, own_freedom, usual_freedom, precision = (each[:count] for each in scatter)
    ratio = ratio / (1 + _EXTRAPOLATION**2 * _mean((explained - now) ** 2, sides[1])[0] * precision)
    chance = fdtrc(np.maximum(own_freedom, 1), np.maximum(usual_freedom, 1), ratio)
    is_told = (own_freedom > 0) & (usual_freedom > 0) & ~is_paired[:count]
    squares = np.append(ndtri(np.maximum(chance, 1e-300) / 2) ** 2 * is_told, squares)

    # The scatter, the level, the noise and some weight each change or not by even odds.
    logs = _log_factors(squares)
    sizes, of_weights = tests.parents.sum(axis=1), np.full(count, -np.inf)
    np.logaddexp.at(of_weights, test[2 * count :], logs[3 * count :])
    of_weights = np.where(sizes > 0, of_weights - np.log(np.maximum(sizes, 1)), 0)
    each = np.vstack([logs[: 3 * count].reshape(3, count), of_weights])
    largest = squares[:count].copy()
    np.maximum.at(largest, test, squares[count:])
    found = np.sqrt(largest), np.sum(np.logaddexp(0, each) - np.log(2), axis=0)
    largest, log_odds = np.where(sides[0].any(axis=0) & sides[1].any(axis=0), found, np.nan)
    return Changes(largest, log_odds, growth)


def _within(
    values: Floats, before: Floats, after: Floats, owner: Ints, unseen: Floats
) -> tuple[Floats, Floats]:
    """Compare each subject with itself.

    Give the differences with their variances and degrees of freedom, and the segments that pair.
    """
    (first, of_first), (second, of_second) = (_means(values, x, owner) for x in (before, after))
    precisions = of_first * of_second / np.maximum(of_first + of_second, _TINY)
    freedom = np.count_nonzero(precisions, axis=0) - 1
    between = np.where(freedom > 0, spread.between(second - first, precisions), unseen**2)
    weights = precisions / (1 + precisions * between)
    mean, variance = _mean(second - first, weights)
    share = np.maximum(between * np.sum(weights**2, axis=0) * variance, 1e-3)
    found = np.array([mean, variance, np.where(freedom > 0, freedom / share**2, 1e6)])
    return found, np.count_nonzero(after * of_first[owner], axis=0).astype(float)


def _between(
    values: Floats, before: Floats, after: Floats, condition: Ints, unseen: Floats
) -> tuple[Floats, tuple[Floats, ...]]:
    """Compare different subjects. If most conditions have only one, those show how they differ.

    Give the same three, and then the F test of the tested segments' scatter with their precision.
    """
    means, totals = _means(values, before, condition)
    others = np.count_nonzero(totals, axis=0) - 1
    freedom = np.count_nonzero(before, axis=0) - 1 - others
    excess = np.sum(before * (values - means[condition]) ** 2, axis=0) - freedom
    scale = np.sum(before * (1 - before / np.maximum(totals[condition], _TINY)), axis=0)
    of_subjects = np.where(freedom > 0, excess.clip(0) / np.maximum(scale, _TINY), 0)
    of_subjects = np.where(freedom + others > 0, of_subjects, unseen**2)

    # Medians, since a side effect of one condition is not how subjects differ anyway.
    means, totals = _means(values, before / (1 + before * of_subjects), condition)
    typical = _median((means - _median(means, totals > 0)) ** 2, totals > 0) / _MEDIAN_SQUARE
    sampling = _median(1 / np.maximum(totals, _TINY), totals > 0)
    of_conditions = np.maximum(typical * (1 + 1 / np.maximum(others, 1)) - sampling, 0)
    of_conditions *= freedom < others
    usual, usual_variance = _mean(means, totals / (1 + totals * of_conditions))

    weights, size = after / (1 + after * of_subjects), np.count_nonzero(after, axis=0).clip(1)
    mean, variance = _mean(values, weights)
    ratio = np.sum(weights * (values - mean) ** 2, axis=0) / np.maximum(size - 1, 1)
    total = variance * np.maximum(ratio, 1) + of_conditions + usual_variance
    unsure = (of_subjects / size) ** 2 / np.where(freedom > 0, freedom, np.inf)
    unsure += of_conditions**2 / np.maximum(_MEDIAN_WORTH * others, 1)
    found = np.array([mean - usual, total, total**2 / np.maximum(unsure, _TINY)])
    return found, (ratio, size - 1.0, freedom, 1 / (variance * size))


def _mean(values: Floats, precisions: Floats) -> tuple[Floats, Floats]:
    """Give the weighted means, and their variances."""
    variances = 1 / np.maximum(precisions.sum(axis=0), _TINY)
    return np.sum(precisions * values, axis=0) * variances, variances


def _means(values: Floats, precisions: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Give each group's weighted means, and their precisions."""
    members = csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    totals = members @ precisions
    return members @ (precisions * values) / np.maximum(totals, _TINY), totals


def _median(values: Floats, counted: Bools) -> Floats:
    ordered, size = np.sort(np.where(counted, values, np.inf), axis=0), counted.sum(axis=0)
    middle = np.take_along_axis(ordered, np.array([size - 1, size]) // 2, axis=0)
    return np.where(size > 0, middle.mean(axis=0), 0)
