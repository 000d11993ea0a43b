"""Which rows a lag may pair. Each row's value is its serial number, so pairs can be read off."""

import numpy as np
import pandas as pd
import pytest

from dagdc import read
from dagdc._data import Recipe, lay_out

pytestmark = pytest.mark.filterwarnings("error")


def pairs(source, lags=1, **options):
    design = lay_out(read(source, variables=["x"], **options), Recipe(lags))
    batches = design.batches(design.cuts.apply(design.cohort)._rows)  # no occasion's mean removed
    return {tuple(row[::-1]) for rows, _ in batches for row in rows.astype(int).tolist()}


def diary():
    """Two people, four prompts a day across the end of a month, some prompts absent."""
    grid = pd.MultiIndex.from_product([["p", "q"], range(4), range(4)], names=["id", "day", "beep"])
    frame = grid.to_frame(index=False).assign(x=range(32)).drop([5, 18, 19])
    hours = 24 * frame["day"] + 3 * frame["beep"]
    return frame.assign(stamp=pd.Timestamp("2024-01-30 09:00") + pd.to_timedelta(hours, "h"))


EXPECTED = {(x - 1, x) for x in range(32) if x % 4 and x not in (5, 6, 18, 19)}


def test_integer_times_and_blocks_in_any_order():
    frame = diary().sample(frac=1, random_state=0)
    assert pairs(frame, subject="id", time="beep", block="day") == EXPECTED
    triples = {(a, b, b + 1) for a, b in EXPECTED if (b, b + 1) in EXPECTED}
    assert pairs(frame, 2, subject="id", time="beep", block="day") == triples


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S+01:00",
        "%Y-%m-%d %H:%M:%S CET",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y, %H:%M",
        "%a %d/%m/%Y %H:%M",
        "%H:%M %d-%m-%Y",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y %H:%M:%S",
        "%A, %B %d, %Y %I:%M %p",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_jittered_timestamps_in_any_spelling(tmp_path, spelling):
    frame = diary().sample(frac=1, random_state=1)
    delay = pd.to_timedelta(np.random.default_rng(0).integers(0, 45, len(frame)), "min")
    frame["stamp"] = [stamp.strftime(spelling) for stamp in frame["stamp"] + delay]
    frame.to_csv(tmp_path / "d.csv", index=False)
    assert pairs(tmp_path / "d.csv", subject="id", time="stamp") == EXPECTED


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t,
        lambda t: t.dt.tz_localize("Europe/Amsterdam"),
        lambda t: t - t.min(),
        lambda t: (t - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
        lambda t: (t - pd.Timestamp("1970-01-01")) // pd.Timedelta("1ms"),
        lambda t: t.dt.time,
        lambda t: t.dt.strftime("%I:%M %p"),
        lambda t: "T" + (t.dt.hour // 3).astype(str),
    ],
)
def test_other_kinds_of_time(convert):
    frame = diary().sample(frac=1, random_state=2)
    frame["day"] = frame["stamp"].dt.date
    frame["stamp"] = convert(frame["stamp"])
    assert pairs(frame, subject="id", time="stamp", block="day") == EXPECTED


def series(times):
    return pd.DataFrame({"t": times, "x": range(len(times))})


@pytest.mark.parametrize(
    "times",
    [
        [1, 2, 3, 5, 6],
        [0, 0.72, 1.44, 2.88, 3.6],
        [20240130, 20240131, 20240201, 20240203, 20240204],
        ["2024-01-31", "2024-02-29", "2024-03-31", "2024-05-31", "2024-06-30"],
        ["01.02.2024", "02.02.2024", "03.02.2024", "05.02.2024", "06.02.2024"],
        ["2024-01-30", "45322", "2024-02-01", "2024-02-03", "2024-02-04"],
        [
            f"2024-03-31 0{t}"
            for t in ("0:00 CET", "1:00 CET", "3:00 CEST", "5:00 CEST", "6:00 CEST")
        ],
    ],
)
def test_a_gap_is_not_crossed(times):
    assert pairs(series(times), time="t") == {(0, 1), (1, 2), (3, 4)}


def test_the_step_is_found_where_most_prompts_are_missed():
    assert pairs(series([1, 2, 4, 6, 8, 9, 11, 13, 14]), time="t") == {(0, 1), (4, 5), (7, 8)}


def test_a_given_step_overrides_the_estimate():
    assert len(pairs(series([8, 10, 12, 16, 18, 30]), time="t")) == 3
    assert len(pairs(series([8, 10, 12, 16, 18, 30]), time="t", time_step=3)) == 4
    a_day_apart = {(x - 4, x) for x in range(32) if x % 16 >= 4 and not {x, x - 4} & {5, 18, 19}}
    assert pairs(diary(), subject="id", time="stamp", time_step="1d") == a_day_apart
    with pytest.raises(ValueError, match="a duration such as"):
        pairs(diary(), subject="id", time="stamp", time_step=3)


