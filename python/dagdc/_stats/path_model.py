"""A DAG with r hidden causes, or none, fitted to one matrix of moments by maximum likelihood.

The causes are r further columns after the p measured ones. Each may affect every variable, and
depend on the earlier rows, which lets it persist in time. Given those rows it has variance 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Model:
    """The parameters, for standardised columns."""

    edges: Bools  # (p, d)
    weights: Floats  # (p, d)
    noise: Floats  # (d,)
    loadings: Floats  # (r, d)
    memory: Floats  # (p, r) the causes' regression on the earlier rows; 0 for the first d columns
    readings: Floats  # (p, r) the map from a row to the causes' expected values
    doubt: Floats  # (r, r) their covariance, given a row
    deviance: float  # minus twice the log-likelihood per row, up to a constant

    @property
    def rank(self) -> int:
        """The number of hidden causes."""
        return len(self.loadings)

    @property
    def edge_count(self) -> int:
        """The number of edges within a row."""
        return int(self.edges[: len(self.noise)].sum())

    @property
    def size(self) -> int:
        """The number of free loadings."""
        return loading_count(self.rank, len(self.noise))

    @property
    def directions(self) -> Floats:
        """The (d, r) axes that the causes stretch among the standardised residuals."""
        return np.linalg.svd((self.loadings / np.sqrt(self.noise)).T, full_matrices=False)[0]

    @property
    def is_spread(self) -> bool:
        """Whether no variable tells more of the causes than all others together, as a hub does."""
        return bool((self.directions**2).sum(axis=1).max() < 0.5)

    @property
    def surprise(self) -> Floats:
        """The (p, d) map from a row to what neither measured causes nor earlier rows explain."""
        return np.eye(*self.weights.shape) - self.weights - self.memory @ self.loadings

    def implied(self, moments: Floats) -> Floats:
        """Return the covariance that the model implies, given that of the earlier rows."""
        p, d = self.weights.shape
        sources = np.zeros((p, p))
        sources[:d, :d] = np.diag(self.noise) + self.loadings.T @ self.loadings
        sources[d:, d:] = moments[d:, d:]
        paths = np.eye(p)
        paths[:, :d] = self.surprise
        total = np.linalg.inv(paths)
        return np.asarray(total.T @ sources @ total)


class Reading(NamedTuple):
    """A guess at hidden causes, as a `Model` has one."""

    readings: Floats
    doubt: Floats

    @classmethod
    def of_covariances(cls, moments: Floats, across: Floats) -> "Reading":
        """Read causes of variance 1 that have these (p, r) covariances with the columns."""
        readings = np.asarray(np.linalg.solve(moments, across), dtype=float)
        return cls(readings, np.eye(across.shape[1]) - across.T @ readings)


def fitted(
    moments: Floats, edges: Bools, start: Model | Reading | None = None, steps: int = 0
) -> Model:
    """Fit these edges, and as many causes as the `start` has, with at most `steps` steps of EM."""
    start = start or Reading(np.zeros((len(moments), 0)), np.zeros((0, 0)))
    return Model(edges, *_core.hidden_model(moments, edges, start.readings, start.doubt, steps))


def given_causes(moments: Floats, causes: Model | Reading) -> Floats:
    """Return the moments of what the hidden causes leave of the measured columns."""
    across = moments @ causes.readings
    among = causes.readings.T @ across + causes.doubt
    left: Floats = moments - across @ np.linalg.solve(among, across.T)
    return left


def loading_count(rank: int, d: int) -> int:
    """Count the free loadings; turning the causes among themselves changes nothing."""
    return rank * d - rank * (rank - 1) // 2
