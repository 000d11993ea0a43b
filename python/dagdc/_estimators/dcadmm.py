"""The paper's estimator, at given penalties."""

from functools import partial
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from dagdc._data import Segments, check_capacity
from dagdc._data.messages import warn
from dagdc._estimators.base import Covariates, Edges, Order, Scales, Tiers, Variables
from dagdc._estimators.clusterer import Clusterer
from dagdc._methods.paper import admm
from dagdc._questions.bootstrap import Refit
from dagdc._result import Dendrogram, Fit

REMEDY = "Raise max_dc or tol, or use standardize=True if the variables' scales differ widely."


class PaperEstimator(Clusterer):
    """What `DCADMM` and `DCADMMCV` do once the penalties are known."""

    def score(self, X: Any, y: None = None) -> float:
        """Return minus the mean reconstruction loss of subjects under their best cluster.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.
        y : None
            Ignored.

        Returns
        -------
        float
            The mean over subjects of ``-|X - X W|^2 / 2m``. Higher is better.
        """
        segments = self._new_segments(X)
        return float(self._place(segments).scores.mean())


def warn_unless_converged(fit: Fit) -> None:
    """Say so if DC-ADMM ran out of iterations."""
    if (tree := fit.answer(Dendrogram)) and not fit.partition.converged:
        iterations = len(tree.history["dc_step"])
        warn(f"DC-ADMM did not converge in {iterations:,} iterations. {REMEDY}", ConvergenceWarning)


class DCADMM(PaperEstimator):
    """DAG-DC-ADMM (Du, Liang and Zhong, 2026) at given penalties.

    Every subject gets a DAG, and subjects whose graphs are closer than `tau` are pulled together::

        sum_i |X_i - X_i W_i|^2 / 2m_i + lambda1 sum_i |W_i|_1
            + lambda2 sum_{i<j} min(|W_i - W_j|_F, tau)

    The clusters are then cut from the complete-linkage dendrogram of the graphs.

    Parameters
    ----------
    lambda1 : float, optional
        Weight of sparsity. By default 0.01 times the variables' mean variance.
    lambda2 : float, optional
        Weight of fusion. By default 0.5 / n times the variables' mean variance.
    tau : float, default 0.7
        The distance between two graphs at which fusion stops pulling.
    n_clusters : int, optional
        Cut the dendrogram into this many clusters, whatever `cut` says.
    cut : {"tau", "gap", "inner-gap"}, default "tau"
        Cut at height `tau`, or in the largest gap between merges. "inner-gap" is the rule of the
        authors' case study. It passes over the first and the last gap, so it gives at least 3
        clusters unless the dendrogram has no other gap.
    threshold : float, default 0.02
        Mean weights smaller than this are left out of `adjacency_` and `lagged_`.
    center, standardize, log, missing, lags, order, tiers, forbidden, required, exogenous
        As in `DAGClustering`.
    scales, detrend, despike, cycles, covariates, arcsinh
        As in `DAGClustering`, but off by default. ``center=True`` centres subjects only.
    rho1, rho2 : float, optional
        The first weights of the acyclicity penalty and of the consensus constraints. By default
        0.002 and ``min(sqrt(m) / 2, 10) / n``, for n subjects of typically m rows, each times the
        variables' mean variance. The paper has 0.1 and 0.05 for data in any units.
    rho1_growth : float, default 2
        The factor on `rho1` when cycles shrink too slowly. The paper's experiments use 5, which
        fixes directions before fusion has had its say. Once only faint cycles remain, the factor
        is at least 10.
    tol : float, default 1e-4
        Bound on ADMM's primal and dual residuals.
    max_dc : int, default 200
        Limit on DC steps.
    max_admm : int, optional
        Limit on ADMM iterations in each DC step. By default 15, or 2,000 with a known order.
    n_threads, random_state, verbose
        As in `DAGClustering`. This estimator draws no random numbers.

    Attributes
    ----------
    labels_, n_clusters_, adjacency_, lagged_, subject_adjacency_, subject_lagged_
        As in `DAGClustering`, like `subjects_`, `feature_names_in_` and `linkage_`.
    consensus_ : ndarray of shape (K, d, d)
        The paper's plain mean of each cluster's graphs, which may hold cycles.
    distances_ : ndarray of shape (n (n - 1) / 2,)
        The norms of theta, condensed as in SciPy.
    cut_height_ : float
        Where the dendrogram was cut.
    lambda1_, lambda2_, tau_ : float
        The penalties used.
    objective_ : float
        The objective at the subjects' graphs.
    converged_ : bool
        False, with a ``ConvergenceWarning``, if the iterations ran out.
    history_ : dict of ndarray
        Per ADMM iteration: ``dc_step``, ``primal_residual``, ``dual_residual``, ``acyclicity``,
        ``rho1``, and the ``objective`` after the latest finished DC step.
    """

    lambda1: float | None
    lambda2: float | None
    tau: float

    def __init__(
        self,
        lambda1: float | None = None,
        lambda2: float | None = None,
        tau: float = 0.7,
        *,
        n_clusters: int | None = None,
        cut: str = "tau",
        threshold: float = 0.02,
        center: bool | str = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int | str = 0,
        scales: Scales = "linear",
        detrend: bool | str = False,
        despike: bool | str = False,
        cycles: bool | str = False,
        covariates: Covariates = None,
        arcsinh: float | None = None,
        order: Order = None,
        tiers: Tiers = None,
        forbidden: Edges = None,
        required: Edges = None,
        exogenous: Variables = None,
        rho1: float | None = None,
        rho1_growth: float = 2.0,
        rho2: float | None = None,
        tol: float = 1e-4,
        max_dc: int = 200,
        max_admm: int | None = None,
        n_threads: int | None = None,
        random_state: int | None = 0,
        verbose: bool = False,
    ) -> None:
        self._keep_parameters(locals())

    def _solve(self, segments: Segments) -> Fit:
        penalties = self._options(admm.Wanted).of(segments)
        check_capacity(len(segments), segments.columns.d, segments.columns.lags, all_pairs=True)
        fit = admm.fit(segments, penalties, self._options(admm.Settings), self._threads)
        warn_unless_converged(fit)
        return fit

    def _refit(self) -> Refit:
        return partial(admm.refit, self._options(admm.Wanted), self._options(admm.Settings))
