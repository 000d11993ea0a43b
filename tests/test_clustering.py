import warnings
from contextlib import nullcontext

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import dagdc
from dagdc.metrics import recovery_scores

pytestmark = pytest.mark.filterwarnings("error")


def fit(data, **settings):
    return dagdc.DAGClustering(**settings).fit(data)


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"shares": (0.4, 0.4, 0.2), "noise_scale": 2},
        {"shares": (0.9, 0.1)},
        {"shares": (1,)},
        {"shares": (1,), "autocorrelation": 0.5},
        {"jitter": 0.1},
        {"noise": "t"},
        {"n_variables": 15, "n_edges": 50},
        {"n_variables": 25, "n_edges": 40},
        {"n_subjects": 200, "n_variables": 10, "shares": (1,) * 10},
    ],
    ids=str,
)
def test_clusters_and_graphs_are_recovered(design):
    truth = dagdc.simulate(**design, random_state=7)
    model = fit(truth.data)
    scores = recovery_scores(truth, model)
    assert model.converged_ and model.noise_ == "equal"
    assert scores["ari"] == 1 and scores["tpr"] > 0.95 and scores["fdr"] < 0.05
    counts, criteria = model.criteria_["n_clusters"], model.criteria_["criterion"]
    assert len(counts) > 1 and counts[criteria.argmin()] >= model.n_clusters_


def test_a_small_cluster_outside_the_sample_is_found():
    truth = dagdc.simulate(5000, 100, shares=(0.6, 0.397, 0.003))
    model = fit(truth.data)
    assert model.n_clusters_ == 3 and adjusted_rand_score(truth.labels, model.labels_) > 0.98
    assert len(model.linkage_) + 1 == len(model.linkage_subjects_) == 300


