"""What `Segments` holds beside the moments: information, means, halves and parts."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from dagdc._data import Request, as_cohort, choose, lay_out, summarise

pytestmark = pytest.mark.filterwarnings("error")


def segments(data, **parameters):
    cohort = as_cohort(data)
    recipe = choose(cohort, Request.automatic(**parameters), 1)
    return summarise(lay_out(cohort, recipe), 1)


def noise(n, m, d=4, carry=0.0, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(n, m + 50, d))
    return lfilter([1], [1, -carry], shocks, axis=1)[:, 50:]


def covariance(rows):
    return np.cov(rows.T, bias=True)


@pytest.mark.parametrize(("m", "carry"), [(6, 0), (200, 0), (30, 0.5), (200, 0.5), (200, 0.85)])
def test_information_gives_the_variance_of_a_correlation(m, carry):
    found = segments(noise(600, m, carry=carry), detrend=False)
    spread = np.sqrt(found.variances)
    a, b = np.triu_indices(4, 1)
    correlations = found.gram[:, a, b] / spread[:, a] / spread[:, b]
    assert np.mean(correlations**2) == pytest.approx(np.mean(1 / found.information), rel=0.15)


def test_a_lag_gives_back_the_information_that_autocorrelation_takes():
    data = noise(50, 200, carry=0.7)
    assert segments(data).information.mean() < 90
    assert 180 < segments(data, lags=1).information.mean() < 200


def test_coarse_scales_and_missing_cells_cost_information():
    data = noise(50, 200)
    whole = segments(data).information.mean()
    assert segments(data > 0).information.mean() / whole == pytest.approx(4 / np.pi**2, rel=0.05)
    data[:, ::2, 0] = np.nan
    assert 0.7 < segments(data).information.mean() / whole < 0.85


def test_means_are_in_the_recorded_units_whatever_is_removed():
    data = np.round(noise(20, 60) + np.arange(4)) + np.linspace(0, 3, 60).round()[:, None]
    data[3, :9, 1] = data[5, :, 2] = np.nan
    with pytest.warns(RuntimeWarning):
        expected = np.nanmean(data, axis=1)
    assert_allclose(segments(data, detrend=True, lags=1).means, expected)


def test_halves_follow_subjects_and_variables_and_go_with_the_rows():
    data, subjects, variables = noise(6, 40), np.array([4, 1, 1]), np.array([2, 0, 3, 1])
    found = segments(data).take(subjects).reordered(variables)
    rows = (data - data.mean(axis=1, keepdims=True))[4][:, variables]
    assert_allclose(found.halves().gram[0, 1], rows[20:].T @ rows[20:] / 20)
    assert_allclose(found.means[0], data[4].mean(axis=0)[variables])
    assert found.without_rows().halves() is None
    assert len(pickle.dumps(found.without_rows())) < data.nbytes


def with_occasions(data, occasions):
    cohort = as_cohort(data)
    cohort._timeline = replace(
        cohort._timeline,
        occasions=np.tile(occasions, len(data)),
        occasion_names=("before", "after"),
        occasion_column="period",
        marks={
            "dose": np.tile(5.0 * occasions, len(data)),
            "row": np.arange(data[..., 0].size) / 1,
        },
    )
    return cohort


@pytest.mark.parametrize("occasions", [np.arange(60) // 40, np.arange(60) // 10 % 2])
def test_each_occasion_has_its_own_level(occasions):
    data = noise(8, 60) + 5 * occasions[:, None]
    data[2, occasions == 0] = np.nan
    found = segments(with_occasions(data, occasions))
    parts, own = found.parts, [data[0, occasions == k] for k in (0, 1)]
    assert found.recipe.trend_terms == 0 and not found.recipe.by_run
    assert parts.owner.tolist() == [0, 0, 1, 1, 2, *np.arange(3, 8).repeat(2)]
    assert_allclose(parts.gram[:2], [covariance(rows) for rows in own])
    assert_allclose(parts.means[:2], [rows.mean(axis=0) for rows in own])
    assert_allclose(found.gram[0], sum(len(rows) * covariance(rows) for rows in own) / 60)
    assert found.information[0] == pytest.approx(parts.information[:2].sum())

    some = found.take(np.array([2, 0, 0])).parts
    assert some.owner.tolist() == [0, 1, 1, 2, 2]
    assert_array_equal(some.gram, parts.gram[[4, 0, 1, 0, 1]])
    assert list(some.attributes) == ["period", "dose"]
    assert some.attributes["period"][:2].tolist() == ["after", "before"]
