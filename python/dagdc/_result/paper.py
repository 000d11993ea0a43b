"""What DAG-DC-ADMM gives besides clusters and graphs."""

from dataclasses import dataclass

from dagdc._types import Floats, Ints, Table


@dataclass(frozen=True, eq=False)
class Dendrogram:
    """Complete linkage on the distances between the graphs that DC-ADMM gave the subjects."""

    linkage: Floats  # in SciPy's format
    distances: Floats  # condensed
    subjects: Ints  # those that it covers, as positions among the usable ones
    history: Table  # DC-ADMM's residuals, a row per iteration
    cut_height: float | None = None  # None if the clusters are not cut from it


@dataclass(frozen=True)
class Penalties:
    """The paper's tuning parameters, in the data's units."""

    lambda1: float
    lambda2: float
    tau: float


@dataclass(frozen=True, eq=False)
class Validation:
    """The cross-validation of the penalties."""

    results: Table  # a row per grid point

    @property
    def best(self) -> int:
        """The row of the chosen penalties."""
        return int(self.results["mean_test_loss"].argmin())


@dataclass(frozen=True, eq=False)
class Paper:
    """The results that only the paper's methods have."""

    consensus: Floats  # (K, d, d) the plain mean of the members' graphs
    penalties: Penalties | None = None
    validation: Validation | None = None
