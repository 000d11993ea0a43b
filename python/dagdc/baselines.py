"""The paper's yardsticks: NOTEARS (Zheng et al., 2018) on all subjects, on each, or on groups.

NOTEARS is DC-ADMM without fusion, so these run on the same core.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from dagdc._data import Folding, Segments, check_capacity, summarise
from dagdc._data.messages import check_grid, check_integer, check_number, counted, warn
from dagdc._estimators.base import Covariates, Scales, Shell
from dagdc._methods.paper import linkage, notears
from dagdc._methods.paper.graphs import group_means, plain_fit
from dagdc._types import Floats, Ints

__all__ = ["Individual", "Oracle", "Population", "TwoStep"]

_Fitted = TypeVar("_Fitted", bound="_Baseline")
_Attributes = dict[str, Any]  # fitted attributes that only one baseline has


class _Baseline(Shell):
    """NOTEARS on the pooled rows of each group of subjects."""

    _one_lambda1 = True  # for all groups

    def __init__(
        self,
        lambda1: Sequence[float] | float | None = None,
        *,
        cv: int = 3,
        shuffle: bool = False,
        threshold: float = 0.02,
        center: bool | str = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int = 0,
        scales: Scales = "linear",
        detrend: bool | str = False,
        despike: bool | str = False,
        cycles: bool | str = False,
        covariates: Covariates = None,
        arcsinh: float | None = None,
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
        segments = summarise(self._design(X), self._threads, self._folding())
        groups, named = self._groups(segments, y)
        lambda1, loss = self._tune(segments, groups)
        own, converged = notears.solve(segments, groups, lambda1, self._threads)
        if not converged:
            remedy = "Use standardize=True if the variables' scales differ widely."
            warn(f"NOTEARS did not converge. {remedy}", ConvergenceWarning)
        labels, consensus, linked = self._clusters(groups, own)
        self._adopt(
            plain_fit(segments, labels, consensus, threshold, own[groups], converged=converged)
        )
        chosen = float(lambda1[0]) if self._one_lambda1 else lambda1
        self.__dict__.update(named | linked, lambda1_=chosen, cv_loss_=loss)
        return self

    def _folding(self) -> Folding | None:
        folding = Folding(self.cv, self.shuffle, self.random_state)
        is_given = self.lambda1 is not None and len(check_grid("lambda1", self.lambda1)) == 1
        return None if is_given else folding

    def _groups(self, segments: Segments, y: ArrayLike | None) -> tuple[Ints, _Attributes]:
        """Give the group of each usable subject, numbered from the largest."""
        return np.arange(len(segments), dtype=np.int64), {}

    def _clusters(self, groups: Ints, weights: Floats) -> tuple[Ints, Floats, _Attributes]:
        """Give the subjects' labels and the clusters' graphs."""
        return groups, weights, {}

    def _tune(self, segments: Segments, groups: Ints) -> tuple[Floats, float]:
        """Give each group's lambda1, and the held-out loss under them."""
        default = [share * segments.scale for share in (1e-4, 1e-3, 1e-2, 1e-1)]
        grid = default if self.lambda1 is None else check_grid("lambda1", self.lambda1)
        if len(grid) == 1:
            return np.full(groups.max() + 1, grid[0]), np.nan
        losses = notears.held_out_losses(segments, groups, grid, self._threads)
        best = losses.argmin(axis=0)
        if self._one_lambda1:
            best[:] = losses.sum(axis=1).argmin()
        return np.take(grid, best), float(losses[best, np.arange(len(best))].sum())


class Population(_Baseline):
    """One NOTEARS graph for the pooled rows of all subjects.

    Parameters
    ----------
    lambda1 : float or list of float, optional
        Weight of sparsity. A list is cross-validated as in `DCADMMCV`. By default
        (0.0001, 0.001, 0.01, 0.1) times the variables' mean variance.
    cv, shuffle, threshold, center, standardize, log, missing, lags, n_threads, random_state
        As in `DCADMMCV`, like `scales`, `detrend`, `despike`, `cycles` and the rest.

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

    def _groups(self, segments: Segments, y: ArrayLike | None) -> tuple[Ints, _Attributes]:
        return np.zeros(len(segments), dtype=np.int64), {}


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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _groups(self, segments: Segments, y: ArrayLike | None) -> tuple[Ints, _Attributes]:
        given, n = np.asarray(y, dtype=object), len(segments.sample.subjects)
        if given.shape != (n,):
            got = "none" if y is None else f"shape {given.shape}"
            raise ValueError(
                f"Oracle needs a group for each of {counted(n, 'subject')}, but got {got}. "
                "Call fit(X, groups)."
            )
        codes, names = pd.factorize(given[segments.sample.used])
        if codes.min() < 0:
            name = str(segments.sample.names[codes.argmin()])
            raise ValueError(f"Subject {name!r} has no group. Give it one, or leave it out.")
        groups, order = linkage.largest_first(codes)
        return groups, {"groups_": names[order]}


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
        center: bool | str = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int = 0,
        scales: Scales = "linear",
        detrend: bool | str = False,
        despike: bool | str = False,
        cycles: bool | str = False,
        covariates: Covariates = None,
        arcsinh: float | None = None,
        n_threads: int | None = None,
        random_state: int | None = 0,
    ) -> None:
        self._keep_parameters(locals())

    def _groups(self, segments: Segments, y: ArrayLike | None) -> tuple[Ints, _Attributes]:
        n = len(segments)
        check_number("tau", self.tau, positive=True)
        if self.n_clusters is not None and check_integer("n_clusters", self.n_clusters, 1) > n:
            raise ValueError(f"n_clusters must be at most {n}, the number of usable subjects.")
        check_capacity(n, segments.columns.d, segments.columns.lags, all_pairs=True)
        return super()._groups(segments, y)

    def _clusters(self, groups: Ints, weights: Floats) -> tuple[Ints, Floats, _Attributes]:
        tree = linkage.complete_linkage(pdist(weights.reshape(len(weights), -1)))
        labels = linkage.cut_tree(tree, self.n_clusters or linkage.count_at_height(tree, self.tau))
        return labels, group_means(weights, np.ones(len(weights)), labels), {"linkage_": tree}
