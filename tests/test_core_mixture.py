"""The core's mixture, called on moments: known errors, given labels and a fixed size."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import dagdc
from dagdc import _core

MODEL = ("weights", "covariances", "noises", "shares", "dispersion", "background", "equal_noise")


def moments(data):
    return np.array([np.atleast_2d(np.cov(rows.T)) for rows in data]), np.array(
        [len(rows) - 1.0 for rows in data]
    )


def fit(gram, rows, d=None, **options):
    p = gram.shape[1]
    allowed = ~np.eye(p, d or p, dtype=bool)
    options = {"noise": "auto", "n_threads": 1} | options
    return _core.fit_mixture(gram, rows, allowed, np.zeros_like(allowed), **options)


def assign(gram, rows, result, **options):
    return _core.assign(
        gram, rows, n_threads=1, **{name: result[name] for name in MODEL}, **options
    )


def measured_with_error(seed, **design):
    """Return the truth, error-free estimates of the moments, rows, and the errors' variances."""
    truth = dagdc.simulate(120, 150, 6, random_state=seed, **design)
    rng = np.random.default_rng(seed)
    error = rng.lognormal(-1, 1, (120, 6))
    noise = rng.normal(size=(120, 150, 6)) * np.sqrt(error)[:, None]
    gram, rows = moments(truth.data + noise)
    return truth, gram - error[:, None] * np.eye(6), rows, error


@pytest.mark.parametrize("noise", ["equal", "per-variable"])
def test_known_errors_bias_neither_clusters_nor_weights(noise):
    scores, misfits, pivots = [], [], []
    for seed in range(12):
        truth, gram, rows, error = measured_with_error(seed)
        pivots.append(np.linalg.eigvalsh(gram).min())
        result = fit(gram, rows, error=error, noise=noise)
        assert adjusted_rand_score(truth.labels, result["labels"]) > 0.9
        assert (assign(gram, rows, result, error=error)["labels"] == result["labels"]).all()
        misfits.append(result["misfit"].mean() * result["dispersion"]["rows"])
        for k, weights in enumerate(result["weights"]):
            true = truth.adjacency[np.bincount(truth.labels[result["labels"] == k]).argmax()]
            assert (((weights + weights.T) != 0) != ((true + true.T) != 0)).sum() <= 4
            alike = ((weights != 0) == (true != 0)).all(axis=0) & (true != 0)
            scores += list((weights - true)[alike] / result["standard_errors"][k][alike])
    assert min(pivots) < 0  # some moments are indefinite
    assert len(scores) > 50
    assert 0.8 < np.sqrt(np.mean(np.square(scores))) < 1.25
    assert 0.9 < np.mean(misfits) < 1.25


def test_zero_error_changes_no_bit():
    gram, rows = moments(dagdc.simulate().data)
    plain, zero = fit(gram, rows), fit(gram, rows, error=np.zeros((50, 5)))
    assert plain["criterion"] == zero["criterion"]
    assert np.array_equal(plain["standard_errors"], zero["standard_errors"])


def test_errors_go_with_lags_absent_columns_and_few_rows():
    truth = dagdc.simulate(60, [6] * 4 + [200] * 56, 4, lags=1, shared_adjacency=True)
    rng = np.random.default_rng(0)
    noisy = [x + rng.normal(0, 0.5, x.shape) for x in truth.data]
    gram, rows = moments([np.hstack([x[1:], x[:-1]]) for x in noisy])
    gram -= 0.25 * np.eye(8)
    gram[-10:, ::4] = gram[-10:, :, ::4] = 0
    result = fit(gram, rows, 4, error=np.full((60, 8), 0.25))
    assert adjusted_rand_score(truth.labels[4:], result["labels"][4:]) == 1
    assert np.isfinite(result["subject_weights"]).all()
    lagged = result["weights"][result["labels"][5]][4:]
    np.testing.assert_allclose(lagged, truth.lagged[truth.labels[5], 0], atol=0.06)


def test_given_labels_are_held_or_only_start_em():
    truth = dagdc.simulate()
    gram, rows = moments(truth.data)
    labels = truth.labels.copy()
    labels[:3], labels[3:6] = 1 - labels[:3], -1
    held = fit(gram, rows, labels=labels)
    assert (held["labels"] == np.where(labels < 0, truth.labels, labels)).all()
    assert (held["membership"].argmax(axis=1) == held["labels"]).all()
    assert (fit(gram, rows, labels=labels, reassign=True)["labels"] == truth.labels).all()
    exact = fit(gram, rows, labels=truth.labels)
    np.testing.assert_allclose(exact["weights"], truth.adjacency, atol=0.05)


