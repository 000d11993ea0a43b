"""Prior knowledge: the masks, the refusals, and that every fitted graph obeys it."""

import networkx as nx
import numpy as np
import pytest

import dagdc
from dagdc import _data

NAMES = ["a", "b", "c"]


def edge_constraints(names, lags, **knowledge):
    return _data.edge_constraints(_data.Columns.lagged(np.array(names), lags), **knowledge)


def edges(mask):
    return {(NAMES[row % 3], NAMES[column], row // 3) for row, column in np.argwhere(mask)}


def banned(lags=0, **knowledge):
    free = edge_constraints(NAMES, lags)[0]
    return edges(free & ~edge_constraints(NAMES, lags, **knowledge)[0])


def test_only_same_time_self_loops_are_ruled_out_to_begin_with():
    allowed, required = edge_constraints(NAMES, 1)
    assert edges(~allowed) == {(name, name, 0) for name in NAMES}
    assert not required.any()


def test_order_and_tiers_bind_the_same_time_graph():
    assert banned(1, order=["c", 0, "B"]) == {("a", "c", 0), ("b", "c", 0), ("b", "a", 0)}
    assert banned(1, tiers=[["a", "b"], "c"]) == {("c", "a", 0), ("c", "b", 0)}
    assert banned(tiers=["b", "a"]) == {("a", "b", 0)}


def test_a_forbidden_pair_holds_at_every_lag_and_a_triple_at_one():
    assert banned(2, forbidden=[("a", "b")]) == {("a", "b", lag) for lag in range(3)}
    assert banned(2, forbidden=[("a", "b", 0), (2, 2, 2)]) == {("a", "b", 0), ("c", "c", 2)}
    assert banned(forbidden=nx.DiGraph([("a", "b")]).edges) == {("a", "b", 0)}


def test_required_edges_rule_out_what_would_close_a_cycle():
    required = [("a", "b"), ("b", "c"), ("c", "a", 1)]
    assert edges(edge_constraints(NAMES, 1, required=required)[1]) == {
        ("a", "b", 0),
        ("b", "c", 0),
        ("c", "a", 1),
    }
    assert banned(1, required=required) == {("b", "a", 0), ("c", "b", 0), ("c", "a", 0)}


@pytest.mark.parametrize(
    ("knowledge", "message"),
    [
        ({"forbidden": [("a", "bb")]}, "unknown variable 'bb'. Did you mean 'b'"),
        ({"forbidden": [(0, 3)]}, "index from 0 to 2"),
        ({"forbidden": [(0, -1)]}, "index from 0 to 2"),
        ({"forbidden": ("a", "b")}, r"list of \(cause, effect\)"),
        ({"forbidden": np.eye(3, dtype=bool)}, "neither a variable's name nor an index"),
        ({"required": [("a", "b", 2)]}, "from 0 to 1"),
        ({"required": [("a", "a")]}, "give the lag"),
        ({"required": [(0, 1), (1, 2), (2, 0)]}, "cycle through 'a', 'b', 'c'"),
        ({"required": [("a", "b", 1)], "forbidden": [("a", "b")]}, "contradicts forbidden"),
        ({"required": [("b", "a")], "order": NAMES}, "'b' -> 'a' contradicts order"),
        ({"required": [("c", "a")], "tiers": ["a", "c"]}, "contradicts tiers"),
        ({"required": [("c", "b"), ("b", "a")], "tiers": ["a", "c"]}, "from 'c' to 'a'.*tiers"),
        ({"order": NAMES, "tiers": ["c", "a"]}, "order puts 'a' before 'c'"),
        ({"order": ["a", "b"]}, "lacks 'c'"),
        ({"order": [*NAMES, "a"]}, "more than once"),
        ({"order": set(NAMES)}, "must be a list"),
        ({"order": "abc"}, "must be a list"),
        ({"tiers": [["a"], ["a", "b"]]}, "more than once"),
    ],
)
def test_contradictions_and_mistakes_are_refused(knowledge, message):
    with pytest.raises(ValueError, match=message):
        edge_constraints(NAMES, 1, **knowledge)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("estimator", "settings"),
    [
        ("DCADMM", {}),
        ("DCADMM", {"lambda1": 5.0, "threshold": 0.5}),
        ("DCADMMCV", {"lambda1": [0.01, 0.1], "lambda2": [0.01], "tau": [0.7]}),
        ("DAGClustering", {"noise": "equal"}),
        ("DAGClustering", {"noise": "per-variable"}),
    ],
)
def test_knowledge_holds_in_every_graph(estimator, settings, seed):
    """The knowledge is drawn at random, so the data mostly disagree with it."""
    rng = np.random.default_rng(seed)
    d, lags = 5, seed % 2
    mixing = np.linalg.inv(np.eye(d) - np.triu(rng.normal(size=(2, d, d)), 1))
    data = [rng.normal(size=(80, d)) @ mixing[i % 2] for i in range(10)]
    a, b, c, e, f = rank = rng.permutation(d).tolist()
    required = [(a, b, 0), (b, f, 0), (f, a, 1)][: 2 + lags]
    ordering = [{}, {"order": rank}, {"tiers": [[a], [b, c], [e, f]]}][seed % 3]
    model = getattr(dagdc, estimator)(
        lags=lags, required=required, forbidden=[(a, c), (c, e)], **ordering, **settings
    ).fit(data)

    level = np.argsort(rank) if "order" in ordering else (np.argsort(rank) + 1) // 2
    fitted = [
        np.concatenate([model.adjacency_[:, None], model.lagged_], axis=1),
        np.concatenate([model.subject_adjacency_[:, None], model.subject_lagged_], axis=1),
    ]
    for graphs in fitted:
        assert all(graphs[:, lag, cause, effect].all() for cause, effect, lag in required)
        assert not graphs[:, :, [a, c], [c, e]].any()
        assert not (ordering and graphs[:, 0, level[:, None] > level].any())
        assert all(nx.is_directed_acyclic_graph(nx.DiGraph(graph)) for graph in graphs[:, 0])
