"""Unmeasured causes of many variables."""

from dataclasses import dataclass

import numpy as np

from dagdc._types import Floats, Ints

NOTABLE = 0.2  # an effect, in standard deviations, that is worth a mention


@dataclass(frozen=True, eq=False)
class Removal:
    """All that takes r hidden causes out of a subject: a model for each of G kinds of subject."""

    weights: Floats  # (G, p, d)
    noises: Floats  # (G, d)
    loadings: Floats  # (G, r, d); a kind that lacks a cause has a row of zeros
    covariances: Floats  # (G, p, p) with the causes in them


@dataclass(frozen=True, eq=False)
class Hidden:
    """The r hidden causes of a fit with K clusters. Each has a standard deviation of 1."""

    totals: Floats  # (K, r, d) their effects on the variables, over all paths
    edges: Ints  # (2,) how many the search needed without the causes, and with them
    evidence: float  # by how much they lower the BIC
    convincing: bool  # whether they meet the standard of n_hidden="auto"
    removal: Removal

    @property
    def count(self) -> int:
        """The number of hidden causes."""
        return int(self.totals.shape[1])

    def loadings(self, weights: Floats) -> Floats:
        """Return their direct effects, beside the graphs with these (K, p, d) weights."""
        d = weights.shape[2]
        return self.totals @ (np.eye(d) - weights[:, :d])
