"""Effects that are curves of their causes, and the curvature that a linear fit leaves."""

from dataclasses import dataclass

import numpy as np

from dagdc._types import Bools, Floats, Ints, Names

LINEAR = "linear"
RISING, FALLING, U_SHAPED, INVERTED_U, WAVY = "rising", "falling", "U-shaped", "inverted U", "wavy"
TURNING = (U_SHAPED, INVERTED_U, WAVY)  # the sign of such a curve's average slope says little


@dataclass(frozen=True, eq=False)
class Curves:
    """One cluster's effects. E of them are curved, and are tabulated at G evenly spaced points."""

    limits: Floats  # (p, 2) the first and the last of those points; beyond them a curve is a line
    means: Floats  # (p,) of the columns; 0 if each subject's own means were removed
    # (p, d) the slope of the straight line that would move the effect as much. It is the weight
    # itself for a straight edge, and has the sign of the average slope for a curved one.
    equivalents: Floats
    strength: Floats  # (p, d) the standard deviation of what an edge adds, over that of its effect

    causes: Ints  # (E,) columns
    effects: Ints  # (E,)
    shapes: Names  # (E,)
    values: Floats  # (E, G) with a mean of 0 over the cluster's rows
    errors: Floats  # (E, G)
    mass: Floats  # (E, G) the share of the rows that lie nearest to each point

    @property
    def bent(self) -> Bools:
        """The (p, d) edges that are curves."""
        bent = np.zeros(self.strength.shape, dtype=bool)
        bent[self.causes, self.effects] = True
        return bent

    def number(self, cause: int, effect: int) -> int | None:
        """Find an edge among the curved ones."""
        found = np.flatnonzero((self.causes == cause) & (self.effects == effect))
        return int(found[0]) if len(found) else None

    def grid(self, edge: int) -> Floats:
        """Return the points at which a curve is tabulated."""
        low, high = self.limits[self.causes[edge]].tolist()
        return np.linspace(low, high, self.values.shape[1])

    def at(self, edge: int, x: Floats) -> Floats:
        """Return a curve's values."""
        return interpolate(self.values[edge], self.limits[self.causes[edge]], x)


@dataclass(frozen=True)
class Curvature:
    """The plainest bend between two columns that a linear fit has missed."""

    cluster: int
    first: int
    second: int
    share: float  # of the variance that the graph leaves unexplained


def unlikeness(first: Curves, second: Curves, cause: int, effect: int) -> float:
    """Measure how two clusters' curves of one edge differ in form, beyond height and chance.

    The result is a slope: the root mean square of the difference, per standard deviation of the
    cause, where both clusters have rows.
    """
    if (edge := first.number(cause, effect)) is None:
        return (
            0.0
            if second.number(cause, effect) is None
            else unlikeness(second, first, cause, effect)
        )
    x, other = first.grid(edge), second.number(cause, effect)
    mass = first.mass[edge] * (x >= second.limits[cause, 0]) * (x <= second.limits[cause, 1])
    if np.count_nonzero(mass) < 3:
        return 0.0
    mass = mass / mass.sum()
    values, variances = second.equivalents[cause, effect] * x, first.errors[edge] ** 2
    if other is not None:
        values = second.at(other, x)
        variances += np.interp(x, second.grid(other), second.errors[other]) ** 2
    both = np.array([first.values[edge], values, x])
    both -= (both @ mass)[:, None]
    sizes = np.sqrt(both**2 @ mass) + 1e-300
    apart = min(sizes[:2]) * np.sqrt((both[0] / sizes[0] - both[1] / sizes[1]) ** 2 @ mass)
    return float(apart / sizes[2]) if apart > 2 * np.sqrt(variances @ mass) else 0.0


def interpolate(table: Floats, limits: Floats, x: Floats) -> Floats:
    """Read (..., G) tables at x. Their first and last pieces go on without end."""
    last = table.shape[-1] - 1
    position = (x - limits[0]) * (last / (limits[1] - limits[0]))
    cell = np.fmin(np.fmax(position, 0), last - 1).astype(np.intp)
    values: Floats = np.diff(table).take(cell, axis=-1)
    values *= position - cell
    values += table.take(cell, axis=-1)
    return values
