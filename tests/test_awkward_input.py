"""The estimators on seeded awkward cohorts, on missing values and on lags."""

import numpy as np
import pandas as pd
import pytest

import dagdc

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

ESTIMATORS = {
    "DCADMM": {},
    "DCADMMCV": {"lambda1": [0.01, 0.1], "lambda2": [0.01], "tau": [0.7]},
    "DAGClustering": {},
}


def awkward(seed):
    """Return a small cohort with a few oddities, and settings to fit it with."""
    rng = np.random.default_rng(seed)
    n, d = rng.choice([1, 2, 3, 7, 14]), rng.choice([1, 2, 3, 6])
    mixing = np.eye(d) + np.triu(rng.normal(size=(d, d)), 1)
    data = [rng.normal(size=(rng.choice([1, 3, 4, 9, 40, 40]), d)) @ mixing for _ in range(n)]
    for oddity in rng.choice(12, size=rng.integers(4)):
        i, j = rng.integers(n), rng.integers(d)
        match oddity:
            case 0:
                data[i][:, j] = 0.1
            case 1:
                data[i][:, j] = np.nan
            case 2:
                data[i][:, j] = data[i][:, 0]
            case 3:
                data[i][0, j] = 1e9
            case 4:
                data[i] = data[i] * 10.0 ** rng.choice([-20, 20])
            case 5:
                data = [data[i].copy() for _ in data]
            case 6:
                data = [np.sign(x) for x in data]
            case 7:
                data = [np.where(rng.random(x.shape) < 0.4, np.nan, x) for x in data]
            case 8:
                scale = 10.0 ** rng.choice([-200, -50, 50, 200])
                data = [np.clip(x, -1e100, 1e100) * scale for x in data]
            case 9:
                data = [x * np.logspace(-8, 8, d) for x in data]
            case 10:
                data = [x + 1e7 for x in data]
            case 11:
                data[i][:] = rng.choice([0, np.nan])
    settings = {
        "lags": rng.choice([0, 0, 1, 2]),
        "center": rng.random() < 0.8,
        "standardize": rng.random() < 0.3,
        "missing": rng.choice(["em", "em", "drop"]),
        "n_clusters": rng.choice([None, None, None, 1, 2, 5]),
    }
    return data, settings


def check_result(model, data):
    for name, value in vars(model).items():
        if name.endswith("_") and np.asarray(value).dtype.kind == "f":
            assert np.isfinite(value).all(), name
    labels, d = model.labels_, model.n_features_in_
    assert len(labels) == len(data)
    assert set(model.subjects_[labels < 0]) == set(model.data_account_["excluded"])
    assert set(labels[labels >= 0]) == set(range(model.n_clusters_))
    assert model.n_clusters in (None, model.n_clusters_)
    for graphs in (model.adjacency_, model.subject_adjacency_):
        assert not np.linalg.matrix_power((graphs != 0) * 1, d).any()  # no path of length d
    assert ((model.predict(data) < 0) == (labels < 0)).all()
    assert np.isfinite(model.score(data))
    assert "nan" not in model.summary().split()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_awkward_cohorts_give_a_valid_result_or_a_clear_error(estimator):
    fitted = 0
    for seed in range(60):
        data, settings = awkward(seed)
        before = np.concatenate(data)
        model = getattr(dagdc, estimator)(**ESTIMATORS[estimator], **settings)
        try:
            model.fit(data)
        except ValueError as error:
            words = ("subject", "column", "fold")
            assert type(error) is ValueError and any(w in str(error).lower() for w in words), seed
        else:
            check_result(model, data)
            fitted += 1
        np.testing.assert_array_equal(np.concatenate(data), before)
    assert fitted >= 30


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_no_lagged_effect_is_learned_across_a_boundary(estimator):
    """Each day opens with the opposite of its eve; within a day, rows are independent."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(6, 1500, 2, 2))
    values[:, 1:, 0] = -values[:, :-1, 1]
    who, day, beep = np.indices(values.shape[:3]).reshape(3, -1)
    frame = pd.DataFrame(values.reshape(-1, 2), columns=["a", "b"]).assign(id=who)

    def lagged(table, **options):
        cohort = dagdc.read(table, subject="id", variables=["a", "b"], **options)
        model = getattr(dagdc, estimator)(lags=1, n_clusters=1, **ESTIMATORS[estimator])
        return np.abs(model.fit(cohort).lagged_).max()

    assert lagged(frame) > 0.4
    assert lagged(frame.assign(day=day), block="day") < 0.05
    assert lagged(frame.assign(t=3 * day + beep).sample(frac=1, random_state=0), time="t") < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_tenth_of_the_cells_may_be_missing(seed):
    truth = dagdc.simulate(50, 300, 15, missing=0.1, random_state=seed)
    scores = dagdc.metrics.recovery_scores(truth, dagdc.DAGClustering().fit(truth.data))
    assert scores["ari"] >= 0.95 and scores["tpr"] >= 0.95


@pytest.mark.parametrize("seed", range(3))
def test_clusters_may_differ_in_their_lags_alone(seed):
    truth = dagdc.simulate(lags=1, shared_adjacency=True, random_state=seed)
    scores = dagdc.metrics.recovery_scores(truth, dagdc.DAGClustering(lags=1).fit(truth.data))
    assert scores["ari"] >= 0.95 and scores["lagged_tpr"] >= 0.95 and scores["lagged_fdr"] <= 0.05