@pytest.mark.parametrize("noise_scale", [1, (0.5, 2, 1, 1.5, 0.7)], ids=["equal", "unequal"])
@pytest.mark.parametrize("seed", range(5))
def test_order_and_scale_do_not_matter(seed, noise_scale):
    rng = np.random.default_rng(seed)
    truth = dagdc.simulate(60, 60, shares=(3, 2, 1), noise_scale=noise_scale, random_state=seed)
    data, subjects, columns = np.array(truth.data), rng.permutation(60), rng.permutation(5)
    model = fit(data)
    for scale in (1e-6, 1e6):
        other = fit(scale * data[subjects][:, :, columns])
        assert adjusted_rand_score(model.labels_[subjects], other.labels_) == 1
        expected = model.adjacency_[model.labels_[subjects]][:, columns][:, :, columns]
        np.testing.assert_allclose(other.adjacency_[other.labels_], expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_column_in_other_units_changes_the_noise_model_but_not_the_clusters(seed):
    truth = dagdc.simulate(random_state=seed)
    units = np.array([1, 1000, 1, 1, 1])
    model = fit([rows * units for rows in truth.data])
    assert model.noise_ == "per-variable"
    assert adjusted_rand_score(truth.labels, model.labels_) == 1
    directed, expected = model.directed_, truth.adjacency * units / units[:, None]
    np.testing.assert_allclose(model.adjacency_[directed], expected[directed], rtol=0.25)


def test_only_compelled_directions_are_claimed_under_unequal_noise():
    data = np.random.default_rng(0).normal(size=(20, 300, 5)) * [1, 3, 0.5, 2, 0.3]
    data[..., 2] += 0.5 * data[..., 0] + 0.2 * data[..., 1]  # a collider
    data[..., 4] += 0.2 * data[..., 3]  # a lone edge
    model = fit(data)
    assert np.argwhere(model.directed_[0]).tolist() == [[0, 2], [1, 2]]
    assert np.count_nonzero(model.adjacency_) == 3
    assert fit(data, forbidden=[(4, 3)]).directed_[0, 3, 4]


def test_weights_and_standard_errors_match_pooled_least_squares():
    truth = dagdc.simulate(shares=(1,))
    model = fit(truth.data)
    rows = np.vstack([each - each.mean(axis=0) for each in truth.data])
    for b in np.flatnonzero(model.adjacency_[0].any(axis=0)):
        parents = np.flatnonzero(model.adjacency_[0, :, b])
        weights, squares, *_ = np.linalg.lstsq(rows[:, parents], rows[:, b])
        variances = squares / len(rows) * np.linalg.inv(rows[:, parents].T @ rows[:, parents])
        np.testing.assert_allclose(model.adjacency_[0, parents, b], weights, atol=2e-3)
        errors = model.standard_errors_[0, parents, b]
        np.testing.assert_allclose(errors, np.sqrt(variances.diagonal()), rtol=0.25)


def test_standard_errors_allow_for_members_that_differ():
    errors = []
    for seed in range(20):
        truth = dagdc.simulate(jitter=0.1, random_state=seed)
        model, edges = fit(truth.data), truth.adjacency != 0
        errors.extend((model.adjacency_ - truth.adjacency)[edges] / model.standard_errors_[edges])
    assert 0.9 <= np.mean(np.abs(errors) < 1.96) <= 0.99


def test_a_subjects_own_graph_is_nearer_its_truth_than_its_clusters_is():
    truth = dagdc.simulate(jitter=0.1)
    model = fit(truth.data)
    own = np.linalg.norm(model.subject_adjacency_ - truth.subject_adjacency)
    assert own < 0.7 * np.linalg.norm(model.adjacency_[model.labels_] - truth.subject_adjacency)
    assert all(nx.is_directed_acyclic_graph(nx.DiGraph(w)) for w in model.subject_adjacency_)


def test_new_subjects_are_assigned():
    truth = dagdc.simulate(80)
    model, new = fit(truth.data[:50]), truth.data[50:]
    assert adjusted_rand_score(truth.labels, [*model.labels_, *model.predict(new)]) == 1
    np.testing.assert_allclose(model.predict_proba(new).sum(axis=1), 1)
    np.testing.assert_allclose(model.predict_proba(truth.data[:50]), model.membership_, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_stranger_is_flagged_and_moves_no_graph(seed):
    truth, rng = dagdc.simulate(random_state=seed), np.random.default_rng(seed)
    data, edges = truth.data, truth.adjacency != 0
    stranger = rng.normal(size=(300, 5)) @ rng.normal(size=(5, 5))
    clean, model = fit(data), fit([*data, stranger])
    assert np.flatnonzero(model.outliers_).tolist() == [50]
    moved = np.abs(model.adjacency_ - clean.adjacency_)
    assert (moved[edges] < 0.5 * clean.standard_errors_[edges]).all()
    assert clean.predict_outliers([data[0], stranger]).tolist() == [False, True]


@pytest.mark.parametrize("noise", ["equal", "per-variable"])
@pytest.mark.parametrize("flaw", ["constant column", "four rows"])
def test_degenerate_subjects_form_no_cluster(flaw, noise):
    truth = dagdc.simulate(random_state=3)
    flawed = [
        rows[:4] if flaw == "four rows" else rows * [1, 1, 0, 1, 1] for rows in truth.data[:15]
    ]
    model = fit(flawed + truth.data[15:], noise=noise)
    assert model.n_clusters_ == 2 and not model.outliers_[:15].any()
    first = 15 if flaw == "four rows" else 0
    assert adjusted_rand_score(truth.labels[first:], model.labels_[first:]) == 1


@pytest.mark.parametrize("flaw", ["none", "constant columns", "few rows"])
def test_each_subjects_own_noise_forms_no_cluster(flaw):
    found = []
    for seed in range(8):
        scales = np.random.default_rng(seed).uniform(0.3, 2, (60, 10))
        rows = 15 if flaw == "few rows" else 300
        truth = dagdc.simulate(60, rows, 10, shares=(1,), noise_scale=scales, random_state=seed)
        data = np.array(truth.data)
        if flaw == "constant columns":
            data[:20, :, [1, 4]] = 3
        if (model := fit(data)).n_clusters_ == 1:
            found.append(recovery_scores(truth, model)["tpr"])
    assert len(found) >= 7  # the rule allows a false gap now and then
    assert np.mean(found) >= 0.8  # unlike noise also reveals directions


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_a_fixed_number_of_clusters_is_kept(count):
    with pytest.warns(UserWarning, match="no gap") if count > 3 else nullcontext():
        model = fit(dagdc.simulate(12, shares=(1, 1, 1)).data, n_clusters=count)
    assert model.n_clusters_ == len(set(model.labels_)) == count


def test_a_given_number_of_clusters_is_found_as_well_as_by_k_means():
    ours, plain = [], []
    for seed in range(4):
        truth = dagdc.simulate(120, 30, shares=(1,) * 4, jitter=0.1, random_state=seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "n_clusters is 4")
            ours.append(adjusted_rand_score(truth.labels, fit(truth.data, n_clusters=4).labels_))
        correlations = [np.corrcoef(rows.T).ravel() for rows in truth.data]
        labels = KMeans(4, n_init=10, random_state=0).fit_predict(correlations)
        plain.append(adjusted_rand_score(truth.labels, labels))
    assert np.mean(ours) >= np.mean(plain)


def test_three_brain_networks_are_told_apart(data_dir):
    cohort = dagdc.read(data_dir / "bold-three-networks")
    labels = pd.read_csv(data_dir / "bold-three-networks.labels.csv", index_col=0)
    networks = labels["network"][cohort.subjects].to_numpy()
    model = fit(cohort)
    assert model.n_clusters_ == 3 and adjusted_rand_score(networks, model.labels_) >= 0.95
    assert [fit(cohort[networks == each]).n_clusters_ for each in set(networks)] == [1, 1, 1]
