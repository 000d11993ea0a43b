"""The three networks and centrality, against the truth and against independent computations."""

import numpy as np
import pandas as pd
import pytest

import dagdc
import diary
from dagdc._questions.networks import constants

COLUMNS = [
    "cluster",
    "network",
    "source",
    "target",
    "lag",
    "weight",
    "standard_error",
    "p_value",
    "subject_sd",
]


def fitted(data, groups=None, **settings):
    settings = {"lags": 1, "n_clusters": None if groups else 1} | settings
    return dagdc.DAGClustering(**settings).fit(data, groups=groups)


@pytest.fixture(scope="module")
def data():
    return diary.simulated(np.random.default_rng(0), 40, 40)


@pytest.fixture(scope="module")
def model(data):
    return fitted(data)


def test_every_pair_is_listed_once(data, model):
    table = model.networks()
    assert list(table) == COLUMNS and table[COLUMNS[:-1]].notna().all(axis=None)
    assert table.network.value_counts().to_dict() == {
        "temporal": 25,
        "contemporaneous": 10,
        "between": 10,
    }
    assert fitted(data, lags=2).networks().groupby("lag").size().to_dict() == {0: 20, 1: 25, 2: 25}


@pytest.mark.parametrize("rows", [8, 40])
def test_intervals_cover_and_the_spread_is_recovered(rows):
    edges, centralities = diary.against_truth(range(12), rows=rows)
    temporal = edges.query("network == 'temporal'")
    assert 0.9 < temporal.covers.mean() < 0.99 and edges.covers.mean() > 0.9
    assert abs(temporal.query("source == target").error.mean()) < 0.025
    assert centralities.covers.mean() > 0.88
    if rows == 40:
        spread = temporal.groupby("true_sd").subject_sd.mean()
        np.testing.assert_allclose(spread, spread.index, atol=0.02)


def test_they_agree_with_statsmodels():
    data = diary.simulated(np.random.default_rng(1), 15, 40)[..., :2]
    model = fitted(data)
    now, past = data[:, 1:].reshape(-1, 2), data[:, :-1].reshape(-1, 2)
    theirs = diary.independent_networks(now, past, np.arange(15).repeat(39))
    ours = diary.uncorrected(model, dagdc.Cohort(data))
    assert diary.differences(ours, *theirs).max(axis=None) < 0.005


def test_between_holds_the_partial_correlations_of_the_means(data, model):
    found = model.networks().query("network == 'between'").weight
    np.testing.assert_allclose(found, diary.independent_between(data.mean(axis=1)))


def test_they_are_of_the_variables_as_answered(data):
    data = data.round()
    prepared = fitted(data, scales="ordinal", detrend=True)
    expected = fitted(data, scales="linear", detrend=False, despike=False).networks()
    data[:] = 0  # the user's array, before the networks are worked out
    pd.testing.assert_frame_equal(prepared.networks(), expected)


def test_a_fit_does_not_work_them_out(data, monkeypatch):
    monkeypatch.delattr("dagdc._questions.networks.answers.summarise")
    monkeypatch.delattr("dagdc._questions.networks.regressions.multilevel")
    monkeypatch.delattr("dagdc._questions.forecast.predictors")
    fitted(data, detrend=True)


def test_each_known_group_has_its_own(data):
    table = fitted(data, ["a"] * 25 + ["b"] * 15, detrend=True).networks()
    alone = fitted(data[25:], detrend=True).networks()
    np.testing.assert_allclose(table.query("group == 'b'").weight, alone.weight, atol=0.01)


def test_a_saved_model_gives_the_same(data, tmp_path):
    for model in fitted(data), fitted(data, ["a", "b"] * 20, detrend=True):
        model.save(tmp_path / "model.dagdc")
        loaded = dagdc.load(tmp_path / "model.dagdc")
        for table in "networks", "centrality", "predictability":
            pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(model, table)())
        np.testing.assert_array_equal(loaded.forecast(data)[3], model.forecast(data)[3])


def test_what_cannot_be_given_is_explained(data, request):
    model = fitted(data, lags=0)
    with pytest.warns(UserWarning, match="no temporal network.*lags=1"):
        assert set(model.networks().network) == {"contemporaneous", "between"}
    with pytest.raises(ValueError, match="lags=1"):
        model.predictability()
    old = dagdc.load(request.path.parent / "models" / "ordinal-v2.dagdc")
    new = [np.ones((5, len(old.feature_names_in_)))]
    for ask in old.networks, old.centrality, old.predictability, lambda: old.forecast(new):
        with pytest.raises(ValueError, match="Fit it again"):
            ask()


def test_a_daily_item_is_a_cause_and_counts_by_its_days():
    rng = np.random.default_rng(0)
    who, day, beep = np.indices((60, 20, 5)).reshape(3, -1)
    sleep = rng.normal(size=(60, 20))[who, day]
    table = pd.DataFrame({"id": who, "day": day + 1, "beep": beep + 1, "sleep": sleep})
    table["calm"], table["busy"] = rng.normal(size=(2, len(who))) + np.outer([0.5, 0], sleep)
    cohort = dagdc.read(table, subject="id", time="beep", block="day")
    edges = fitted(cohort).networks().query("lag == 1").set_index(["source", "target"])
    assert edges.weight["sleep", "calm"] == pytest.approx(0.5, abs=0.07)
    own = edges.loc["sleep", "sleep"]
    assert abs(own.weight) < 0.12 and own.subject_sd < 0.17
    assert own.standard_error == pytest.approx(np.sqrt(1 / (60 * 19)), rel=0.5)


def test_with_many_predictors_the_rows_are_pooled_to_much_the_same_end(monkeypatch):
    data = diary.simulated(np.random.default_rng(0), 100, 100)
    expected = fitted(data).networks()
    monkeypatch.setattr(constants, "MOST_RANDOM_SLOPES", 3)
    monkeypatch.delattr("dagdc._questions.networks.regressions.multilevel")
    found = fitted(data).networks()
    np.testing.assert_allclose(found.weight, expected.weight, atol=0.06)
    assert (found.standard_error / expected.standard_error).between(0.7, 1.7).all()
    assert (found.subject_sd - expected.subject_sd).abs().mean() < 0.025


def test_centrality_adds_up_the_weights(data, model):
    table = model.centrality(model.bootstrap(data, 8)).set_index(["network", "variable"])
    edges = model.networks().query("source != target")
    for name, some in edges.groupby("network"):
        if name != "temporal":
            some = pd.concat([some, some.rename(columns={"source": "target", "target": "source"})])
        found, sizes = table.loc[name], some.weight.abs()
        np.testing.assert_allclose(found.in_strength, sizes.groupby(some.target).sum())
        np.testing.assert_allclose(found.out_strength, sizes.groupby(some.source).sum())
        np.testing.assert_allclose(found.expected_influence, some.weight.groupby(some.source).sum())
        assert found.in_strength.between(found.in_strength_lower, found.in_strength_upper).all()
    assert table.notna().all(axis=None) and len(table.loc["dag"]) == 5
    assert model.centrality().query("network == 'dag'").in_strength_lower.isna().all()
