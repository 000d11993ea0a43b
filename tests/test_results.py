"""Tables, summary and exports, and the promise that they agree on every direction."""

import csv
import io
import json
import shutil
import subprocess

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import dagdc
from dagdc._output import figures, tables

needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")


def fit_graphs(*graphs, names, **settings):
    """Fit 12 subjects for each of the given weight matrices."""
    rng, d = np.random.default_rng(0), len(names)
    data = [
        rng.normal(size=(400, d)) @ np.linalg.inv(np.eye(d) - graph)
        for graph in graphs
        for _ in range(12)
    ]
    return dagdc.DAGClustering(**settings).fit(dagdc.Cohort(data, variables=names))


def graphviz(source):
    done = subprocess.run(["dot", "-Tjson"], input=source.encode(), capture_output=True, check=True)
    return json.loads(done.stdout)


def label_position(ax, text):
    return np.array([label.get_position() for label in ax.texts if label.get_text() == text])


def collection(ax, name):
    return next(drawn for drawn in ax.collections if drawn.get_gid() == name)


@pytest.mark.parametrize("names", [["x", "y"], ["y", "x"]])
def test_one_edge_points_from_x_to_y_everywhere(names, tmp_path):
    graph = np.zeros((2, 2))
    graph[names.index("x"), names.index("y")] = 0.8
    model = fit_graphs(graph, names=names, noise="equal")

    for table in (model.edges(), model.subject_edges()):
        assert set(zip(table.cause, table.effect, strict=True)) == {("x", "y")}
    assert model.edges().weight[0] == pytest.approx(0.8, abs=0.05)
    assert "x -> y" in model.summary() and "y -> x" not in model.summary()
    assert list(model.to_networkx().edges) == [("x", "y")]
    assert list(nx.parse_graphml(model.to_graphml()).edges) == [("x", "y")]
    assert '"x" -> "y"' in model.to_dot() and "dir=none" not in model.to_dot()
    model.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "x → y" in page and "y → x" not in page

    sheets = figures.draw(model._fit, ["graphs", "weights"])
    arrows, matrix = sheets["graphs"].axes[0], sheets["weights"].axes[0]
    (head,) = collection(arrows, "heads").get_paths()
    tip, base = head.vertices[0], head.vertices[1:3].mean(axis=0)
    x, y = (label_position(arrows, name)[0] for name in "xy")
    assert np.linalg.norm(tip - y) < np.linalg.norm(base - y) < np.linalg.norm(base - x)
    (cell,) = collection(matrix, "cells").get_paths()
    across, up = cell.vertices[:4].mean(axis=0)
    assert label_position(matrix, "x")[0, 1] == pytest.approx(up)  # x names the row
    assert label_position(matrix, "y")[1, 0] == pytest.approx(across)  # y names the column


def test_a_direction_that_the_data_cannot_tell_is_never_drawn():
    model = fit_graphs(np.array([[0, 0.8], [0, 0]]), names=["x", "y"], noise="per-variable")
    assert model.edges().directed.tolist() == [False]
    assert "->" not in model.summary() and "cannot tell the direction" in model.summary()
    assert "dir=none" in model.to_dot()
    assert not collection(
        figures.draw(model._fit, ["graphs"])["graphs"].axes[0], "heads"
    ).get_paths()


def test_differences_name_their_kind():
    first, second = np.zeros((2, 10, 10))
    first[0, 1], second[1, 0] = 0.8, 0.8
    first[2, 3], second[2, 3] = 0.5, -0.5
    first[4, 5] = 0.5
    first[6, 7], second[6, 7] = 0.3, 0.7
    first[8, 9], second[8, 9] = 0.5, 0.5
    model = fit_graphs(first, second, names=list("abcdefghij"), noise="equal")
    table = model.differences()
    assert dict(zip(table.cause + table.effect, table.difference, strict=True)) == {
        "ab": "direction",
        "ba": "direction",
        "cd": "sign",
        "ef": "presence",
        "gh": "strength",
    }
    assert table.difference[0] == "sign"  # 0.5 to -0.5 is the largest
    ax = figures.draw(model._fit, ["differences"])["differences"].axes[0]
    assert {"c → d", "e → f", "g → h"} < {label.get_text() for label in ax.get_yticklabels()}


def test_tables_hold_the_fitted_arrays(awkward_model):
    model, names = awkward_model, list(awkward_model.feature_names_in_)
    rebuilt = np.zeros((model.n_clusters_, 2, len(names), len(names)))
    for row in model.edges().itertuples():
        rebuilt[row.cluster, row.lag, names.index(row.cause), names.index(row.effect)] = row.weight
    np.testing.assert_array_equal(rebuilt[:, 0], model.adjacency_)
    np.testing.assert_array_equal(rebuilt[:, 1:], model.lagged_)
    own = model.subject_edges().query("lag == 0").groupby("subject").weight.sum()
    expected = pd.Series(model.subject_adjacency_.sum(axis=(1, 2)), model.subjects_)
    np.testing.assert_allclose(own, expected[own.index])


def test_an_excluded_subject_has_a_reason_and_no_cluster(awkward_model):
    table = awkward_model.clusters()
    assert table.subject.tolist() == list(awkward_model.subjects_)
    assert table.cluster.isna().tolist() == (table.subject == "short").tolist()
    assert "too few" in table.reason.iloc[-1] and set(table.reason[:-1]) == {""}
    assert "short" in awkward_model.summary()


def test_lagged_edges_survive_exchange(awkward_model):
    edges = awkward_model.edges().query("cluster == 1")
    graph = nx.parse_graphml(awkward_model.to_graphml(cluster=1))
    read_back = {(a, b, edge["lag"], edge["weight"]) for a, b, edge in graph.edges(data=True)}
    assert read_back == set(edges[["cause", "effect", "lag", "weight"]].itertuples(False, None))
    assert list(graph) == list(awkward_model.feature_names_in_)


@needs_dot
def test_graphviz_shows_names_as_typed():
    names = ["<b>x", "=1+1", 'a"b', "$x_1$", "größe", "a\\", "\\N", "&lt;", "node"]
    drawn = graphviz(fit_graphs(np.eye(9, k=1) / 2, names=names).to_dot())
    texts = [op["text"] for node in drawn["objects"] for op in node["_ldraw_"] if "text" in op]
    assert texts == names
    assert [(edge["tail"], edge["head"]) for edge in drawn["edges"]] == [
        (i, i + 1) for i in range(8)
    ]


def test_csv_defuses_formulas_and_nothing_else():
    risky = ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =1", "\t1"]
    plain = ["-1", "-2.5e3", "01", 'a"b', "a,b", "größe", "a\nb", "a\rb"]
    content = tables.to_csv(pd.DataFrame({"name": risky + plain, "weight": -0.25}))
    rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))[1:]
    assert [row[0] for row in rows] == [f"'{name}" for name in risky] + plain
    assert {row[1] for row in rows} == {"-0.25"}


def test_notebooks_show_the_result_once_there_is_one(awkward_model):
    html = awkward_model._repr_mimebundle_()["text/html"]
    assert "clusters" in html and "<img" in html and "<b>x" not in html
    assert "DAGClustering" in dagdc.DAGClustering()._repr_mimebundle_()["text/html"]
    assert repr(awkward_model.summary()) == str(awkward_model.summary())


def test_misuse_is_explained(awkward_model):
    with pytest.raises(NotFittedError):
        dagdc.DCADMM().edges()
    with pytest.raises(ValueError, match="cluster must be from 0 to 1"):
        awkward_model.to_networkx(2)
    with pytest.raises(ValueError, match="cluster=1"):
        awkward_model.to_dot(1)
