"""Linear equations that may form cycles, fitted by an approximate likelihood.

Variable b has the noise z = x u, where u is column b of a (p, d) matrix U. The rows' density is
that of the noises times |det U|, which ties together the equations on a cycle. A noise that is not
Gaussian gains by its skewness and kurtosis (Comon, 1994). Gaussian measurement error leaves those
cumulants alone, so to allow for it is only to take it off the variances.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dagdc._types import Bools, Floats, Ints

_MOST_STEPS, _MOST_HALVINGS = 40, 12  # of Newton's method; a time budget
_SETTLED = 0.01  # a smaller fall of the whole deviance ends it
_FLAT = 1e-7  # the curvature per row that a direction gets if the data say nothing of it
_LONGEST_STEP = 0.5  # in any parameter; the columns are standardised
_STABLE = 0.98  # the largest eigenvalue that the weights within a row may have
_NUDGE = 1e-4  # of a numerical derivative

# The expansion of a noise's gain: skewness^2 / 12 + kurtosis^2 / 48. Beyond about 1 / _BEND it
# overstates, and so its logarithm takes over.
_ORDERS, _DIVISORS, _BEND = np.array([3, 4]), np.array([12, 48]), 4.0


class Regime(NamedTuple):
    """The rows with one set of targets, whose own equations are free there."""

    share: float  # of all rows
    kept: Bools  # (d,) the equations that hold
    moments: Floats  # (d, d) given the earlier rows


class Point(NamedTuple):
    """A graph with values for its parameters."""

    edges: Bools  # (p, d)
    matrix: Floats  # (p, d) U

    @classmethod
    def of(cls, edges: Bools, weights: Floats, moments: Floats) -> "Point":
        """Start from some weights."""
        contrasts = np.eye(*edges.shape) - weights
        spreads = np.sqrt(np.sum(moments @ contrasts * contrasts, axis=0).clip(1e-12))
        return cls(edges, contrasts / spreads)

    @property
    def weights(self) -> Floats:
        """The (p, d) weights."""
        return np.asarray(-self.matrix / self.matrix.diagonal() * self.edges)

    @property
    def is_stable(self) -> bool:
        """Whether an impulse dies out as it goes round."""
        within = self.weights[: self.edges.shape[1]]
        return bool(np.abs(np.linalg.eigvals(within)).max() < _STABLE)

    @property
    def entries(self) -> Bools:
        """The entries of U that are parameters."""
        p, d = self.edges.shape
        return self.edges | np.eye(p, d, dtype=np.bool_)

    def on(self, edges: Bools) -> "Point":
        """Take other edges. New ones start at 0."""
        return Point(edges, self.matrix * self._replace(edges=edges).entries)


class Solution(NamedTuple):
    """Where some equations fit best, while the others are held."""

    point: Point
    deviance: float  # of those equations and the determinant, if all noise were Gaussian
    gain: float  # by which the noises' shapes lower it
    causes: Ints  # (m,) of their edges,
    effects: Ints  # (m,) sorted by effect
    influence: Floats  # (m, parameters) how the weights move with the likelihood's gradient
    covariance: Floats  # (m, m) of the weights, if the model holds and all subjects are alike


class _Loss(NamedTuple):
    """Minus the log-likelihood per row, up to a constant."""

    value: float
    gain: float  # the part of it that shapes have taken off
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """One cluster's data, in standardised columns."""

    moments: Floats  # (d, p, p) of each equation: the regimes that keep it, times their shares
    regimes: list[Regime]
    count: float  # the independent rows that it is all worth
    shaped: Bools  # (d,) the noises that are not taken to be Gaussian
    rows: Floats  # (p, N) centred and complete, if any noise is shaped
    errors: Floats  # (p,) the variances of measurement error, which `moments` are without

    def solve(self, start: Point, free: Ints, steps: int = _MOST_STEPS) -> Solution:
        """Fit the equations of the `free` variables, in rising order. A stable start stays so."""
        at, causes = np.nonzero(start.entries.T[free])
        effects, point = free[at], start
        loss = self._loss(point, causes, effects)
        for left in reversed(range(1 + steps)):
            values, vectors = np.linalg.eigh(loss.hessian)
            # Along a flat direction a little damping keeps the step from running away.
            damped = np.abs(values) + np.linalg.norm(loss.gradient) / 4 + _FLAT
            step = -vectors / damped @ (loss.gradient @ vectors)
            if not left or -self.count * loss.gradient @ step < _SETTLED:
                break
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            for halving in range(_MOST_HALVINGS):
                trial = Point(point.edges, point.matrix.copy())
                trial.matrix[causes, effects] += step / 2**halving
                if trial.is_stable and (new := self._loss(trial, causes, effects))[0] < loss.value:
                    point, loss = trial, new
                    break
            else:
                break

        # A weight is minus the ratio of two entries of U.
        is_edge = causes != effects
        entry, diagonal = np.flatnonzero(is_edge), np.flatnonzero(~is_edge)[at[is_edge]]
        a, b = causes[is_edge], effects[is_edge]
        slopes = np.zeros((len(a), len(causes)))
        slopes[np.arange(len(a)), entry] = -1 / point.matrix[b, b]
        slopes[np.arange(len(a)), diagonal] = point.matrix[a, b] / point.matrix[b, b] ** 2
        influence = slopes @ (vectors / np.maximum(np.abs(values), _FLAT) @ vectors.T)
        deviance, gain = 2 * self.count * (loss.value + loss.gain), 2 * self.count * loss.gain
        return Solution(point, deviance, gain, a, b, influence, influence @ slopes.T / self.count)

    def gaussian_deviance(self, point: Point) -> float:
        """Give the deviance of all equations without the noises' shapes, up to a constant."""
        effects, causes = np.nonzero(point.entries.T)
        return (
            2
            * self.count
            * replace(self, shaped=self.shaped & False)._loss(point, causes, effects).value
        )

    def with_error(self, column: int, share: float) -> "Likelihood":
        """Take for measurement error a further share of what the other columns leave of one."""
        more = np.zeros_like(self.errors)
        more[column] = share / np.linalg.pinv(self.moments[column])[column, column]
        return replace(self, moments=self.moments - np.diag(more), errors=self.errors + more)

    def gradients(self, point: Point, free: Ints, moments: Floats, offsets: Ints) -> Floats:
        """Give the gradient per row in each of some parts of the data, apart from a constant.

        The parts have these (n, p, p) `moments`, and begin at the `offsets` among any rows.
        """
        found = []
        for b in free:
            columns = np.flatnonzero(point.entries[:, b])
            found.append(moments[:, columns] @ point.matrix[:, b])
            if self.shaped[b]:
                entries, rows = point.matrix[columns, b], self.rows[columns]
                each = (entries @ rows) ** np.arange(1, 4)[:, None, None] * rows
                own = np.add.reduceat(each, offsets[:-1], axis=2) / np.diff(offsets)
                whole, errors = each.mean(axis=2), self.errors[columns]
                nudged = (whole + _NUDGE * (part - whole) for part in np.moveaxis(own, 2, 0))
                found[-1] -= np.array([_gain(entries, x, errors)[1] for x in nudged]) / _NUDGE
        return np.hstack(found)

    def _loss(self, point: Point, causes: Ints, effects: Ints) -> _Loss:
        """Differentiate in some entries of U."""
        size, d = len(causes), point.edges.shape[1]
        loss, gain, gradient, hessian = 0.0, 0.0, np.zeros(size), np.zeros((size, size))
        for b in np.unique(effects):
            at = slice(*np.searchsorted(effects, [b, b + 1]))
            columns = causes[at]
            entries, moments = point.matrix[columns, b], self.moments[b][columns[:, None], columns]
            loss += entries @ moments @ entries / 2
            gradient[at], hessian[at, at] = moments @ entries, moments
            if self.shaped[b]:
                rows, errors = self.rows[columns], self.errors[columns]
                once = rows * (noise := entries @ rows)
                squares = np.array([rows @ rows.T, once @ rows.T, once @ once.T]) / len(noise)
                own = _gain(entries, squares @ entries, errors, squares)
                gain += own[0]
                gradient[at] -= own[1]
                hessian[at, at] -= own[2]

        # The determinant, as that of the kept noises' covariance: the targets take up the rest.
        now = np.flatnonzero(causes < d)
        a, b = causes[now], effects[now]
        for share, kept, moments in self.regimes:
            matrix = point.matrix[:d] * kept
            across = moments @ matrix
            among = matrix.T @ across + np.diag(~kept + 1e-12)
            inverse = np.linalg.inv(among) * kept
            duals = across @ inverse
            rest, crossed = moments - duals @ across.T, duals[a[:, None], b]
            loss -= share * np.linalg.slogdet(among)[1] / 2
            gradient[now] -= share * duals[a, b]
            curvature = crossed * crossed.T - rest[a[:, None], a] * inverse[b[:, None], b]
            hessian[now[:, None], now] += share * curvature
        return _Loss(float(loss - gain), gain, gradient, hessian)


