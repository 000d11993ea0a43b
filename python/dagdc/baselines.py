"""The paper's yardsticks: NOTEARS (Zheng et al., 2018) on all subjects, on each, or on groups.

NOTEARS is DC-ADMM without fusion, so these run on the same core.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist
from sklearn.exceptions import ConvergenceWarning

from dagdc._data import Moments, check_capacity, edge_constraints
from dagdc._data.messages import check_integer, counted
from dagdc._estimators import linkage
from dagdc._estimators.admm import Penalties, Settings, check_grid, check_number, solve
from dagdc._estimators.base import MomentsEstimator, Problem, consensus_attributes, squared_errors
from dagdc._estimators.dcadmm_cv import make_folds
from dagdc._types import Floats, Ints

__all__ = ["Individual", "Oracle", "Population", "TwoStep"]

_Fitted = TypeVar("_Fitted", bound="_Baseline")
_STACK = 256  # graphs solved at once; the core compares every pair of them


class _Baseline(MomentsEstimator):
    """NOTEARS on the pooled rows of each group of subjects."""

    _one_lambda1 = True  # for all groups

    def __init__(
        self,
        lambda1: Sequence[float] | float | None = None,
        *,
        cv: int = 3,
        shuffle: bool = False,
        threshold: float = 0.02,
        center: bool = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int = 0,
        n_threads: int | None = None,
        random_state: int | None = 0,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self: _Fitted, X: Any, y: ArrayLike | None = None) -> _Fitted:
        """Learn the graphs.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            The subjects. They are never changed.
        y : array of shape (n,), optional
            Each subject's group, as numbers or names. Only `Oracle` reads it.

        Returns
        -------
        self
        """
        threshold = check_number("threshold", self.threshold)
        grid = None if self.lambda1 is None else check_grid("lambda1", self.lambda1)
        cv = check_integer("cv", self.cv, 2)
        n_folds = 1 if grid and len(grid) == 1 else cv
        moments = self._moments(
            X, n_folds=n_folds, shuffle=self.shuffle, random_state=self.random_state
        )
        groups = self._groups(moments, y)
        allowed, required = edge_constraints(
            moments.variables, moments.lags, order=None, tiers=None, forbidden=None, required=None
        )
        problem = Problem(moments.gram, allowed, required)
        grid = grid or [share * problem.scale for share in (1e-4, 1e-3, 1e-2, 1e-1)]
        lambda1, loss = self._tune(problem, moments, groups, grid)

        pooled = _pool(problem, moments.count, groups)
        weights, converged = _notears(pooled, lambda1, self.n_threads or 0)
        if not converged:
            warnings.warn(
                "NOTEARS did not converge. Use standardize=True if the variables' scales differ "
                "widely.",
                ConvergenceWarning,
                stacklevel=2,
            )
        labels, consensus = self._clusters(groups, weights)
        self.__dict__.update(
            consensus_attributes(moments, labels, consensus, weights[groups], threshold, required),
            lambda1_=float(lambda1[0]) if self._one_lambda1 else lambda1,
            cv_loss_=loss,
            converged_=converged,
        )
        return self

    def _groups(self, moments: Moments, y: ArrayLike | None) -> Ints:
        """Give the group of each usable subject, numbered from the largest."""
        return np.arange(len(moments.used), dtype=np.int64)

    def _clusters(self, groups: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """Give the subjects' labels and the clusters' graphs."""
        return groups, weights

    def _tune(
        self, problem: Problem, moments: Moments, groups: Ints, grid: list[float]
    ) -> tuple[Floats, float]:
        """Give each group's lambda1, and the held-out loss under them."""
        n_groups = groups.max() + 1
        if len(grid) == 1:
            return np.full(n_groups, grid[0]), np.nan
        folds, losses = make_folds(problem, moments), np.zeros((len(grid), n_groups))
        for fold, held_out in zip(folds, moments.fold_count.T, strict=True):
            training = _pool(fold.training, moments.count - held_out, groups)
            for loss, value in zip(losses, grid, strict=True):
                weights, _ = _notears(training, np.full(n_groups, value), self.n_threads or 0)
                errors = squared_errors(fold.held_out, weights[groups])
                loss += np.bincount(groups, errors) / (2 * fold.subjects * len(folds))
        best = losses.argmin(axis=0)
        if self._one_lambda1:
            best[:] = losses.sum(axis=1).argmin()
        return np.take(grid, best), float(losses[best, np.arange(n_groups)].sum())


class Population(_Baseline):
    """One NOTEARS graph for the pooled rows of all subjects.

    Parameters
    ----------
    lambda1 : float or list of float, optional
        Weight of sparsity. A list is cross-validated as in `DCADMMCV`. By default
        (0.0001, 0.001, 0.01, 0.1) times the variables' mean variance.
    cv, shuffle, threshold, center, standardize, log, missing, lags, n_threads, random_state
        As in `DCADMMCV`.

    Attributes
    ----------
    labels_, n_clusters_, adjacency_, lagged_, subject_adjacency_, subjects_, feature_names_in_
        As in `DCADMM`, like `converged_` and `data_account_`.
    consensus_ : ndarray of shape (K, d, d)
        The graphs before `threshold`.
    lambda1_ : float
        The value used.
    cv_loss_ : float
        Its held-out ``|X - X W|^2 / 2m``, averaged over subjects and folds. NaN if only one value
        was given.
    """

    def _groups(self, moments: Moments, y: ArrayLike | None) -> Ints:
        return np.zeros(len(moments.used), dtype=np.int64)


