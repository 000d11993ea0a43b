"""What each subject has beyond its cluster's graph."""

from dataclasses import dataclass

from dagdc._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Individuals:
    """What goes with the `Fit`'s subject weights."""

    errors: Floats  # (u, p, d) their standard errors
    directed: Bools  # (u, d, d) the edges whose direction is determined
    # Least squares on the edges that any cluster has, in the order of `np.nonzero`. Unlike the
    # subject weights they owe nothing to a subject's cluster, so they can be compared in tests.
    slopes: Floats  # (u, edges) NaN where a subject's rows say nothing
    autocorrelation: Floats | None  # (d,) the subjects' median; None in a model with lags
