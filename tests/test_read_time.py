"""Which rows a lag may pair. Each row's value is its serial number, so pairs can be read off."""

import numpy as np
import pandas as pd
import pytest

from dagdc import read
from dagdc._data import Recipe, lay_out

pytestmark = pytest.mark.filterwarnings("error")


def pairs(source, lags=1, **options):
    design = lay_out(read(source, variables=["x"], **options), Recipe(lags))
    return {tuple(row[::-1]) for rows, _ in design.batches() for row in rows.astype(int).tolist()}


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
    assert len(pairs(diary(), subject="id", time="stamp", time_step="1d")) == 27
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
