"""Split samples of cells into subpopulations, as the paper's case study does."""

from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score
from threadpoolctl import threadpool_limits

from dagdc._data import Cohort, as_cohort
from dagdc._data.account import Account
from dagdc._data.cohort import Timeline
from dagdc._data.messages import check_integer, check_number, counted, listing, warn
from dagdc._data.stacking import Stack, offsets_of, unique_names
from dagdc._methods.paper.linkage import largest_first
from dagdc._types import Floats, Ints

__all__ = ["split_subpopulations", "subpopulation_labels"]

_STARTS = 50  # of K-means
_SILHOUETTE_SLACK = 0.01  # the fewest subpopulations within this share of the best score win
_MOST_CELLS = 4000  # to learn from; the silhouette needs the distance of every pair


def split_subpopulations(
    X: Any,
    *,
    min_cells: int = 20,
    variance: float = 0.8,
    max_subpopulations: int = 10,
    random_state: int | None = 0,
) -> Cohort:
    """Split each sample by `subpopulation_labels`, and make the parts the subjects.

    Parameters
    ----------
    X : Cohort, list or dict of arrays or DataFrames, (n, m, d) array, or a single table
        The samples, with a row per cell and a column per marker. They are never changed.
    min_cells, variance, max_subpopulations, random_state
        As in `subpopulation_labels`.

    Returns
    -------
    Cohort
        A subject per subpopulation, with its cells' values as given. Those of sample "a" are named
        "a/0", "a/1", ... from the largest. A sample that has none stays as a subject without rows,
        which a fit excludes. A model's ``data_account_`` counts the cells left out.
    """
    cohort = as_cohort([X] if _is_table(X) else X)
    _refuse_infinity(cohort)
    names: list[str] = []
    parts: list[Floats] = []
    firsts, losses = [], []
    for sample, cells in zip(cohort.subjects.tolist(), cohort, strict=True):
        labels = _label(cells, min_cells, variance, max_subpopulations, random_state)
        found = range(labels.max(initial=-1) + 1)
        firsts.append(len(names))
        losses.append(np.count_nonzero(labels < 0))
        names += [f"{sample}/{k}" for k in found] or [sample]
        parts += [cells[labels == k] for k in found] or [cells[:0]]
    rows = np.concatenate(parts)
    if not len(rows):
        raise ValueError(
            f"No sample has a subpopulation of {counted(min_cells, 'cell')} or more. Check that "
            "each subject is a whole sample with a row per cell, or lower min_cells."
        )

    account = _account(cohort, np.array(losses), firsts, len(names), min_cells)
    offsets = offsets_of([len(part) for part in parts])
    variables = cohort.variables.tolist() if cohort._named else None
    stack = Stack(rows, offsets, unique_names(names, "Subpopulations"), variables)
    # No cell follows another in time, so a fit with lags finds no rows to pair and says so.
    timeline = Timeline(follows=np.zeros(len(rows), dtype=bool))
    origins = np.arange(len(cohort)).repeat(np.diff([*firsts, len(names)]))
    attributes = {name: values[origins] for name, values in cohort._attributes.items()}
    return Cohort._assemble(stack, timeline, account, attributes)


def subpopulation_labels(
    cells: Any,
    *,
    min_cells: int = 20,
    variance: float = 0.8,
    max_subpopulations: int = 10,
    random_state: int | None = 0,
) -> Ints:
    """Find the subpopulations of one sample.

    The markers are z-scored and reduced to their leading principal components. K-means then runs
    for each K from 2, and the smallest K whose silhouette is within 1% of the best is taken. So
    even a uniform sample is split. A sample of more than 4,000 cells is learnt from a random 4,000.
    Other cells, and those with missing values, join the nearest centre.

    Parameters
    ----------
    cells : array or DataFrame of shape (m, d)
        A row per cell and a column per marker.
    min_cells : int, default 20
        Smaller subpopulations are left out.
    variance : float, default 0.8
        The share of the variance that the components must explain.
    max_subpopulations : int, default 10
        The largest K.
    random_state : int or None, default 0
        The seed.

    Returns
    -------
    ndarray of shape (m,)
        Each cell's subpopulation, 0 being the largest; -1 if it is left out or has no values.
    """
    if not _is_table(cells):
        raise ValueError(
            "cells must be one array or DataFrame of shape (cells, markers). For several samples "
            "use split_subpopulations."
        )
    cohort = Cohort([cells])
    _refuse_infinity(cohort)
    return _label(cohort[0], min_cells, variance, max_subpopulations, random_state)


