"""The choice of lags, the hint to use some, and variables that nothing causes."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.base import clone

import dagdc

BLOCKS, EVENTS = 2 * (np.arange(200) // 20 % 2), 5 * (np.arange(200) % 37 == 9)


@pytest.mark.parametrize(
    ("order", "design"), [*product(range(4), [(40, 150)]), *product(range(3), [(500, 25)])]
)
def test_the_order_is_found(order, design):
    data = dagdc.simulate(*design, lags=order, n_lagged_edges=5 * order, missing=0.03).data
    model = dagdc.DAGClustering(lags="auto").fit(data)
    assert model.lags == "auto" and model.lags_ == order == model.lagged_.shape[1]


def test_the_fit_is_that_of_the_chosen_order_and_is_saved_with_it(tmp_path):
    data = dagdc.simulate(20, 150, lags=1).data
    model = dagdc.DAGClustering(lags="auto", forbidden=[(0, 1, 3)]).fit(data)
    fixed = dagdc.DAGClustering(lags=1).fit(data)
    assert model.edges().equals(fixed.edges()) and "1 lag, as chosen" in model.summary()
    model.save(tmp_path / "model.dagdc")
    loaded = dagdc.load(tmp_path / "model.dagdc")
    np.testing.assert_allclose(loaded.predict_proba(data), fixed.predict_proba(data), rtol=1e-12)
    assert loaded.bootstrap(data, 2).n_resamples == 2
    assert clone(loaded).set_params(required=[(0, 1, 2)]).fit(data).lags_ == 2
    assert dagdc.DCADMM(lags="auto").fit(data).lags_ == 1


def test_effects_that_cancel_between_subjects_count():
    noise = np.random.default_rng(0).normal(size=(40, 150, 3))
    data = [lfilter([1], [1, 0.3 * (-1) ** i], x, axis=0) for i, x in enumerate(noise)]
    assert dagdc.DAGClustering(lags="auto").fit(data).lags_ == 1


def test_a_series_without_a_past_has_no_lags():
    assert dagdc.DAGClustering(lags="auto").fit(dagdc.simulate(30, 3, 2, n_edges=1).data).lags_ == 0
    with pytest.raises(ValueError, match="lags must be 'auto' or"):
        dagdc.DAGClustering(lags="many").fit(dagdc.simulate(5, 50).data)


def test_only_autocorrelated_rows_without_lags_earn_the_hint():
    def hinted(lags, autocorrelation):
        data = dagdc.simulate(10, 150, autocorrelation=autocorrelation, missing=0.05).data
        return "autocorrelated" in dagdc.DAGClustering(lags=lags).fit(data).summary()

    assert hinted(0, 0.6) and not hinted(1, 0.6) and not hinted(0, 0.0)


def stimulated(n=40, stimulus=BLOCKS):
    """A stimulus, x0, drives x1 in half of the subjects and x2 in the rest."""
    rows = np.random.default_rng(0).normal(size=(n, 200, 4))
    rows[:, :, 0] = stimulus
    rows[::2, :, 1] += 0.4 * rows[::2, :, 0]
    rows[1::2, :, 2] += 0.4 * rows[1::2, :, 0]
    rows[:, :, 3] += 0.5 * rows[:, :, 1]
    return rows


@pytest.mark.parametrize("stimulus", [BLOCKS, EVENTS], ids=["blocks", "events"])
def test_a_stimulus_causes_and_is_never_caused(stimulus):
    data = stimulated(40, stimulus)
    model = dagdc.DAGClustering(lags=1, exogenous=["x0"]).fit(data)
    assert model.n_clusters_ == 2 and len(set(model.labels_[::2])) == 1
    assert not model.outliers_.any()
    for table in (model.edges(), model.subject_edges(), model.edges(weak=True), model.effects()):
        assert "x0" not in set(table["effect"])
    found = model.edges().query("cause == 'x0'")
    assert sorted(found["effect"]) == ["x1", "x2"] and found["directed"].all()
    np.testing.assert_allclose(found["weight"], 0.4, atol=0.05)
    assert model.fit_indices()["cfi"].iloc[:2].min() > 0.99
    starred = dagdc.DAGClustering(lags=1, forbidden=[("*", "x0")]).fit(data)
    assert starred.edges().equals(model.edges())


@pytest.mark.parametrize("estimator", [dagdc.DAGClustering, dagdc.DCADMM])
def test_a_star_stands_for_every_variable(estimator):
    data = dagdc.simulate(10, 200, lags=1, n_lagged_edges=12).data
    model = estimator(lags=1, forbidden=[("x1", "*"), ("*", "x2", 1)], exogenous=[3]).fit(data)
    edges = model.subject_edges()
    assert len(edges) and edges.query("cause == 'x1' or effect == 'x3'").empty
    assert edges.query("effect == 'x2' and lag == 1").empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exogenous": "x0"}, "exogenous must be a list"),
        ({"exogenous": ["x9"]}, "unknown variable 'x9'"),
        ({"exogenous": ["x0"], "required": [("x1", "x0")]}, "contradicts exogenous"),
        ({"required": [("*", "x0")]}, "in forbidden only"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        dagdc.DAGClustering(**settings).fit(stimulated(4))
