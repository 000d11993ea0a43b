"""Unmeasured causes of many variables."""

from dataclasses import dataclass

import numpy as np

from dagdc._types import Floats

NOTABLE = 0.2  # an effect, in standard deviations, that is worth a mention


@dataclass(frozen=True, eq=False)
class Hidden:
    """The parameters of r hidden causes in K clusters.

    What is new in a cause at each row, given the earlier rows, has a standard deviation of 1.
    """

    loadings: Floats  # (K, r, d) their direct effects; a cluster that lacks a cause has zeros
    memory: Floats  # (K, p, r) their regression on the earlier rows; 0 in the first d columns
    carry_over: Floats  # (K, r) each one's correlation with itself a row earlier; NaN without lags

    @property
    def count(self) -> int:
        """The number of hidden causes."""
        return int(self.loadings.shape[1])

    def totals(self, weights: Floats) -> Floats:
        """Return their effects over all paths within a row, given the (K, p, d) weights."""
        d = weights.shape[2]
        return self.loadings @ np.linalg.inv(np.eye(d) - weights[:, :d])


@dataclass(frozen=True, eq=False)
class Causes:
    """The evidence for a fit's hidden causes."""

    edges: tuple[int, int]  # how many the search needed without the causes, and with them
    evidence: float  # by how much they lower the BIC
    convincing: bool  # whether they meet the standard of n_hidden="auto"
    readings: Floats  # (K, p, r) how the search reads the causes off a row; 0 for one it lacks
