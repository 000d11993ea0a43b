from types import SimpleNamespace

import numpy as np
import pytest

from dagdc import metrics, simulate

CHAIN = np.array([[0, 1, 0], [0, 0, 1], [0, 0, 0.0]])
FOUND = np.array([[0, 0.5, 0.05], [0, 0, 0], [0, -0.4, 0]])  # one right, one false, one reversed


def test_graph_scores_counted_by_hand():
    assert metrics.graph_scores(CHAIN, FOUND) == pytest.approx(
        {"skeleton_tpr": 1, "skeleton_fdr": 1 / 3, "skeleton_tnr": 0}
        | {"tpr": 1 / 2, "fdr": 2 / 3, "tnr": 2 / 4, "shd": 2}
    )
    assert metrics.graph_scores(CHAIN, FOUND, threshold=0.4)["fdr"] == 1 / 2


def test_stacks_are_averaged_over_subjects():
    scores = metrics.graph_scores(CHAIN, [CHAIN, 0 * CHAIN])
    assert (scores["tpr"], scores["fdr"], scores["shd"]) == (0.5, 0, 1)
    with pytest.raises(ValueError, match="one graph per subject"):
        metrics.graph_scores([CHAIN] * 3, [CHAIN] * 2)


def test_lagged_scores_count_the_diagonal_and_both_directions():
    true, found = np.eye(3) + CHAIN, np.eye(3) + CHAIN.T
    scores = metrics.graph_scores(true, found, lagged=True)
    assert (scores["tpr"], scores["shd"]) == (3 / 5, 4)
    assert scores == metrics.graph_scores(true[None, None], found[None, None])


def test_split_clusters_are_homogeneous_but_incomplete():
    scores = metrics.clustering_scores([0, 0, 1, 1], [0, 1, 2, 3])
    assert scores == pytest.approx({"ari": 0, "homogeneity": 1, "completeness": 0.5})


def test_reconstruction_error_of_the_truth_is_the_noise():
    truth = simulate(noise_scale=2, missing=0.01)
    error = metrics.reconstruction_error(truth.data, truth.subject_adjacency)
    assert error == pytest.approx(5 * 2**2, rel=0.02)


def test_recovery_scores_ignore_the_numbering_of_clusters():
    truth = simulate(10, 5, lags=1)
    model = SimpleNamespace(
        labels_=1 - truth.labels,
        n_clusters_=2,
        adjacency_=truth.adjacency[::-1],
        lagged_=truth.lagged[::-1],
    )
    scores = metrics.recovery_scores(truth, model)
    assert (scores["ari"], scores["shd"], scores["lagged_shd"]) == (1, 0, 0)
    model.labels_[0] = -1
    assert metrics.recovery_scores(truth, model)["tpr"] == pytest.approx(0.9)
