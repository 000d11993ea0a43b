"""Faults that real studies brought out. Each test is one example of a kind."""

import numpy as np
import pandas as pd
import pytest

import dagdc
import real
import realism
from real import fit, read_diary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def diaries(data_dir):
    return real.diaries()


def follow(noise, weights):
    return noise @ np.linalg.inv(np.eye(len(weights)) - weights)


def one_factor(seed, cuts):
    """Ten coarse items that share one hidden cause, with no edge at any lag."""
    rng = np.random.default_rng(seed)
    noise, cause = rng.normal(size=(40, 60, 10)), rng.normal(size=(40, 60, 1))
    return np.digitize(noise + cause + rng.normal(0, 0.7, (40, 1, 10)), cuts).astype(float)


def assert_same_graph(first, second):
    for name in "adjacency_", "lagged_", "directed_":
        np.testing.assert_array_equal(getattr(first, name) != 0, getattr(second, name) != 0)


def test_a_diary_padded_with_empty_rows_keeps_its_graph(diaries):
    table = diaries["trial, before"]
    assert_same_graph(*(fit(read_diary(rows), lags=1) for rows in (table, table.dropna(thresh=4))))


def test_scans_on_another_scale_keep_their_graph(data_dir):
    scans = [x[:, :30] for x in real.load("scans")[0]]
    assert_same_graph(fit(scans), fit([x / np.median(x.std(0)) for x in scans]))


def test_the_last_days_of_a_diary_fit(diaries):
    assert fit(read_diary(diaries["forty days"].query("day > 20")), lags=1).n_clusters_ == 1


def test_a_diary_fits_with_a_lag_and_a_hidden_cause(diaries):
    assert fit(read_diary(diaries["students"]), lags=1, n_hidden=1).n_hidden_ == 1


def test_the_graph_of_a_diary_predicts_nearly_as_well_as_a_free_regression(diaries):
    table = real.forecasts(diaries)
    assert (table["graph"] >= 0.9 * table["pooled"]).all(), table


def test_predict_repeats_the_labels(diaries):
    cohort = read_diary(diaries["students"])
    model = fit(cohort, lags=1, n_clusters=2)
    np.testing.assert_array_equal(model.predict(cohort), model.labels_)


@pytest.mark.parametrize("seed", range(3))
def test_yes_or_no_items_fit_with_a_lag(seed):
    assert fit(one_factor(seed, [0.5]), lags=1).n_clusters_ == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_lag_does_not_lose_a_hidden_cause(seed):
    model = fit(one_factor(seed, [0, 1.5]), lags=1)
    assert model.n_hidden_ == 1 and len(model.edges()) <= 2


def test_a_reversed_edge_makes_no_other_edge_differ():
    rng, chain = np.random.default_rng(0), np.diag([0.6, 0.6], 1)
    collider = np.array([[0, 0.6, 0], [0, 0, 0], [0, 0.6, 0]])
    rows = np.concatenate([follow(rng.normal(size=(30, 200, 3)), w) for w in (chain, collider)])
    table = dagdc.DAGClustering().fit(rows, groups=["a"] * 30 + ["b"] * 30).differences()
    assert table.query("cause == 'x0' and effect == 'x1'").q_value.min() >= 0.01
    assert table.q_value.min() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_known_groups_can_be_resampled(seed):
    noise = np.random.default_rng(seed).gamma(4, size=(40, 150, 5))
    rows = follow(noise, np.diag([0.28, -0.28, 0.35, 0.28], 1))
    result = dagdc.DAGClustering().fit(rows, groups=[0] * 20 + [1] * 20).bootstrap(rows, 20)
    assert result.edges.query("weight != 0").frequency_either.median() == 1


def test_many_items_that_hardly_vary_do_not_spoil_the_graph(data_dir):
    """Their latent correlations are far from definite, and a trend must be allowed for."""
    table = pd.read_csv(data_dir / "diary.csv")
    table = table[["ID", "Day", "beepvar", *(f"Q{i}" for i in range(1, 19))]]
    scores = real.forecast_scores(table.set_axis(["id", "day", "beep", *table.columns[3:]], axis=1))
    assert scores["graph"] > 0.8 * scores["pooled"]


def test_a_strong_undirected_edge_has_an_interval_clear_of_zero():
    studies = [realism.study("likert+jitter", seed, n=40, m=80).rows for seed in range(3)]
    edges = pd.concat(fit(rows).bootstrap(rows, 20).edges for rows in studies)
    edges = edges.query("abs(weight) > 0.2 and frequency_either == 1")
    assert (edges.frequency < 1).any() and (edges.lower * edges.upper > 0).all()


def test_an_outlier_does_not_spoil_the_fit_indices():
    rng = np.random.default_rng(0)
    stranger = 10 * rng.normal(size=(300, 5)) @ rng.normal(size=(5, 5))
    model = fit([*dagdc.simulate(50, 300, shares=(1,)).data, stranger])
    assert model.fit_indices().query("level == 'cluster'").cfi.min() > 0.95


def test_identical_subjects_are_named():
    rows = list(dagdc.simulate(20, 100, 4).data)
    with pytest.warns(UserWarning, match="'20'"):
        dagdc.DAGClustering().fit(rows + rows[:1] * 2)


def test_a_covariate_that_never_varies_within_subjects_is_named():
    data = dagdc.simulate(20, 100, 4).data
    frames = [pd.DataFrame(x).add_prefix("x").assign(age=20.0 + i) for i, x in enumerate(data)]
    with pytest.warns(UserWarning, match="age"):
        dagdc.DAGClustering(covariates=["age"]).fit(frames)
