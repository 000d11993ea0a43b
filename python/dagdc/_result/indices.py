"""How well graphs reproduce the covariances, in the terms of structural equation modelling."""

from dataclasses import dataclass

from dagdc._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Indices:
    """The fit of n graphs, each to its own moments. NaN where there are too few rows to tell."""

    rows: Floats  # (n,)
    chi_square: Floats
    df: Ints
    srmr: Floats
    rmsea: Floats
    cfi: Floats
    r_squared: Floats  # (n, d)


@dataclass(frozen=True, eq=False)
class Adequacy:
    """The fit of each cluster's graph to its pooled members, and of each subject's own."""

    clusters: Indices
    subjects: Indices
