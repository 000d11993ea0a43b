from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dagdc
from dagdc._data import Columns
from dagdc._questions.bootstrap import _matched, _Original


@pytest.fixture(scope="module")
def truth():
    return dagdc.simulate(40, 200, shares=(0.5, 0.5))  # equal shares: resamples swap the numbers


@pytest.fixture(scope="module")
def model(truth):
    return dagdc.DAGClustering().fit(truth.data)


def test_clear_clusters_are_stable_and_intervals_are_as_wide_as_theory_says(truth, model):
    before = model.edges()
    result = model.bootstrap(truth.data, 100)
    pd.testing.assert_frame_equal(model.edges(), before)
    assert result.clusters.stability.min() > 0.95 and result.subjects.stability.min() > 0.95
    assert np.mean(result.n_clusters == 2) > 0.9
    edges = before.merge(result.edges)
    assert len(edges) == len(before) and edges.frequency.median() == 1
    assert (edges.lower < edges.weight).all() and (edges.weight < edges.upper).all()
    # A slope from N rows of unit noise has a standard error of about 1 / sqrt(N).
    half_width = (edges.upper - edges.lower).median() / 2
    assert half_width == pytest.approx(1.96 / np.sqrt(20 * 200), rel=0.3)


def test_clusters_forced_on_one_population_are_unstable():
    data = dagdc.simulate(40, 100, shares=[1]).data
    model = dagdc.DAGClustering(n_clusters=2).fit(data)
    result = model.bootstrap(data, 20)
    assert result.clusters.stability.min() < 0.75
    assert "unstable" in model.summary(bootstrap=result)


def test_matching_counted_by_hand():
    labels, edges = np.array([0, 0, 0, 1, 1, 2]), np.zeros((3, 1, 1), dtype=bool)
    refit = SimpleNamespace(
        labels=np.array([1, 1, 1, 0, 0, 0]),
        n_clusters=2,
        weights=np.array([[[10.0]], [[11.0]]]),
        columns=Columns.lagged(np.array(["x"]), 0),
        structure=SimpleNamespace(edges=edges),
        paper=None,
        partition=SimpleNamespace(converged=True),
    )
    matched = _matched(_Original(labels, edges), np.array([0, 0, 1, 2, 3, 4]), refit)
    np.testing.assert_array_equal(matched.weights.ravel(), [11, 10, np.nan])
    np.testing.assert_array_equal(matched.overlap, [2 / 3, 2 / 3, np.nan])
    assert matched.stayed[matched.drawn].tolist() == [True, True, False, True, True]


def test_the_result_depends_on_the_seed_alone(truth, model):
    one, two = (model.bootstrap(truth.data, 6, n_jobs=n_jobs).edges for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert not one.equals(model.bootstrap(truth.data, 6, random_state=1).edges)


def test_cross_validated_models_refit_at_their_chosen_penalties(truth):
    tuned = dagdc.DCADMMCV(lambda1=[0.01, 0.3], lambda2=[0.01], tau=[0.7]).fit(truth.data)
    single = dagdc.DCADMM(**tuned.best_params_).fit(truth.data)
    pd.testing.assert_frame_equal(*(m.bootstrap(truth.data, 4).edges for m in (tuned, single)))


def test_cross_validated_models_with_missing_values_know_their_data():
    data = dagdc.simulate(8, 60, 3, lags=1, missing=0.1).data
    model = dagdc.DCADMMCV([0.01], [0.01], [0.7], lags=1).fit(data)
    assert model.bootstrap(data, 2).n_resamples == 2


def test_an_excluded_subject_has_no_stability(awkward_model, awkward_cohort, capsys):
    with pytest.warns(UserWarning, match="Excluded"):
        result = awkward_model.bootstrap(awkward_cohort, 20, verbose=True)
    assert result.subjects.stability.isna().tolist() == [False] * 20 + [True]
    assert "Bootstrap" in capsys.readouterr().err


def test_misuse_is_explained(truth, model, awkward_model):
    with pytest.raises(ValueError, match="data that the model was fitted to"):
        model.bootstrap(dagdc.simulate(40, 200, random_state=1).data)
    with pytest.raises(ValueError, match="n_resamples"):
        model.bootstrap(truth.data, 1)
    with pytest.raises(ValueError, match="level"):
        model.bootstrap(truth.data, level=95)
    with pytest.raises(ValueError, match="another fit"):
        awkward_model.summary(bootstrap=model.bootstrap(truth.data, 2))
