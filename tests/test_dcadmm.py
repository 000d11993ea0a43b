from itertools import combinations, product

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import reference_dcadmm as reference
from scipy.cluster import hierarchy
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import dagdc
from dagdc._methods.paper import linkage

pytestmark = pytest.mark.filterwarnings("error")
PENALTIES = (0.01, 0.01, 0.7)


def grams(data):
    return np.array([rows.T @ rows / len(rows) for rows in data])


def is_dag(weights):
    return nx.is_directed_acyclic_graph(nx.DiGraph(weights))


def test_the_objective_is_as_low_as_the_references():
    # A small cohort, since the reference is slow; benchmarks/objective.py has the paper's design.
    penalties, ratios = (0.01, 0.05, 0.7), []
    for seed in range(3):
        data = dagdc.simulate(8, 300, 4, random_state=seed).data
        with threadpool_limits(1):  # threads only slow its small matrices
            weights, _ = reference.fit(data, *penalties)
        model = dagdc.DCADMM(*penalties, center=False).fit(data)
        ratios.append(model.objective_ / reference.objective(grams(data), weights, *penalties))
    assert np.median(ratios) < 1.001


@pytest.mark.parametrize("seed", range(10))
def test_an_ordinary_fit_converges_to_acyclic_graphs_and_reports_its_objective(seed):
    rows = np.random.default_rng(seed).integers(50, 301, 50)
    data = dagdc.simulate(n_rows=rows, n_variables=2 + seed, random_state=seed).data
    model = dagdc.DCADMM(*PENALTIES, center=False).fit(data)
    assert model.converged_
    assert all(map(is_dag, [*model.subject_adjacency_, *model.adjacency_]))
    objective = reference.objective(grams(data), model.subject_adjacency_, *PENALTIES)
    assert model.objective_ == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_with_a_known_order_the_objective_never_rises(seed):
    data = dagdc.simulate(30, 40, random_state=seed).data
    model = dagdc.DCADMM(0.01, 0.05, 0.6, order=range(5)).fit(data)
    objective = model.history_["objective"]
    assert (np.diff(objective) <= 0).all()
    assert objective[-1] < objective[0]
    assert not np.tril(model.subject_adjacency_).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_dc_subproblem_agrees_with_a_convex_solver(seed):
    n, d, lambda1, lambda2, tau = 8, 4, 0.02, 0.02, 0.6
    data = dagdc.simulate(n, 60, d, random_state=seed).data
    model = dagdc.DCADMM(lambda1, lambda2, tau, order=range(d), center=False, tol=1e-7).fit(data)
    found = model.subject_adjacency_

    # At convergence the weights solve the subproblem that they themselves define.
    fused = [
        (i, j) for i, j in combinations(range(n), 2) if np.linalg.norm(found[i] - found[j]) < tau
    ]
    assert 0 < len(fused) < n * (n - 1) / 2
    w = [cp.multiply(np.triu(np.ones((d, d)), 1), cp.Variable((d, d))) for _ in range(n)]
    loss = sum(
        cp.sum_squares(rows - rows @ each) / (2 * len(rows)) + lambda1 * cp.sum(cp.abs(each))
        for rows, each in zip(data, w, strict=True)
    )
    fusion = lambda2 * sum(cp.norm(w[i] - w[j], "fro") for i, j in fused)
    cp.Problem(cp.Minimize(loss + fusion)).solve(cp.CLARABEL)
    np.testing.assert_allclose(found, [each.value for each in w], atol=2e-4)


def test_clusters_are_cut_from_the_complete_linkage():
    truth = dagdc.simulate()
    model = dagdc.DCADMM(0.01, 0.002, 0.5).fit(truth.data)
    tree = hierarchy.complete(model.distances_)
    np.testing.assert_allclose(model.linkage_, tree)
    assert adjusted_rand_score(hierarchy.fcluster(tree, 0.5, "distance"), model.labels_) == 1
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    for k, mean in enumerate(model.consensus_):
        np.testing.assert_allclose(mean, model.subject_adjacency_[model.labels_ == k].mean(axis=0))

    assert model.set_params(n_clusters=4).fit(truth.data).n_clusters_ == 4
    gaps = np.diff(tree[:, 2])
    for cut, widest in {"gap": gaps.argmax(), "inner-gap": 1 + gaps[1:-1].argmax()}.items():
        assert model.set_params(n_clusters=None, cut=cut).fit(truth.data).n_clusters_ == 49 - widest


