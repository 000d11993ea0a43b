"""What says nothing about causes changes no result."""

import numpy as np
import pytest

import dagdc
import realism

STUDIES = {
    "clean": ("clean", {}, {}),
    "ordinal, with a lag": ("likert+jitter", {}, {"lags": 1}),
    "trends and spikes": ("trend+spikes", {}, {"lags": 1}),
    "skewed noise": ("skewed_noise", {}, {}),
    "a hidden cause": ("hidden_factor", {"d": 10, "edges": 10}, {}),
}


@pytest.fixture(scope="module", params=STUDIES)
def study(request):
    scenario, size, settings = STUDIES[request.param]
    rows = realism.study(scenario, 11, 2, n=31, m=120, **size).rows

    def fit(data):
        return dagdc.DAGClustering(**settings).fit(data)

    return rows, fit, fit(rows)


def assert_alike(ours, theirs, subjects=slice(None), columns=None):
    columns = np.arange(ours.n_features_in_) if columns is None else columns
    np.testing.assert_array_equal(ours.labels_[subjects], theirs.labels_)
    for name in "adjacency_", "lagged_", "directed_":
        expected, found = getattr(ours, name)[..., columns[:, None], columns], getattr(theirs, name)
        np.testing.assert_array_equal(found != 0, expected != 0)
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_empty_rows(study):
    rows, fit, model = study
    empty = np.full((40, rows[0].shape[1]), np.nan)
    assert_alike(model, fit([np.vstack([empty[:i], x, empty[i:]]) for i, x in enumerate(rows)]))


def test_a_subjects_units_and_levels(study):
    rows, fit, model = study
    rng = np.random.default_rng(0)
    assert_alike(model, fit([10 ** rng.uniform(-3, 3) * (x + rng.normal()) for x in rows]))


def test_the_order_of_the_subjects(study):
    rows, fit, model = study
    order = np.random.default_rng(0).permutation(len(rows))
    assert_alike(model, fit([rows[i] for i in order]), subjects=order)


def test_the_order_of_the_columns(study):
    rows, fit, model = study
    order = np.random.default_rng(0).permutation(rows[0].shape[1])
    assert_alike(model, fit([x[:, order] for x in rows]), columns=order)
