"""Graphs with cycles."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

import dagdc
import experiments
import realism
from dagdc import DAGClustering
from dagdc._stats.cyclic_model import Likelihood, Point, Regime


def graph(d, **edges):
    weights = np.zeros((d, d))
    for name, weight in edges.items():
        weights[int(name[1]), int(name[2])] = weight
    return weights


PAIR = graph(2, w01=0.5, w10=0.4)
DRIVEN = graph(5, w02=0.6, w13=0.6, w23=0.5, w32=0.4, w34=0.5)  # each side has a cause of its own
DAMPED = graph(4, w02=0.6, w13=0.6, w23=0.6, w32=-0.4)
RING = graph(5, w01=0.6, w12=0.6, w23=0.6, w31=0.5, w34=0.5)


def subjects(weights, noise=realism.unequal_noise, seed=0, n=30, m=300, jitter=0.0):
    rng, d = np.random.default_rng(seed), len(weights)
    own = weights + (weights != 0) * rng.normal(0, jitter, (n, d, d))
    shocks = np.array([noise(rng, (m, d), np.linspace(1.2, 0.8, d)) for _ in range(n)])
    return shocks @ np.linalg.inv(np.eye(d) - own), own


@pytest.fixture(scope="module")
def driven():
    rows, _ = subjects(DRIVEN)
    return rows, DAGClustering(feedback=True).fit(rows)


@pytest.mark.parametrize(
    ("weights", "noise"),
    [
        (PAIR, realism.skewed_noise),
        (PAIR, realism.laplace_noise),
        (PAIR, realism.uniform_noise),
        (DRIVEN, realism.unequal_noise),
        (DRIVEN, realism.skewed_noise),
        (DAMPED, realism.unequal_noise),
        (RING, realism.skewed_noise),
    ],
)
def test_a_cycle_is_found_with_all_its_weights(weights, noise):
    model = DAGClustering(feedback=True, scales="linear").fit(subjects(weights, noise)[0])
    assert np.array_equal(model.adjacency_[0] != 0, weights != 0)
    assert np.all(np.abs(model.adjacency_[0] - weights) <= 4 * model.standard_errors_[0])
    assert model.standard_errors_.max() < 0.1 and model.directed_[0][weights != 0][1:].all()


def test_lags_tell_the_two_sides_apart():
    rng = np.random.default_rng(0)
    rows = [experiments.draw(rng, PAIR, np.ones(2), [], "", 300, carry=0.4) for _ in range(20)]
    model = DAGClustering(feedback=True, lags=1).fit(rows)
    assert np.abs(model.adjacency_[0] - PAIR).max() < 0.1
    assert np.abs(model.lagged_[0, 0] - 0.4 * np.eye(2)).max() < 0.1
    assert np.isfinite(model.forecast(rows[:2]).to_frame().to_numpy()).all()


@pytest.mark.parametrize("kind", ["clamp", "shift"])
def test_experiments_tell_the_two_sides_apart(kind):
    rng, targets = np.random.default_rng(0), [[], [0], [1]] * 10
    rows = [experiments.draw(rng, PAIR, np.array([1.3, 0.8]), hit, kind, 300) for hit in targets]
    model = DAGClustering(feedback=True).fit(rows, targets=targets)
    assert model.n_clusters_ == 1 and np.abs(model.adjacency_[0] - PAIR).max() < 0.1
    assert set(model.edges().direction_evidence) == {"experiment"}


def test_a_gaussian_pair_is_left_without_a_direction_and_says_why():
    model = DAGClustering(feedback=True, noise="equal").fit(subjects(PAIR)[0])
    assert model.edges().direction_evidence.tolist() == ["loop not identifiable"]
    assert not model.directed_.any() and "one way or both" in " ".join(model.summary().split())


@pytest.mark.parametrize("scenario", ["clean", "skewed_noise+noisy", "laplace_noise+jitter"])
def test_a_dag_stays_one(scenario):
    rows = realism.study(scenario, n=40).rows
    plain, free = (DAGClustering(feedback=each).fit(rows) for each in (False, True))
    assert np.allclose(plain.adjacency_, free.adjacency_)


def test_prior_knowledge_forbids_a_loop(driven):
    assert not DAGClustering(feedback=True, forbidden=[(3, 2)]).fit(driven[0]).adjacency_[0, 3, 2]


def test_the_default_points_to_the_option():
    strong = graph(4, w02=0.6, w13=0.6, w23=0.8, w32=-0.8)
    model = DAGClustering().fit(subjects(strong, realism.skewed_noise)[0])
    assert "feedback=True" in model.summary()


@pytest.mark.parametrize("other", [{"nonlinear": True}, {"n_hidden": 1}])
def test_curves_and_hidden_causes_are_refused(driven, other):
    with pytest.raises(ValueError, match="not both"):
        DAGClustering(feedback=True, **other).fit(driven[0])


def test_the_likelihoods_derivatives_are_those_of_its_value():
    rng = np.random.default_rng(0)
    rows = rng.gamma(3, size=(4, 500)) / 2
    rows -= rows.mean(axis=1, keepdims=True)
    moments, errors = rows @ rows.T / 500, np.full(4, 0.1)
    kept = np.array([[True, True, True], [True, False, True]])
    regimes = [Regime(0.5, each, moments[:3, :3]) for each in kept]
    each = np.array([moments - np.diag(errors)] * 3)
    likelihood = Likelihood(each, regimes, 500, kept[1], rows, errors)
    effects, causes = np.indices((3, 4)).reshape(2, -1)

    def loss(entries):
        point = Point(~np.eye(4, 3, dtype=bool), entries.reshape(3, 4).T)
        return likelihood._loss(point, causes, effects)

    at = (np.eye(3, 4) + rng.normal(0, 0.2, (3, 4))).ravel()
    assert np.allclose(approx_fprime(at, lambda x: loss(x).value), loss(at).gradient, atol=1e-5)
    assert np.allclose(approx_fprime(at, lambda x: loss(x).gradient), loss(at).hessian, atol=1e-4)


def test_fit_indices_are_those_of_a_direct_minimisation(driven):
    rows, model = driven
    observed, edges = np.cov(rows[0].T, bias=True), DRIVEN != 0

    def discrepancy(values):
        weights = np.zeros((5, 5))
        weights[edges] = values[:5]
        total = np.linalg.inv(np.eye(5) - weights)
        ratio = observed @ np.linalg.inv(total.T * np.exp(values[5:]) @ total)
        return ratio.trace() - np.linalg.slogdet(ratio)[1] - 5

    own = model.fit_indices().query("level == 'subject'").iloc[0]
    best = minimize(discrepancy, np.r_[DRIVEN[edges], np.zeros(5)])
    assert own.df == 5 and own.chi_square == pytest.approx(300 * best.fun, rel=1e-3)


def test_a_total_effect_is_that_of_setting_the_cause(driven):
    model = driven[1]
    found = model.effects().set_index(["cause", "effect"])
    for cause, effect in (0, 4), (2, 3), (3, 2), (1, 2):
        cut = model.adjacency_[0].copy()
        cut[:, cause] = 0
        row = found.loc[f"x{cause}", f"x{effect}"]
        assert row.total == pytest.approx(np.linalg.inv(np.eye(5) - cut)[cause, effect])
    row = found.loc["x2", "x3"]
    assert row.upper - row.total == pytest.approx(1.96 * model.standard_errors_[0, 2, 3], rel=0.01)


def test_subjects_have_their_own_weights_on_a_loop():
    rows, own = subjects(DRIVEN, n=40, m=600, jitter=0.1)
    model = DAGClustering(feedback=True, n_clusters=1).fit(rows)
    for at in np.s_[:, 2, 3], np.s_[:, 3, 2]:
        assert np.corrcoef(model.subject_adjacency_[at], own[at])[0, 1] > 0.6
    assert model.edges().subject_sd.between(0.05, 0.2).all()


def test_groups_list_each_side_of_a_loop_once(driven):
    model = DAGClustering(feedback=True).fit(driven[0], groups=[0, 1] * 15)
    assert len(model.differences()) == len(model.edges()) == 10


def test_both_sides_of_a_loop_reach_every_output(driven, tmp_path):
    rows, model = driven
    assert {("x2", "x3"), ("x3", "x2")} <= set(model.to_networkx().edges)
    assert "x2 <-> x3" in model.summary()
    edges = model.bootstrap(rows, 4, n_jobs=1).edges.query("weight != 0")
    assert (edges.frequency == 1).all() and (edges.frequency_either == 1).all()
    model.report(tmp_path / "report.html")
    model.save(tmp_path / "model.dagdc")
    assert dagdc.load(tmp_path / "model.dagdc").effects().equals(model.effects())
