"""The default estimator: DC-ADMM, then a mixture of DAGs, with nothing to tune."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from dagdc import _core
from dagdc._data import Moments
from dagdc._data.messages import check_integer
from dagdc._estimators import linkage
from dagdc._estimators.base import (
    Edges,
    Estimator,
    Order,
    Problem,
    Tiers,
    common_attributes,
    for_all_subjects,
    split_lags,
)
from dagdc._estimators.canonical import CanonicalOrder
from dagdc._estimators.stages import Stages, run_stages
from dagdc._types import Bools, Floats, Ints

if TYPE_CHECKING:
    from dagdc._core._baseline import Assignment


class DAGClustering(Estimator):
    """Find which subjects share a causal structure, and one DAG for each group.

    Stage one is DAG-DC-ADMM, which gives a dendrogram. Stage two starts from its cuts and fits a
    mixture of linear DAG models, splitting and merging clusters while an information criterion
    improves. Members may differ a little in their weights and freely in their noise level.

    Parameters
    ----------
    n_clusters : int, optional
        A fixed number of clusters. By default the data decide, and the answer may be one.
    noise : {"auto", "equal", "per-variable"}, default "auto"
        Whether all variables share one noise variance. That identifies directions but depends on
        the units. ``"auto"`` assumes it unless the data speak against it.
    center : bool, default True
        Subtract each subject's own means.
    standardize : bool, default False
        Scale each subject's variables to unit variance.
    log : bool, default False
        Take logarithms first.
    missing : {"em", "drop", "error"}, default "em"
        Keep partly filled rows by EM, drop them, or refuse them.
    lags : int, default 0
        How many earlier rows may also affect each row.
    order : list of variables, optional
        A causal order: no variable affects an earlier one. Variables are names or indices.
    tiers : list of lists of variables, optional
        No variable affects one in an earlier tier.
    forbidden, required : list of (cause, effect) or (cause, effect, lag), optional
        Edges that no graph, or every graph, has.
    n_threads : int, optional
        By default as OpenMP is configured. Results do not depend on it.
    random_state : int or None, default 0
        Seeds the sample that stage one uses when there are more than 300 subjects.
    verbose : bool, default False
        Show the progress of long tasks on standard error.

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each subject's cluster, 0 being the largest; -1 if its rows could not be used.
    n_clusters_ : int
        The number of clusters, K.
    adjacency_ : ndarray of shape (K, d, d)
        One DAG per cluster. ``[k, a, b]`` is the effect of a on b, in the data's units.
    lagged_ : ndarray of shape (K, lags, d, d)
        ``[k, q, a, b]`` is the effect of a, q + 1 steps back, on b.
    directed_ : ndarray of bool, shape (K, d, d)
        True at the edges whose direction the data or prior knowledge determine.
    standard_errors_, lagged_standard_errors_ : ndarray
        Of `adjacency_` and `lagged_`, given the graphs.
    subject_adjacency_, subject_lagged_ : ndarray of shapes (n, d, d) and (n, lags, d, d)
        Each subject's own weights, shrunk towards its cluster's. An outlier has its own graph.
    membership_ : ndarray of shape (n, K)
        The probability of each cluster, given that the subject belongs to one.
    outliers_ : ndarray of bool, shape (n,)
        Subjects that fit no cluster. They carry the nearest one's label but do not shape it.
    misfit_ : ndarray of shape (n,)
        Scaled deviance from the cluster per degree of freedom, about 1 for a typical member.
    noise_ : {"equal", "per-variable"}
        The noise model used.
    criteria_ : dict of ndarray
        The best ``criterion`` found for each ``n_clusters`` tried. Lower is better, and a gap of
        10 is strong evidence.
    dispersion_ : dict of float
        How far members stray from their cluster: ``rows``, ``weights``, ``noise`` and ``tail``.
    objective_ : float
        The criterion of the fitted mixture.
    converged_ : bool
        False, with a ``ConvergenceWarning``, if stage two ran out of iterations.
    linkage_, distances_, linkage_subjects_ : ndarray
        Stage one's dendrogram in SciPy's format, its condensed distances, and the positions of
        the subjects that they cover: all usable ones up to 300, and a sample beyond.
    history_ : dict of ndarray
        Stage one's residuals, as in `DCADMM`.
    subjects_, feature_names_in_ : ndarray of str
        The names of subjects and variables.
    data_account_ : dict
        The rows, subjects and columns that were left out, with the reasons.

    Examples
    --------
    >>> import dagdc
    >>> study = dagdc.simulate()
    >>> dagdc.DAGClustering().fit(study.data).n_clusters_
    2
    """

    noise: str

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        noise: str = "auto",
        center: bool = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int = 0,
        order: Order = None,
        tiers: Tiers = None,
        forbidden: Edges = None,
        required: Edges = None,
        n_threads: int | None = None,
        random_state: int | None = 0,
        verbose: bool = False,
    ) -> None:
        self._keep_parameters(locals())

    def predict_proba(self, X: Any) -> Floats:
        """Give each subject's probability of each cluster.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.

        Returns
        -------
        ndarray of shape (n, K)
            Rows sum to 1, or to 0 for a subject whose rows cannot be used.
        """
        moments = self._moments(X, fitting=False)
        return for_all_subjects(moments, self._assign(moments)["membership"])

    def predict_outliers(self, X: Any) -> Bools:
        """Tell which subjects fit none of the clusters.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.

        Returns
        -------
        ndarray of bool, shape (n,)
        """
        moments = self._moments(X, fitting=False)
        return for_all_subjects(moments, self._assign(moments)["belongs"] < 0.5)

    def score(self, X: Any, y: None = None) -> float:
        """Return the mean log-likelihood of subjects under the mixture.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.
        y : None
            Ignored.

        Returns
        -------
        float
            Relative to a full graph fitted to each subject. Higher is better; it compares models
            with the same `noise_` and `lags`.
        """
        return float(self._assign(self._moments(X, fitting=False))["log_likelihood"].mean())

    def _predict_moments(self, moments: Moments) -> Ints:
        return self._assign(moments)["labels"].astype(np.int64)

    def _assign(self, moments: Moments) -> "Assignment":
        return _core.assign(
            moments.gram,
            _degrees_of_freedom(moments),
            weights=self._weights(),
            dispersion=self.dispersion_,
            equal_noise=self.noise_ == "equal",
            n_threads=self.n_threads or 0,
            **self._state,
        )

    def _solve(self, problem: Problem, moments: Moments) -> dict[str, Any]:
        if self.noise not in ("auto", "equal", "per-variable"):
            raise ValueError(
                f"noise must be 'auto', 'equal' or 'per-variable', not {self.noise!r}."
            )
        if self.random_state is not None:
            check_integer("random_state", self.random_state, 0)
        # Standardising makes noise variances unequal unless the graph is empty, and any order
        # that seems to make them equal again is an accident.
        noise = "per-variable" if self.standardize and self.noise == "auto" else self.noise
        order = CanonicalOrder.of(problem)
        stages = run_stages(
            order.apply(problem),
            _degrees_of_freedom(moments)[order.subjects],
            noise,
            int(self.n_clusters or 0),
            self.random_state,
            self.n_threads or 0,
        )
        if not stages.mixture["converged"]:
            warnings.warn(
                "The mixture of DAGs did not converge, so the clusters overlap heavily. Look at "
                "criteria_ and membership_, or fix n_clusters.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return _mixture_attributes(stages, order, moments) | _tree_attributes(
            stages, order, moments
        )


def _degrees_of_freedom(moments: Moments) -> Floats:
    return np.maximum(moments.count - moments.centered, 1.0)


def _mixture_attributes(stages: Stages, order: CanonicalOrder, moments: Moments) -> dict[str, Any]:
    """Name stage two's results, in the caller's order and with the largest cluster first."""
    mixture = stages.mixture
    subjects, columns = order.subjects.argsort(), order.columns.argsort()
    labels, clusters = linkage.largest_first(mixture["labels"])

    def restore(matrices: Any, which: Ints = clusters) -> NDArray[Any]:
        stack = np.asarray(matrices)
        return stack[np.ix_(which, *(columns[:side] for side in stack.shape[1:]))]

    def per_subject(values: NDArray[Any]) -> NDArray[Any]:
        return for_all_subjects(moments, values[subjects])

    weights = restore(mixture["weights"])
    subject_weights = restore(mixture["subject_weights"], subjects)
    errors, lagged_errors = split_lags(restore(mixture["standard_errors"]))
    counts, criteria = zip(*sorted(mixture["criteria"].items()), strict=True)
    return common_attributes(moments, labels[subjects], weights, subject_weights) | {
        "directed_": restore(mixture["directed"]),
        "standard_errors_": errors,
        "lagged_standard_errors_": lagged_errors,
        "membership_": per_subject(mixture["membership"][:, clusters]),
        "outliers_": per_subject(mixture["belongs"] < 0.5),
        "misfit_": per_subject(mixture["misfit"]),
        "noise_": "equal" if mixture["equal_noise"] else "per-variable",
        "criteria_": {"n_clusters": np.array(counts), "criterion": np.array(criteria)},
        "dispersion_": mixture["dispersion"],
        "objective_": mixture["criterion"],
        "converged_": mixture["converged"],
        "_state": {
            "covariances": restore(mixture["covariances"]),
            "noises": restore(mixture["noises"]),
            "shares": restore(mixture["shares"]),
            "background": mixture["background"],
        },
    }


def _tree_attributes(stages: Stages, order: CanonicalOrder, moments: Moments) -> dict[str, Any]:
    """Name stage one's results, with its subjects in the caller's order."""
    covered = order.subjects[stages.sample]
    distances = linkage.reorder_distances(stages.fusion.distances, covered.argsort())
    return {
        "linkage_": linkage.complete_linkage(distances),
        "linkage_subjects_": moments.used[np.sort(covered)],
        "distances_": distances,
        "history_": stages.fusion.history,
        "n_iter_": len(stages.fusion.history["dc_step"]),
    }
