"""Who belongs together: the result of the step `Partition`, and the places of subjects."""

from dataclasses import dataclass, field, replace

import numpy as np

from dagdc._result.mixture import Mixture
from dagdc._result.variation import Gaps
from dagdc._types import Bools, Floats, Ints, Names, Table


@dataclass(frozen=True, eq=False)
class Partition:
    """The K sets of subjects from which the graphs are learnt."""

    labels: Ints  # (u,) cluster 0 is the largest
    typical: Bools  # (u,) false for a subject that fits no cluster, and so shapes no graph
    converged: bool = True
    groups: Names | None = None  # (K,) the clusters' names, if they were known beforehand
    objective: float | None = None
    criteria: Table = field(default_factory=dict)  # the best `criterion` of each `n_clusters`
    dispersion: dict[str, float] = field(default_factory=dict)
    gaps: Gaps | None = None
    mixture: Mixture | None = None  # how the members scatter
    positions: Floats | None = None  # (u, 2) on a map that owes nothing to the clusters
    candidates: Ints | None = None  # (u,) a finer partition that no gap supports, if there is one
    features: Floats | None = None  # (u, q) for placing these subjects; a `Fit` does not keep them

    @classmethod
    def of(cls, labels: Ints) -> "Partition":
        """Take labels as they are."""
        return cls(labels, np.ones(len(labels), dtype=bool))

    @property
    def count(self) -> int:
        """The number of clusters."""
        return int(self.labels.max()) + 1

    def reordered(self, order: Ints) -> "Partition":
        """List the clusters in another order."""
        number, gaps = order.argsort(), self.gaps
        if gaps:
            first, second = np.sort(number[[gaps.pairs["first"], gaps.pairs["second"]]], axis=0)
            pairs = gaps.pairs | {"first": first, "second": second}
            gaps = replace(gaps, pairs=pairs, groups=gaps.groups[order])
        groups = None if self.groups is None else self.groups[order]
        mixture = self.mixture and self.mixture.reordered(order)
        return replace(self, labels=number[self.labels], groups=groups, gaps=gaps, mixture=mixture)

    def members(self, k: int) -> Ints:
        """List the subjects that shape a cluster's graph: the typical ones, or else all."""
        labelled = np.flatnonzero(self.labels == k)
        return labelled[self.typical[labelled]] if self.typical[labelled].any() else labelled


@dataclass(frozen=True, eq=False)
class Placement:
    """Where u subjects belong under a model. The paper's methods give no probabilities."""

    labels: Ints
    scores: Floats  # how well each is described; higher is better
    errors: Floats  # the mean squared residual per row, under the cluster's graph
    membership: Floats | None = None  # (u, K)
    outliers: Bools | None = None
    misfit: Floats | None = None

    def reordered(self, order: Ints) -> "Placement":
        """List the clusters in another order."""
        membership = None if self.membership is None else self.membership[:, order]
        return replace(self, labels=order.argsort()[self.labels], membership=membership)
