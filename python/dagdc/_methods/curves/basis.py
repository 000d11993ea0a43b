"""The functions of which curves are made: a straight line, then ever rougher bends.

The bends are the principal components of a smoothing spline's prior under the cause's own
distribution (Demmler and Reinsch, 1975). So the first few always give the smoothest curve of that
many terms, and every bend is straight at both ends.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dagdc._methods.curves.rows import Rows
from dagdc._result.curves import interpolate
from dagdc._types import Bools, Floats

REACH = 3.0  # standard deviations, within which the bends of a normal variable are tabulated
_POINTS = np.linspace(0, 1, 65)
_WAVES = np.arange(1, 25)
_TAIL = 0.001  # of the rows, and at least two, lie beyond each limit
_LOOKED_AT = 20  # subjects, to tell how many values a column takes


@dataclass(frozen=True, eq=False)
class Basis:
    """Q functions of each of p columns, tabulated at G points, with variances near 1."""

    limits: Floats  # (p, 2)
    mass: Floats  # (p, G)
    tables: Floats  # (p, Q, G)

    @classmethod
    def of(cls, rows: Rows, terms: int) -> "Basis":
        """Suit the functions to some rows."""
        limits, mass = map(np.array, zip(*map(_distribution, rows.values.T), strict=True))
        tables = _functions(mass, terms)
        # Two values have no curve between them, however much the subjects' two differ.
        tables[distinct_values(rows) <= 2, 1:] = 0
        return cls(limits, mass, tables)

    def expand(self, rows: Rows) -> Floats:
        """Return the (p Q, rows) values of the functions, less each subject's means."""
        values = np.concatenate([*map(interpolate, self.tables, self.limits, rows.values.T)])
        values -= rows.means(values.T).T.repeat(rows.lengths, axis=1)
        return values


@cache
def normal_bends(count: int) -> Floats:
    """Return the first bends of a standard normal variable, as columns."""
    density = np.exp(-0.5 * (REACH * (2 * _POINTS - 1)) ** 2)
    return _functions(density[None] / density.sum(), 1 + count)[0, 1:].T.copy()


def distinct_values(rows: Rows) -> Floats:
    """Count the values of each column, in the one of several subjects that has most."""
    longest = np.argsort(-rows.lengths, kind="stable")[:_LOOKED_AT]
    ordered = (np.sort(rows.values[slice(*rows.offsets[i : i + 2])], axis=0) for i in longest)
    counts: Floats = 1.0 + np.max([(np.diff(x, axis=0) > 0).sum(axis=0) for x in ordered], axis=0)
    return counts


def is_coarse(rows: Rows) -> Bools:
    """Mark the columns whose values repeat a lot."""
    return distinct_values(rows) < min(rows.lengths.max() / 3, 30)


def _distribution(x: Floats) -> tuple[Floats, Floats]:
    """Return the limits of some values, and the share of them that is nearest to each point."""
    x = np.sort(x[~np.isnan(x)])
    beyond = min(max(int(_TAIL * len(x)), 2), len(x) // 10)
    for skipped in (beyond, 0) if len(x) else ():
        if (high := x[-1 - skipped]) > (low := x[skipped]):
            nearest = np.rint(np.clip((x - low) / (high - low), 0, 1) * (len(_POINTS) - 1))
            return np.array([low, high]), np.bincount(nearest.astype(np.intp)) / len(x)
    return np.array([-1.0, 1.0]), np.full(len(_POINTS), 1 / len(_POINTS))


def _functions(mass: Floats, terms: int) -> Floats:
    line = _POINTS - (mass @ _POINTS)[:, None]
    line /= np.sqrt(np.sum(mass * line**2, axis=1, keepdims=True))
    waves = np.sin(np.pi * np.outer(_WAVES, _POINTS)) / _WAVES[:, None] ** 2
    bends = (
        waves - (mass @ waves.T)[..., None] - ((mass * line) @ waves.T)[..., None] * line[:, None]
    )
    variances, directions = np.linalg.eigh((bends * mass[:, None]) @ bends.swapaxes(1, 2))
    variances, directions = variances[:, :-terms:-1], directions[:, :, :-terms:-1]
    # A column with few values has few bends; the other eigenvalues are rounding errors.
    scale = np.where(variances > 1e-11, variances, np.inf) ** -0.5
    return np.concatenate([line[:, None], scale[..., None] * directions.swapaxes(1, 2) @ bends], 1)
