"""Known groups, and the subjects' attributes."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dagdc
from dagdc._cli import main

GRAPH = np.diag([0.4, -0.4, 0.5, 0.4], 1)
NAMES = [f"sub-{i:02}" for i in range(40)]
GROUPS = ["patient", "control"] * 20
AGES = np.random.default_rng(0).integers(20, 70, 40)


def series(rng, weights, m=150):
    return rng.normal(size=(m, len(weights))) @ np.linalg.inv(np.eye(len(weights)) - weights)


@pytest.fixture(scope="module")
def study():
    """x0 -> x1 is stronger in patients, x3 -> x4 grows with age, and all weights vary a little."""
    rng, rows = np.random.default_rng(1), {}
    for name, group, age in zip(NAMES, GROUPS, AGES, strict=True):
        weights = GRAPH + (GRAPH != 0) * rng.normal(0, 0.05, GRAPH.shape)
        weights[0, 1] += 0.2 * (group == "patient")
        weights[3, 4] += 0.008 * (age - 45)
        rows[name] = series(rng, weights)
    return dagdc.Cohort(rows)


@pytest.fixture(scope="module")
def model(study):
    return dagdc.DAGClustering().fit(study, groups=GROUPS)


@pytest.fixture
def people():
    hand = ["left", "left", "right", "right", "right", "right", None, None] * 5
    return pd.DataFrame({"participant_id": NAMES, "age": AGES, "hand": hand, "dx": GROUPS})


def slopes(study, a, b):
    return np.array([stats.linregress(x[:, a], x[:, b]).slope for x in study])


def test_groups_are_tested_with_subjects_as_units(study, model):
    assert model.groups_.tolist() == ["control", "patient"] and model.verdict_ == "groups"
    assert model.groups_[model.labels_].tolist() == GROUPS
    table = model.differences()
    assert len(table) == 8 and table["p_value"].is_monotonic_increasing
    found = table.query("q_value < 0.05")[["cause", "effect", "group", "difference"]]
    assert found.to_numpy().tolist() == [["x0", "x1", name, "strength"] for name in model.groups_]
    for row in table.itertuples():
        own = slopes(study, int(row.cause[1]), int(row.effect[1]))
        expected = stats.ttest_ind(own[::2], own[1::2], equal_var=False).pvalue
        assert np.log(row.p_value) == pytest.approx(np.log(expected), rel=0.15, abs=0.2)
    assert "must not be tested or classified" in " ".join(model.summary().split())
    assert "p_value" not in dagdc.DAGClustering(2).fit(dagdc.simulate(20).data).differences()


def test_a_small_group_borrows_the_edges_that_its_data_agree_with():
    alone = helped = foreign = 0
    for seed in range(10):
        rng, lacking = np.random.default_rng(seed), GRAPH * (np.arange(5) != 4)
        rows = [series(rng, 0.7 * GRAPH) for _ in range(20)]
        rows += [series(rng, 0.7 * lacking, 30) for _ in range(2)]
        small = dagdc.DAGClustering().fit(rows, groups=[0] * 20 + [1] * 2).adjacency_[1] != 0
        own = dagdc.DAGClustering(1).fit(rows[20:]).adjacency_[0] != 0
        alone += np.sum((own | own.T) & (lacking != 0))
        helped += np.sum((small | small.T) & (lacking != 0))
        foreign += small[3, 4] | small[4, 3]
    assert helped >= 1.3 * alone > 0 and foreign <= 1


def test_groups_with_different_graphs_keep_them():
    study = dagdc.simulate(30, 200, 6, shares=(0.5, 0.3, 0.2), lags=1)
    model = dagdc.DAGClustering(lags=1).fit(study.data, groups=study.labels)
    np.testing.assert_array_equal(model.adjacency_ != 0, study.adjacency != 0)
    np.testing.assert_array_equal(model.lagged_ != 0, study.lagged != 0)
    assert "group 2: 6 subjects" in model.summary().lower()


def test_groups_may_come_by_name_and_a_subject_without_one_is_named(study, model):
    shuffled = pd.Series(GROUPS, NAMES).sample(frac=1, random_state=0)
    assert dagdc.DAGClustering().fit(study, groups=shuffled).edges().equals(model.edges())
    with pytest.warns(UserWarning, match="'sub-03'"):
        part = dagdc.DAGClustering().fit(study, groups=dict(shuffled.drop("sub-03")))
        stability = part.bootstrap(study, 3)
        assert part.replicate(study).n_subjects == 39
    assert part.labels_[3] == -1 and part.clusters()["reason"][3] == "no group is given"
    assert part.data_account_["rows_used"] == 39 * 150
    assert stability.clusters["group"].tolist() == ["patient", "control"]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (GROUPS[1:], "one name for each of the 40"),
        (["a"] * 40, "at least two groups"),
        (AGES + np.arange(40) / 100, "Cut a quantity"),
        ("dx", "the subjects have none"),
        ({"p1": "a", "p2": "b"}, "No subject is in"),
    ],
)
def test_mistaken_groups_are_refused(study, groups, message):
    with pytest.raises(ValueError, match=message):
        dagdc.DAGClustering().fit(study, groups=groups)


def test_attributes_are_related_to_edges_and_axes(study, people):
    model = dagdc.DAGClustering().fit(study)
    table = model.associations(people[::-1]).set_index(["attribute", "name"])
    found = table.query("q_value < 0.05")
    assert set(found.query("target == 'edge'").index) == {("age", "x3 → x4"), ("dx", "x0 → x1")}
    assert ("age", "axis 0") in found.index
    own = slopes(study, 3, 4)
    row = table.loc["age", "x3 → x4"]
    assert (row.effect_size, row.p_value) == pytest.approx(tuple(stats.spearmanr(own, AGES)))
    left, right = own[people["hand"] == "left"], own[people["hand"] == "right"]
    row, wins = table.loc["hand", "x3 → x4"], stats.mannwhitneyu(left, right).statistic
    assert row.n_subjects == 30 and row.p_value == pytest.approx(stats.kruskal(left, right).pvalue)
    assert row.effect_size == pytest.approx(abs(wins / 100 - 1))
    assert found.loc["dx", "x0 → x1"].contrast == "patient > control"
    assert "The attribute" in model.summary(participants=people)


def test_attributes_are_related_to_clusters():
    study = dagdc.simulate(24, 200)
    model, rng = dagdc.DAGClustering().fit(study.data), np.random.default_rng(0)
    rare = (study.labels == 1) & (np.arange(24) % 2 == 0)
    table = {"rare": rare, "score": study.labels + rng.normal(0, 0.4, 24), "site": "A"}
    found = model.associations(table).query("target == 'cluster'").set_index("attribute")
    counts = pd.crosstab(rare, model.labels_)
    assert found["effect_size"]["rare"] == pytest.approx(stats.contingency.association(counts))
    assert found["p_value"]["rare"] == pytest.approx(stats.fisher_exact(counts)[1], rel=0.3)
    assert found["contrast"].to_dict() == {
        "rare": "more True in cluster 1",
        "score": "cluster 1 > cluster 0",
    }


def test_names_are_matched_across_spellings_and_the_unmatched_are_named(model, people):
    expected = model.associations(people)
    assert "dx" not in set(expected["attribute"])  # it is the grouping itself
    assert model.associations(people.assign(participant_id=range(40))).equals(expected)
    people.loc[5, "participant_id"] = "sub-99"
    with pytest.warns(UserWarning) as caught:
        assert model.associations(people)["n_subjects"].max() == 39
    assert [re.findall(r"sub-\d+", str(w.message)) for w in caught] == [["sub-05"], ["sub-99"]]
    people.loc[5, "participant_id"] = "sub-00"
    with pytest.raises(ValueError, match="repeats 'sub-00'"):
        model.associations(people)
    with pytest.raises(ValueError, match="no attributes"):
        model.associations()


@pytest.mark.filterwarnings("ignore:1 subject has no row")
def test_the_command_keeps_the_groups_names_in_every_output(study, people, tmp_path, capsys):
    names = {"patient": "=<b>$_a^$", "control": "_größe"}
    long = study.to_frame().join(people.set_index("participant_id")["dx"].map(names))
    long.rename_axis("id").to_csv(tmp_path / "study.csv")
    people[1:].drop(columns="dx").to_csv(tmp_path / "people.tsv", sep="\t", index=False)
    out, source = tmp_path / "out", [str(tmp_path / "study.csv"), "--subject", "id", "--json"]
    known = ["--groups", "dx", "--participants", str(tmp_path / "people.tsv"), "--bootstrap", "2"]
    assert (
        main(["fit", *source, *known, "--exogenous", "x0", "--lags", "auto", f"--out={out}"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["groups"] == sorted(names.values())
    for path in set(out.glob("*.csv")) - {out / "associations.csv"}:
        assert set(pd.read_csv(path)["group"]) <= {"'=<b>$_a^$", "_größe"}, path.name
    assert pd.read_csv(out / "associations.csv")["attribute"][0] == "age"
    page, text = ((out / name).read_text("utf-8") for name in ("report.html", "summary.txt"))
    page = re.sub(r"<img[^>]*>", "", page)
    assert "=&lt;b&gt;$_a^$" in page and "<b>" not in page and "'sub-00'" in text
    assert not re.search(r"[Cc]luster \d", page + text)
    assert "_größe" in (out / "graphs" / "cluster-1.dot").read_text("utf-8")
    assert dagdc.load(out / "model.dagdc").summary().split()[:9] == text.split()[:9]

    assert main(["predict", str(out / "model.dagdc"), *source, f"--out={out}-new"]) == 0
    placed = pd.DataFrame(json.loads(capsys.readouterr().out)["subjects"])
    assert np.mean(placed["group"] == people["dx"].map(names)) > 0.7
