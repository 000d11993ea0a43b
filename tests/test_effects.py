"""Total effects and fit indices."""

from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import dagdc
from dagdc._questions.effects import total_effects
from dagdc._questions.fit_indices import indices
from dagdc._questions.orientations import graphs_with, other_parents


def unrolled(adjacency, lagged, steps):
    """Return the effects from the first row of one large DAG that holds every step."""
    d, blocks = len(adjacency), [adjacency, *lagged]
    graph = sum(np.kron(np.eye(steps + 1, k=q), block) for q, block in enumerate(blocks))
    total = np.linalg.inv(np.eye(len(graph)) - graph) - np.eye(len(graph))
    return total[:d].reshape(d, steps + 1, d).swapaxes(0, 1)


@pytest.fixture(scope="module")
def lagged():
    return dagdc.DAGClustering(lags=2).fit(dagdc.simulate(30, 200, lags=2, random_state=1).data)


def test_totals_are_those_of_the_unrolled_graph(lagged):
    table = lagged.effects(steps=4)
    columns = ["cluster", "cause", "effect", "lag", "direct", "total", "lower", "upper"]
    assert list(table)[:8] == columns
    for k, rows in table.groupby("cluster"):
        found = np.zeros((2, 5, 5, 5))
        at = rows["lag"], *(rows[end].str[1].astype(int) for end in ("cause", "effect"))
        found[0][at], found[1][at] = rows["total"], rows["direct"]
        expected = unrolled(lagged.adjacency_[k], lagged.lagged_[k], 4)
        np.testing.assert_allclose(found[0], expected, atol=1e-12)
        np.testing.assert_array_equal(found[1, :3], [lagged.adjacency_[k], *lagged.lagged_[k]])
    assert lagged.effects()["lag"].max() == 5
    assert dagdc.plot.effects(lagged, ax=Figure().add_subplot()).collections
    with pytest.raises(ValueError, match="steps"):
        lagged.effects(steps=-1)
    with pytest.raises(ValueError, match="at most 200 steps"):
        lagged.effects(steps=10**6)


def test_intervals_match_the_scatter_of_weights_drawn_from_their_errors(lagged):
    fit, rng = lagged._fit, np.random.default_rng(0)
    errors = 0.1 * fit.estimates.errors  # small, so that the delta method is exact
    independent = replace(fit.estimates, errors=errors, rows=np.full(fit.n_clusters, np.inf))
    found = total_effects(replace(fit, estimates=independent), 3)
    draws = fit.columns.by_lag(rng.normal(fit.weights[0], errors[0], (2000, 15, 5)))
    scatter = np.std([unrolled(w[0], w[1:], 3) for w in draws], axis=0)
    sure = found.determined[0]
    np.testing.assert_allclose(
        (found.upper - found.total)[0][sure], 1.96 * scatter[sure], 0.1, 1e-5
    )


def test_an_open_direction_gives_a_range():
    rng = np.random.default_rng(0)
    total = np.linalg.inv(np.eye(3) - np.diag([0.5, 0.8], 1))
    rows = rng.normal(size=(30, 300, 3)) * [1, 2, 0.7] @ total
    table = dagdc.DAGClustering(noise="per-variable").fit(rows).effects()
    assert len(table) == 6 and not table["determined"].any() and (table["least"] == 0).all()
    slopes = np.cov(rows.reshape(-1, 3).T)
    slopes /= slopes.diagonal()[:, None]
    at = tuple(table[end].str[1].astype(int) for end in ("cause", "effect"))
    np.testing.assert_allclose(table["most"], slopes[at], rtol=0.1)
    assert ((table["lower"] <= 0) & (table["most"] < table["upper"])).all()
    known = dagdc.DAGClustering(noise="per-variable", exogenous=["x0"], tiers=[[1], [2]]).fit(rows)
    assert known.effects()["determined"].all() and len(known.effects()) == 3


