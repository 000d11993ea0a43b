"""Folders and long tables: whose rows are whose, and which columns are variables."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dagdc import read
from dagdc._cli.check import inspect, render

pytestmark = pytest.mark.filterwarnings("error")


def table(seed, rows=20):
    values = np.round(np.random.default_rng(seed).normal(size=(rows, 3)), 3)
    return pd.DataFrame(values, columns=["a", "left ACC", "c"])


def long_table():
    return table(0, 60).assign(id=np.repeat(["p", "q", "r"], 20))


def account(cohort):
    return inspect(cohort)["account"]


@pytest.fixture
def folder(tmp_path):
    for i in (1, 2, 10):
        table(i).to_csv(tmp_path / f"s{i}.csv", index=False)
    return tmp_path


def assert_is_the_folder(cohort):
    assert cohort.subjects.tolist() == ["s1", "s2", "s10"]
    assert cohort.variables.tolist() == ["a", "left ACC", "c"]
    assert_array_equal(list(cohort), [table(i) for i in (1, 2, 10)])


def test_folder_glob_list_and_dict_agree(folder):
    paths = {f"s{i}": folder / f"s{i}.csv" for i in (1, 2, 10)}
    frames = {name: pd.read_csv(path) for name, path in paths.items()}
    for source in (folder, str(folder / "s*.csv"), list(paths.values()), paths, frames):
        assert_is_the_folder(read(source))


def test_stray_files_do_no_harm(folder):
    strays = {
        ".DS_Store": "\0\0\0\1Bud1",
        "._s1.csv": "\0\5\x16\7",
        "~$s1.xlsx": "lock",
        "README.txt": "a,left ACC,c\n1,2,3\n",
        "notes.txt": 'Scanned in May.\nAsk about the "second run, and\nthe rest of it\n',
        "groups.csv": "subject,group\ns1,x\ns2,y\n",
        "participants.tsv": "participant_id\tage\ns1\t30\n",
        "s1.json": "{}",
        "results/clusters.csv": "subject,cluster\ns1,0\n",
        "results/edges.csv": "cluster,cause,effect,lag,weight\n0,a,c,0,0.5\n",
        "results/summary.txt": "Used 60 of 60 rows\n",
    }
    (folder / "results").mkdir()
    for name, text in strays.items():
        (folder / name).write_text(text)
    for source in (
        folder,
        folder / "**" / "*",
        sorted(folder.iterdir(), key=lambda p: (len(p.name), p)),
    ):
        assert_is_the_folder(read(source))
    assert "notes.txt" in " ".join(account(read(folder))["notes"])


def test_what_might_be_data_is_skipped_aloud(folder):
    (folder / "ages.csv").write_text("subject,age\ns1,30\ns2,41\n")
    (folder / "s3.xls").write_text("")
    with pytest.warns(UserWarning) as caught:
        assert_is_the_folder(read(folder))
    assert ["s3.xls" in str(caught[0].message), "ages.csv" in str(caught[1].message)] == [True] * 2


@pytest.mark.parametrize("name", ["LEFT ACC ", "left_acc", "Left.ACC", "leftACC"])
def test_columns_are_matched_by_name(folder, name):
    changed = table(1).rename(columns={"left ACC": name}).iloc[:, ::-1].assign(note="x")
    changed.to_csv(folder / "s1.csv", sep=";", decimal=",")
    assert_is_the_folder(read(folder))


def test_names_that_are_nearly_alike_stay_apart():
    frame = pd.concat([table(0), table(1)], axis=1).set_axis(
        ["a", "A", "Q1_1", "Q11", "CD4", "CD4-"], axis=1
    )
    assert_array_equal(read([frame, frame.iloc[:, ::-1]])[1], frame)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,lfet ACC,c\n1,2,3\n", r"s2\.csv has no column 'left ACC'.*Did you mean 'lfet ACC'"),
        ("1.5,2,3\n4,5,1\n", r"s2\.csv has no header"),
        ("x,y,z\n1.5,2,3\n", r"s2\.csv has the columns 'x', 'y', 'z'"),
        ("a,left ACC,c\nlow,2,3\nhigh,1,2\n", r"s2\.csv, row 2, column 'a': 'low'"),
    ],
)
def test_a_subject_that_does_not_match_is_refused(folder, text, message):
    (folder / "s2.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read(folder)


def test_headerless_files_of_different_widths_are_refused(tmp_path):
    for i in range(3):
        np.savetxt(tmp_path / f"s{i}.txt", table(i).to_numpy()[:, : 3 - (i == 1)])
    with pytest.raises(ValueError, match=r"s1\.txt has 2 columns"):
        read(tmp_path)


@pytest.mark.parametrize("text", ["", "a,left ACC,c\n"])
def test_an_empty_file_is_an_excluded_subject(folder, text):
    (folder / "s2.csv").write_text(text)
    assert list(account(read(folder))["excluded"]) == ["s2"]


@pytest.mark.parametrize(
    ("files", "subjects"),
    [
        (["sub-01.tsv.gz", "sub-02.TSV", "sub-3.5.tsv"], ["sub-01", "sub-02", "sub-3.5"]),
        (["ann/ts.tsv", "bob/ts.tsv"], ["ann", "bob"]),
        (["x/s1.tsv", "x/s2.tsv", "y/s1.tsv"], ["x/s1", "x/s2", "y/s1"]),
        (["01.roi", "1.roi"], ["01", "1"]),
    ],
)
def test_subjects_are_named_after_their_files(tmp_path, files, subjects):
    for name in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        data = table(0).to_csv(sep="\t", index=False).encode()
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    assert read(tmp_path / "**" / "*").subjects.tolist() == subjects


def test_one_subject_in_two_formats_is_refused(folder):
    table(1).to_parquet(folder / "s1.parquet")
    with pytest.raises(ValueError, match="both be subject 's1'"):
        read(folder)


def test_identifiers_stay_text(tmp_path):
    ids = ["1", "01", "1.0", "1e0", "#2", "Max"]
    frame = table(0, 60).assign(id=ids * 10)[["id", "a", "c"]]
    frame.to_csv(tmp_path / "t.csv", index=False)
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    frame.to_parquet(tmp_path / "t.parquet")
    mixed = frame.assign(id=pd.Series([1, "01", 1.0, "1e0", "#2", "Max"] * 10, dtype=object))
    for source in (*tmp_path.iterdir(), frame, frame.set_index("id"), mixed):
        cohort = read(source, subject="id")
        assert cohort.subjects.tolist() == ids
        assert_array_equal(cohort["Max"], frame[["a", "c"]][5::6])


@pytest.mark.parametrize("variant", ["Q", "q.", "\N{FULLWIDTH LATIN SMALL LETTER Q}"])
def test_identifiers_that_look_mistyped_are_pointed_out(variant):
    frame = long_table()
    frame.loc[25, "id"] = variant
    with pytest.warns(UserWarning, match="kept apart"):
        assert len(read(frame, subject="id")) == 4


def test_rows_without_a_subject_are_counted_or_refused():
    frame = long_table()
    frame.loc[3, "id"] = None
    with pytest.warns(UserWarning, match="1 row with no subject"):
        found = account(read(frame, subject="id"))
    assert (found["rows_read"], found["rows_used"]) == (60, 59)
    frame.loc[frame["id"].duplicated(), "id"] = None
    with pytest.raises(ValueError, match="merged cells"):
        read(frame, subject="id")


def test_joined_files_with_repeated_headers(tmp_path):
    parts = [part.to_csv(index=False) for _, part in long_table().groupby("id")]
    (tmp_path / "t.csv").write_text("".join(parts))
    assert_array_equal(read(tmp_path / "t.csv", subject="id").to_frame(), table(0, 60))


def test_a_summary_of_the_subjects_is_not_taken_for_one(folder):
    table(0, 3).assign(subject=["s1", "s2", "s10"]).to_csv(folder / "means.csv", index=False)
    with pytest.raises(ValueError, match=r"means\.csv seems to hold 3 subjects"):
        read(folder)


def test_a_separator_may_end_the_lines_of_one_headerless_file(tmp_path):
    for i in range(3):
        text = table(i).to_csv(index=False, header=False, lineterminator="\n" if i else ",\n")
        (tmp_path / f"s{i}.csv").write_text(text)
    assert_array_equal(list(read(tmp_path)), [table(i) for i in range(3)])


def test_a_row_per_variable_is_pointed_out():
    with pytest.warns(UserWarning, match="transpose"):
        read([table(i, 40).to_numpy().T for i in range(3)])


def test_a_long_table_is_not_taken_for_one_subject():
    with pytest.raises(ValueError, match=r"3 subjects in column 'id'.*--subject"):
        read(long_table())


@pytest.mark.parametrize(
    "column",
    [
        np.arange(60),
        np.tile(np.arange(20), 3) * 0.72,
        np.tile([1, 2, 3, 4], 15),
        np.random.default_rng(0).uniform(1.70e12, 1.71e12, 60),
        1.7e9 + np.cumsum(np.random.default_rng(0).uniform(100, 9000, 60)),
        np.random.default_rng(0).permuted(np.tile(np.arange(20), (3, 1)), axis=1).ravel(),
        np.tile(np.arange(20) // 2, 3),
    ],
)
def test_counters_and_times_are_not_silently_modelled(column):
    frame = long_table().assign(v=column)
    with pytest.warns(UserWarning, match="Left out 'v'"):
        assert "v" not in read(frame, subject="id").variables
    assert "v" in read(frame, subject="id", variables=["a", "v"]).variables


def test_measurements_are_not_taken_for_counters():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "rating": rng.integers(1, 6, 600),
            "rare": (rng.random(600) < 0.02) * 1,
            "walk": rng.normal(size=600).cumsum(),
            "stimulus": np.arange(600) // 15 % 2,
            "slow wave": np.sin(np.arange(600) / 9),
            "reaction time": rng.gamma(5, 80, 600).round(),
            "run": rng.gamma(2, 3, 600),
        }
    )
    cohort = read(frame.assign(id=np.arange(600) // 60), subject="id")
    assert cohort.variables.tolist() == list(frame)


def test_unused_columns_are_listed_and_cost_no_row():
    frame = long_table().assign(age=np.repeat([30, 41, 52], 20), note=[None, "x"] * 30, void=np.nan)
    found = account(read(frame, subject="id", exclude="c"))
    assert found["rows_used"] == 60
    assert found["unused_columns"] == {
        "c": "excluded",
        "id": "the subject column",
        "age": "constant within every subject",
        "note": "not numeric",
        "void": "empty",
    }


def test_numbers_with_symbols_are_left_out_aloud():
    with pytest.warns(UserWarning, match="'share' .*'12%'"):
        read(long_table().assign(share=["12%", "7%"] * 30), subject="id")


def test_flags_are_modelled_on_request():
    frame = long_table().assign(alone=["TRUE", "false"] * 30, out=[False, True] * 30)
    assert len(read(frame, subject="id").variables) == 3
    assert_array_equal(read(frame, subject="id", variables=["alone", "out"])[0][:2], np.eye(2))


def test_ranges_of_variables():
    frame = pd.concat([table(0), table(1)], axis=1).set_axis(
        ["Q1", "Q10", "x", "Q3", "Q2", "y"], axis=1
    )
    assert read(frame, variables=["q1", ..., "Q3"]).variables.tolist() == ["Q1", "Q2", "Q3"]
    assert read(frame, variables=["x", "...", "y"]).variables.tolist() == ["x", "Q3", "Q2", "y"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["left ACX"]}, "Did you mean 'left ACC'"),
        ({"subject": "idd"}, "Did you mean 'id'"),
        ({"variables": ["a", "A"]}, "more than once"),
        ({"variables": ["a", "id"]}, "cannot also be a variable"),
        ({"variables": "a,c"}, "as a list"),
        ({"variables": []}, "empty"),
        ({"time": "id"}, "cannot also be the time"),
        ({"time_step": 2}, "needs a time column"),
        ({"decimal": ";"}, "decimal"),
        ({"encoding": "latin-99"}, "Unknown encoding"),
        ({"header": 0}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read(long_table(), **{"subject": "id"} | options)


def test_bad_sources(folder):
    (folder / "void").mkdir()
    for source, message in [
        (folder / "s1.cvs", "Did you mean 's1.csv'"),
        (folder / "*.tsv", "No file matches"),
        (folder / "void", "no data files"),
        ([], "empty"),
        (3, "Cannot read from int"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(source)


def test_check_shows_subjects_variables_and_the_problem():
    frame = long_table()
    frame.loc[:1, "a"] = np.nan
    frame.loc[20:39, "c"] = 1.0
    cohort = read(frame[:42], subject="id")
    found = inspect(cohort, missing="drop")
    p, q, r = found["subjects"]
    assert (p["rows"], p["rows_used"], p["missing"]) == (20, 18, {"a": 2})
    assert (q["constant"], r["rows_used"]) == (["c"], 0)
    assert found["variables"][0]["mean"] == pytest.approx(frame["a"][:42].mean())
    assert "excluded: too few usable rows" in render(inspect(cohort))
    assert "no logarithm" in inspect(cohort, log=True)["problem"]


def test_the_diary_is_accounted_for(data_dir):
    with pytest.warns(UserWarning, match="repeated in 33 rows"):
        cohort = read(
            data_dir / "diary.csv",
            subject="ID",
            variables=["Q1", "...", "Q18"],
            time="beepvar",
            block="Day",
        )
    assert (len(cohort), len(cohort.variables)) == (79, 18)
    found = inspect(cohort, missing="drop")["account"]
    assert (found["rows_read"], found["rows_used"]) == (4372, 3918)


@pytest.mark.parametrize("name", ["scheduledBeepId", "record_id", "timeZoneOffset"])
def test_an_app_s_bookkeeping_is_not_silently_modelled(name):
    numbers = np.random.default_rng(0).integers(10**6, size=(2, 60))
    frame = long_table().assign(**{name: numbers[0], "paranoid": numbers[1]})
    with pytest.warns(UserWarning, match=f"Left out '{name}'"):
        assert read(frame, subject="id").variables.tolist() == ["a", "left ACC", "c", "paranoid"]


def test_a_table_of_groups_read_as_one_subject_is_pointed_out():
    frame = long_table().rename(columns={"id": "tube"})
    with pytest.warns(UserWarning, match=r"one subject\. If 'tube'"):
        read(frame)
    assert len(read(frame, block="tube")) == 1


def test_a_row_per_answer_is_pointed_out():
    with pytest.warns(UserWarning, match="pivot"):
        read(long_table().melt("id"), subject="id")


def test_correlation_matrices_are_pointed_out():
    with pytest.warns(UserWarning, match="correlation"):
        read([np.corrcoef(table(i, 6)) for i in range(3)])


def test_runs_are_joined_by_the_label_in_their_names(tmp_path):
    for i in range(4):
        path = tmp_path / f"sub-0{i // 2}" / f"sub-0{i // 2}_task-rest_run-{i % 2}.tsv"
        path.parent.mkdir(exist_ok=True)
        table(i).rename_axis("scan").to_csv(path, sep="\t")
    assert len(read(tmp_path, time="scan")) == 2
    pattern = str(tmp_path / "**" / "*.tsv")
    with pytest.warns(UserWarning, match="--subject sub"):
        assert len(read(pattern, time="scan")) == 4

    cohort = read(pattern, subject="sub", time="scan")
    assert cohort.subjects.tolist() == ["sub-00", "sub-01"]
    assert_array_equal(cohort["sub-01"], pd.concat([table(2), table(3)]))
    assert inspect(cohort, lags=1)["account"]["rows_used"] == 4 * 19


def test_files_in_other_subfolders_need_the_glob_that_the_error_offers(tmp_path):
    for i in range(2):
        (tmp_path / f"p{i}").mkdir()
        table(i).to_csv(tmp_path / f"p{i}" / "rest.tsv", sep="\t", index=False)
    with pytest.raises(ValueError, match=r"use a glob") as refusal:
        read(tmp_path)
    assert read(str(refusal.value).split('"')[-2]).subjects.tolist() == ["p0", "p1"]


def test_a_zip_archive_is_read_if_it_holds_one_file(folder):
    (folder / "s2.csv").unlink()
    table(2).to_csv(folder / "s2.csv.zip", index=False)
    assert_is_the_folder(read(folder))
    with zipfile.ZipFile(folder / "s2.csv.zip", "a") as archive:
        archive.write(folder / "s1.csv")
    with pytest.raises(ValueError, match=r"several files\. Unpack it"):
        read(folder / "s2.csv.zip")


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [("s.h5", b"\x89HDF\r\n\x1a\n\0", "HDF5"), ("s.json", b'[{"a": 1}]', "JSON")],
)
def test_other_formats_are_named(tmp_path, name, content, what):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"it is.* {what}.*CSV"):
        read(tmp_path / name)
