"""Each subject's own edges and weights."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

import dagdc
from dagdc import _core

CHAIN = np.diag([0.5, -0.5, 0.4, 0.0, 0.5, -0.4, 0.5], 1)  # two chains of four variables


def series(rng, weights, m=300, lagged=None):
    total = np.linalg.inv(np.eye(len(weights)) - weights)
    x = rng.normal(size=(m, len(weights))) @ total
    for t in range(1, m if lagged is not None else 0):
        x[t] += x[t - 1] @ lagged @ total
    return x


def with_edge(a, b, weight=0.5, weights=CHAIN):
    changed = weights.copy()
    changed[a, b] = weight
    return changed


@pytest.fixture(scope="module")
def study():
    """Subject 0 also has x0 -> x6, subject 1 has x5 -> x1 a step later, and 2 has x7 -> x2."""
    rng = np.random.default_rng(6)
    rows = [series(rng, CHAIN) for _ in range(30)]
    rows[0], rows[2] = series(rng, with_edge(0, 6)), series(rng, with_edge(7, 2, -0.5))
    rows[1] = series(rng, CHAIN, lagged=with_edge(5, 1, weights=0 * CHAIN))
    return rows


def own(model):
    table = model.subject_edges().query("level == 'own'")
    return set(map(tuple, table[["subject", "cause", "effect", "lag"]].to_numpy()))


def test_own_edges_are_found_with_their_weights_and_errors(study):
    model = dagdc.DAGClustering(lags=1).fit(study)
    assert own(model) == {("0", "x0", "x6", 0), ("1", "x5", "x1", 1), ("2", "x7", "x2", 0)}
    assert set(model.edges()["level"]) == {"all"}
    table = model.subject_edges().query("level == 'own'")
    assert (abs(table["weight"].abs() - 0.5) < 3 * table["standard_error"]).all()
    assert table["standard_error"].between(0.04, 0.07).all()
    assert model.subject_adjacency_[0, 0, 6] == table["weight"].iloc[0]
    assert "3 of 30 subjects have edges of their own" in " ".join(model.summary().split())
    ax = dagdc.plot.subject(model, "0", ax=Figure().add_subplot())
    assert "its own" in [text.get_text() for text in ax.get_legend().get_texts()]
    with pytest.raises(ValueError, match="no subject 'nobody'"):
        dagdc.plot.subject(model, "nobody")


def test_an_edge_of_a_few_members_is_theirs_and_a_weak_one_of_all_is_the_clusters():
    rng, common = np.random.default_rng(0), with_edge(1, 7, 0.07)
    rows = [series(rng, with_edge(0, 6, 0.5 * (i < 8), common)) for i in range(60)]
    model = dagdc.DAGClustering(1, min_effect=0).fit(rows)
    np.testing.assert_array_equal(model.adjacency_[0] != 0, common != 0)
    assert np.flatnonzero(model.subject_adjacency_[:, 0, 6]).tolist() == list(range(8))


def test_own_edges_respect_prior_knowledge(study):
    model = dagdc.DAGClustering(lags=1, forbidden=[("*", "x6"), ("x5", "x1")]).fit(study)
    assert (
        not model.subject_adjacency_[:, :, 6].any() and not model.subject_lagged_[..., 5, 1].any()
    )


def test_the_order_and_units_of_variables_do_not_matter(study):
    order, units = np.array([3, 7, 0, 5, 1, 6, 2, 4]), 10.0 ** np.arange(-4, 4)
    first = dagdc.DAGClustering(noise="per-variable").fit(study).subject_adjacency_
    other = [(x * units)[:, order] for x in study[::-1]]
    second = dagdc.DAGClustering(noise="per-variable").fit(other).subject_adjacency_[::-1]
    expected = (first / units[:, None] * units)[:, order][:, :, order]
    np.testing.assert_allclose(second, expected, rtol=1e-4)


def test_feedback_in_a_subject_never_makes_a_cycle():
    rng = np.random.default_rng(1)
    rows = [series(rng, with_edge(3, 0, 0.8) if i < 2 else CHAIN, 1000) for i in range(30)]
    graphs = dagdc.DAGClustering(1).fit(rows).subject_adjacency_
    assert np.count_nonzero(graphs[0]) > np.count_nonzero(CHAIN)
    assert all(nx.is_directed_acyclic_graph(nx.DiGraph(graph)) for graph in graphs)


@pytest.mark.parametrize("kind", ["jitter", "slow", "error", "constant"])
def test_what_is_no_edge_gives_few(kind):
    rng, rows = np.random.default_rng(2), []
    for i in range(40):
        x = series(
            rng, CHAIN + (kind == "jitter") * (CHAIN != 0) * rng.normal(0, 0.15, CHAIN.shape)
        )
        if kind == "slow":  # a few subjects only, so that the cohort's median does not show it
            x = lfilter([1], [1, -0.85 * (i < 10)], x, axis=0)
        elif kind == "error":
            x = series(rng, CHAIN, 5000) + 0.6 * rng.normal(size=(5000, 8))
        elif kind == "constant":
            x[:, i % 8] *= i >= 8
        rows.append(x)
    assert len({subject for subject, *_ in own(dagdc.DAGClustering(1).fit(rows))}) <= 2


def test_short_series_with_a_floor_give_no_own_edges():
    study = dagdc.simulate(80, 50, 12, shares=(1,), n_edges=24, recording="floor", random_state=1)
    assert len(own(dagdc.DAGClustering(1).fit(study.data))) <= 1


def test_weights_are_shrunk_as_far_as_the_rows_warrant():
    lengths = [20] * 50 + [2000] * 10
    study = dagdc.simulate(60, lengths, shares=(1,), jitter=0.15, random_state=1)
    edges = study.adjacency[0] != 0
    model = dagdc.DAGClustering(1, required=np.argwhere(edges)).fit(study.data)
    plain = np.zeros_like(study.subject_adjacency)
    for i, b in np.ndindex(60, 5):
        x = study.data[i] - study.data[i].mean(axis=0)
        plain[i, edges[:, b], b] = np.linalg.lstsq(x[:, edges[:, b]], x[:, b])[0]
    ours, theirs = (
        (w - study.subject_adjacency)[:, edges] for w in (model.subject_adjacency_, plain)
    )
    assert ours[:50].std() < 0.65 * theirs[:50].std()
    assert np.abs(ours - theirs)[50:].max() < 0.02
    table = model.subject_edges()
    at = (
        table["subject"].astype(int),
        *(table[end].str[1].astype(int) for end in ("cause", "effect")),
    )
    misses = abs(table["weight"] - study.subject_adjacency[at]) > 1.96 * table["standard_error"]
    assert 0.01 < misses.mean() < 0.1


def test_the_core_agrees_with_numpy():
    x = np.random.default_rng(3).normal(size=(50, 5)) @ np.triu(np.ones((5, 5)))
    gram, edges = x.T @ x / 50, np.zeros((1, 5, 3), dtype=bool)
    edges[0, [0, 3], 1] = True
    parents, label = x[:, [0, 3]], np.zeros(1, dtype=np.int64)
    subjects = gram[None], np.array([100.0]), np.array([2.0]), None
    rest = x - parents @ np.linalg.lstsq(parents, x)[0]
    partial = rest[:, 1] @ rest[:, [2, 4]] / np.linalg.norm(rest[:, [2, 4]], axis=0)
    found = _core.scan_edges(subjects, edges, ~edges, label, True, 1).reshape(2, 5, 3)[0, :, 1]
    np.testing.assert_allclose(found[[2, 4]], partial / np.linalg.norm(rest[:, 1]))
    assert np.isnan(found[[0, 1, 3]]).all()

    error = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    coarse = *subjects[:3], 1 + error[None] / gram.diagonal()
    exact, blurred = (
        _core.scan_edges(each, edges, ~edges, label, True, 1).reshape(2, 5, 3)[1, [2, 4], 1]
        for each in (subjects, coarse)
    )
    carried = error + error[[0, 3]] @ np.linalg.lstsq(parents, x)[0] ** 2
    blur = 1 + carried[[1, 2, 4]] / np.mean(rest[:, [1, 2, 4]] ** 2, axis=0)
    np.testing.assert_allclose(exact / blurred, blur[0] * blur[1:])

    prior = np.multiply.outer([0.2, 0.01, 0], np.ones((5, 3)))
    weights, errors = _core.subject_slopes(subjects, edges, prior, label, edges[0], 1)
    noise = rest[:, 1] @ rest[:, 1] / 48
    covariance = np.linalg.inv(parents.T @ parents / noise + np.eye(2) / 0.01)
    expected = covariance @ (parents.T @ x[:, 1] / noise + 0.2 / 0.01)
    np.testing.assert_allclose(weights[0], expected)
    np.testing.assert_allclose(errors[0], np.sqrt(covariance.diagonal()))

    series = lfilter([1], [1, -0.6], x[:, :2], axis=0)
    centred = series[10:] - series[10:].mean(axis=0)
    expected = np.mean(centred[1:] * centred[:-1], axis=0) / centred.var(axis=0)
    np.testing.assert_allclose(
        _core.autocorrelations(series, np.array([[10, 50]]), 2, 1)[0], expected
    )
