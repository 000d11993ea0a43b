import networkx as nx
import numpy as np
import pytest
from scipy.stats import kurtosis

from dagdc import simulate


def residuals(truth, i):
    rows, lags = truth.data[i], truth.lagged.shape[1]
    left = (rows - rows @ truth.subject_adjacency[i])[lags:]
    for q in range(lags):
        left -= rows[lags - q - 1 : len(rows) - q - 1] @ truth.subject_lagged[i, q]
    return left


def test_default_is_the_papers_design():
    truth = simulate()
    assert [rows.shape for rows in truth.data] == [(300, 5)] * 50
    assert np.bincount(truth.labels).tolist() == [30, 20]
    for graph in truth.adjacency:
        weights = np.abs(graph[graph != 0])
        assert len(weights) == 5 and weights.min() >= 0.2 and weights.max() <= 0.5
        assert nx.is_directed_acyclic_graph(nx.DiGraph(graph))
    np.testing.assert_array_equal(truth.data, simulate().data)


@pytest.mark.parametrize(
    ("noise", "low", "high"),
    [("gaussian", -0.1, 0.1), ("laplace", 2.5, 3.5), ("t", 3, 15), ("uniform", -1.3, -1.1)],
)
def test_noise_has_its_shape_and_scale(noise, low, high):
    truth = simulate(2, 50_000, 3, noise=noise, noise_scale=[0.5, 1, 2])
    left = residuals(truth, 0)
    np.testing.assert_allclose(left.std(axis=0), [0.5, 1, 2], rtol=0.03)
    assert low < kurtosis(left).mean() < high


def test_lagged_and_jittered_rows_follow_their_equation():
    truth = simulate(4, 20_000, lags=2, n_lagged_edges=30, jitter=0.1)
    for i in range(4):
        np.testing.assert_allclose(np.cov(residuals(truth, i).T), np.eye(5), atol=0.04)
        assert np.abs(truth.data[i]).max() < 100
    np.testing.assert_array_equal(truth.subject_adjacency != 0, truth.adjacency[truth.labels] != 0)


def test_autocorrelation_keeps_the_scale():
    left = residuals(simulate(2, 20_000, autocorrelation=0.5), 0)
    assert np.mean(left[1:] * left[:-1]) == pytest.approx(0.5, abs=0.02)
    assert left.std() == pytest.approx(1, abs=0.02)


def test_unequal_rows_rare_clusters_and_missing_cells():
    truth = simulate(3, [10, 2000, 30], 2, shares=(0.99, 0.01), missing=0.1)
    assert [len(rows) for rows in truth.data] == [10, 2000, 30]
    assert np.bincount(truth.labels).tolist() == [2, 1]
    assert np.isnan(truth.data[1]).mean() == pytest.approx(0.1, abs=0.02)


def test_shared_adjacency_leaves_only_the_lags_to_differ():
    truth = simulate(lags=1, shared_adjacency=True)
    np.testing.assert_array_equal(*truth.adjacency)
    assert not np.array_equal(*truth.lagged)


@pytest.mark.parametrize(
    "bad",
    [
        {"n_subjects": 0},
        {"n_rows": [1, 2]},
        {"n_rows": 2.5},
        {"n_edges": 11},
        {"shares": (1, -1)},
        {"noise": "pink"},
        {"noise_scale": 0},
        {"autocorrelation": 1},
        {"missing": 1},
        {"n_lagged_edges": 1},
        {"shared_adjacency": True},
    ],
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        simulate(**bad)


def test_given_graphs_are_the_ones_that_regression_finds():
    graphs = np.zeros((2, 3, 3))
    graphs[:, 0, 1] = 0.2, 0.7
    truth = simulate(10, 2000, 3, adjacency=graphs)
    slopes = [np.polyfit(rows[:, 0], rows[:, 1], 1)[0] for rows in truth.data]
    np.testing.assert_allclose(slopes, graphs[truth.labels, 0, 1], atol=0.08)


def test_recordings_act_in_order_on_the_same_study_and_before_cells_go_missing():
    sizes = 6, [40, 50, 60, 70, 80, 90]
    clean, rated = simulate(*sizes), simulate(*sizes, recording="likert", missing=0.1)
    for latent, answers in zip(clean.data, rated.data, strict=True):
        seen = ~np.isnan(answers[:, 0])
        assert set(answers[seen, 0]) <= {1, 2, 3, 4, 5} and 0 < seen.mean() < 1
        assert (np.diff(answers[seen, 0][latent[seen, 0].argsort()]) >= 0).all()
    both = simulate(*sizes, recording=["likert", "rescaled"]).data[0]
    assert len(set(both[:, 0])) <= 5 and both[:, 0].std() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recording": "likert+wobble"}, "no recording 'wobble'. Choose among clean, likert"),
        ({"adjacency": np.zeros((3, 5, 5))}, r"ask for \(2, 5, 5\)"),
        (
            {"adjacency": [np.zeros((5, 5)), np.roll(np.eye(5), 1, 0)]},
            r"adjacency\[1\] has a cycle",
        ),
    ],
)
def test_faulty_plans_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**options)
