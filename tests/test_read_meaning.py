"""What columns mean: answers, copies, covariates and attributes; and remedies that work."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dagdc import read
from dagdc._reading import read_subject_table

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(size=(60, 2)).round(3), columns=["a", "b"])
FRAME["id"], FRAME["t"] = np.repeat(["p", "q", "r"], 20), np.tile(np.arange(20), 3)
PICKS = RNG.integers(0, 60, 60)


def picked(*answers):
    return np.array(answers, dtype=object)[PICKS % len(answers)]


def with_column(column, **options):
    return read(FRAME.assign(v=column), **{"subject": "id", "time": "t"} | options)


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return read(*arguments, **options)


@pytest.mark.parametrize(
    ("answers", "options", "numbers"),
    [
        (["No", "yes ", ""], {}, [0, 1, np.nan]),
        (["Nein", "Ja"], {}, [0, 1]),
        (["N", "Y", "1"], {}, [0, 1, 1]),
        (["No", "Yes"], {"levels": ["No", "A bit", "Much"]}, [0, 1]),
        (["0 - None", "1", "9 (refused)"], {"missing_values": 9}, [0, 1, np.nan]),
        (
            ["low", "high", "skip"],
            {"levels": ["low", "high"], "missing_values": "skip"},
            [1, 2, np.nan],
        ),
        (["low", "5", "high"], {"levels": {"low": 0, "high": 10}}, [0, 5, 10]),
        (["none", "1", "5", "many"], {"levels": ["none", 1, 5, "many"]}, [1, 2, 3, 4]),
        (["None", "0", "1"], {}, [np.nan, 0, 1]),
        (["None", "0.5", "1.5"], {}, [np.nan, 0.5, 1.5]),
    ],
)
def test_answers_become_numbers(answers, options, numbers):
    found = with_column(picked(*answers), **options).to_frame()["v"]
    assert_array_equal(found, picked(*numbers).astype(float))


@pytest.mark.parametrize(
    "answers",
    [
        ["home", "work", "car"],
        ["yes", "no", "maybe", "later"],
        ["3 weeks", "4 weeks", "5 weeks"],
        ["3 March", "3 April", "4 August"],
        ["Session 1", "Session 2"],
        ["1-2 times", "3-4 times"],
    ],
)
def test_other_words_are_left_out_as_before(answers):
    assert with_column(picked(*answers)).variables.tolist() == ["a", "b"]


def test_a_number_with_a_unit_is_no_anchor():
    with pytest.raises(ValueError, match=r"'2 hours'.* is not a number"):
        with_column(picked("1", "2", "30", "2 hours"))


def test_numbers_whose_place_among_the_levels_is_unknown_are_refused():
    with pytest.raises(ValueError, match="--levels Never,2,3,4,Always"):
        with_column(picked("Never", "2", "3", "4", "Always"), levels=["Never", "Always"])


def test_a_scale_in_words_beside_numbers_is_left_out_aloud():
    with pytest.warns(UserWarning, match="'v'.*--levels Never,Sometimes,Often"):
        with_column(picked("Often", "Never", "Sometimes"))


def test_a_label_that_is_no_answer_is_pointed_out():
    with pytest.warns(UserWarning, match="Prefer not to say.* read as 6"):
        with_column(picked("1 - low", "2", "3", "6 - Prefer not to say"))


def test_ordered_categories_are_ranks_and_must_agree_between_tables():
    def frame(order):
        return FRAME[["a"]].assign(v=pd.Categorical(picked("lo", "hi"), order, ordered=True))

    assert_array_equal(read(frame(["lo", "mid", "hi"]))[0][:, 1], picked(1, 3))
    frames = [frame(["lo", "mid", "hi"]), frame(["lo", "hi"])]
    with pytest.warns(UserWarning, match="different codes to 'hi'.*--levels"):
        read(frames)
    assert_array_equal(read(frames, levels=["lo", "mid", "hi"])[1][:, 1], picked(1, 3))


def test_ordered_categories_that_hold_numbers_keep_them():
    times = pd.Categorical([f"T{t * t}" for t in FRAME["t"]], ordered=True)
    cohort = quietly(FRAME.assign(t=times), subject="id", time="t")
    assert_array_equal(cohort._timeline.times, FRAME["t"] ** 2)


@pytest.mark.parametrize(
    "name", ["progress", "task_complete", "status", "sleep_duration", "Stroop_RT", "long", "lat"]
)
def test_an_item_is_not_taken_for_bookkeeping(name):
    frame = FRAME.assign(**{name: PICKS % 2})
    assert name in read(frame, subject="id", time="t").variables


def test_a_close_relative_is_not_taken_for_a_copy():
    frame = FRAME.assign(v=FRAME["a"] + 0.01 * FRAME["b"].to_numpy()[::-1])
    frame[["a", "v"]] = frame.groupby("id")[["a", "v"]].transform(lambda x: x - x.mean())
    assert read(frame, subject="id", time="t").variables.tolist() == ["a", "b", "v"]


def test_a_copy_is_found_despite_gaps_and_a_subject_who_never_varies():
    a = FRAME["a"].where(FRAME["id"] != "q", 1.0).where(PICKS > 8)
    frame = FRAME.assign(
        a=a, z=a.groupby(FRAME["id"]).transform(lambda x: (x - x.mean()) / x.std())
    )
    with pytest.warns(UserWarning, match="Left out 'z'.*copy of 'a'"):
        assert read(frame, subject="id", time="t").variables.tolist() == ["a", "b"]
    with pytest.warns(UserWarning, match="only repeats another.*'z' and 'a'"):
        assert len(read(frame, subject="id", variables=["a", "z"]).variables) == 2


def test_lengths_that_differ_prove_that_rows_are_variables():
    series = [RNG.normal(size=(m, 4)) for m in (30, 25, 41)]
    with pytest.warns(UserWarning, match="Transposed.*numbers of columns differ"):
        cohort = read([rows.T for rows in series])
    assert_array_equal(cohort.to_frame(), np.concatenate(series))
    with pytest.raises(ValueError, match="cannot be matched"):
        read([rows.T for rows in series], transpose=False)


@pytest.mark.parametrize(
    "labels", [list("ABCD"), [f"2024-01-0{i}T10:00" for i in range(1, 5)], ["T1", "T2", "T3", "T4"]]
)
def test_a_wide_table_with_labelled_rows_proves_nothing(labels):
    frame = pd.DataFrame(RNG.normal(size=(4, 12))).add_prefix("V")
    frame.insert(0, "label", labels)
    assert len(read([frame] * (1 if labels[0] == "A" else 2)).variables) == 12


def test_an_item_s_spellings_are_joined_and_a_stray_one_is_pointed_out():
    long = FRAME.melt(["id", "t"])
    long.loc[[0, 5, 70], "variable"] = "A", " a.", "bb"
    with pytest.warns(UserWarning, match="single answer.*'bb'"):
        cohort = read(long, subject="id", time="t", names_from="variable", values_from="value")
    assert_array_equal(cohort.to_frame()["a"], FRAME["a"])


def test_smoothness_suggests_that_rows_are_variables():
    noise = RNG.normal(size=(3, 41, 60))
    series = noise[:, 1:] + noise[:, :-1] + 100 * RNG.normal(size=60)
    with pytest.warns(UserWarning, match="Neighbouring columns.*--transpose"):
        read(series.swapaxes(1, 2))
    assert_array_equal(list(read(series.swapaxes(1, 2), transpose=True)), series)
    assert len(read(series.swapaxes(1, 2), transpose=False).variables) == 40


def test_a_short_subject_or_a_common_first_row_is_data():
    tables = [RNG.integers(1, 6, (m, 4)) for m in (30, 4, 28, 31)]
    for rows in tables:
        rows[0] = 3
    assert_array_equal(read(tables).to_frame(), np.concatenate(tables))


def test_a_single_file_shows_a_header_of_numbers_far_from_its_values(tmp_path):
    rows = RNG.integers(0, 5, (30, 3))
    np.savetxt(tmp_path / "s.csv", np.r_[[[53, 17, 2001]], rows], "%d", ",")
    cohort = read(tmp_path / "s.csv")
    assert cohort.variables.tolist() == ["53", "17", "2001"]
    assert_array_equal(cohort[0], rows)
    assert len(read(tmp_path / "s.csv", header=False)[0]) == 31


def test_widening_agrees_with_pandas_when_answers_are_absent_and_shuffled():
    long = (
        FRAME.assign(age=30 + FRAME.index // 20).melt(["id", "t", "age"]).sample(95, random_state=0)
    )
    options = {"subject": "id", "time": "t", "names_from": "variable", "values_from": "value"}
    cohort = read([long[:50], long[50:]], variables=["a", "b"], **options)
    wide = long.pivot(index=["id", "t"], columns="variable", values="value")
    for i, person in enumerate(cohort.subjects):
        assert_array_equal(cohort[i], wide.loc[person])
        assert cohort._attributes["age"][i] == 30 + "pqr".index(person)


LONG = FRAME.melt(["id", "t"])
WIDEN = {"names_from": "variable", "values_from": "value"}
TWICE = pd.concat([FRAME, FRAME[["b"]].set_axis(["a"], axis=1)], axis=1)
WORD = FRAME.astype({"a": object}).assign(a=lambda frame: frame["a"].mask(PICKS < 3, "oops"))
DATES = FRAME.assign(t=[f"{1 + t % 10:02}/{1 + t // 10:02}/2024" for t in FRAME["t"]])


@pytest.mark.parametrize(
    ("source", "options", "remedy"),
    [
        (TWICE, {}, {"exclude": "a"}),
        (TWICE, {"variables": ["a", "b"]}, {"exclude": "a"}),
        (WORD, {}, {"exclude": "a"}),
        (WORD, {"variables": ["a", "b"]}, {"exclude": "a"}),
        (WORD, {}, {"missing_values": "oops"}),
        (FRAME, {"subject": None}, {"subject": "id"}),
        (FRAME, {"subject": None}, {"exclude": "id"}),
        ([FRAME, FRAME.drop(columns="b"), FRAME], {}, {"exclude": "b"}),
        (FRAME.assign(a="1,234", b=picked("2,500", "1,100")), {}, {"decimal": ","}),
        (DATES, {"time": "t"}, {"day_first": True}),
        (FRAME, {"time_step": 1}, {"time": "t"}),
        (FRAME[["id", "t"]], {}, {"variables": "t"}),
        (LONG, {"names_from": "variable"}, {"values_from": "value"}),
        (LONG[1:], WIDEN, {"time": "t"}),
        (LONG.assign(clock=np.arange(120)), WIDEN | {"time": "clock"}, {"time": "t"}),
        (FRAME[:3][["a", "b"]].T, {"subject": None, "variables": "b"}, {"transpose": True}),
    ],
)
def test_the_remedy_that_an_error_names_works(source, options, remedy):
    options = {"subject": "id"} | options
    with pytest.raises(ValueError, match="--" + next(iter(remedy)).replace("_", "-")):
        quietly(source, **options)
    assert len(quietly(source, **options | remedy))


@pytest.mark.parametrize(
    "source", [FRAME.set_axis(["a", "id", "id", "t"], axis=1), [FRAME, FRAME, FRAME[["a", "b"]]]]
)
def test_no_option_is_offered_that_cannot_mend_a_subject_column(source):
    with pytest.raises(ValueError, match="'id'") as refusal:
        read(source, subject="id")
    assert "--" not in str(refusal.value)


def test_covariates_follow_the_variables_whatever_they_look_like():
    motion = {f"m{j}": RNG.normal(size=60) for j in (1, 2, 3)}
    frame = FRAME.assign(
        day=picked("x", "y"), clock=picked("08:30", "14:00"), trial=PICKS, **motion
    )
    wanted = ["m1", "...", "m3", "trial", "t", "day", "clock"]
    expected = frame.assign(day=picked(0, 1), clock=picked(8.5, 14) * 3600)
    expected = expected.sort_values(["id", "day", "t"])[["a", "b", *motion, *wanted[3:]]]
    for variables in (None, ["a", "b"], ["m2", "a", "t", "b"]):
        options = {"variables": variables, "covariates": wanted}
        cohort = quietly(frame, subject="id", time="t", block="day", **options)
        assert cohort.variables.tolist() == list(expected)
        assert_array_equal(cohort.to_frame(), expected)
    assert cohort._account.reading["covariates"] == list(expected)[2:]
    for name in ("id", "day"):
        with pytest.raises(ValueError, match=f"'{name}'"):
            read(frame, subject="id", variables="a", covariates=name)


@pytest.mark.parametrize("variables", [None, ["a", "b"]])
def test_constant_columns_are_attributes(variables):
    frame = FRAME.assign(
        age=[30, "30.0"] + [None] * 38 + ["-99"] * 19 + ["41"],
        drug=np.repeat(["None", "NA", "lithium"], 20),
        smokes=np.repeat(["no", "yes", "no"], 20),
        late=["x"] * 59 + ["y"],
        again=FRAME["id"],
    )
    cohort = read(frame, subject="id", time="t", variables=variables, missing_values=-99)
    assert cohort.variables.tolist() == ["a", "b"]
    assert list(cohort._attributes) == ["age", "drug", "smokes"]
    assert_array_equal(cohort._attributes["age"], [30, np.nan, 41])
    assert cohort[1:]._attributes["drug"].tolist() == [None, "lithium"]


def test_a_subject_s_files_are_blocks_unless_they_interleave():
    def blocks(first):
        timeline = read([FRAME[first], FRAME[~first]], subject="id", time="t")._timeline
        assert_array_equal(timeline.times, FRAME["t"])
        assert timeline.follows.sum() == 57
        return timeline.blocks

    assert_array_equal(blocks(FRAME["t"] < 8), FRAME["t"] >= 8)
    assert not blocks(FRAME["t"] % 2 == 0).any()


@pytest.mark.parametrize(
    "text",
    [
        "participant_id\tage\tgroup\n01\t30.5\tcontrol\n02\tn/a\tn/a\nMax\t41\tpatient\n",
        "Our sample\n\nage;ID;group\n30,5;01;control\n;02;\n41;Max;patient\n;;\n",
        "who,age,group\n01,30.5,control\n02,NA,\nMax,41,patient\n",
    ],
)
def test_a_table_of_subjects(tmp_path, text):
    (tmp_path / "participants.tsv").write_text(text, encoding="utf-16")
    table = read_subject_table(tmp_path / "participants.tsv")
    assert table.index.tolist() == ["01", "02", "Max"]
    assert_array_equal(table["age"], [30.5, np.nan, 41])
    assert table["group"].tolist() == ["control", None, "patient"]


def test_a_table_of_subjects_may_be_all_words_but_repeats_no_one(tmp_path):
    (tmp_path / "p.csv").write_text("group,who\nx,ann\nx,bob\ny,cy\n")
    assert read_subject_table(tmp_path / "p.csv", "who")["group"].tolist() == ["x", "x", "y"]
    with pytest.raises(ValueError, match=r"p\.csv must have one row per subject.*'x'"):
        read_subject_table(tmp_path / "p.csv")
