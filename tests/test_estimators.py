"""What all three estimators promise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, cross_val_score, train_test_split
from sklearn.utils import get_tags, resample

import dagdc

ESTIMATORS = [dagdc.DAGClustering(), dagdc.DCADMM(), dagdc.DCADMMCV([0.01], [0.005], [0.5, 0.7])]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


@each_estimator
def test_scikit_learns_conventions_hold(estimator):
    data = np.array(dagdc.simulate(20).data)
    before, model = data.copy(), clone(estimator)
    with pytest.raises(NotFittedError):
        model.predict(data)
    labels = model.fit_predict(data)
    assert model.get_params() == estimator.get_params()
    np.testing.assert_array_equal(data, before)
    np.testing.assert_array_equal(labels, model.labels_)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.predict(data), model.predict(data))
    assert copy.score(data) > copy.score(dagdc.simulate(20, random_state=1).data)


@each_estimator
def test_tags_say_what_is_taken(estimator):
    tags = get_tags(estimator)
    assert tags.estimator_type == "clusterer" and not tags.target_tags.required
    assert tags.input_tags.three_d_array and not tags.input_tags.two_d_array
    assert tags.input_tags.allow_nan
    assert not get_tags(clone(estimator).set_params(missing="error")).input_tags.allow_nan


def test_scikit_learns_splitters_keep_names_and_nights():
    rows = np.concatenate(dagdc.simulate(8, 40, 3, lags=1).data)
    table = pd.DataFrame(rows, columns=["a", "b", "c"])
    table = table.assign(id=table.index // 40, day=table.index // 4, beep=table.index % 4)
    cohort = dagdc.read(table, subject="id", block="day", time="beep")
    model = dagdc.DAGClustering(lags=1)
    for part in (*train_test_split(cohort, random_state=0), resample(cohort, random_state=0)):
        model.fit(part)
        assert set(model.rows_used_) == {30} and model.feature_names_in_.tolist() == ["a", "b", "c"]
        for name, subject in zip(model.subjects_, part, strict=True):
            np.testing.assert_array_equal(subject, cohort[name.split()[0]])
    by_hand = [model.fit(cohort[a]).score(cohort[b]) for a, b in KFold(2).split(range(8))]
    assert cross_val_score(model, cohort, cv=2).tolist() == by_hand


@each_estimator
@pytest.mark.parametrize(("n", "d"), [(200, 5), (30, 12)])
def test_results_are_bit_identical_on_any_number_of_threads(estimator, n, d):
    data = dagdc.simulate(n, 100, d).data
    first, *others = (clone(estimator).set_params(n_threads=t).fit(data) for t in (1, 2, 3))
    for other in others:
        for name in ("labels_", "adjacency_", "subject_adjacency_", "linkage_", "objective_"):
            np.testing.assert_array_equal(getattr(other, name), getattr(first, name))