def _gain(
    entries: Floats, products: Floats, errors: Floats, squares: Floats | None = None
) -> tuple[float, Floats, Floats]:
    """Give what one noise's shape gains per row, with the gradient and any Hessian in its entries.

    For the powers j from 1 to 3, `products` are the means of z^j x and `squares` of z^(j-1) x x'.
    """
    observed, third, fourth = products @ entries
    exact = products[0] - errors * entries
    variance, cumulants = exact @ entries, np.array([third, fourth - 3 * observed**2])
    slopes = np.array([2 * exact, 3 * products[1], 4 * products[2] - 12 * observed * products[0]])

    # The expansion and its derivatives, in the variance and the two cumulants.
    factors = 1 / (_DIVISORS * variance**_ORDERS)
    terms, by_cumulant = factors * cumulants**2, 2 * factors * cumulants
    first, bend = np.append(-_ORDERS @ terms / variance, by_cumulant), 1 + _BEND * terms.sum()
    gain, gradient = float(np.log(bend) / _BEND), first @ slopes / bend
    if squares is None:
        return gain, gradient, np.zeros(0)
    second = np.diag(np.append(_ORDERS * (_ORDERS + 1) @ terms / variance**2, 2 * factors))
    second[0, 1:] = second[1:, 0] = -_ORDERS * by_cumulant / variance
    of_fourth = squares[2] - observed * squares[0] - 2 * np.outer(products[0], products[0])
    curvatures = np.array([2 * (squares[0] - np.diag(errors)), 6 * squares[1], 12 * of_fourth])
    hessian = (slopes.T @ second @ slopes + np.tensordot(first, curvatures, 1)) / bend
    return gain, gradient, hessian - _BEND * np.outer(gradient, gradient)
