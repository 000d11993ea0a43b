"""Each subject's own graph."""

from dataclasses import dataclass

from dagdc._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Individuals:
    """The graphs of u subjects. The paper's methods give the weights alone."""

    weights: Floats  # (u, p, d)
    errors: Floats | None = None  # (u, p, d) their standard errors
    directed: Bools | None = None  # (u, d, d) the edges whose direction is determined
    # Least squares on the edges that any cluster has, in the order of `np.nonzero`. Only files
    # before version 3 hold them, since they lack the moments from which they follow.
    slopes: Floats | None = None  # (u, edges) NaN where a subject's rows say nothing


@dataclass(frozen=True, eq=False)
class Autocorrelation:
    """How far each row resembles the one before, where the model has no lags to say so."""

    typical: Floats  # (d,) the subjects' median
