import numpy as np
import pytest

from dagdc._stats import spread


def studies(deviation, rng):
    """4,000 quantities, each estimated by 30 subjects with unlike precision."""
    precisions = rng.uniform(10, 200, (30, 4000))
    own = 0.4 + deviation * rng.normal(size=precisions.shape)
    return own + rng.normal(size=own.shape) / np.sqrt(precisions), precisions


@pytest.mark.parametrize("deviation", [0, 0.1, 0.3])
def test_the_variance_is_unbiased_and_the_intervals_cover(deviation):
    values, precisions = studies(deviation, np.random.default_rng(0))
    unbiased = spread.between(values, precisions, floor=False)
    assert unbiased.mean() == pytest.approx(deviation**2, abs=0.002)
    errors = spread.error_of_mean(precisions, precisions, spread.between(values, precisions))
    misses = np.average(values, axis=0, weights=precisions) - 0.4
    assert 0.93 < np.mean(np.abs(misses) < 1.96 * errors) < 0.975


def test_a_subject_without_noise_does_not_rule():
    values, precisions = studies(0.1, np.random.default_rng(0))
    values[0], precisions[0] = 1.0, 1e9
    assert np.sqrt(spread.between(values, precisions).mean()) < 0.25  # by precision it is 0.43
