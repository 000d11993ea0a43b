"""Stability of a fit: resample the subjects, fit again, and match the clusters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import ndtr, stdtrit

from dagdc._data import Segments
from dagdc._data.messages import check_integer, warn
from dagdc._parallel import run_tasks
from dagdc._result import Fit, graphs, rows
from dagdc._types import Bools, Floats, Ints

Refit = Callable[[Segments, Ints, int], Fit]  # fits the drawn subjects, on so many threads


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """How a fit varies over resamples of its subjects.

    Attributes
    ----------
    edges : DataFrame
        A row per edge that the fit or any resample has: ``cluster``, ``cause``, ``effect``,
        ``lag``, the fit's ``weight`` (0 if it lacks the edge), ``frequency`` (the share of
        resamples with the edge), ``frequency_either`` (with it or its reverse), and the interval
        ``lower`` to ``upper``, in which a resample without the edge counts as 0. One that has
        its reverse gives the weight in the fit's direction.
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
    _weights: tuple[Any, ...] = ()  # of each cluster: a sparse row for each resample that has it

    @property
    def n_resamples(self) -> int:
        """The number of resamples."""
        return len(self.n_clusters)

    def __repr__(self) -> str:
        stability = ", ".join(f"{value:.2f}" for value in self.clusters["stability"])
        return f"<Bootstrap: {self.n_resamples} resamples; stability by cluster {stability}>"

    def _belongs_to(self, fit: Fit) -> bool:
        weights, own = graphs.weights(fit), self.edges["weight"].to_numpy()
        is_named_alike = self.edges["cause"].isin(fit.variables).all()
        return bool(is_named_alike) and np.array_equal(own[own != 0], weights[weights != 0])


class _Original(NamedTuple):
    """All that a resample is compared with."""

    labels: Ints
    edges: Bools

    @classmethod
    def of(cls, fit: Fit) -> "_Original":
        return cls(fit.labels, fit.structure.edges)


class _Resample(NamedTuple):
    """One resample, seen from the original clusters. NaN where none of a cluster was drawn."""

    weights: Floats  # (K, 1 + lags, d, d)
    present: Bools  # the same shape; the edges as the resample itself writes them
    overlap: Floats  # (K,)
    drawn: Bools  # (subjects,)
    stayed: Bools  # (subjects,)
    n_clusters: int
    converged: bool


def bootstrap(
    fit: Fit,
    segments: Segments,
    refit: Refit,
    n_resamples: int,
    *,
    level: float,
    random_state: int | None,
    n_jobs: int | None,
    n_threads: int | None,
    verbose: bool,
) -> Bootstrap:
    """Fit resamples of the problem that `fit` was made from, and compare them with it."""
    check_integer("n_resamples", n_resamples, 2)
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    check_same_data(fit, segments, "bootstrap")
    seeds = np.random.default_rng(random_state).integers(2**63, size=n_resamples).tolist()
    run = partial(
        run_tasks, n_jobs=n_jobs, n_threads=n_threads, progress="Bootstrap" if verbose else None
    )
    if fit.curves or (fit.arrows and fit.arrows.shaped.any()):
        with joblib.parallel_config("threading"):  # they read rows, which never leave this process
            refits = run(partial(_resample, refit, segments, _Original.of(fit)), seeds)
    else:
        refits = run(partial(_resample, refit, segments.without_rows(), _Original.of(fit)), seeds)
    if late := sum(not result.converged for result in refits):
        message = f"{late} of {n_resamples} resamples ran out of iterations"
        from sklearn.exceptions import ConvergenceWarning  # which drawing does without

        warn(f"{message}; they count as they are.", ConvergenceWarning)
    return _summarise(fit, refits, level)


def check_same_data(fit: Fit, segments: Segments, method: str) -> None:
    """Refuse data other than those that the fit was made from."""
    same = np.array_equal(segments.sample.subjects, fit.sample.subjects)
    same = same and np.array_equal(segments.sample.rows_used, fit.sample.rows_used)
    scale = np.sqrt(segments.variances.mean(axis=0))
    # Folds weigh partly filled rows in their own way, which moves the scale a little.
    slack = (
        0.02 if fit.paper and fit.paper.validation and fit.sample.account["missing_cells"] else 1e-6
    )
    if not (same and np.allclose(scale, fit.scale, rtol=slack, atol=0)):
        raise ValueError(
            f"{method} needs the data that the model was fitted to, with the subjects in the same "
            "order. Pass those, or fit the model to these first."
        )


def _resample(
    refit: Refit, segments: Segments, original: _Original, seed: int, threads: int
) -> _Resample:
    draw = np.sort(np.random.default_rng(seed).integers(len(segments), size=len(segments)))
    return _matched(original, draw, refit(segments, draw, threads))


