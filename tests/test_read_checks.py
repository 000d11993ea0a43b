"""Data that read without fault but mean something else, and clean data that only look so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dagdc import read

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["sad", "tired", "tense", "alone", "calm"]
DIARY = {"subject": "id", "time": "beep", "block": "day"}


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def diary(rng, scale=None, n=20, days=10, carry=0.3, shared=0.5):
    """Correlated items with a level for each person: continuous, or from `scale`'s low to high."""
    x = rng.normal(size=(n, days * 6, 5)) + shared * rng.normal(size=(n, days * 6, 1))
    for t in range(1, days * 6):
        x[:, t] = carry * x[:, t - 1] + np.sqrt(1 - carry**2) * x[:, t]
    x = (x + rng.normal(0, 0.7, (n, 1, 5))).reshape(-1, 5)
    if scale:
        low, high = scale
        x = np.clip(np.round((low + high) / 2 + (high - low) / 5 * x), low, high)
    index = pd.MultiIndex.from_product(
        [range(n), range(days), range(6)], names=["id", "day", "beep"]
    )
    return pd.DataFrame(x.round(3), index, NAMES).reset_index()


def without(table, rows):
    return table[NAMES].mask(pd.Series(rows, table.index), axis=0)


def carried(table, missed):
    missed = missed & (table["id"].diff() == 0).to_numpy()
    return table.assign(**without(table, missed).ffill()), missed


@pytest.mark.parametrize(("scale", "days"), [(None, 10), ((0, 100), 10), (None, 1)])
def test_answers_carried_forward_are_missing(rng, scale, days):
    table = diary(rng, scale, n=200 // days, days=days)
    filled, missed = carried(table, rng.random(len(table)) < 0.4 * (table["id"] % 2).to_numpy())
    with pytest.warns(UserWarning, match=f"Read {missed.sum()} rows .* carried forward"):
        assert_array_equal(read(filled, **DIARY).to_frame(), without(table, missed))
    assert_array_equal(read(filled, detect_missing=False, **DIARY).to_frame(), filled[NAMES])


@pytest.mark.parametrize("scale", [(1, 7), (1, 5), (0, 3)])
def test_answers_carried_forward_on_a_coarse_scale_are_noticed(rng, scale):
    table = diary(rng, scale, days=20)
    filled, _ = carried(table, rng.random(len(table)) < 0.4 * (table["id"] % 2).to_numpy())
    with pytest.warns(UserWarning, match="carried forward"):
        read(filled, **DIARY)


@pytest.mark.parametrize("scale", [(0, 1), (0, 2), (1, 5)])
@pytest.mark.parametrize(("carry", "shared"), [(0, 0), (0.9, 0.5), (0.98, 0), (0.5, 3)])
def test_repeats_by_chance_raise_no_alarm(rng, scale, carry, shared):
    table = diary(rng, scale, days=40, carry=carry, shared=shared)
    for names in (NAMES, NAMES[:2]):
        assert_array_equal(read(table, variables=names, **DIARY).to_frame(), table[names])


def test_an_item_asked_once_a_day_is_passed_on(rng):
    table = diary(rng)
    table["sleep"] = rng.normal(7, 1, 200).round(1).repeat(6)
    table["dreams"] = rng.integers(1, 8, len(table)).astype(float)
    table.loc[table["beep"] > 0, "dreams"] = np.nan
    assert_array_equal(read(table, **DIARY).to_frame(), table[[*NAMES, "sleep", "dreams"]])
