"""Forecasts: what they may read, and what they make of it."""

import numpy as np
import pandas as pd
import pytest

import dagdc
import diary
import real

ITEMS = ["a", "b", "c", "d", "e", "sleep"]


def study(seed, subjects=30, days=15):
    """Six prompts a day on two occasions, with a cycle in `a`, and daily sleep acting on `e`."""
    rng = np.random.default_rng(seed)
    who, day, beep = np.indices((subjects, days, 6)).reshape(3, -1)
    table = pd.DataFrame({"id": who, "wave": 1 + (day >= 8), "day": day + 1, "beep": beep + 1})
    table[ITEMS[:5]] = diary.simulated(rng, subjects, 6 * days).reshape(-1, 5)
    table["sleep"] = rng.normal(size=(subjects, days))[who, day]
    table["a"] += 2 * np.cos(2 * np.pi * beep / 6)
    table["c"] += 4 * rng.normal(size=(subjects, 3))[who, table.wave]
    table["e"] += table.sleep
    table.loc[rng.random(len(table)) < 0.1, ITEMS] = np.nan
    return table


def read(table):
    roles = {"subject": "id", "time": "beep", "block": "day", "occasion": "wave"}
    return dagdc.read(table, variables=ITEMS, **roles)


def forecasts(model, table):
    return pd.DataFrame(model.forecast(read(table)).to_frame().to_numpy(), table.index, ITEMS)


@pytest.fixture(scope="module")
def model():
    return dagdc.DAGClustering(lags=1).fit(read(study(0)), groups=["x", "y"] * 15)


@pytest.mark.parametrize("first", [0, 1, 5, 6, 20, 48, 89])
def test_no_forecast_reads_its_own_row_or_a_later_one(model, first):
    table, rng = study(1, 4), np.random.default_rng(first)
    later = table.groupby("id").cumcount()
    expected, changed = forecasts(model, table), table.copy()
    noise = 50 * rng.normal(size=((later >= first).sum(), 6))
    changed.loc[later >= first, ITEMS] = np.where(rng.random(noise.shape) < 0.3, np.nan, noise)
    found = forecasts(model, changed)
    np.testing.assert_allclose(found[later <= first], expected[later <= first], atol=1e-9)
    assert first == 89 or not np.allclose(found, expected)
    assert np.isfinite(found).all(axis=None)


def test_no_forecast_depends_on_other_subjects_or_on_how_many_rows_follow(model):
    table = study(1, 4)
    some = table.query("id >= 2 and day <= 11")
    np.testing.assert_allclose(forecasts(model, some), forecasts(model, table).loc[some.index])


def test_new_subjects_are_forecast_by_cycle_occasion_and_daily_item(model):
    table = study(2)
    errors = ((forecasts(model, table) - table[ITEMS]) ** 2)[table.day > 9]
    # The noise has variances of 1.1 to 1.25. The cycle adds 2, the occasion 16 and sleep 1.
    assert errors.a.mean() < 1.8 and errors.c.mean() < 1.9
    known = table.sleep.notna().groupby([table.id, table.day]).cumsum() > 1
    assert errors.e[known].mean() < 1.7 and errors.sleep[known].max() == 0
    check = model.predictability().set_index("variable")
    assert check.model["a"] > check.own_past["a"] + 0.2
    assert check.model["sleep"] < 0.1  # copies of an answer are no credit


def test_data_without_the_times_of_the_fit_are_refused(model):
    with pytest.raises(ValueError, match="time and block columns"):
        model.forecast([np.ones((9, 6))])


@pytest.mark.parametrize(
    "settings", [{}, {"lags": 2}, {"lags": 1, "log": True}, {"lags": 1, "nonlinear": True}]
)
def test_forecasts_are_in_the_units_of_the_data(settings):
    data = 500 + 20 * diary.simulated(np.random.default_rng(0), 12, 80)
    found = dagdc.DAGClustering(1, **settings).fit(data[:8]).forecast(data[8:])
    errors = (np.array(list(found)) - data[8:])[:, 20:]
    assert errors.std() < 1.02 * np.sqrt(data[8:].var(axis=1).mean())


def test_labels_change_no_forecast():
    table = study(0, 12)
    model = dagdc.DAGClustering(1, lags=1).fit(read(table))
    expected = forecasts(dagdc.DAGClustering(1, lags=1).fit(read(table)), table)
    model.label_variables({"variable": ITEMS, "label": [name.upper() for name in ITEMS]})
    pd.testing.assert_frame_equal(forecasts(model, table), expected)


def test_a_real_diary_is_forecast_better_than_by_one_regression(data_dir):
    scores = real.forecast_scores(real.diaries()["students"])
    assert scores["forecast"] > 1.08 * scores["pooled"]