@pytest.mark.parametrize("lags", [0, 1])
def test_adjusting_for_parents_gives_the_range_that_refitting_gives(lags, monkeypatch):
    """In a chain, whose variables share no past, every order without a collider is equivalent."""
    chain = np.diag([0.5, -0.8, 0.6, 0], 1)
    rows = np.random.default_rng(0).normal(size=(20, 200, 5)) @ np.linalg.inv(np.eye(5) - chain)
    rows[:, 1:, 4] += 0.5 * rows[:, :-1, 3]
    fit = dagdc.DAGClustering(1, lags=lags).fit(rows)._fit
    weights = np.vstack([chain, np.zeros((5 * lags, 5))])[None]
    weights[0, 8:9, 4] = 0.5
    estimates = replace(fit.estimates, weights=weights, errors=0.02 * (weights != 0))
    structure = replace(fit.structure, directed=np.zeros((1, 5, 5), dtype=bool))
    refitted = total_effects(fit := replace(fit, estimates=estimates, structure=structure), 3)
    monkeypatch.setattr("dagdc._questions.effects._REFITS_BUDGET", 0)
    adjusted = total_effects(fit, 3)
    assert np.count_nonzero(~refitted.determined) == 12 + 3 * lags
    np.testing.assert_array_equal(adjusted.determined, refitted.determined)
    np.testing.assert_allclose(adjusted[4:], refitted[4:], atol=1e-9)
    widths = [
        found.upper - found.most + found.least - found.lower for found in (adjusted, refitted)
    ]
    assert (widths[0] >= 0.7 * widths[1]).all() and (widths[0] < 0.25).all()


def test_the_other_graphs_hold_every_set_of_parents_in_the_equivalence_class():
    def colliders(graph):
        apart = ~(graph | graph.T) & ~np.eye(len(graph), dtype=bool)
        return (graph[:, None] & graph[None] & apart[..., None]).tobytes()

    def families(graphs):
        return {(b, *np.flatnonzero(graph[:, b])) for graph in graphs for b in range(6)}

    for seed in range(15):
        edges = dagdc.simulate(1, 5, 6, shares=(1,), n_edges=7, random_state=seed).adjacency[0] != 0
        members = []
        for flips in product([False, True], repeat=7):
            turned = np.zeros_like(edges)
            turned[edges] = flips
            graph = edges & ~turned | turned.T
            if colliders(graph) == colliders(edges) and nx.is_directed_acyclic_graph(
                nx.DiGraph(graph)
            ):
                members.append(graph)
        directed = np.all(members, axis=0)
        found = [graph for _, graph in graphs_with(other_parents(edges, directed), edges, directed)]
        assert families([edges, *found]) == families(members)
        assert {colliders(graph) for graph in found} <= {colliders(edges)}


def test_the_papers_estimator_has_effects_without_intervals():
    model = dagdc.DCADMM().fit(dagdc.simulate(10, 200).data)
    table = model.effects()
    assert table["determined"].all() and table["lower"].isna().all()
    assert np.count_nonzero(table["direct"]) == len(model.edges())


# Graphs as (predictor, effect), and what lavaan 0.6.14 gives for them on `sem_rows`: chi-square,
# df, SRMR, RMSEA, CFI and the R squared of x2. benchmarks/questions.py has the call.
LAVAAN = {
    0: ([(0, 1), (1, 2)], [4.665665, 4.0, 0.0603475, 0.0456092, 0.9820303, 0.1276748]),
    1: ([(0, 2), (4, 0)], [39.4849955, 20.0, 0.1181557, 0.1110508, 0.333335, 0.1378716]),
}


def sem_rows():
    t = np.arange(80.0)[:, None]
    noise = np.sin(t**2 * [0.37, 1.13, 2.71, 0.83])
    return noise @ [[1, 0.6, 0.5, 0.2], [0, 1, 0.4, 0], [0, 0, 2, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize("lags", LAVAAN)
def test_fit_indices_are_lavaans(lags):
    pairs, expected = LAVAAN[lags]
    wide = np.hstack([sem_rows()[lags - q : 80 - q] for q in range(1 + lags)])
    edges = np.zeros((1, wide.shape[1], 4), dtype=bool)
    edges[0][tuple(np.transpose(pairs))] = True
    given = np.arange(wide.shape[1]) >= 4
    fit = indices(np.cov(wide.T, ddof=0)[None], np.array([len(wide)]), edges, given, 1)
    found = fit.chi_square, fit.df, fit.srmr, fit.rmsea, fit.cfi, fit.r_squared[:, 2]
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-5)


def test_true_graphs_fit_well_and_awkward_subjects_get_what_can_be_had():
    rows = list(dagdc.simulate(40, 300, 6).data)
    rows[0][:, 2], rows[1] = 1.0, rows[1][:5]
    table = dagdc.DAGClustering().fit(rows).fit_indices().set_index("subject")
    assert (table.loc["", "rmsea"] < 0.02).all() and (table.loc["", "cfi"] > 0.99).all()
    assert 0.8 < (table["chi_square"] / table["df"]).iloc[4:].mean() < 1.2
    assert np.isnan(table.loc["0", "r2_x2"]) and table.loc["0", "df"] < 10
    assert np.isnan(table.loc["1", "cfi"]) and table.loc["1", "srmr"] > 0