def test_dates_that_read_both_ways_need_the_option():
    frame = series([f"0{day}/02/2024" for day in (1, 2, 3, 5, 6)])
    with pytest.raises(ValueError, match=r"row 1, column 't': '01/02/2024'.*--day-first"):
        pairs(frame, time="t")
    assert pairs(frame, time="t", day_first=True) == {(0, 1), (1, 2), (3, 4)}
    assert len(pairs(pd.concat([frame] * 2).sort_values("t").assign(x=range(10)), block="t")) == 5


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["1", "2", "late", "4"], "row 3, column 't': 'late'"),
        (["2024-01-01", "2024-02-30", "2024-03-01"], "row 2, column 't': '2024-02-30'"),
        (["13/01/2024", "01/14/2024"], "Use one order"),
        (["morning", "evening"], "not a number, date or time"),
    ],
)
def test_unreadable_times(times, message):
    with pytest.raises(ValueError, match=message):
        pairs(series(times), time="t")


def test_a_row_without_a_time_is_kept_but_never_paired():
    frame = series([1, 2, None, 3, 4])
    assert len(read(frame, variables="x", time="t")[0]) == 5
    assert pairs(frame, time="t") == {(0, 1), (1, 3), (3, 4)}


@pytest.mark.parametrize("seed", range(3))
def test_repeated_times_follow_one_rule_in_any_order(seed):
    rows = [(1, 1), (2, 2), (2, np.nan), (3, 3), (3, 3), (4, 4), (5, 5), (5, 50), (6, 6), (7, 7)]
    frame = pd.DataFrame(rows, columns=["t", "x"]).sample(frac=1, random_state=seed)
    with pytest.warns(UserWarning, match="repeated in 3 rows"):
        assert read(frame, variables="x", time="t")[0].ravel().tolist() == [1, 2, 3, 4, 5, 50, 6, 7]
        assert pairs(frame, time="t") == {(1, 2), (2, 3), (3, 4), (6, 7)}


def test_without_times_blocks_empty_rows_and_files_break_the_series(tmp_path):
    (tmp_path / "1.csv").write_text("id,b,x\np,A,0\np,A,1\np,B,2\np,B,3\np,A,4\np,A,\np,A,6\n")
    (tmp_path / "2.csv").write_text("id,b,x\np,A,7\nq,A,0\np,A,8\n")
    assert pairs(tmp_path, subject="id", block="b") == {(0, 1), (2, 3), (7, 8)}


def test_a_row_of_empty_cells_is_a_missed_prompt_but_a_blank_line_is_not(tmp_path):
    (tmp_path / "s.csv").write_text("x,y\n0,1\n1,5\n\n2,2\n,\n4,1\n5,3\n")
    assert pairs(tmp_path) == {(0, 1), (1, 2), (4, 5)}


