"""Features, personal pages, the variables' labels, and studies drawn like a pilot."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dagdc
from dagdc._output import questions

STUDY = dagdc.simulate(24, 150, jitter=0.1)
PEOPLE = [f"person-{i:02}" for i in range(24)]
COHORT = dagdc.Cohort(STUDY.data, subjects=PEOPLE, variables=list("abcde"))
INFO = {"variable": list("edcba"), "label": list("EDCBA"), "system": list("xyxyx")}


@pytest.fixture(scope="module")
def model():
    return dagdc.DAGClustering().fit(COHORT)


def test_features_owe_nothing_to_groups_clusters_or_other_new_subjects(model):
    features = model.transform(COHORT)
    assert features.shape == (24, len(model.get_feature_names_out()))
    with pytest.warns(UserWarning, match="no gap"):
        finer = dagdc.DAGClustering(3).fit(COHORT)
    for other in (
        dagdc.DAGClustering().fit(COHORT, groups=np.arange(24) % 2),
        dagdc.DAGClustering().fit(COHORT, groups=STUDY.labels),
        finer,
    ):
        np.testing.assert_allclose(other.transform(COHORT), features, atol=1e-10)
    np.testing.assert_allclose(model.transform([STUDY.data[5] * 10 + 3]), features[[5]], atol=1e-9)


def test_a_feature_is_named_after_the_pair_that_moves_it():
    rng = np.random.default_rng(0)
    model = dagdc.DAGClustering(lags=1).fit(rng.normal(size=(10, 200, 3)))
    new = rng.normal(size=(500, 3))
    new[1:, 2] += new[:-1, 0]
    assert model.get_feature_names_out()[model.transform([new]).argmax()] == "x2 ~ x0 at lag 1"


def test_features_work_in_a_pipeline_and_as_frames(model):
    pipeline = make_pipeline(dagdc.DAGClustering(), StandardScaler(), LogisticRegression())
    for data in COHORT, STUDY.data, np.array(STUDY.data):
        assert cross_val_score(pipeline, data, STUDY.labels, cv=2).mean() > 0.9
    pipeline.set_output(transform="pandas").fit(COHORT, STUDY.labels)
    frame = pipeline[:-1].transform(COHORT[2:5])
    assert frame.index.tolist() == PEOPLE[2:5]
    assert list(frame) == list(pipeline[:-1].get_feature_names_out())
    assert isinstance(clone(pipeline[0]).fit_transform(STUDY.data), pd.DataFrame)
    with config_context(transform_output="pandas"):
        np.testing.assert_array_equal(model.transform(COHORT), pipeline[0].transform(COHORT))
        assert isinstance(model.transform(STUDY.data), pd.DataFrame)
    with pytest.raises(NotFittedError):
        dagdc.DAGClustering().transform(COHORT)
    with pytest.raises(ValueError, match="input_features"):
        model.get_feature_names_out(list("vwxyz"))


def test_features_survive_saving_and_an_unusable_subject_has_none(model, tmp_path):
    model.save(tmp_path / "model.dagdc")
    for copy in dagdc.load(tmp_path / "model.dagdc"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(copy.transform(COHORT), model.transform(COHORT))
    with pytest.warns(UserWarning, match="Excluded 1"):
        features = model.transform([STUDY.data[0], STUDY.data[1][:2]])
    assert np.isnan(features).all(axis=1).tolist() == [False, True]


def test_a_personal_page_names_no_one_else(model, tmp_path):
    model.report(tmp_path / "page.html", subject="person-03")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert set(re.findall(r"person-\d+", page)) == {"person-03"} and page.count("<img") == 2
    model.save(tmp_path / "model.dagdc")
    dagdc.load(tmp_path / "model.dagdc").report(
        tmp_path / "again.html", subject=3, data=COHORT[3:4]
    )
    assert (tmp_path / "again.html").read_text("utf-8") == page
    with pytest.raises(ValueError, match="person-99"):
        model.report(tmp_path / "page.html", subject="person-99")


def test_a_personal_page_shows_no_average_of_a_few(tmp_path):
    dagdc.DAGClustering().fit(COHORT[:2]).report(tmp_path / "page.html", subject=0)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Too few people" in page and "Average of" not in page


def test_labels_stand_in_results_while_data_go_by_name(model, tmp_path):
    labelled = clone(model).fit(COHORT).label_variables(INFO)
    labelled.save(tmp_path / "model.dagdc")
    for each in labelled, dagdc.load(tmp_path / "model.dagdc"):
        assert each.edges()["cause"].tolist() == model.edges()["cause"].str.upper().tolist()
        assert each.feature_names_in_.tolist() == list("abcde")
        np.testing.assert_array_equal(each.predict(COHORT), model.labels_)
    renamed = clone(model).fit(COHORT).label_variables({name: name.upper() for name in "abcde"})
    assert renamed.edges().equals(labelled.edges())
    with pytest.warns(UserWarning, match="1 variable has no row.*'a'"):
        labelled.label_variables(pd.DataFrame(INFO)[:4])
    with pytest.raises(ValueError, match="no column 'label' or 'system'"):
        labelled.label_variables({"variable": list("abcde")})
    with pytest.raises(ValueError, match="repeats 'a'"):
        labelled.label_variables(INFO | {"variable": list("aabcd")})


@pytest.mark.parametrize("has_systems", [False, True])
def test_a_matrix_labels_every_variable_system_by_system(has_systems):
    model = dagdc.DAGClustering(1).fit(dagdc.simulate(4, 100, 50, shares=(1,)).data)
    names = [f"x{j}" for j in range(50)]
    if has_systems:
        model.label_variables({"system": ["even", "odd"] * 25})
        names = names[::2] + names[1::2]
    ax = dagdc.plot.weights(model, ax=Figure((10, 10)).subplots())
    assert [text.get_text() for text in ax.texts if text.get_ha() == "right"] == names
    assert ("systems" in [each.get_gid() for each in ax.collections]) == has_systems


def test_the_levels_are_each_clusters_means_and_spreads(model):
    levels = questions.tables(model._result())["levels"].query("cluster == 1")
    members = np.array(STUDY.data)[model.labels_ == 1]
    np.testing.assert_allclose(levels["mean"], members.mean(axis=(0, 1)))
    np.testing.assert_allclose(levels["sd_between"], members.mean(axis=1).std(axis=0, ddof=1))
    np.testing.assert_allclose(levels["sd_within"], members.std(axis=1, ddof=1).mean(axis=0))


def test_a_study_like_a_pilot_has_its_weights_and_their_spread():
    pilot = dagdc.simulate(60, 300, shares=(1,), jitter=0.15, lags=1)
    model = dagdc.DAGClustering(1, lags=1).fit(pilot.data)
    study = dagdc.simulate(200, 150, like=model)
    assert np.shape(study.data) == (200, 150, 5)
    np.testing.assert_array_equal(study.adjacency, model.adjacency_)
    spread = study.subject_adjacency.std(axis=0)[model.adjacency_[0] != 0]
    assert np.median(spread) == pytest.approx(0.15, abs=0.04)
    again = dagdc.DAGClustering(1, lags=1).fit(study.data)
    np.testing.assert_allclose(again.lagged_, model.lagged_, atol=0.08)
    np.testing.assert_array_equal(dagdc.simulate(200, 150, like=model).data, study.data)


def test_a_study_like_a_pilot_has_its_scales_and_missing_rows():
    rows = np.array(dagdc.simulate(40, 100, recording="likert").data)
    rows[np.random.default_rng(0).random(rows.shape[:2]) < 0.3] = np.nan
    model = dagdc.DAGClustering().fit(rows)
    drawn = np.concatenate(dagdc.simulate(like=model).data)
    assert np.isnan(drawn).all(axis=1).mean() == pytest.approx(0.3, abs=0.04)
    for answer in range(1, 6):
        assert np.mean(drawn == answer) == pytest.approx(np.mean(rows == answer), abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jitter": 0.1}, "jitter does not go with like"),
        ({"n_variables": 3}, "has 5 variables"),
        ({"shares": (1, 1, 1)}, "one per cluster"),
        ({"like": "model.dagdc"}, "must be a fitted model"),
    ],
)
def test_what_contradicts_a_pilot_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        dagdc.simulate(**{"like": model} | options)
