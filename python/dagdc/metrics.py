"""Scores of clusters and graphs against a known truth, as the paper defines them."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import adjusted_rand_score, homogeneity_completeness_v_measure

from dagdc._simulate import Simulation
from dagdc._types import Bools, Floats, Ints

__all__ = ["clustering_scores", "graph_scores", "reconstruction_error", "recovery_scores"]


class _Graphs(Protocol):
    """What is scored of a fitted estimator."""

    labels_: Ints
    n_clusters_: int
    adjacency_: Floats
    lagged_: Floats


def clustering_scores(true: ArrayLike, found: ArrayLike) -> dict[str, float]:
    """Compare two partitions of the same subjects.

    Parameters
    ----------
    true, found : array of shape (n,)
        A label per subject. Excluded subjects (label -1) count as one more cluster.

    Returns
    -------
    dict
        ``ari`` (adjusted Rand index), ``homogeneity`` and ``completeness``; 1 is perfect.
    """
    homogeneity, completeness, _ = homogeneity_completeness_v_measure(true, found)
    return {
        "ari": float(adjusted_rand_score(true, found)),
        "homogeneity": float(homogeneity),
        "completeness": float(completeness),
    }


def graph_scores(
    true: ArrayLike, found: ArrayLike, threshold: float = 0.0, *, lagged: bool = False
) -> dict[str, float]:
    """Compare graphs edge by edge, and average over subjects.

    Parameters
    ----------
    true, found : array of shape (d, d), (n, d, d) or (n, lags, d, d)
        One graph or one per subject, such as ``model.adjacency_[model.labels_]``. A single graph
        is compared with each graph of a stack.
    threshold : float
        A found edge counts if it is not zero and its magnitude is at least this.
    lagged : bool
        The matrices hold lagged effects, which four-dimensional stacks always do. The diagonal
        then counts, and since time gives the direction, the skeleton is the graph itself.

    Returns
    -------
    dict
        ``tpr`` (share of true edges found), ``fdr`` (share of found edges that are false) and
        ``tnr`` (share of absent edges left out); the same with the prefix ``skeleton_``, ignoring
        direction; and ``shd``, the edges to add, remove or reverse. A share of nothing is perfect.
    """
    true, found = _graphs("true", true), _graphs("found", found)
    single = 2 in (true.ndim, found.ndim) and true.shape[-1] == found.shape[-1]
    if true.shape != found.shape and not single:
        raise ValueError(
            f"The true graphs have shape {true.shape} but the found ones {found.shape}. "
            "Give one graph per subject, such as model.adjacency_[model.labels_]."
        )
    actual, claimed = np.broadcast_arrays(true != 0, (found != 0) & (np.abs(found) >= threshold))
    if actual.ndim == 2:
        actual, claimed = actual[None], claimed[None]

    if lagged or actual.ndim == 4:
        actual, claimed = actual.reshape(len(actual), -1), claimed.reshape(len(actual), -1)
        skeleton = directed = _rates(actual, claimed)
        wrong = actual != claimed
    else:
        a, b = np.triu_indices(actual.shape[-1], 1)
        both = np.r_[a, b], np.r_[b, a]
        directed = _rates(actual[:, both[0], both[1]], claimed[:, both[0], both[1]])
        skeleton = _rates(actual[:, a, b] | actual[:, b, a], claimed[:, a, b] | claimed[:, b, a])
        wrong = (actual != claimed)[:, a, b] | (actual != claimed)[:, b, a]
    scores = {f"skeleton_{name}": value for name, value in skeleton.items()}
    return scores | directed | {"shd": float(wrong.sum(axis=1).mean())}


def reconstruction_error(data: Iterable[ArrayLike], adjacency: ArrayLike) -> float:
    """Return the mean over subjects of ``|X - X W|^2 / m``, the error that the paper reports.

    Parameters
    ----------
    data : sequence of arrays of shape (m, d)
        Each subject's rows, used as they are (not centred). Incomplete rows are left out.
    adjacency : array of shape (d, d) or (n, d, d)
        One graph for all subjects, or one for each.

    Returns
    -------
    float
        The squared residual per row, summed over variables. It has no factor 1/2.
    """
    subjects = [np.asarray(rows, dtype=float) for rows in data]
    graphs = _graphs("adjacency", adjacency)
    d = graphs.shape[-1]
    if not subjects or graphs.shape not in ((d, d), (len(subjects), d, d)):
        raise ValueError(f"{len(subjects)} subjects do not fit graphs of shape {graphs.shape}.")
    errors = []
    for i, rows in enumerate(subjects):
        if rows.ndim != 2 or rows.shape[1] != d:
            raise ValueError(f"Subject {i} has shape {rows.shape}; the graphs have {d} variables.")
        rows = rows[~np.isnan(rows).any(axis=1)]
        if not len(rows):
            raise ValueError(f"Subject {i} has no complete row.")
        graph = graphs if graphs.ndim == 2 else graphs[i]
        errors.append(np.sum((rows - rows @ graph) ** 2) / len(rows))
    return float(np.mean(errors))


def recovery_scores(truth: Simulation, model: _Graphs, threshold: float = 0.0) -> dict[str, float]:
    """Score a model against the simulation that it was fitted to.

    Parameters
    ----------
    truth : Simulation
        What `dagdc.simulate` returned.
    model : fitted estimator
        Each subject is scored on its cluster's graph; an excluded subject on the empty graph.
    threshold : float
        As in `graph_scores`.

    Returns
    -------
    dict
        ``n_clusters``, the `clustering_scores` and the `graph_scores`. If the truth or the model
        has lags, also ``lagged_tpr``, ``lagged_fdr``, ``lagged_tnr`` and ``lagged_shd``.
    """
    labels = model.labels_
    used = (labels >= 0)[:, None, None]
    scores = {"n_clusters": model.n_clusters_} | clustering_scores(truth.labels, labels)
    scores |= graph_scores(truth.subject_adjacency, model.adjacency_[labels] * used, threshold)
    if lags := max(truth.lagged.shape[1], model.lagged_.shape[1]):
        true, found = (
            np.pad(stack, [(0, 0), (0, lags - stack.shape[1]), (0, 0), (0, 0)])
            for stack in (truth.subject_lagged, model.lagged_[labels] * used[:, None])
        )
        lagged = graph_scores(true, found, threshold)
        scores |= {f"lagged_{name}": lagged[name] for name in ("tpr", "fdr", "tnr", "shd")}
    return scores


def _graphs(name: str, value: ArrayLike) -> Floats:
    graphs = np.asarray(value, dtype=float)
    if not 2 <= graphs.ndim <= 4 or graphs.shape[-1] != graphs.shape[-2]:
        raise ValueError(f"{name} must hold square matrices, but has shape {graphs.shape}.")
    if not np.isfinite(graphs).all():
        raise ValueError(f"{name} holds NaN or infinity.")
    return graphs


def _rates(actual: Bools, claimed: Bools) -> dict[str, float]:
    """Average TPR, FDR and TNR over the rows of two (subjects, possible edges) tables."""

    def share(part: Bools, whole: Bools) -> float:
        return float(np.mean((part & whole).sum(axis=1) / np.maximum(whole.sum(axis=1), 1)))

    return {
        "tpr": 1 - share(~claimed, actual),
        "fdr": share(~actual, claimed),
        "tnr": 1 - share(claimed, ~actual),
    }
