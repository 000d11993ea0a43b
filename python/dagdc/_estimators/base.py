"""What the estimators share: the way from data to moments, and the attributes of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from dagdc import _core
from dagdc._data import Moments, as_cohort, compute_moments, edge_constraints
from dagdc._data.messages import check_integer, counted
from dagdc._output.results import ResultsMixin
from dagdc._types import Bools, Floats, Ints

Variable = str | int
Order = Sequence[Variable] | None
Tiers = Sequence[Sequence[Variable]] | None
Edges = Sequence[tuple[Variable, Variable] | tuple[Variable, Variable, int]] | None
Fitted = TypeVar("Fitted", bound="Estimator")


@dataclass(frozen=True)
class Problem:
    """What the core is given. Weights are (p, d): the d variables, then their lags."""

    gram: Floats  # (n, p, p)
    allowed: Bools  # (p, d)
    required: Bools  # (p, d)

    @property
    def scale(self) -> float:
        """The variables' mean variance."""
        d = self.allowed.shape[1]
        return float(self.gram.diagonal(axis1=1, axis2=2)[:, :d].mean()) or 1.0


class MomentsEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that sees its data only through per-subject moments."""

    center: bool
    standardize: bool
    log: bool
    missing: str
    lags: int
    n_threads: int | None
    random_state: int | None

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store the constructor's arguments untouched, as scikit-learn expects."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _moments(self, X: Any, fitting: bool = True, **folds: Any) -> Moments:
        if not fitting:
            check_is_fitted(self, "labels_")
        return compute_moments(
            as_cohort(X, None if fitting else self.feature_names_in_),
            lags=self.lags,
            center=self.center,
            standardize=self.standardize,
            log=self.log,
            missing=self.missing,
            n_threads=self.n_threads,
            fitting=fitting,
            **folds,
        )


class Estimator(ResultsMixin, ClusterMixin, MomentsEstimator, ABC):  # type: ignore[misc]
    """A clustering estimator, with prior knowledge, predictions and results."""

    n_clusters: int | None
    order: Order
    tiers: Tiers
    forbidden: Edges
    required: Edges
    verbose: bool

    def fit(self: Fitted, X: Any, y: None = None) -> Fitted:
        """Find the clusters and their graphs.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            The subjects. They are never changed.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        return self._fit_moments(self._moments(X))

    def predict(self, X: Any) -> Ints:
        """Assign subjects to the fitted clusters.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.

        Returns
        -------
        ndarray of shape (n,)
            The cluster that suits each subject best, or -1 if its rows cannot be used.
        """
        moments = self._moments(X, fitting=False)
        return for_all_subjects(moments, self._predict_moments(moments), fill=-1)

    def _fit_moments(self: Fitted, moments: Moments) -> Fitted:
        n = len(moments.used)
        if self.n_clusters is not None and check_integer("n_clusters", self.n_clusters, 1) > n:
            raise ValueError(
                f"n_clusters is {self.n_clusters}, but only {counted(n, 'subject')} can be used. "
                "Ask for fewer clusters."
            )
        allowed, required = edge_constraints(
            moments.variables,
            moments.lags,
            order=self.order,
            tiers=self.tiers,
            forbidden=self.forbidden,
            required=self.required,
        )
        attributes = self._solve(Problem(moments.gram, allowed, required), moments)

        # Only now, so that a fit that fails leaves the earlier one whole.
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        self.__dict__.update(attributes)
        return self

    @abstractmethod
    def _solve(self, problem: Problem, moments: Moments) -> dict[str, Any]:
        """Return the fitted attributes by name."""

    @abstractmethod
    def _predict_moments(self, moments: Moments) -> Ints:
        """Return the labels of the usable subjects."""

    def _weights(self) -> Floats:
        """Return the clusters' graphs as the core has them, (K, p, d)."""
        k, _, d = self.adjacency_.shape
        return np.concatenate([self.adjacency_, self.lagged_.reshape(k, -1, d)], axis=1)


def common_attributes(
    moments: Moments, labels: Ints, weights: Floats, subject_weights: Floats
) -> dict[str, Any]:
    """Name the results that every estimator has, and extend them to excluded subjects."""
    d = len(moments.variables)
    adjacency, lagged = split_lags(weights)
    subject_adjacency, subject_lagged = split_lags(for_all_subjects(moments, subject_weights))
    errors = squared_errors(moments.gram, weights[labels])
    return {
        "labels_": for_all_subjects(moments, labels, fill=-1),
        "n_clusters_": len(weights),
        "adjacency_": adjacency,
        "lagged_": lagged,
        "subject_adjacency_": subject_adjacency,
        "subject_lagged_": subject_lagged,
        "subject_error_": for_all_subjects(moments, errors),
        "subjects_": moments.subjects,
        "feature_names_in_": moments.variables,
        "n_features_in_": d,
        "feature_scale_": np.sqrt(moments.gram.diagonal(axis1=1, axis2=2)[:, :d].mean(axis=0)),
        "rows_used_": moments.rows_used,
        "data_account_": moments.account,
        "_state": {},
    }


def consensus_attributes(
    moments: Moments,
    labels: Ints,
    consensus: Floats,
    subject_weights: Floats,
    threshold: float,
    required: Bools,
) -> dict[str, Any]:
    """Name the results of clusters whose graphs are their consensus, less weak edges and cycles."""
    strong = (np.abs(consensus) >= threshold) | required
    weights = _core.break_cycles(np.where(strong, consensus, 0), required)
    return common_attributes(moments, labels, weights, subject_weights) | {
        "consensus_": split_lags(consensus)[0],
        "directed_": split_lags(weights)[0] != 0,
    }


def for_all_subjects(moments: Moments, values: NDArray[Any], fill: int = 0) -> NDArray[Any]:
    """Extend values of the usable subjects to all subjects."""
    if len(values) == len(moments.subjects):
        return values
    extended = np.full((len(moments.subjects), *values.shape[1:]), fill, dtype=values.dtype)
    extended[moments.used] = values
    return extended


def split_lags(weights: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Split (K, p, d) weights into (K, d, d) and (K, lags, d, d)."""
    k, p, d = weights.shape
    return weights[:, :d].copy(), weights[:, d:].reshape(k, p // d - 1, d, d).copy()


def squared_errors(gram: Floats, weights: Floats) -> Floats:
    """Return ``|X - X W|^2 / m`` per subject, for one (p, d) graph or one per subject."""
    residual = np.eye(*weights.shape[-2:]) - weights
    errors: Floats = np.einsum("...ab,...ab->...", gram @ residual, residual)
    return errors
