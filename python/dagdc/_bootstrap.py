"""Stability of a fit: resample the subjects, fit again, and match the clusters."""

import sys
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from dagdc._data import Moments
from dagdc._data.messages import check_integer
from dagdc._estimators import DCADMM, DCADMMCV, DAGClustering
from dagdc._output import graphs, tables
from dagdc._parallel import run_tasks
from dagdc._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """How a fit varies over resamples of its subjects.

    Attributes
    ----------
    edges : DataFrame
        A row per edge that the fit or any resample has: ``cluster``, ``cause``, ``effect``,
        ``lag``, the fit's ``weight`` (0 if it lacks the edge), ``frequency`` (the share of
        resamples with the edge), ``frequency_either`` (with it or its reverse), and the interval
        ``lower`` to ``upper``, in which a resample without the edge counts as 0.
    clusters : DataFrame
        A row per cluster: ``cluster``, ``n_subjects`` and ``stability``, the mean Jaccard overlap
        with the most similar cluster of a resample.
    subjects : DataFrame
        A row per subject: ``subject``, ``cluster`` and ``stability``, the share of the resamples
        holding the subject in which it stayed with its cluster.
    n_clusters : ndarray of shape (n_resamples,)
        How many clusters each resample gave.
    level : float
        The intervals' nominal coverage.
    """

    edges: pd.DataFrame
    clusters: pd.DataFrame
    subjects: pd.DataFrame
    n_clusters: Ints
    level: float

    @property
    def n_resamples(self) -> int:
        """The number of resamples."""
        return len(self.n_clusters)

    def __repr__(self) -> str:
        stability = ", ".join(f"{value:.2f}" for value in self.clusters["stability"])
        return f"<Bootstrap: {self.n_resamples} resamples; stability by cluster {stability}>"

    def _belongs_to(self, model: Any) -> bool:
        weights, own = graphs.weights(model), self.edges["weight"].to_numpy()
        return np.array_equal(own[own != 0], weights[weights != 0])


class _Refit(NamedTuple):
    """One resample, seen from the original clusters. NaN where none of a cluster was drawn."""

    weights: Floats  # (K, 1 + lags, d, d)
    overlap: Floats  # (K,)
    drawn: Bools  # (subjects,)
    stayed: Bools  # (subjects,)
    n_clusters: int
    converged: bool


