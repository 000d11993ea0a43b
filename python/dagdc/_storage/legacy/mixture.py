"""A mixture of DAGs with a broad background. The likelihood is a Student's t of the deviance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_softmax, logsumexp, softmax

from dagdc._storage.legacy.algebra import alike, diagonal
from dagdc._storage.legacy.deviance import Constants, Deviance, Graph, Subjects
from dagdc._types import Bools, Floats, Ints


class Placed(NamedTuple):
    """Where each subject belongs."""

    labels: Ints
    membership: Floats
    outliers: Bools
    log_likelihood: Floats  # relative to a full graph of the subject's own


@dataclass(frozen=True)
class Dispersion:
    """The multiples of a chi-square that the deviance's parts are, and the t's freedom."""

    rows: float
    weights: float
    noise: float
    tail: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """K clusters."""

    weights: Floats  # (K, p, d)
    covariances: Floats  # (K, p, p)
    noises: Floats  # (K, d)
    shares: Floats  # (K,)
    equal_noise: bool
    dispersion: Dispersion
    background: Dispersion
    constants: Constants

    def __post_init__(self) -> None:
        k, p, d = self.weights.shape
        shapes = self.covariances.shape, self.noises.shape, self.shares.shape
        if shapes != ((k, p, p), (k, d), (k,)):
            raise ValueError("the mixture's parts differ in their shapes")

    def place(self, gram: Floats, rows: Floats, error: Floats | None) -> Placed:
        """Place subjects by their moments, degrees of freedom and any variances of error."""
        (k, p, d), variances = self.weights.shape, diagonal(gram)
        # The background has no edges, and the geometric mean of these subjects' variances.
        logs = np.log(np.where(variances > 0, variances, 1)).sum(axis=0)
        usual = np.exp(logs / (variances > 0).sum(axis=0).clip(1))
        empty = Graph(np.zeros((p, d)), usual[:d], np.diag(usual))

        inside, outside = np.empty((len(gram), k)), np.empty(len(gram))
        for some in alike(variances != 0):
            errors = None if error is None else error[some]
            subjects = Subjects(gram[some], rows[some], errors, d, self.constants)
            inside[some] = self._log_joint(subjects)
            stray = subjects.deviance(empty, self.equal_noise)
            outside[some] = self._log_density(subjects, stray, self.background, 0)
        outside += np.log(self.constants.outlier_share)
        member = logsumexp(inside, axis=1)
        total = np.logaddexp(member, outside)
        kept = np.where(inside < inside.max(axis=1, keepdims=True) - 200, -np.inf, inside)
        return Placed(inside.argmax(axis=1), softmax(kept, axis=1), member < outside, total)

    def _log_joint(self, subjects: Subjects) -> Floats:
        """Return the log of each cluster's share times its density, (n, K)."""
        graphs = map(Graph, self.weights, self.noises, self.covariances)
        deviances = [subjects.deviance(graph, self.equal_noise) for graph in graphs]
        with np.errstate(divide="ignore"):
            shares = np.log(self.shares)[:, None]
        if not self.equal_noise:  # the noise's pattern tilts the shares, which keep their sum
            tail, freedom = self.constants.noise_tail, subjects.noise_freedom
            excess = np.array([x / self.dispersion.noise - df for *_, (x, df) in deviances])
            tilt = (tail + freedom) / 2 * np.log1p((excess + freedom) / tail)
            shares = log_softmax(shares - tilt, axis=0)
        densities = [
            self._log_density(subjects, deviance, self.dispersion, int(np.sum(weights != 0)))
            for deviance, weights in zip(deviances, self.weights, strict=True)
        ]
        return np.asarray(shares + np.log1p(-self.constants.outlier_share) + densities).T

    def _log_density(
        self, subjects: Subjects, deviance: Deviance, spread: Dispersion, edges: int
    ) -> Floats:
        _, p, d = self.weights.shape
        noises = subjects.noise_freedom * self.equal_noise
        freedom, tail = subjects.edge_freedom + noises, spread.tail
        present = spread.rows + subjects.rows * spread.weights
        multiples: list[Floats | float] = [spread.rows, present]
        multiples += [spread.noise] * self.equal_noise
        excess = sum(x / times - df for (x, df), times in zip(deviance, multiples, strict=False))
        per_edge = subjects.edge_freedom / max(d * (d - 1) // 2 + (p - d) * d, 1)
        deviation = (
            freedom * np.log(tail / 2)
            + subjects.edge_freedom * np.log(spread.rows)
            + noises * np.log(spread.noise)
            + edges * per_edge * np.log(present / spread.rows)
            + (tail + freedom) * np.log1p((freedom + excess).clip(0) / tail)
        )
        return np.asarray(gammaln((tail + freedom) / 2) - gammaln(tail / 2) - deviation / 2)
