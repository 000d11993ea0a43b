"""One frozen result. Its fields' names are those of the model file, so they never change.

There are K clusters, d variables and p predictors. Arrays over subjects cover the u usable ones.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from dagdc._data import Columns, Recipe, Sample
from dagdc._data.profile import Profile
from dagdc._result.arrows import Arrows
from dagdc._result.associations import Associations
from dagdc._result.curves import Curvature, Curves
from dagdc._result.groups import Groups
from dagdc._result.hidden import Hidden
from dagdc._result.indices import Adequacy
from dagdc._result.individuals import Individuals
from dagdc._result.replication import Replication
from dagdc._result.text import visible
from dagdc._result.variation import Gaps, Variation
from dagdc._types import Bools, Floats, Ints, Names

Table = dict[str, NDArray[Any]]  # columns of equal length


@dataclass(frozen=True)
class Dispersion:
    """How far members stray from their cluster; docs/criterion.md defines each number."""

    rows: float
    weights: float
    noise: float
    tail: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of DAGs: all that places a new subject, and where the fit's own subjects went."""

    weights: Floats  # (K, p, d) as the mixture fitted them; later stages refine the `Fit`'s
    covariances: Floats  # (K, p, p)
    noises: Floats  # (K, d)
    shares: Floats  # (K,)
    equal_noise: bool
    dispersion: Dispersion
    background: Dispersion
    constants: dict[str, float]  # those of the core's likelihood, as they were at the fit

    membership: Floats  # (u, K)
    outliers: Bools  # (u,)
    misfit: Floats  # (u,)
    criteria: Table  # the best `criterion` of each `n_clusters` tried

    @property
    def noise(self) -> str:
        """The name of the noise model."""
        return "equal" if self.equal_noise else "per-variable"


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The clusters and their graphs. A part that a method does not give is None."""

    columns: Columns
    recipe: Recipe
    sample: Sample
    scale: Floats  # (d,) the variables' standard deviations

    labels: Ints  # (u,) cluster 0 is the largest
    weights: Floats  # (K, p, d)
    directed: Bools  # (K, d, d) the edges whose direction is determined
    subject_weights: Floats  # (u, p, d)
    subject_error: Floats  # (u,) the mean squared residual per row under the cluster's graph
    converged: bool

    objective: float | None = None
    standard_errors: Floats | None = None  # (K, p, d)
    consensus: Floats | None = None  # (K, d, d) the plain mean of the members' graphs
    mixture: Mixture | None = None
    arrows: Arrows | None = None
    dendrogram: Dendrogram | None = None
    penalties: Penalties | None = None
    validation: Validation | None = None
    profile: Profile | None = None
    hidden: Hidden | None = None
    gaps: Gaps | None = None
    variation: Variation | None = None
    replication: Replication | None = None  # once it has been asked for
    groups: Groups | None = None
    individuals: Individuals | None = None
    adequacy: Adequacy | None = None
    associations: Associations | None = None
    curves: list[Curves] | None = None  # of each cluster, if effects were allowed to bend
    curvature: Curvature | None = None  # that a linear fit has left

    estimator: str = ""  # the class that made it, and those of its parameters that shape a result
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def variables(self) -> Names:
        """The variables' names."""
        return self.columns.variables

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.weights)

    @property
    def equal_noise(self) -> bool:
        """Whether all variables were taken to have the same noise variance."""
        return self.mixture is None or self.mixture.equal_noise

    @property
    def is_curved(self) -> bool:
        """Whether any edge is a curve."""
        return any(len(curves.causes) for curves in self.curves or [])

    @property
    def sizes(self) -> Ints:
        """The number of subjects in each cluster."""
        return np.bincount(self.labels, minlength=self.n_clusters)

    @property
    def cluster_kind(self) -> str:
        """What to call the clusters: known ones are groups."""
        return "group" if self.groups else "cluster"

    def cluster_name(self, k: SupportsIndex) -> str:
        """Name a cluster within a sentence."""
        return f"{self.cluster_kind} {visible(self.groups.names[k]) if self.groups else k}"

    def cluster_title(self, k: SupportsIndex) -> str:
        """Name a cluster in a heading. A group's name stands alone, unless it is a number."""
        name = visible(self.groups.names[k]) if self.groups else f"{k}"
        return name if any(map(str.isalpha, name)) else f"{self.cluster_kind.title()} {name}"


class Fitted(Protocol):
    """An estimator, as the public functions that take one see it."""

    def _result(self) -> Fit: ...


def unwrap(model: Fitted | Fit) -> Fit:
    """Return the result that an estimator holds."""
    return model if isinstance(model, Fit) else model._result()
