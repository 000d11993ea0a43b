"""Data that read without fault but mean something else, and clean data that only look so."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dagdc import DAGClustering, read, simulate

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


@pytest.mark.parametrize(
    ("scale", "codes"),
    [((0, 100), [-1]), ((0, 100), [-99]), ((1, 7), [0]), ((1, 5), [8, 9]), (None, [-2, 555])],
)
def test_a_code_that_fills_whole_rows_is_a_missed_prompt(rng, scale, codes):
    table = diary(rng, scale)
    missed = rng.random(len(table)) < rng.uniform(0, 0.5, 20)[table["id"]]
    coded = table.copy()
    coded.loc[missed, NAMES] = rng.choice(codes, (missed.sum(), 1)).repeat(5, axis=1)
    with pytest.warns(UserWarning, match=f"nothing but ({codes[0]}|{codes[-1]}),"):
        assert_array_equal(read(coded, **DIARY).to_frame(), without(table, missed))


@pytest.mark.parametrize(
    ("scale", "codes"),
    [((0, 100), [-1]), ((1, 7), [9]), ((1, 5), [-7, -8, -9]), ((0, 10), [77, 88]), (None, [123])],
)
def test_a_code_off_the_scale_is_named_with_its_column(rng, scale, codes):
    table = diary(rng, scale)
    skipped = rng.random(len(table)) < 0.1
    coded = table.assign(calm=table["calm"].mask(skipped, rng.choice(codes, len(table))))
    with pytest.warns(UserWarning, match=r"--missing-values.*'calm'") as caught:
        read(coded, **DIARY)
    assert {int(str(each.message).split()[0]) for each in caught} == set(codes)
    cohort = read(coded, missing_values=codes, **DIARY)
    assert_array_equal(cohort.to_frame()["calm"], table["calm"].mask(skipped))


def own(table):
    return table.groupby("id")["sad"]


DERIVED = {
    "a mean to two decimals": lambda t, rng: {"z": t[NAMES[:3]].mean(axis=1).round(2)},
    "a mean to one decimal": lambda t, rng: {"z": t[NAMES].mean(axis=1).round(1)},
    "a whole mean": lambda t, rng: {"z": t[NAMES[:3]].mean(axis=1).round()},
    "a total with a reversed item": lambda t, rng: {"z": t.eval("sad + tense + 8 - calm")},
    "two scales": lambda t, rng: {"y": t.eval("(sad + tired) / 2"), "z": t.eval("alone + calm")},
    "centred on the person": lambda t, rng: {"z": (t["sad"] - own(t).transform("mean")).round(2)},
    "centred on everyone": lambda t, rng: {"z": (t["sad"] - t["sad"].mean()).round(2)},
    "the row before": lambda t, rng: {"z": own(t).shift()},
    "a centred prompt": lambda t, rng: {"z": (t["beep"] - 2.5) / 5},
    "days with fractions": lambda t, rng: {"z": (t["day"] + t["beep"] / 8).round(3)},
    "hours": lambda t, rng: {"hr": 9 + 2 * t["beep"] + rng.random(len(t)).round(2)},
    "response times": lambda t, rng: {
        f"{n}_RT": rng.lognormal(7.5, 0.5, len(t)).round() for n in NAMES
    },
    "response times in seconds": lambda t, rng: {
        f"rt.{n}": rng.lognormal(1, 0.5, len(t)).round(2) for n in NAMES[:2]
    },
}


@pytest.mark.parametrize("kind", DERIVED)
def test_a_column_that_measures_nothing_of_its_own_is_left_out_by_name(rng, kind):
    table = diary(rng, (1, 7))
    table[NAMES] = table[NAMES].mask(rng.random((len(table), 5)) < 0.02)
    added = DERIVED[kind](table, rng)
    with pytest.warns(UserWarning, match=f"Left out .*'{max(added)}'.*--variables"):
        cohort = read(table.assign(**added), **DIARY)
    assert_array_equal(cohort.to_frame(), table[NAMES])


def test_a_lone_response_time_stays_and_is_named(rng):
    table = diary(rng, (1, 7)).assign(ResponseTime=rng.lognormal(4, 0.5, 1200).round())
    with pytest.warns(UserWarning, match="--exclude.*'ResponseTime'"):
        assert len(read(table, **DIARY).variables) == 6
    read(table, variables=["sad", "calm", "ResponseTime"], **DIARY)


@pytest.mark.parametrize("scale", [None, (0, 1), (1, 5), (-3, 3), (0, 100)])
@pytest.mark.parametrize("shared", [0, 2.5])
def test_clean_items_raise_no_alarm_however_alike_or_skewed(rng, scale, shared):
    table = diary(rng, scale, shared=shared)
    floored = table.assign(**table[NAMES].clip(lower=table["sad"].quantile(0.7)))
    counts = table.assign(**{n: rng.poisson(np.exp(rng.normal(size=len(table)))) for n in NAMES})
    for clean in (table, floored - floored.min(), counts)[:: 2 if scale == (0, 1) else 1]:
        assert_array_equal(read(clean, **DIARY).to_frame(), clean[NAMES])


@pytest.mark.parametrize("subject", ["couple,partner", ["couple", "partner"]])
def test_several_columns_name_a_subject(rng, subject):
    table = diary(rng)
    table["couple"], table["partner"] = np.divmod(table.pop("id"), 2)
    cohort = read(table, **DIARY | {"subject": subject})
    assert cohort.subjects.tolist() == [f"{i // 2}_{i % 2}" for i in range(20)]
    assert_array_equal(cohort.to_frame(), table[NAMES])


def test_several_prompts_under_one_date_are_joined_only_if_each_has_every_item(rng):
    table = diary(rng)
    options = {"subject": "id", "time": "day", "names_from": "variable", "values_from": "value"}

    def answers(table):
        return table.melt(["id", "day", "beep"]).dropna().sort_values(["id", "day", "beep"])

    with pytest.warns(UserWarning, match="time"):
        cohort = read(answers(table), variables=NAMES, **options)
    assert sorted(cohort.to_frame().to_numpy().tolist()) == sorted(table[NAMES].to_numpy().tolist())
    table[NAMES] = table[NAMES].mask(rng.random((len(table), 5)).argsort(1) < 2)
    with pytest.raises(ValueError, match="--time beep --block day"):
        read(answers(table), **options)


def widened(table, form):
    wide = table.pivot(index="id", columns=["day", "beep"], values=NAMES)
    wide.columns = [form.format(n, beep + 1, day + 1) for n, day, beep in wide.columns]
    return wide[sorted(wide, reverse=True)].assign(age=20 + wide.index).reset_index()


@pytest.mark.parametrize("form", ["{}_T{}", "{}.{}", "{}{}", "W{1}_{0}", "{} (wave {})"])
def test_a_wide_table_gives_the_rows_of_the_long_one(rng, form):
    table = diary(rng, days=2).eval("beep = beep + 6 * day").assign(day=0)
    wide = widened(table, form)
    cohort = read(wide, wide=True)
    assert_array_equal(cohort.to_frame()[NAMES], table[NAMES])
    assert cohort._attributes["age"].tolist() == list(range(20, 40))
    assert cohort._timeline.follows.sum() == 20 * 11
    with pytest.warns(UserWarning, match="read as wide"):
        assert read(wide).to_frame().equals(cohort.to_frame())
    with pytest.warns(UserWarning) as caught:
        read(wide.drop(columns=["id", "age"]))
    assert any("--wide" in str(each.message) for each in caught)


def test_a_wide_table_may_name_days_and_prompts_and_lack_a_column(rng):
    table = diary(rng, days=3)
    cohort = read(widened(table, "{0}_d{2}_b{1}").drop(columns="sad_d2_b3"), wide=True)
    table.loc[table.eval("day == 1 and beep == 2"), "sad"] = np.nan
    assert_array_equal(cohort.to_frame()[NAMES], table[NAMES])
    assert cohort._timeline.follows.tolist() == (table["beep"] > 0).tolist()


def test_numbered_items_of_a_long_table_are_no_times(rng):
    names = [f"{scale}_{k}" for scale in ("PA", "NA") for k in (1, 2, 3)]
    table = pd.DataFrame(rng.normal(size=(200, 6)), columns=names).assign(id=np.arange(200) // 20)
    assert read(table, subject="id").variables.tolist() == names
    with pytest.raises(ValueError, match="--wide"):
        read(diary(rng), wide=True)


@pytest.fixture(scope="module", params=range(3))
def people(request):
    data = simulate(20, 100, 4, random_state=request.param).data
    return data, DAGClustering().fit(data)


@pytest.mark.parametrize("age", ["89+", ">89", "unknown", "-99", "999"])
def test_one_odd_cell_of_a_participants_table_is_named_and_costs_no_column(tmp_path, people, age):
    table = pd.DataFrame({"participant_id": range(20), "age": [age, *range(21, 40)]})
    table.to_csv(tmp_path / "people.csv", index=False)
    with pytest.warns(UserWarning, match=f"'age'.*{re.escape(age)}"):
        found = people[1].associations(tmp_path / "people.csv")
    assert "Spearman" in " ".join(found.query("attribute == 'age'")["measure"])


def test_groups_that_differ_in_case_or_spaces_are_one(people):
    groups = ["Control", "control "] + ["control"] * 8 + ["patient"] * 10
    with pytest.warns(UserWarning, match="case or spaces"):
        model = DAGClustering().fit(people[0], groups=groups)
    assert list(model.groups_) == ["control", "patient"]


def test_a_bad_cell_is_named_where_it_stood_before_the_reshaping():
    table = diary(np.random.default_rng(0), days=1).astype({"tired": object})
    table.loc[8, "tired"] = "oops"
    with pytest.raises(ValueError, match="row 2, column 'tired_T3': 'oops'"):
        read(widened(table, "{}_T{}"), wide=True)
    answers = table.melt(["id", "day", "beep"])
    with pytest.raises(ValueError, match="row 129, column 'value': 'oops'"):
        read(answers, names_from="variable", values_from="value", **DIARY)
