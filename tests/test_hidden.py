"""Unmeasured causes of many variables, against the model that drew the data."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter
from sklearn.decomposition import FactorAnalysis
from sklearn.metrics import adjusted_rand_score

import dagdc
from dagdc._cli import main
from dagdc._methods.hidden.removal import removed
from dagdc._stats.path_model import Reading, fitted

D = 10
LOADINGS = np.linspace(0.5, 0.9, D)[None]


def graph(seed, edges=10, d=D):
    rng = np.random.default_rng(seed)
    order, pairs = rng.permutation(d), np.transpose(np.triu_indices(d, 1))
    weights = np.zeros((d, d))
    for a, b in pairs[rng.choice(len(pairs), edges, replace=False)]:
        weights[order[a], order[b]] = rng.uniform(0.3, 0.5) * rng.choice([-1, 1])
    return weights


def subjects(weights, strengths, seed=0, loadings=LOADINGS, m=150):
    rng, d = np.random.default_rng(seed), len(weights)
    return [
        (rng.normal(size=(m, d)) + strength * rng.normal(size=(m, len(loadings))) @ loadings)
        @ np.linalg.inv(np.eye(d) - weights)
        for strength in strengths
    ]


def skeleton(weights):
    return (weights != 0) | (weights != 0).T


def wrong_pairs(found, true):
    return int(np.sum(skeleton(found) != skeleton(true))) // 2


STRENGTHS = np.linspace(0.2, 1.4, 20)


@pytest.fixture(scope="module")
def two_groups():
    graphs = graph(1), graph(2)
    data = subjects(graphs[0], [*STRENGTHS, 1], 1) + subjects(graphs[1], STRENGTHS, 2)
    return graphs, data, dagdc.DAGClustering().fit(data)


def test_em_without_edges_is_factor_analysis():
    rows = subjects(graph(0), [1], m=2000)[0]
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    start = Reading(LOADINGS.T / D, np.eye(1))
    ours = fitted(rows.T @ rows / len(rows), np.zeros((D, D), dtype=bool), start, 400)
    theirs = FactorAnalysis(1, tol=1e-6, svd_method="lapack").fit(rows)
    implied = np.diag(ours.noise) + ours.loadings.T @ ours.loadings
    np.testing.assert_allclose(implied, theirs.get_covariance(), atol=0.01)
    moments = rows.T @ rows / len(rows)
    deviance = np.linalg.slogdet(implied)[1] + np.linalg.solve(implied, moments).trace()
    assert ours.deviance == pytest.approx(deviance)


def test_removal_leaves_exactly_the_covariance_without_the_cause():
    weights, noises = graph(0), np.linspace(0.5, 2, D)
    total = np.linalg.inv(np.eye(D) - weights)
    with_cause = [
        total.T @ (np.diag(noises) + s * LOADINGS.T @ LOADINGS) @ total for s in (0, 1, 9)
    ]
    rng, data = np.random.default_rng(0), []
    for covariance in with_cause:  # rows with exactly these moments
        noise = rng.normal(size=(50, D))
        white = np.linalg.qr(noise - noise.mean(axis=0))[0]
        data.append(white @ np.linalg.cholesky(covariance).T)
    model = dagdc.DAGClustering(n_hidden=0, scales="linear", detrend=False, despike=False).fit(data)
    segments = model._new_segments(data)
    parameters = weights[None], noises[None], LOADINGS[None], with_cause[1][None]
    for gram in removed(segments, np.zeros(3, dtype=int), *parameters).gram:
        np.testing.assert_allclose(gram, segments.gram[0], atol=1e-10)


def test_two_groups_get_their_graphs_and_the_loadings(two_groups):
    graphs, data, model = two_groups
    assert model.n_hidden_ == 1
    assert model.labels_.tolist() == [0] * 21 + [1] * 20
    np.testing.assert_allclose(model.adjacency_, graphs, atol=0.08)
    typical = np.sqrt(np.mean(STRENGTHS**2))
    np.testing.assert_allclose(model.hidden_loadings_, [typical * LOADINGS] * 2, atol=0.15)
    table = model.hidden_causes()
    np.testing.assert_array_equal(table["weight"], model.hidden_loadings_.ravel())
    totals = [typical * LOADINGS @ np.linalg.inv(np.eye(D) - weights) for weights in graphs]
    np.testing.assert_allclose(table["total"], np.ravel(totals), atol=0.2)
    assert (model.subject_edges()["level"] == "own").sum() <= 2

    blind = dagdc.DAGClustering(1, n_hidden=0).fit(data[:21])
    assert blind.n_hidden_ == 0 and blind.hidden_loadings_.shape == (1, 0, D)
    assert blind.hidden_causes().empty
    assert wrong_pairs(blind.adjacency_[0], graphs[0]) > 8


@pytest.mark.parametrize("strengths", [[1] * 30, [0.2, 1.5] * 15], ids=["equal", "two-levels"])
def test_strength_makes_no_cluster(strengths):
    model = dagdc.DAGClustering().fit(subjects(graph(3), strengths))
    assert (model.n_hidden_, model.n_clusters_, model.verdict_) == (1, 1, "uniform")
    assert wrong_pairs(model.adjacency_[0], graph(3)) == 0


def test_two_causes():
    loadings = np.array([[0.7] * 14, [0.7, -0.7] * 7])
    weights = graph(4, 14, 14)
    model = dagdc.DAGClustering().fit(subjects(weights, [*STRENGTHS] * 2, loadings=loadings))
    assert model.n_hidden_ == 2
    assert wrong_pairs(model.adjacency_[0], weights) <= 1
    found = model.hidden_loadings_[0]
    np.testing.assert_allclose(found.T @ found, 0.77 * loadings.T @ loadings, atol=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_a_hub_and_a_dense_graph_are_no_hidden_cause(seed):
    hub = np.pad(graph(seed, 8, D - 1), [(1, 0), (1, 0)])
    hub[0, 1:] = 0.6
    model = dagdc.DAGClustering().fit(subjects(hub, [0] * 30, seed))
    assert model.n_hidden_ == 0
    assert (model.adjacency_[0, 0, 1:] != 0).all()
    assert dagdc.DAGClustering().fit(subjects(graph(seed, 30), [0] * 30, seed)).n_hidden_ == 0


def test_few_variables_get_a_cause_only_on_request():
    weights = graph(0, 2, 6)
    data = subjects(weights, STRENGTHS, loadings=LOADINGS[:, :6])
    assert dagdc.DAGClustering().fit(data).n_hidden_ == 0
    model = dagdc.DAGClustering(n_hidden=1).fit(data)
    assert model.n_hidden_ == 1
    assert wrong_pairs(model.adjacency_[0], weights) == 0
    with pytest.raises(ValueError, match=r"6 variables.*at most 2"):
        dagdc.DAGClustering(n_hidden=3).fit(data)


def test_a_cause_without_support_is_called_so():
    model = dagdc.DAGClustering(n_hidden=1).fit(subjects(graph(0), [0] * 10))
    assert model.n_hidden_ == 1
    assert "that you asked for is not strong" in " ".join(model.summary().split())


@pytest.mark.parametrize("value", [-1, 1.5, True, "all", None])
def test_a_bad_number_is_refused(value):
    with pytest.raises(ValueError, match="n_hidden must be"):
        dagdc.DAGClustering(n_hidden=value).fit(subjects(graph(0), [0] * 3))


def test_a_saved_model_places_subjects_with_any_strength(two_groups, tmp_path):
    graphs, data, model = two_groups
    model.save(tmp_path / "model.dagdc")
    loaded = dagdc.load(tmp_path / "model.dagdc")
    np.testing.assert_array_equal(loaded.hidden_loadings_, model.hidden_loadings_)
    np.testing.assert_allclose(loaded.predict_proba(data), model.membership_, atol=1e-6)
    new = subjects(graphs[0], [0, 1, 4], 7) + subjects(graphs[1], [0, 1, 4], 8)
    assert loaded.predict(new).tolist() == [0, 0, 0, 1, 1, 1]
    assert not loaded.predict_outliers(new).any()


def test_resamples_and_halves_are_cleaned_too(two_groups):
    _, data, model = two_groups
    edges = model.bootstrap(data, 3, n_jobs=1).edges
    assert edges.query("weight != 0")["frequency_either"].mean() > 0.95
    assert edges.query("weight == 0")["frequency"].sum() < 4
    found = model.replicate(data)
    assert found.clusters == 1 and found.edges > 0.85


def test_the_order_and_the_units_of_the_variables_do_not_matter(two_groups):
    _, data, model = two_groups
    order, units = np.random.default_rng(0).permutation(D), np.geomspace(0.01, 100, D)
    other = dagdc.DAGClustering().fit([(rows * units)[:, order] for rows in data[::-1]])
    np.testing.assert_array_equal(other.labels_[::-1], model.labels_)
    ours, theirs = (m.hidden_causes()["standardised"].to_numpy() for m in (model, other))
    np.testing.assert_allclose(theirs.reshape(2, D), ours.reshape(2, D)[:, order], atol=1e-6)


def test_prior_knowledge_and_missing_values():
    weights, rng = graph(5), np.random.default_rng(0)
    data = subjects(weights, [*STRENGTHS] * 2)
    for rows in data:
        rows[rng.random(rows.shape) < 0.1] = np.nan
    data[0][:, 3] = np.nan
    a, b = np.argwhere(weights)[0].tolist()
    roots = np.flatnonzero(~weights.any(axis=0))[:2].tolist()
    model = dagdc.DAGClustering(forbidden=[(b, a)], required=[tuple(roots)]).fit(data)
    assert (model.n_hidden_, model.n_clusters_) == (1, 1)
    assert model.directed_[0, a, b] and model.adjacency_[0, roots[0], roots[1]] != 0
    assert wrong_pairs(model.adjacency_[0], weights) <= 2


def test_a_cause_that_persists_makes_no_lagged_edges():
    weights, rng, data = graph(6), np.random.default_rng(0), []
    total = np.linalg.inv(np.eye(D) - weights)
    for strength in [*STRENGTHS] * 2:
        cause = lfilter([strength], [1, -0.6], rng.normal(size=(150, 1)), axis=0)
        rows = rng.normal(size=(150, D)) + cause @ LOADINGS
        for t in range(150):
            rows[t] = (rows[t] + 0.3 * rows[t - 1] * (t > 0)) @ total
        data.append(rows)
    model = dagdc.DAGClustering(lags=1).fit(data)
    assert (model.n_hidden_, model.n_clusters_) == (1, 1)
    assert wrong_pairs(model.adjacency_[0], weights) <= 1
    np.testing.assert_allclose(model.lagged_[0, 0], 0.3 * np.eye(D), atol=0.1)

    # With the cause's carry-over, the tables foretell a row as well as a free regression does.
    table = model.hidden_causes()
    np.testing.assert_array_equal(table["from_lag_1"], model.hidden_lagged_.ravel())
    assert 0.4 < table["carry_over"][0] < 0.7
    now, past = (np.concatenate([rows[part] for rows in data]) for part in (np.s_[1:], np.s_[:-1]))
    lagged = model.lagged_[0, 0] + model.hidden_lagged_[0, 0] @ model.hidden_loadings_[0]
    ours, free = (
        lagged @ np.linalg.inv(np.eye(D) - model.adjacency_[0]),
        np.linalg.lstsq(past, now)[0],
    )
    explained = [np.sum(now**2) - np.sum((now - past @ each) ** 2) for each in (ours, free)]
    assert explained[0] > 0.95 * explained[1]


def test_known_groups_differ_in_an_edge_and_not_in_the_strength():
    weights = graph(7)
    changed, (a, b) = weights.copy(), np.argwhere(weights)[0]
    changed[a, b] = 0
    data = subjects(weights, STRENGTHS / 2, 1) + subjects(changed, STRENGTHS + 0.5, 2)
    model = dagdc.DAGClustering().fit(data, groups=["a"] * 20 + ["b"] * 20)
    assert model.n_hidden_ == 1
    assert adjusted_rand_score(model.labels_, [0] * 20 + [1] * 20) == 1
    differing = model.differences().query("q_value < 0.05")
    pairs = {frozenset(pair) for pair in differing[["cause", "effect"]].to_numpy()}
    assert pairs == {frozenset(model.feature_names_in_[[a, b]])}
    assert set(model.hidden_causes()["group"]) == {"a", "b"}


def test_the_figure_has_a_bar_for_each_effect(two_groups):
    model = two_groups[2]
    bars = dagdc.plot.hidden(model, ax=Figure().add_subplot()).collections[0].get_segments()
    heights, effects = np.array(bars)[:, 1, 1], model.hidden_causes()["standardised"]
    np.testing.assert_allclose(heights / heights.max(), effects / effects.max())


def test_the_command_line_writes_them(tmp_path, capsys):
    names = ["<b>x", *"BCDEFGHIJ"]
    data = subjects(graph(0), STRENGTHS[10:], loadings=LOADINGS[:, ::-1])
    frames = (pd.DataFrame(rows, columns=names).assign(id=i) for i, rows in enumerate(data))
    pd.concat(frames).to_csv(tmp_path / "study.csv", index=False)
    command = [
        "fit",
        str(tmp_path / "study.csv"),
        "--subject",
        "id",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main([*command, "--hidden", "1", "--method", "dc-admm"]) != 0
    assert "--hidden does not go with" in capsys.readouterr().err
    assert main([*command, "--hidden", "auto", "--no-replicate", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["n_hidden"] == 1
    assert pd.read_csv(tmp_path / "out" / "hidden.csv")["effect"].tolist() == names
    page = (tmp_path / "out" / "report.html").read_text()
    assert "The data cannot name a hidden cause" in page and "<b>x" not in page
    assert "an unmeasured cause" in (tmp_path / "out" / "summary.txt").read_text()
