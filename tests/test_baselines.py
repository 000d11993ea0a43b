import pickle

import numpy as np
import pytest
from scipy.cluster import hierarchy
from sklearn.base import clone
from sklearn.linear_model import Lasso
from sklearn.metrics import adjusted_rand_score

import dagdc
from dagdc.baselines import Individual, Oracle, Population, TwoStep

ALL = [Population, Individual, Oracle, TwoStep]
GRID = [0.001, 0.03, 0.3]


@pytest.fixture(scope="module")
def truth():
    return dagdc.simulate(12, np.arange(12) * 30 + 150, random_state=3)


def is_acyclic(graph):
    return not np.linalg.matrix_power((graph != 0).astype(float), len(graph)).any()


def notears(rows, lambda1):
    return Population(lambda1, center=False).fit([rows]).consensus_[0]


def test_weights_are_the_lasso_on_each_variables_ancestors(truth):
    rows = truth.data[0]
    weights = notears(rows, 0.02)
    reaches = np.linalg.matrix_power(np.eye(5) + (weights != 0), 5) > 0
    assert np.count_nonzero(weights) >= 5
    for b in range(5):
        ancestors = [a for a in range(5) if a != b and reaches[a, b]]
        if ancestors:
            lasso = Lasso(0.02, fit_intercept=False, tol=1e-10).fit(rows[:, ancestors], rows[:, b])
            assert weights[ancestors, b] == pytest.approx(lasso.coef_, abs=1e-3)


def test_population_recovers_a_strong_chain():
    chain = np.diag([0.9, -0.8, 0.7], 1)[::-1, ::-1]
    data = np.random.default_rng(0).normal(size=(10, 500, 4)) @ np.linalg.inv(np.eye(4) - chain)
    model = Population().fit(data)
    assert model.adjacency_[0] == pytest.approx(chain, abs=0.06)
    assert not model.labels_.any()


def test_population_and_oracle_pool_rows_not_subjects(truth):
    pooled = Population(0.01, center=False).fit(truth.data)
    assert pooled.consensus_[0] == pytest.approx(notears(np.vstack(truth.data), 0.01), abs=1e-6)
    names = np.array(["treated", "control"])[truth.labels]
    oracle = Oracle(0.01, center=False).fit(truth.data, names)
    assert oracle.groups_.tolist() == ["treated", "control"]
    assert (oracle.groups_[oracle.labels_] == names).all()
    for graph, name in zip(oracle.consensus_, oracle.groups_, strict=True):
        rows = np.vstack([truth.data[i] for i in np.flatnonzero(names == name)])
        assert graph == pytest.approx(notears(rows, 0.01), abs=1e-3)


def test_an_individual_graph_does_not_depend_on_other_subjects_or_their_units(truth):
    data = [rows * 100.0 ** (i % 3) for i, rows in enumerate(truth.data)]
    model = Individual(0.01, center=False).fit(data)
    assert model.labels_.tolist() == list(range(12))
    for graph, rows in zip(model.consensus_, data, strict=True):
        assert graph == pytest.approx(notears(rows, 0.01), abs=1e-3)


def test_many_individuals_keep_their_places(truth):
    model = Individual(0.05).fit(truth.data[:3] * 200)
    assert model.consensus_ == pytest.approx(np.tile(model.consensus_[:3], (200, 1, 1)), abs=1e-3)


def held_out_loss(subjects, lambda1):
    losses = []
    for k in range(3):
        folds = [np.split(rows, 3) for rows in subjects]
        graph = notears(np.vstack([f[j] for f in folds for j in range(3) if j != k]), lambda1)
        losses += [np.sum((f[k] - f[k] @ graph) ** 2) / (2 * len(f[k])) for f in folds]
    return np.mean(losses)


def test_cross_validation_matches_one_done_on_the_rows(truth):
    losses = np.array([[held_out_loss([rows], value) for value in GRID] for rows in truth.data])
    model = Individual(GRID, center=False).fit(truth.data)
    assert model.lambda1_ == GRID[losses.mean(axis=0).argmin()]
    assert model.cv_loss_ == pytest.approx(losses.mean(axis=0).min(), rel=1e-4)

    pooled = Population(GRID, center=False).fit(truth.data)
    assert pooled.cv_loss_ == pytest.approx(min(held_out_loss(truth.data, v) for v in GRID))


def test_each_group_of_the_oracle_chooses_its_own_lambda1(truth):
    noise = np.random.default_rng(0).normal(size=(30, 5))
    data = [truth.data[11], noise]
    losses = np.array([[held_out_loss([rows], value) for value in GRID] for rows in data])
    model = Oracle(GRID, center=False).fit(data, ["signal", "noise"])
    assert model.lambda1_.tolist() == np.take(GRID, losses.argmin(axis=1)).tolist()
    assert model.lambda1_[0] < model.lambda1_[1]
    assert model.cv_loss_ == pytest.approx(losses.min(axis=1).mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("setting", "cut"), [({"tau": 0.5}, (0.5, "distance")), ({"n_clusters": 3}, (3, "maxclust"))]
)
def test_two_step_is_complete_linkage_on_individual_graphs(truth, setting, cut):
    graphs = Individual(0.01).fit(truth.data).consensus_
    expected = hierarchy.fcluster(hierarchy.linkage(graphs.reshape(12, -1), "complete"), *cut)
    model = TwoStep(0.01, **setting).fit(truth.data)
    assert 1 < model.n_clusters_ < 12
    assert adjusted_rand_score(expected, model.labels_) == 1
    assert model.consensus_[0] == pytest.approx(graphs[model.labels_ == 0].mean(axis=0))


@pytest.mark.parametrize("kind", ALL)
def test_graphs_are_acyclic_and_free_of_units(truth, kind):
    model = kind().fit(truth.data, truth.labels)
    assert model.converged_
    assert all(map(is_acyclic, [*model.adjacency_, *model.subject_adjacency_]))
    assert abs(model.adjacency_[model.adjacency_ != 0]).min() >= 0.02
    scaled = clone(model).fit([rows * 1024 for rows in truth.data], truth.labels)
    assert pickle.loads(pickle.dumps(scaled)).adjacency_ == pytest.approx(model.adjacency_)


@pytest.mark.parametrize("kind", ALL)
def test_lags_and_an_unusable_subject(kind):
    truth = dagdc.simulate(4, 2000, shares=[1], lags=1)
    with pytest.warns(UserWarning, match="Excluded 1"):
        model = kind(0.01, lags=1).fit([truth.data[0][:2], *truth.data], [None, 0, 0, 0, 0])
    assert model.labels_[0] == -1
    assert model.lagged_[0] == pytest.approx(truth.lagged[0], abs=0.2)


@pytest.mark.parametrize(
    ("model", "groups", "message"),
    [
        (Oracle(), None, "needs a group for each of 12 subjects"),
        (Oracle(), [0, 1], r"shape \(2,\)"),
        (Oracle(), [0] * 11 + [np.nan], "Subject '11' has no group"),
        (Population(-1), None, "lambda1"),
        (Population([]), None, "lambda1 is empty"),
        (Individual(cv=1), None, "cv"),
        (Individual(threshold="high"), None, "threshold"),
        (TwoStep(tau=0), None, "tau"),
        (TwoStep(n_clusters=13), None, "at most 12"),
    ],
)
def test_mistakes_are_named(truth, model, groups, message):
    with pytest.raises(ValueError, match=message):
        model.fit(truth.data, groups)