def _matched(original: _Original, draw: Ints, fit: Fit) -> _Resample:
    """Pair each original cluster with the resample's cluster that overlaps it most."""
    labels = original.labels
    subjects, first = np.unique(draw, return_index=True)
    old, new = labels[subjects], fit.labels[first]
    shared = np.zeros((labels.max() + 1, fit.n_clusters))
    np.add.at(shared, (old, new), 1)
    jaccard = shared / np.maximum(shared.sum(axis=1)[:, None] + shared.sum(axis=0) - shared, 1)

    matches, overlap = jaccard.argmax(axis=1), jaccard.max(axis=1)
    values = np.array([_as_written(fit, j, original, k) for k, j in enumerate(matches)])
    values[overlap == 0] = np.nan
    overlap[overlap == 0] = np.nan
    drawn, stayed = np.zeros((2, len(labels)), dtype=bool)
    drawn[subjects] = True
    stayed[subjects] = jaccard.argmax(axis=0)[new] == old
    return _Resample(
        fit.columns.by_lag(values),
        fit.columns.by_lag(fit.structure.edges[matches]),
        overlap,
        drawn,
        stayed,
        fit.n_clusters,
        fit.partition.converged,
    )


def _as_written(fit: Fit, j: int, original: _Original, k: int) -> Floats:
    """Give the weights of a resample's cluster j as the original's cluster k writes its edges.

    An interval is about a weight, given its direction; the frequencies tell of the direction.
    """
    d = fit.columns.d
    weights: Floats = fit.weights[j].copy()
    turned = original.edges[k, :d] & fit.structure.edges[j, :d].T
    looped = graphs.on_cycles(np.array([original.edges[k, :d], fit.structure.edges[j, :d]]))
    apart = np.asarray(~looped.any(axis=(0, 1)))
    turned &= apart & apart[:, None]  # no regression gives an equation on a cycle
    if fit.paper or not turned.any():  # the paper's methods take every direction as known
        return weights
    edges, moments = fit.structure.edges[j].copy(), graphs.covariance(fit, j)
    edges[:d] = edges[:d] & ~turned.T | turned
    descendants = graphs.reachable(edges[:d])
    for b in np.flatnonzero(turned.any(axis=0) | turned.any(axis=1)):
        parents = edges[:, b].copy()
        parents[:d] &= original.edges[k, :d, b] | ~descendants[b]  # holding an effect would bias
        weights[parents, b] = np.linalg.solve(
            moments[np.ix_(parents, parents)], moments[parents, b]
        )
    return weights


def _summarise(fit: Fit, refits: list[_Resample], level: float) -> Bootstrap:
    fitted, sizes = graphs.weights(fit), fit.sizes
    frequency, either, lower, upper = np.full((4, *fitted.shape), np.nan)
    stability = np.full(len(sizes), np.nan)
    for k, size in enumerate(sizes):
        seen = [refit for refit in refits if not np.isnan(refit.overlap[k])]
        if not seen:
            continue
        weights = np.array([refit.weights[k] for refit in seen])
        stability[k] = np.mean([refit.overlap[k] for refit in seen])
        frequency[k] = either[k] = np.mean([refit.present[k] for refit in seen], axis=0)
        either[k, 0] = np.mean([r.present[k, 0] | r.present[k, 0].T for r in seen], axis=0)
        if size > 1:  # resamples of one subject say nothing about its sampling error
            tail = percentile_tail(level, size)
            lower[k], upper[k] = np.quantile(weights, [tail, 1 - tail], axis=0, method="weibull")

    edges = rows.per_edge(
        fit,
        (fitted != 0) | (frequency > 0),
        weight=fitted,
        frequency=frequency,
        frequency_either=either,
        lower=lower,
        upper=upper,
    )
    drawn, stayed = sum(refit.drawn for refit in refits), sum(refit.stayed for refit in refits)
    subjects = rows.per_subject(fit.sample, fit.labels)
    used = fit.sample.used
    clusters = pd.DataFrame(
        {"cluster": range(len(sizes)), "n_subjects": sizes, "stability": stability}
    )
    subjects["stability"] = pd.Series(stayed, used) / pd.Series(drawn, used)
    return Bootstrap(
        rows.with_group(fit, edges),
        rows.with_group(fit, clusters),
        rows.with_group(fit, subjects),
        np.array([refit.n_clusters for refit in refits]),
        level,
        tuple(
            csr_array(
                np.reshape([r.weights[k] for r in refits if r.overlap[k] > 0], (-1, own.size))
            )
            for k, own in enumerate(fitted)
        ),
    )


def percentile_tail(level: float, n: int) -> float:
    """Return the percentile to cut at, widened for a cluster of only n subjects.

    Plain percentile intervals are too short in small samples, as a z interval is against a t one.
    """
    return float(ndtr(np.sqrt(n / (n - 1)) * stdtrit(n - 1, (1 - level) / 2)))