def bootstrap(
    model: Any,
    X: Any,
    n_resamples: int,
    level: float,
    n_jobs: int | None,
    random_state: int | None,
    verbose: bool | None,
) -> Bootstrap:
    """Do the work of `ResultsMixin.bootstrap`."""
    check_integer("n_resamples", n_resamples, 2)
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if verbose is None:
        verbose = model.verbose or (sys.stderr is not None and sys.stderr.isatty())
    moments = _training_moments(model, X)
    refit = partial(_refit, _template(model), moments, model.labels_[moments.used])
    seeds = np.random.default_rng(random_state).integers(2**63, size=n_resamples).tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # counted below
        refits = run_tasks(
            refit,
            seeds,
            n_jobs=n_jobs,
            n_threads=model.n_threads,
            progress="Bootstrap" if verbose else None,
        )
    if late := sum(not result.converged for result in refits):
        message = (
            f"{late} of {n_resamples} resamples ran out of iterations; they count as they are."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return _summarise(model, moments.used, refits, level)


def _training_moments(model: Any, X: Any) -> Moments:
    moments: Moments = model._moments(X, fitting=False)
    same = np.array_equal(moments.subjects, model.subjects_)
    same = same and np.array_equal(moments.rows_used, model.rows_used_)
    variance = np.diagonal(moments.gram, axis1=1, axis2=2).mean(axis=0)[: len(moments.variables)]
    if not (same and np.allclose(np.sqrt(variance), model.feature_scale_, rtol=1e-6, atol=0)):
        raise ValueError(
            "bootstrap needs the data that the model was fitted to, with the subjects in the same "
            "order. Pass those, or fit the model to these first."
        )
    return moments


def _template(model: Any) -> Any:
    """Return the unfitted estimator that each resample gets a copy of."""
    if isinstance(model, DCADMMCV):
        shared = {k: v for k, v in model.get_params().items() if k in DCADMM().get_params()}
        model = DCADMM(**shared | model.best_params_)
    return clone(model).set_params(verbose=False)


def _refit(template: Any, moments: Moments, labels: Ints, seed: int, n_threads: int) -> _Refit:
    n = len(labels)
    draw = np.sort(np.random.default_rng(seed).integers(n, size=n))
    model = clone(template).set_params(n_threads=n_threads)
    if isinstance(model, DAGClustering) and model.n_clusters is None:
        # To a likelihood, copies of one subject look like a tight cluster of their own. So the
        # distinct subjects choose the number of clusters. Complete linkage ignores copies.
        distinct = model._fit_moments(moments.take(np.unique(draw)))
        model.set_params(n_clusters=distinct.n_clusters_)
    return _match(labels, draw, model._fit_moments(moments.take(draw)))


def _match(labels: Ints, draw: Ints, model: Any) -> _Refit:
    """Pair each original cluster with the resample's cluster that overlaps it most."""
    subjects, first = np.unique(draw, return_index=True)
    old, new = labels[subjects], model.labels_[first]
    shared = np.zeros((labels.max() + 1, model.n_clusters_))
    np.add.at(shared, (old, new), 1)
    jaccard = shared / np.maximum(shared.sum(axis=1)[:, None] + shared.sum(axis=0) - shared, 1)

    weights, overlap = graphs.weights(model)[jaccard.argmax(axis=1)], jaccard.max(axis=1)
    weights[overlap == 0] = np.nan
    overlap[overlap == 0] = np.nan
    drawn, stayed = np.zeros((2, len(labels)), dtype=bool)
    drawn[subjects] = True
    stayed[subjects] = jaccard.argmax(axis=0)[new] == old
    return _Refit(weights, overlap, drawn, stayed, model.n_clusters_, model.converged_)


def _summarise(model: Any, used: Ints, refits: list[_Refit], level: float) -> Bootstrap:
    fitted, sizes = graphs.weights(model), graphs.sizes(model)
    frequency, either, lower, upper = np.full((4, *fitted.shape), np.nan)
    stability = np.full(len(sizes), np.nan)
    for k, size in enumerate(sizes):
        seen = [refit for refit in refits if not np.isnan(refit.overlap[k])]
        if not seen:
            continue
        weights = np.array([refit.weights[k] for refit in seen])
        stability[k] = np.mean([refit.overlap[k] for refit in seen])
        frequency[k] = either[k] = np.mean(weights != 0, axis=0)
        either[k, 0] = frequency[k, 0] + frequency[k, 0].T  # a DAG never has both
        if size > 1:  # resamples of one subject say nothing about its sampling error
            tail = _tail(level, size)
            lower[k], upper[k] = np.quantile(weights, [tail, 1 - tail], axis=0, method="weibull")

    edges = tables.edge_rows(
        model,
        (fitted != 0) | (frequency > 0),
        weight=fitted,
        frequency=frequency,
        frequency_either=either,
        lower=lower,
        upper=upper,
    )
    drawn, stayed = sum(refit.drawn for refit in refits), sum(refit.stayed for refit in refits)
    subjects = tables.clusters(model)[["subject", "cluster"]]
    return Bootstrap(
        edges,
        pd.DataFrame({"cluster": range(len(sizes)), "n_subjects": sizes, "stability": stability}),
        subjects.assign(stability=pd.Series(stayed, used) / pd.Series(drawn, used)),
        np.array([refit.n_clusters for refit in refits]),
        level,
    )


def _tail(level: float, n: int) -> float:
    """Return the percentile to cut at, widened for a cluster of only n subjects.

    Plain percentile intervals are too short in small samples, as a z interval is against a t one.
    """
    return float(ndtr(np.sqrt(n / (n - 1)) * stdtrit(n - 1, (1 - level) / 2)))
