"""The model's parameters: the result of the step `Estimates`. Every table is a view of them."""

from dataclasses import dataclass

from dagdc._result.curves import Curves
from dagdc._result.hidden import Hidden
from dagdc._types import Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """The parameters of K clusters. The paper's methods give the weights alone."""

    weights: Floats  # (K, p, d); of a curve, its average slope
    errors: Floats | None = None  # (K, p, d) their standard errors
    spread: Floats | None = None  # (K, p, d) their standard deviation between members
    noise: Floats | None = None  # (K, d) variances
    rows: Floats | None = None  # (K,) the independent rows that each cluster is worth
    # (K, p, p) what all these parameters imply. Earlier rows and exogenous variables are given,
    # so their covariances are as observed.
    covariances: Floats | None = None
    hidden: Hidden | None = None
    curves: list[Curves] | None = None  # of each cluster, if effects were allowed to bend
    # (K, p, d) of each edge that was set aside, if it alone were put back.
    weak_weights: Floats | None = None
    weak_errors: Floats | None = None
    # If any graph has a cycle: in each cluster, the covariance of the weights of all equations
    # that lie on one, sorted by effect and then by cause.
    loop_covariances: list[Floats] | None = None