def test_given_labels_are_neither_split_nor_merged():
    truth = dagdc.simulate()
    gram, rows = moments(truth.data)
    for labels in np.zeros(50, int), 2 * truth.labels + np.arange(50) % 2:
        result = fit(gram, rows, labels=labels, reassign=True)
        assert set(result["labels"]) == set(labels)


@pytest.mark.parametrize("labels", [[0, 2, 2], [-1, -1, -1], [0, -2, 0], [0, 1]])
def test_bad_labels_are_refused(labels):
    with pytest.raises(ValueError, match="label"):
        fit(*moments(dagdc.simulate(3).data), labels=labels)


@pytest.mark.parametrize(("n", "size"), [(50, 3), (50, 25), (30, 30), (400, 20)])
def test_a_fixed_size_has_no_needless_singleton_and_labels_follow_membership(n, size):
    gram, rows = moments(dagdc.simulate(n, 100).data)
    sample = np.where(np.arange(n) < 0.75 * n + size, np.arange(n) % size, -1)
    result = fit(gram, rows, n_clusters=size, starts=[[sample]])
    assert np.bincount(result["labels"], minlength=size).min() >= min(2, n // size)
    assert len(result["weights"]) == size
    assert (result["labels"] == result["membership"].argmax(axis=1)).all()


def test_subjects_outside_the_sample_join_a_fixed_number_of_clusters():
    truth = dagdc.simulate(400, 100)  # the first search leaves 100 of them without a label
    labels = dagdc.DAGClustering(2).fit(truth.data).labels_
    assert labels.min() == 0 and adjusted_rand_score(truth.labels, labels) > 0.95


def test_subjects_with_fewer_rows_than_columns_are_told_apart():
    design = {"jitter": 0.15, "autocorrelation": 0.6, "noise_scale": [0.6, 1, 1.6] * 20}
    truth = dagdc.simulate(60, 25, 60, n_edges=100, **design)
    model = dagdc.DAGClustering(n_hidden=0).fit(truth.data)
    assert adjusted_rand_score(truth.labels, model.labels_) == 1


def test_identical_subjects_can_be_forced_apart():
    gram, rows = moments(dagdc.simulate(2).data[:1] * 8)
    assert np.bincount(fit(gram, rows, n_clusters=4)["labels"]).tolist() == [2] * 4


def test_the_search_stops_at_most_clusters():
    truth = dagdc.simulate(60, shares=(1,) * 5)
    gram, rows = moments(truth.data)
    assert len(fit(gram, rows)["weights"]) == 5
    assert max(fit(gram, rows, most_clusters=3, starts=[[truth.labels]])["criteria"]) == 3


def test_a_model_is_applied_with_its_own_constants():
    gram, rows = moments(dagdc.simulate().data)
    result = fit(gram, rows)
    usual = assign(gram, rows, result, constants=result["constants"])["log_likelihood"]
    np.testing.assert_allclose(usual, result["log_likelihood"])
    other = assign(gram, rows, result, constants={"outlier_share": 0.505})["log_likelihood"]
    np.testing.assert_allclose(other, usual + np.log(0.5), atol=0.01)
    with pytest.raises(ValueError, match="out of range"):
        assign(gram, rows, result, constants={"outlier_share": 1})


def test_standardised_variables_never_pass_for_equal_noise():
    for seed in range(10):
        data = dagdc.simulate(6, 60, 3, n_edges=1, shares=(1,), random_state=seed).data
        result = fit(*moments([rows / rows.std(axis=0) for rows in data]))
        assert not (result["equal_noise"] and np.any(result["weights"]))


def test_a_saved_model_carries_its_constants(tmp_path):
    data = dagdc.simulate().data
    model = dagdc.DAGClustering().fit(data)
    usual = model.score(data)
    model._fit.mixture.constants["outlier_share"] = 0.505
    model.save(tmp_path / "model.dagdc")
    score = dagdc.load(tmp_path / "model.dagdc").score(data)
    assert score == pytest.approx(usual + np.log(0.5), abs=0.01)
