"""The paper's estimator, tuned by cross-validation within each subject's rows."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import ConvergenceWarning

from dagdc._data import Moments, check_capacity
from dagdc._data.messages import check_integer
from dagdc._estimators.admm import Penalties, Settings, check_grid, solve, typical_distance
from dagdc._estimators.base import Edges, Order, Problem, Tiers, squared_errors
from dagdc._estimators.dcadmm import PaperEstimator
from dagdc._parallel import run_tasks, share_threads
from dagdc._types import Floats

Grid = Sequence[float] | float | None

_CONSENSUS_FLOOR = 0.01  # smaller mean weights are dropped before the held-out loss, as published
_POINTS_PER_TASK = 4  # enough to hide the cost of handing a task over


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
    center, standardize, log, missing, lags, order, tiers, forbidden, required
        As in `DAGClustering`.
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
        center: bool = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int = 0,
        order: Order = None,
        tiers: Tiers = None,
        forbidden: Edges = None,
        required: Edges = None,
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

    def _moments(self, X: Any, fitting: bool = True, **folds: Any) -> Moments:
        if fitting:
            n_folds = check_integer("cv", self.cv, 2)
            folds = {"n_folds": n_folds, "shuffle": self.shuffle, "random_state": self.random_state}
        return super()._moments(X, fitting, **folds)

    def _solve(self, problem: Problem, moments: Moments) -> dict[str, Any]:
        settings = self._settings()
        concurrent, _ = share_threads(10**6, self.n_jobs, self.n_threads)
        n, d = len(problem.gram), len(moments.variables)
        check_capacity(n, d, moments.lags, all_pairs=True, concurrent_fits=max(concurrent, 1))

        grid, folds = self._grid(problem), make_folds(problem, moments)
        chunks = [grid[k : k + _POINTS_PER_TASK] for k in range(0, len(grid), _POINTS_PER_TASK)]
        scores = run_tasks(
            partial(_validate, settings),
            product(folds, chunks),
            n_jobs=self.n_jobs,
            n_threads=self.n_threads,
            progress="Cross-validating" if self.verbose else None,
        )
        losses, counts, converged = np.concatenate(scores).T.reshape(3, len(folds), len(grid))
        mean_loss = losses.mean(axis=0)
        best = int(mean_loss.argmin())
        if not converged[:, best].all():
            warnings.warn(
                "The chosen penalties did not converge in every fold; see cv_results_. Raise "
                "max_dc or tol, or use standardize=True if the variables' scales differ widely.",
                ConvergenceWarning,
                stacklevel=4,
            )

        chosen = asdict(grid[best])
        results = {
            **{f"param_{name}": np.array([getattr(at, name) for at in grid]) for name in chosen},
            **{f"split{k}_test_loss": loss for k, loss in enumerate(losses)},
            "mean_test_loss": mean_loss,
            "std_test_loss": losses.std(axis=0),
            "rank_test_loss": rankdata(mean_loss, method="min"),
            "mean_n_clusters": counts.mean(axis=0),
            "converged": converged.all(axis=0),
        }
        refit = self._solve_at(grid[best], problem, moments)
        return refit | {"best_params_": chosen, "cv_results_": results}

    def _grid(self, problem: Problem) -> list[Penalties]:
        n, scale = len(problem.gram), problem.scale
        lambda1, lambda2, tau = self.lambda1, self.lambda2, self.tau
        if lambda1 is None:
            lambda1 = [scale * share for share in (0.001, 0.01, 0.1)]
        if lambda2 is None:
            lambda2 = [scale * share / n for share in (0.05, 0.5, 5)]
        if tau is None:
            distance = typical_distance(problem, self.n_threads or 0)
            tau = [distance * share for share in (0.3, 0.45, 0.6, 0.8, 1)]
        axes = (
            check_grid("lambda1", lambda1),
            check_grid("lambda2", lambda2),
            check_grid("tau", tau),
        )
        return [Penalties(*point) for point in product(*axes)]


@dataclass(frozen=True)
class Fold:
    """The rows to learn from, and the held-out rows of the subjects that have any."""

    training: Problem
    held_out: Floats  # (n, p, p), zero for a subject with no row in the fold
    subjects: int

    def loss(self, weights: Floats) -> float:
        """Give the held-out reconstruction loss under one (p, d) graph, or one per subject."""
        return 0.5 * float(squared_errors(self.held_out, weights).sum()) / self.subjects


def make_folds(problem: Problem, moments: Moments) -> list[Fold]:
    """Hold out each fold of the moments in turn."""
    folds = []
    for k in range(moments.fold_count.shape[1]):
        counts = moments.fold_count.copy()
        counts[:, k] = 0
        shares = counts / counts.sum(axis=1, keepdims=True)
        gram = np.einsum("if,ifab->iab", shares, moments.fold_gram)
        training = Problem(gram, problem.allowed, problem.required)
        subjects = max(int(np.count_nonzero(moments.fold_count[:, k])), 1)
        folds.append(Fold(training, moments.fold_gram[:, k].copy(), subjects))
    return folds


def _validate(settings: Settings, task: tuple[Fold, list[Penalties]], threads: int) -> Floats:
    """Give each grid point's held-out loss, number of clusters and convergence on one fold."""
    fold, points = task
    scores = []
    for penalties in points:
        solution = solve(fold.training, penalties, settings, threads)
        consensus = solution.consensus()
        consensus[np.abs(consensus) < _CONSENSUS_FLOOR] = 0
        scores.append((fold.loss(consensus[solution.labels]), len(consensus), solution.converged))
    return np.array(scores)
