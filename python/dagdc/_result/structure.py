"""Which edges each cluster has, and why: the result of the step `Structure`."""

from dataclasses import dataclass

from dagdc._result.arrows import Arrows
from dagdc._result.hidden import Causes
from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Loops:
    """How the search for cycles ended. Their likelihood may have several peaks."""

    shaped: Bools  # (K, d) the noises that are not taken to be Gaussian
    starts: Floats  # (K, p, d) standardised weights at the peak that it found


@dataclass(frozen=True, eq=False)
class Structure:
    """The graphs of K clusters, without weights."""

    edges: Bools  # (K, p, d)
    directed: Bools  # (K, d, d) the edges whose direction is determined
    equal_noise: bool = True  # whether all variables were taken to have the same noise variance
    weak: Bools | None = None  # (K, p, d) significant, but set aside
    arrows: Arrows | None = None
    causes: Causes | None = None  # hidden ones
    terms: Ints | None = None  # (K, p, d) of each edge, if any is a curve; a line has one
    loops: Loops | None = None  # if cycles were allowed
