"""How the subjects differ: by the gaps between their clusters, and by degree within them."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Gaps:
    """The evidence for a gap between each two of K clusters; docs/clusters.md explains it."""

    pairs: dict[str, NDArray[Any]]  # a row per pair of clusters
    groups: Ints  # (K,) clusters that no gap parts have the same number
    found: bool  # whether any gap parts the subjects, even if one cluster was asked for
    pieces: int  # how many clusters the mixture had before those without a gap were merged
    line: Floats  # (u,) where the members of the `closest` pair lie along it; NaN for others

    @property
    def closest(self) -> int:
        """The row of the pair with the least evidence to spare."""
        return int((self.pairs["evidence"] - self.pairs["needed"]).argmin())

    @property
    def unparted(self) -> Bools:
        """The pairs that are two clusters only because the user asked for it."""
        return ~self.pairs["separated"]


@dataclass(frozen=True, eq=False)
class Variation:
    """How subjects differ by degree, along A axes."""

    verdict: str  # "clusters", "continuum" or "uniform"; "groups" if those were known
    scores: Floats  # (u, A) with a standard deviation of 1
    loadings: Floats  # (A, p, d) the change in each weight per unit of the score
    homes: Ints  # (A,) the cluster that varies most along an axis, whose weights those are
    positions: Floats  # (u, 2) on a map that owes nothing to the clusters

    # What would have been found in four studies of five, in one standardised weight.
    visible_gap: float  # a difference between two equal groups
    visible_spread: float  # a standard deviation between subjects


@dataclass(frozen=True)
class Possible:
    """How well the candidates come back when each half of the rows is clustered by itself."""

    agreement: float  # an adjusted Rand index within the clusters


@dataclass(frozen=True)
class WithLag:
    """What a trial with one lag found."""

    n_clusters: int  # 0 if the rows are no series
