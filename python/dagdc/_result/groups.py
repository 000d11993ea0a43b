"""Groups that were known before the fit, and the tests of their differences."""

from dataclasses import dataclass

from dagdc._types import Floats

LEVEL = 0.05  # a q-value below this is called a finding


@dataclass(frozen=True, eq=False)
class GroupTests:
    """Whether the groups differ in each edge."""

    # (p, d) for each edge that some group has, whether all have the same mean weight; else NaN.
    p_values: Floats
    q_values: Floats
    # (K, p, d) the estimates that were tested. Curves, and files before version 3, have none.
    means: Floats | None = None
    errors: Floats | None = None
    differences: Floats | None = None  # from the mean of the other groups' means
    lower: Floats | None = None
    upper: Floats | None = None
