"""Fit the first and the second half of each subject's rows, and compare the two results."""

from collections.abc import Callable, Iterable

import numpy as np
from sklearn.metrics import adjusted_rand_score

from dagdc._data import Segments
from dagdc._data.messages import held_back
from dagdc._result import Fit, Replication, Variation, graphs
from dagdc._types import Bools, Floats, Ints


def replicate(
    fit: Fit, halves: Iterable[Segments], refit: Callable[[Segments], Fit]
) -> Replication:
    """Refit both halves of the rows that `fit` was made from."""
    try:
        with held_back():  # the fit has warned of the same
            first, second = map(refit, halves)
    except ValueError as error:
        raise ValueError(f"Half of each subject's rows cannot be fitted. {error}") from None
    shared, *at = np.intersect1d(first.sample.used, second.sample.used, return_indices=True)
    if not len(shared):
        raise ValueError("No subject has enough usable rows in both halves of its record.")

    labels = first.labels[at[0]], second.labels[at[1]]
    lost = fit.n_clusters > 1 and first.n_clusters == second.n_clusters == 1
    edges, arrows, n_arrows = _graph_agreement(first, second, np.column_stack(labels))
    axes = np.nan
    if (one := first.answer(Variation)) and (other := second.answer(Variation)):
        axes = _axis_agreement(one.scores[at[0]], other.scores[at[1]])
    return Replication(
        clusters=0.0 if lost else float(adjusted_rand_score(*labels)),
        axes=axes,
        edges=edges,
        arrows=arrows,
        n_arrows=n_arrows,
        n_clusters=(first.n_clusters, second.n_clusters),
        n_subjects=len(shared),
    )


def _graph_agreement(first: Fit, second: Fit, labels: Ints) -> list[float]:
    """Compare the two graphs that each subject was given. `labels` has a row per subject."""
    (skeletons, arrows), (other_skeletons, other_arrows) = _parts(first), _parts(second)
    counts = np.zeros(4)
    for (k, j), subjects in zip(*np.unique(labels, axis=0, return_counts=True), strict=True):
        counts += subjects * np.array(
            [
                2 * np.sum(skeletons[k] & other_skeletons[j]),
                np.sum(skeletons[k]) + np.sum(other_skeletons[j]),
                np.sum(arrows[k] & other_arrows[j]),
                np.sum(arrows[k] & (other_arrows[j] | other_arrows[j].T)),
            ]
        )
    with np.errstate(invalid="ignore"):
        return [*(counts[::2] / counts[1::2]).tolist(), float(counts[3] / len(labels))]


def _parts(fit: Fit) -> tuple[Bools, Bools]:
    """Return the edges without their directions, and the arrows within a row."""
    present = graphs.weights(fit) != 0
    present[:, 0] = np.triu(present[:, 0] | present[:, 0].transpose(0, 2, 1))
    return present, fit.directed


def _axis_agreement(first: Floats, second: Floats) -> float:
    """Correlate each half's first axis with all of the other's: axes of like size may rotate."""
    n, counts = len(first), (first.shape[1], second.shape[1])
    if not max(counts) or n < max(counts) + 3:
        return np.nan
    if not min(counts):
        return 0.0
    correlations = []
    for axis, others in (first[:, 0], second), (second[:, 0], first):
        design = np.column_stack([np.ones(n), others])
        residual = axis - design @ np.linalg.lstsq(design, axis, rcond=None)[0]
        # Adjusted for the number of axes, which explain a little by chance.
        unexplained = residual @ residual / (n - design.shape[1]) / axis.var(ddof=1)
        correlations.append(np.sqrt(max(1 - unexplained, 0)))
    return float(np.mean(correlations))