def _is_table(data: Any) -> bool:
    return hasattr(data, "columns") or getattr(data, "ndim", None) == 2


def _refuse_infinity(cohort: Cohort) -> None:
    if len(infinite := np.argwhere(np.isinf(cohort._rows))):
        raise ValueError(f"{cohort._cell(*infinite[0])} is infinite. Correct it, or make it NaN.")


def _label(cells: Floats, min_cells: int, variance: float, most: int, seed: int | None) -> Ints:
    check_integer("min_cells", min_cells, 1)
    check_integer("max_subpopulations", most, 2)
    if check_number("variance", variance, positive=True) > 1:
        raise ValueError(f"variance is a share, so it must be at most 1, not {variance!r}.")
    if seed is not None:
        check_integer("random_state", seed, 0)

    labels = np.full(len(cells), -1, dtype=np.int64)
    measured = ~np.isnan(cells).all(axis=1)
    if measured.sum() >= min_cells:
        with threadpool_limits(1):  # K-means is small here, and threads stall on a busy machine
            found, _ = largest_first(_cluster(_z_scores(cells[measured]), variance, most, seed))
        labels[measured] = np.where(np.bincount(found)[found] >= min_cells, found, -1)
    return labels


def _z_scores(cells: Floats) -> Floats:
    """Standardise the markers that vary, and leave out the others."""
    varying = cells[:, np.fmax.reduce(cells) > np.fmin.reduce(cells)]
    scores: Floats = (varying - np.nanmean(varying, axis=0)) / np.nanstd(varying, axis=0)
    return scores


def _cluster(scores: Floats, variance: float, most: int, seed: int | None) -> Ints:
    """Group the cells by K-means on principal components, with K chosen by silhouette."""
    complete = ~np.isnan(scores).any(axis=1)
    # Filling gaps with the mean could invent a subpopulation, so it is the last resort.
    learnt = np.flatnonzero(complete if complete.mean() >= 0.5 else np.ones_like(complete))
    if len(learnt) > _MOST_CELLS:
        learnt = np.sort(np.random.default_rng(seed).choice(learnt, _MOST_CELLS, replace=False))
    examples = np.nan_to_num(scores[learnt])
    if len(examples) < 3 or not np.ptp(examples, axis=0).any():
        return np.zeros(len(scores), dtype=np.int64)

    pca = PCA(svd_solver="full").fit(examples)
    kept = 1 + np.searchsorted(pca.explained_variance_ratio_.cumsum()[:-1], variance)
    axes = pca.components_[:kept]
    centres = pca.mean_ + _best_centres((examples - pca.mean_) @ axes.T, most, seed) @ axes
    # For a complete cell the nearest centre is the same here as among the components.
    distances = np.array([np.nansum((scores - centre) ** 2, axis=1) for centre in centres])
    labels: Ints = distances.argmin(axis=0)
    return labels


def _best_centres(points: Floats, most: int, seed: int | None) -> Floats:
    distinct = len(np.unique(points.round(9), axis=0))
    counts = range(2, min(most, distinct, len(points) - 1) + 1)
    fits = [KMeans(k, n_init=_STARTS, random_state=seed).fit(points) for k in counts]
    distances = squareform(pdist(points))
    scores = np.array([silhouette_score(distances, f.labels_, metric="precomputed") for f in fits])
    near_best = scores >= scores.max() - _SILHOUETTE_SLACK * abs(scores.max())
    centres: Floats = fits[near_best.argmax()].cluster_centers_
    return centres


def _account(cohort: Cohort, losses: Ints, firsts: list[int], n: int, min_cells: int) -> Account:
    """Book what each sample lost, in reading and here, on its first subpopulation."""
    reason = f"in no subpopulation of {counted(min_cells, 'cell')} or more"
    dropped = {}
    for why, rows in (cohort._account.dropped | {reason: losses}).items():
        dropped[why] = np.zeros(n, dtype=np.int64)
        dropped[why][firsts] = rows
    if losses.any():
        samples = listing(cohort.subjects[losses > 0])
        warn(f"Left out {counted(int(losses.sum()), 'cell')} {reason}, from {samples}.")
    note = f"The subjects are subpopulations of {counted(len(cohort), 'sample')}."
    return cohort._account.extended(dropped, [note])