def test_several_block_columns():
    frame = diary().assign(half=lambda f: f["day"] // 2, odd=lambda f: f["day"] % 2)
    assert pairs(frame, subject="id", time="beep", block=["half", "odd"]) == EXPECTED


def test_clock_times_of_several_days_need_a_block():
    with pytest.warns(UserWarning, match="clock times but no dates"):
        pairs(series(["9:00", "12:10", "15:05", "9:20", "12:00", "15:15"]), time="t")


def test_a_code_for_missing_does_not_erase_a_time():
    frame = series([97, 98, 99, 100])
    assert len(pairs(frame, time="t", missing_values=99)) == 3


@pytest.mark.parametrize("ticks", [1, 1000])
def test_unix_times_take_a_duration_as_their_step(ticks):
    frame = series(ticks * (1_700_000_000 + 3600 * np.array([0, 3, 6, 12, 15])))
    assert len(pairs(frame, time="t", time_step="3h")) == 3


def test_prompts_at_random_times_ask_for_the_planned_step():
    frame = series(np.arange(200) + np.random.default_rng(0).uniform(0, 0.9, 200))
    with pytest.warns(UserWarning, match="too irregular"):
        guessed = pairs(frame, time="t")
    assert len(guessed) < len(pairs(frame, time="t", time_step=1.3)) == 199


def sites(*rates, rows=40):
    """A subject for each rate. Its values are its times, so a pair shows its own interval."""
    times = [rate * np.arange(rows) for rate in rates]
    frames = [pd.DataFrame({"id": f"s{i}", "t": t, "x": t}) for i, t in enumerate(times)]
    return pd.concat(frames, ignore_index=True)


def spans(cohort, lags=1):
    """For each subject, the intervals between the rows that its lags pair."""
    design = lay_out(cohort, Recipe(lags))
    rows = np.concatenate([rows for rows, _ in design.batches()])
    parts = np.split(-np.diff(rows, axis=1), np.cumsum(design.lengths)[:-1])
    return [set(part.ravel().round(6).tolist()) for part in parts]


BY_TIME = {"subject": "id", "time": "t", "variables": ["x"]}


def at_step(frame, step):
    with pytest.warns(UserWarning, match="passes over any rows in between"):
        return read(frame, time_step=step, **BY_TIME)


@pytest.mark.parametrize(("rates", "step"), [((1, 2), 2), ((0.5, 1, 3), 3), ((10, 60, 60), 60)])
def test_a_lag_is_one_interval_for_subjects_of_different_rates(rates, step):
    frame = sites(*rates).drop([7, 8, 50])
    with pytest.warns(UserWarning, match=f"sampling interval differs.*stands for {step} units"):
        cohort = read(frame, **BY_TIME)
    assert cohort._account.reading["time_step"] == step
    assert spans(cohort, 2) == [{step}] * len(rates)
    assert spans(at_step(frame, step)) == [{step}] * len(rates)


def test_subjects_too_slow_for_the_step_are_named_with_the_option_that_uses_them():
    frame = sites(*[1] * 19, 3)
    with pytest.warns(UserWarning) as caught:
        assert spans(read(frame, **BY_TIME)) == [{1}] * 19 + [set()]
    assert "('s19')" in str(caught[0].message) and "--time-step 3)" in str(caught[0].message)
    assert spans(at_step(frame, 3)) == [{3}] * 20


def test_rates_that_nearly_divide_the_step_are_used_and_stated():
    with pytest.warns(UserWarning, match=r"about 2.16 units of 't' \(between 2 and 2.16\)"):
        assert spans(read(sites(0.72, 0.72, 2), **BY_TIME)) == [{2.16}, {2.16}, {2}]


@pytest.mark.parametrize("seed", range(3))
def test_missed_prompts_are_no_second_rate(seed):
    frame, rng = sites(*[1] * 60), np.random.default_rng(seed)
    kept = rng.random(len(frame)) < np.repeat(rng.uniform(0.5, 1, 60), 40)
    cohort = read(frame[kept], **BY_TIME)
    assert cohort._timeline.back is None
    assert cohort._account.reading["interval"] == "one step of 't'"


@pytest.mark.parametrize("seed", range(3))
def test_a_night_is_no_step_where_nights_are_most_of_the_intervals(seed):
    rng = np.random.default_rng(seed)
    hours = (24 * np.arange(200)[:, None] + [10, 16]).ravel() + rng.uniform(-0.5, 0.5, 400)
    hours = hours[rng.random(400) < 0.7]
    frame = pd.DataFrame(
        {"t": pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h"), "x": hours}
    )
    cohort = read(frame, time="t", variables="x")
    assert 5 < min(found := spans(cohort)[0]) < max(found) < 7
    assert cohort._account.reading["interval"].endswith(
        f"hours (between {min(found):.3g} and {max(found):.3g})"
    )


def test_a_part_of_the_rows_keeps_only_the_pairs_within_it():
    cohort = at_step(sites(1, 2, rows=12), 2)
    assert spans(cohort[[1, 0, 0]]) == [{2}] * 3
    part = cohort._timeline.take(np.array([1, 2, 4, 5, 6, 4, 6, 13, 14, 16]))
    assert part.back.tolist() == [0, 0, 1, 0, 2, 0, 1, 0, 1, 0]
    assert part.follows.tolist() == (part.back == 1).tolist()


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t,
        lambda t: t.dt.tz_localize("America/New_York"),
        lambda t: t.dt.strftime("%Y-%m-%dT%H:%M:%S-05:00"),
        lambda t: t.dt.strftime("%d.%m.%Y %H:%M +0900"),
        lambda t: t.dt.strftime("%d %b %Y %H:%M CEST"),
        lambda t: (t - pd.Timestamp("1970-01-01")) // pd.Timedelta("1s"),
    ],
)
def test_timestamps_give_the_local_hour_and_weekday(convert):
    frame = diary()
    cohort = read(frame.assign(t=convert(frame["stamp"])), **BY_TIME)
    assert cohort._timeline.clock.tolist() == frame["stamp"].dt.hour.tolist()
    assert cohort._timeline.weekday.tolist() == frame["stamp"].dt.day_of_week.tolist()
    assert cohort._timeline.prompt is None
    assert cohort._account.reading["interval"] == "3 hours"


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d", "%A", "%a"])
def test_days_as_blocks_give_the_weekday_and_the_prompt(spelling):
    frame = diary().assign(t=lambda f: f["beep"], day=lambda f: f["stamp"].dt.strftime(spelling))
    cohort = read(frame, block="day", **BY_TIME)
    assert cohort.to_frame()["x"].tolist() == frame["x"].tolist()
    assert cohort._timeline.weekday.tolist() == frame["stamp"].dt.day_of_week.tolist()
    assert cohort._timeline.prompt.tolist() == (frame["beep"] + 1).tolist()
    assert cohort._timeline.clock is None