class Individual(_Baseline):
    """One NOTEARS graph for each subject, which is thus a cluster of its own.

    The parameters and attributes are those of `Population`. All subjects share one `lambda1`.
    """


class Oracle(_Baseline):
    """One NOTEARS graph for each known group of subjects: ``Oracle().fit(X, groups)``.

    The parameters and attributes are those of `Population`. Each group chooses its own `lambda1`,
    so `lambda1_` has shape (K,).

    Attributes
    ----------
    groups_ : ndarray of shape (K,)
        The group that each cluster stands for. As everywhere, cluster 0 is the largest.
    """

    _one_lambda1 = False

    def _groups(self, moments: Moments, y: ArrayLike | None) -> Ints:
        given, n = np.asarray(y, dtype=object), len(moments.subjects)
        if given.shape != (n,):
            got = "none" if y is None else f"shape {given.shape}"
            raise ValueError(
                f"Oracle needs a group for each of {counted(n, 'subject')}, but got {got}. "
                "Call fit(X, groups)."
            )
        codes, names = pd.factorize(given[moments.used])
        if codes.min() < 0:
            name = str(moments.subjects[moments.used[codes.argmin()]])
            raise ValueError(f"Subject {name!r} has no group. Give it one, or leave it out.")
        groups, order = linkage.largest_first(codes)
        self.groups_ = names[order]
        return groups


class TwoStep(_Baseline):
    """`Individual` graphs, then complete linkage on the distances between them.

    The other parameters and attributes are those of `Population`; `lambda1_` and `cv_loss_`
    belong to the first step.

    Parameters
    ----------
    tau : float, default 0.7
        The height at which the dendrogram is cut.
    n_clusters : int, optional
        Cut it into this many clusters instead.

    Attributes
    ----------
    consensus_ : ndarray of shape (K, d, d)
        The plain mean of each cluster's graphs, which may hold cycles. `adjacency_` does not.
    linkage_ : ndarray of shape (n - 1, 4)
        The dendrogram of the usable subjects, in SciPy's format.
    """

    def __init__(
        self,
        lambda1: Sequence[float] | float | None = None,
        tau: float = 0.7,
        *,
        n_clusters: int | None = None,
        cv: int = 3,
        shuffle: bool = False,
        threshold: float = 0.02,
        center: bool = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int = 0,
        n_threads: int | None = None,
        random_state: int | None = 0,
    ) -> None:
        self._keep_parameters(locals())

    def _groups(self, moments: Moments, y: ArrayLike | None) -> Ints:
        n = len(moments.used)
        check_number("tau", self.tau, positive=True)
        if self.n_clusters is not None and check_integer("n_clusters", self.n_clusters, 1) > n:
            raise ValueError(f"n_clusters must be at most {n}, the number of usable subjects.")
        check_capacity(n, len(moments.variables), moments.lags, all_pairs=True)
        return np.arange(n, dtype=np.int64)

    def _clusters(self, groups: Ints, weights: Floats) -> tuple[Ints, Floats]:
        self.linkage_ = tree = linkage.complete_linkage(pdist(weights.reshape(len(weights), -1)))
        labels = linkage.cut_tree(tree, self.n_clusters or linkage.count_at_height(tree, self.tau))
        return labels, _group_means(weights, np.ones(len(weights)), labels)


def _group_means(values: Floats, counts: Floats, groups: Ints) -> Floats:
    shares = counts / np.bincount(groups, counts)[groups]
    means = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(means, groups, values * shares[:, None, None])
    return means


def _pool(problem: Problem, counts: Floats, groups: Ints) -> Problem:
    """Give the moments that each group's rows would have if they were stacked."""
    return replace(problem, gram=_group_means(problem.gram, counts, groups))


def _notears(problem: Problem, lambda1: Floats, threads: int) -> tuple[Floats, bool]:
    """Solve for each Gram matrix at its own lambda1, and tell whether all converged."""
    # A stack shares its step sizes and tolerances, so it holds only matrices of like variance.
    variance = problem.gram.trace(axis1=1, axis2=2)
    kinds = np.unique(np.c_[lambda1, np.frexp(variance)[1]], axis=0, return_inverse=True)[1]
    weights, converged = np.empty((len(lambda1), *problem.allowed.shape)), True
    for kind in range(kinds.max() + 1):
        members = np.flatnonzero(kinds == kind)
        for stack in np.split(members, range(_STACK, len(members), _STACK)):
            part = replace(problem, gram=problem.gram[stack])
            solution = solve(part, Penalties(lambda1[stack[0]], 0, 1), Settings(), threads)
            weights[stack] = solution.weights
            converged &= solution.converged
    return weights, converged
