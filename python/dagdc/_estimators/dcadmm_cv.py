"""The paper's estimator, tuned by cross-validation within each subject's rows."""

from collections.abc import Sequence
from functools import partial
from itertools import product

from sklearn.exceptions import ConvergenceWarning

from dagdc._data import Folding, Segments, check_capacity
from dagdc._data.messages import check_grid, warn
from dagdc._estimators.base import Covariates, Edges, Order, Scales, Tiers, Variables
from dagdc._estimators.dcadmm import REMEDY, PaperEstimator, warn_unless_converged
from dagdc._methods.paper import admm, cross_validation
from dagdc._parallel import share_threads
from dagdc._questions.bootstrap import Refit
from dagdc._result import Fit, Penalties

Grid = Sequence[float] | float | None


class DCADMMCV(PaperEstimator):
    """`DCADMM` with its penalties chosen by cross-validation, as in the paper.

    Each subject's rows are dealt into folds. A grid point's loss is the reconstruction loss of the
    held-out rows under the mean graph of the subject's cluster. The best point is refitted on all
    rows.

    Parameters
    ----------
    lambda1 : list of float, optional
        By default (0.001, 0.01, 0.1) times the variables' mean variance.
    lambda2 : list of float, optional
        By default (0.05, 0.5, 5) / n times the variables' mean variance.
    tau : list of float, optional
        By default (0.3, 0.45, 0.6, 0.8, 1) times the upper quartile of the distances between
        graphs learnt one subject at a time.
    cv : int, default 3
        The number of folds.
    shuffle : bool, default False
        Deal rows into folds at random. Contiguous folds are safer for time series.
    n_jobs : int, optional
        How many grid points run at once, through joblib. By default one per thread.
    n_clusters, cut, threshold, rho1, rho1_growth, rho2, tol, max_dc, max_admm
        As in `DCADMM`.
    center, standardize, log, missing, lags, order, tiers, forbidden, required, exogenous
        As in `DAGClustering`.
    scales, detrend, despike, cycles, covariates, arcsinh
        As in `DAGClustering`, but off by default. ``center=True`` centres subjects only.
    n_threads, random_state, verbose
        As in `DAGClustering`. `verbose` shows a progress bar.

    Attributes
    ----------
    best_params_ : dict
        The chosen ``lambda1``, ``lambda2`` and ``tau``.
    cv_results_ : dict of ndarray
        Per grid point: ``param_lambda1``, ``param_lambda2``, ``param_tau``, ``split0_test_loss``
        and so on, ``mean_test_loss``, ``std_test_loss``, ``rank_test_loss``, ``mean_n_clusters``
        and ``converged``.

    Notes
    -----
    It also has all the attributes of `DCADMM`.
    """

    lambda1: Grid
    lambda2: Grid
    tau: Grid
    cv: int
    shuffle: bool
    n_jobs: int | None

    def __init__(
        self,
        lambda1: Grid = None,
        lambda2: Grid = None,
        tau: Grid = None,
        *,
        cv: int = 3,
        shuffle: bool = False,
        n_jobs: int | None = None,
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

    def _folding(self) -> Folding:
        return Folding(self.cv, self.shuffle, self.random_state)

    def _solve(self, segments: Segments) -> Fit:
        settings = self._options(admm.Settings)
        concurrent, _ = share_threads(10**6, self.n_jobs, self.n_threads)
        size = len(segments), segments.columns.d, segments.columns.lags
        check_capacity(*size, all_pairs=True, concurrent_fits=max(concurrent, 1))
        fit = cross_validation.fit_best(
            segments,
            self._grid(segments),
            settings,
            n_jobs=self.n_jobs,
            n_threads=self.n_threads,
            verbose=self.verbose,
        )
        validation = fit.paper and fit.paper.validation
        if validation and not validation.results["converged"][validation.best]:
            late = "The chosen penalties did not converge in every fold; see cv_results_."
            warn(f"{late} {REMEDY}", ConvergenceWarning)
        warn_unless_converged(fit)
        return fit

    def _refit(self) -> Refit:
        return partial(admm.refit, admm.Wanted(**self.best_params_), self._options(admm.Settings))

    def _grid(self, segments: Segments) -> list[Penalties]:
        n, scale = len(segments), segments.scale
        lambda1, lambda2, tau = self.lambda1, self.lambda2, self.tau
        if lambda1 is None:
            lambda1 = [scale * share for share in (0.001, 0.01, 0.1)]
        if lambda2 is None:
            lambda2 = [scale * share / n for share in (0.05, 0.5, 5)]
        if tau is None:
            distance = admm.typical_distance(segments, self._threads)
            tau = [distance * share for share in (0.3, 0.45, 0.6, 0.8, 1)]
        axes = (
            check_grid("lambda1", lambda1),
            check_grid("lambda2", lambda2),
            check_grid("tau", tau),
        )
        return [Penalties(*point) for point in product(*axes)]