def test_counters_and_durations_give_no_hour_weekday_or_prompt():
    frame = diary()
    for times in (frame["x"], frame["stamp"] - frame["stamp"].min()):
        timeline = read(frame.assign(t=times), block="day", **BY_TIME)._timeline
        assert timeline.clock is timeline.weekday is timeline.prompt is None


def waves():
    """The diary's four days as two occasions, in which the days and prompts start again."""
    frame = diary().assign(
        t=lambda f: f["beep"], wave=lambda f: np.where(f["day"] < 2, "pre", "post")
    )
    return frame.assign(day=frame["day"] % 2)


@pytest.mark.parametrize(
    "convert",
    [
        lambda wave: pd.Categorical(wave, ["pre", "mid", "post"], ordered=True),
        lambda wave: wave.map({"pre": 2, "post": 10}),
    ],
)
def test_occasions_come_in_their_own_order_and_no_lag_crosses_them(convert):
    frame = waves().sample(frac=1, random_state=0).sort_values("id", kind="stable")
    frame["wave"] = convert(frame["wave"])
    cohort = read(frame, block="day", occasion="wave", **BY_TIME)
    assert cohort.to_frame()["x"].tolist() == waves()["x"].tolist()
    assert cohort._timeline.occasions.tolist() == (waves()["wave"] == "post").tolist()
    assert cohort._timeline.occasion_names in (("pre", "post"), ("2", "10"))
    assert cohort[1:]._timeline.occasion_column == "wave"
    assert pairs(frame, subject="id", time="t", block="day", occasion="wave") == EXPECTED


def test_occasions_may_stand_in_the_files_names(tmp_path):
    for (person, wave), rows in waves().groupby(["id", "wave"]):
        rows[["x"]].to_csv(tmp_path / f"sub-{person}_ses-{wave}_bold.csv", index=False)
    cohort = read(tmp_path, subject="sub", occasion="ses", variables="x")
    assert cohort.subjects.tolist() == ["sub-p", "sub-q"]
    assert cohort._timeline.occasion_names == ("pre", "post")
    assert np.flatnonzero(~cohort._timeline.follows).tolist() == [0, 7, 15, 21]


def test_a_row_without_an_occasion_is_dropped_and_counted():
    frame = waves()
    frame.loc[20, "wave"] = None
    with pytest.warns(UserWarning, match="Dropped 1 row with no occasion.*row 18"):
        cohort = read(frame, block="day", occasion="wave", **BY_TIME)
    assert cohort._account.dropped["no occasion"].tolist() == [0, 1]


def test_marks_hold_the_occasions_attributes_the_targets_and_short_lists_of_texts():
    frame = waves().drop(columns=["stamp", "beep"])
    frame["x"] = np.random.default_rng(0).normal(size=len(frame))
    dose = np.where(frame["wave"] == "pre", 0.0, 2.5)
    hit = np.where(frame["t"] == 1, "pka;mek", None)
    frame = frame.assign(
        dose=dose, age=frame["id"].map({"p": 30, "q": 40}), hit=hit, y=-(frame["x"] ** 2)
    )
    options = {"subject": "id", "time": "t", "block": "day", "occasion": "wave"}
    for cohort in (read(frame, **options), read(frame, targets="hit", **options)):
        assert cohort.variables.tolist() == ["x", "y"]
        assert "age" in cohort._attributes and "age" not in cohort._timeline.marks
        assert cohort._timeline.marks["dose"].tolist() == dose.tolist()
        assert cohort[1:]._timeline.marks["hit"].tolist() == hit[15:].tolist()


@pytest.mark.parametrize(
    "names", [("T2", "T10", "T11"), ("Baseline", "post", "follow-up 1"), ("1", "2", "10")]
)
def test_occasions_keep_their_order_when_the_first_subject_lacks_the_first(names):
    frame = pd.DataFrame({"id": list("pqqq"), "wave": [names[i] for i in (1, 2, 0, 1)], "x": 1.0})
    assert (
        read(frame, subject="id", occasion="wave", variables="x")._timeline.occasion_names == names
    )


@pytest.mark.parametrize("typed", ["Pre", "pre.", "p re"])
def test_a_mistyped_occasion_is_no_further_one(typed):
    frame = waves()
    frame.loc[0, "wave"] = typed
    with pytest.warns(UserWarning, match=f"'wave', read '{typed}' as 'pre'"):
        cohort = read(frame, block="day", occasion="wave", **BY_TIME)
    assert cohort._timeline.occasion_names == ("pre", "post")