@pytest.mark.parametrize(
    ("heights", "plain", "inner"),
    [
        ([0.1, 0.2, 0.3, 0.8, 0.9, 3.0], 2, 4),  # the last gap is the widest
        ([0.1, 2.0, 2.1, 2.2, 2.7, 2.8], 6, 3),  # the first is
        ([0.1, 0.2, 1.0, 1.1, 1.2, 1.3], 5, 5),
        ([0.1, 0.2, 3.0], 2, 2),  # too few subjects for an inner gap
        ([0, 0, 0.001, 0.001, 3.0], 2, 2),  # equal graphs are not parted
        ([], 1, 1),
    ],
)
def test_the_inner_gap_is_neither_the_first_nor_the_last(heights, plain, inner):
    tree = np.outer(heights, [0, 0, 1, 0])
    assert linkage.count_at_largest_gap(tree) == plain
    assert linkage.count_at_largest_inner_gap(tree) == inner


def test_our_step_sizes_part_noisy_clusters_that_the_papers_merge_when_scaled():
    gains = []
    for seed in range(100, 110):
        truth = dagdc.simulate(200, 50, shares=(0.4, 0.4, 0.2), noise_scale=2, random_state=seed)
        variance = np.mean(np.square(list(truth.data)))
        ours, scaled = (
            adjusted_rand_score(
                truth.labels, dagdc.DCADMM(0.1, 0.1, 0.7, **steps).fit_predict(truth.data)
            )
            for steps in ({}, {"rho1": 0.1 * variance, "rho2": 0.05 * variance})
        )
        gains.append(ours - scaled)
    assert np.mean(gains) > 0.1


def test_a_change_of_units_changes_no_graph():
    data = dagdc.simulate(30, 60).data
    small, large = (dagdc.DCADMM().fit([unit * rows for rows in data]) for unit in (1, 1024))
    np.testing.assert_allclose(small.subject_adjacency_, large.subject_adjacency_, atol=1e-9)


def test_a_fit_that_runs_out_of_iterations_says_so():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = dagdc.DCADMM(max_dc=1, max_admm=2).fit(dagdc.simulate().data)
    assert not model.converged_
    assert all(map(is_dag, model.subject_adjacency_))


def test_the_held_out_loss_is_that_of_contiguous_folds():
    data = dagdc.simulate(12, 90).data
    model = dagdc.DCADMMCV([0.01, 0.1], 0.05, 0.7, center=False).fit(data)
    first = dagdc.DCADMM(0.01, 0.05, 0.7, center=False).fit([rows[30:] for rows in data])
    graphs = np.where(np.abs(first.consensus_) < 0.01, 0, first.consensus_)[first.labels_]
    losses = [((x[:30] - x[:30] @ w) ** 2).sum() / 60 for x, w in zip(data, graphs, strict=True)]
    results = model.cv_results_
    assert results["split0_test_loss"][0] == pytest.approx(np.mean(losses), rel=1e-5)
    assert model.lambda1_ == results["param_lambda1"][results["mean_test_loss"].argmin()]
    refit = dagdc.DCADMM(**model.best_params_, center=False).fit(data)
    np.testing.assert_allclose(model.adjacency_, refit.adjacency_, atol=1e-6)


def test_skipping_grid_points_that_fuse_nobody_changes_no_loss():
    data = dagdc.simulate(12, 90).data
    grid = [0.01, 0.1], [0, 0.001, 0.1], [0.01, 0.7]  # no two graphs come within the first tau
    together = dagdc.DCADMMCV(*grid).fit(data).cv_results_["mean_test_loss"]
    alone = [dagdc.DCADMMCV(*at).fit(data).cv_results_["mean_test_loss"] for at in product(*grid)]
    np.testing.assert_allclose(together, np.concatenate(alone))


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_default_grid_finds_clusters_in_any_units(scale):
    truth = dagdc.simulate()
    model = dagdc.DCADMMCV().fit([scale * rows for rows in truth.data])
    assert adjusted_rand_score(truth.labels, model.labels_) > 0.9


@pytest.mark.parametrize(
    "estimator",
    [
        dagdc.DCADMM(lambda1=-1),
        dagdc.DCADMM(lambda2=np.nan),
        dagdc.DCADMM(tau=0),
        dagdc.DCADMM(cut="middle"),
        dagdc.DCADMM(rho1_growth=1),
        dagdc.DCADMM(n_clusters=7),
        dagdc.DCADMMCV(tau=[]),
        dagdc.DCADMMCV(cv=1),
        dagdc.DAGClustering(noise="loud"),
    ],
    ids=repr,
)
def test_a_bad_parameter_is_named(estimator):
    name = repr(estimator).partition("(")[2].partition("=")[0]
    with pytest.raises(ValueError, match=name):
        estimator.fit(dagdc.simulate(6, 20).data)
