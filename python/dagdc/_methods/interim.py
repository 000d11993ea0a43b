"""The types that the mixture of DAGs and its orientation pass among themselves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdc._data import Segments
from dagdc._result import Gaps
from dagdc._types import Bools, Floats, Ints, Names, Table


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
class Arrows:
    """The directions, and the edges set aside."""

    confidence: Floats
    evidence: Names
    weak_weights: Floats
    weak_errors: Floats
    measurement_error: Floats
    misfit: Floats
    shaped: Bools


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A mixture's clusters and graphs."""

    recipe: Any
    variables: Names
    labels: Ints
    weights: Floats
    directed: Bools
    subject_weights: Floats
    converged: bool
    subject_error: Floats | None = None
    objective: float | None = None
    standard_errors: Floats | None = None
    mixture: Mixture | None = None
    arrows: Arrows | None = None
    gaps: Gaps | None = None

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.weights)

    @property
    def equal_noise(self) -> bool:
        """Whether the noise is equal."""
        return self.mixture is None or self.mixture.equal_noise

    @property
    def sizes(self) -> Ints:
        """The clusters' sizes."""
        return np.bincount(self.labels, minlength=self.n_clusters)


def plain_fit(segments: Segments, labels: Ints, weights: Floats, own: Floats, done: bool) -> Fit:
    """Wrap the mixture's graphs."""
    return Fit(
        recipe=segments.recipe,
        variables=segments.columns.variables,
        labels=labels,
        weights=weights,
        directed=weights != 0,
        subject_weights=own,
        converged=done,
    )


def inflation(fit: Fit) -> float:
    """Return how many rows count as one."""
    return fit.mixture.dispersion.rows if fit.mixture else 1.0
