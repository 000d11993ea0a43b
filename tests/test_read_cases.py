"""One study, saved as this field's software and people save it, must give the clean file's rows.

Each case writes its files and returns the arguments of a command. It is followed by its siblings.
"""

import json
import re
import shlex
import warnings

import flowio
import hdf5storage
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import scipy.io
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

import dagdc
from dagdc._cli import main, reading
from dagdc._cli.check import inspect, render
from dagdc._cli.parser import build_parser

NAMES = ["sad", "tired", "tense", "alone", "calm"]
WORDS = ["Not at all", "A little", "Moderately", "Quite a bit", "Extremely"]
N, M = 6, 40
LONG = ["--subject", "id", "--time", "t"]
CUBE = np.clip(np.round(np.array(dagdc.simulate(N, M, 5).data) + 2), 0, 4)
TABLE = pd.DataFrame(CUBE.reshape(-1, 5).astype(int), columns=NAMES)
TABLE.insert(0, "id", np.repeat([f"p{i}" for i in range(N)], M))
TABLE.insert(1, "t", np.tile(np.arange(M), N))
PEOPLE = {person: rows[NAMES].reset_index(drop=True) for person, rows in TABLE.groupby("id")}
ARRAYS = dict(zip(PEOPLE, CUBE, strict=True))
CASES = {}

pytestmark = pytest.mark.usefixtures("one_worker")


def case(shown, names=NAMES, start=0):
    """Register a case with what `check` must say, its names, and its scale's lowest number."""

    def register(write):
        CASES[write.__name__] = write, shown, names, start
        return write

    return register


def as_csv(table, folder, *options):
    table.to_csv(folder / "study.csv", index=False)
    return [folder / "study.csv", *LONG, *options]


def recoded(labels):
    return TABLE.assign(**{name: TABLE[name].map(dict(enumerate(labels))) for name in NAMES})


def cells(items):
    array = np.empty(len(items), dtype=object)
    array[:] = list(items)
    return array


def read_as(arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", UserWarning)
        cohort = reading.read(build_parser().parse_args(["check", *map(str, arguments)]))
    return cohort, " ".join(str(warning.message) for warning in caught)


UNNAMED = [f"x{j}" for j in range(5)]
ATLAS = ["2001", "2002", "2101", "2102", "2111"]


@case("'None' as 0")
def none_is_the_lowest_answer(folder):
    return as_csv(recoded(["None", 1, 2, 3, 4]), folder, "--levels", "None=0")


@case("'None' as 1", start=1)
def none_among_words(folder):
    words = ["None", "Mild", "Moderate", "Severe", "Very severe"]
    return as_csv(recoded(words), folder, "--levels", ",".join(words))


@case("as their numbers")
def answers_with_their_anchors(folder):
    return as_csv(recoded(["0 - Not at all", "1", "2", "3", "4 (very much)"]), folder)


@case("as their numbers", start=-2)
def anchors_of_every_style(folder):
    labels = ["Very bad (-2)", "-1 = bad, mostly", "[0] so-so", "+1. Good", "Very good\n2"]
    return as_csv(recoded(labels), folder)


@case("as their numbers")
def anchors_in_a_whole_first_and_last_row(folder):
    for person, rows in recoded(["0 (no)", 1, 2, 3, "4 (very)"]).groupby("id"):
        rows[NAMES].to_csv(folder / f"{person}.csv", index=False)
    return [folder]


@case("'Not at all' as 1", start=1)
def answers_in_words(folder):
    return as_csv(recoded(WORDS), folder, "--levels", ",".join(WORDS))


@case("'Nie' as 1", start=1)
def two_scales_that_share_a_word(folder):
    other = ["Nie", "Moderately", "Ja, oft", "Meist", "Immer"]
    table = recoded([f" {word.upper()}" for word in WORDS]).assign(calm=recoded(other)["calm"])
    second = 'Nie,Moderately,"Ja, oft",Meist,Immer'
    return as_csv(table, folder, "--levels", ",".join(WORDS), "--levels", second)


@case("copy of 'sad'")
def z_scored_copies(folder):
    copies = TABLE.groupby("id")[NAMES].transform(lambda x: (x - x.mean()) / x.std()).round(4)
    return as_csv(TABLE.join(copies.add_suffix("_z")), folder)


@case("copy of 'calm'")
def centred_copies_that_come_first(folder):
    own = TABLE.groupby("id")[NAMES].transform(lambda x: x - x.mean()).round(2)
    overall = (TABLE[NAMES] - TABLE[NAMES].mean()) / TABLE[NAMES].std()
    copies = [own.set_axis(list("abcde"), axis=1), overall.add_prefix("Z")]
    return as_csv(pd.concat([*copies, TABLE], axis=1), folder)


@case("without answers")
def intake_row(folder):
    intake = pd.DataFrame({"id": list(PEOPLE), "t": "intake", "age": np.arange(N) + 20})
    return as_csv(pd.concat([intake, TABLE]).sort_values("id", kind="stable"), folder)


@case("without answers")
def intake_and_exit_among_dates(folder):
    dates = (pd.Timestamp("2024-01-10") + pd.to_timedelta(TABLE["t"], "D")).dt.strftime("%d.%m.%Y")
    others = [pd.DataFrame({"id": list(PEOPLE), "t": t}) for t in (0, "exit interview")]
    return as_csv(pd.concat([TABLE.assign(t=dates), *others]), folder)


@case("twice with equal values")
def subject_column_twice(folder):
    return as_csv(pd.concat([TABLE, TABLE[["id"]]], axis=1), folder)


@case("twice with equal values")
def time_and_an_item_twice(folder):
    pd.concat([TABLE, TABLE[["t", "sad"]]], axis=1).to_excel(folder / "s.xlsx", index=False)
    return [folder / "s.xlsx", *LONG]


def noise(*choices):
    return np.random.default_rng(len(choices)).choice(choices, len(TABLE))


@case("survey's bookkeeping")
def survey_bookkeeping(folder):
    extra = {
        "Progress": noise(100, 100, 100, 86),
        "Duration (in seconds)": noise(*range(20, 400)),
        "LocationLatitude": noise(52.01, 52.13, 51.9),
        "mood_diary_complete": noise(2, 2, 2, 0, 2),
    }
    return as_csv(TABLE.assign(**extra), folder)


@case("survey's bookkeeping")
def bookkeeping_of_other_programs(folder):
    names = ["Status", "Finished", "Q3_Page Submit", "Q_RecaptchaScore", "FL_5_DO_sad", "deltaUTC"]
    names += ["TOTAL_RT", "SAD_RT", "Location - Long", "Session Length", "redcap_repeat_instance"]
    return as_csv(TABLE.assign(**dict.fromkeys(names, noise(0, 1, 7))), folder)


WIDEN = ["--names-from", "item", "--values-from", "answer"]


@case("Made 240 rows of 1,200 answers")
def one_row_per_answer(folder):
    return as_csv(TABLE.melt(["id", "t"], var_name="item", value_name="answer"), folder, *WIDEN)


@case("Left out 'seen', which differ", start=1)
def worded_answers_in_a_file_per_subject(folder):
    long = recoded(WORDS).melt(["id", "t"], var_name="item", value_name="answer")
    for person, rows in long.sort_values("t", kind="stable").groupby("id"):
        rows = rows[["item", "answer"]].assign(seen=np.arange(len(rows)) * 1.5)
        rows.to_csv(folder / f"{person}.csv", index=False)
    return [folder, *WIDEN, "--levels", ",".join(WORDS)]


@case("Transposed")
def one_row_per_variable(folder):
    for person, rows in PEOPLE.items():
        rows.T.to_csv(folder / f"{person}.csv", header=False)
    return [folder, "--transpose"]


@case("their rows have names")
def named_rows_prove_it(folder):
    for i, (person, rows) in enumerate(PEOPLE.items()):
        rows.T.iloc[:: -1 if i == 3 else 1].add_prefix("t").to_csv(folder / f"{person}.csv")
    return [folder]


@case("Transposed", ATLAS)
def numbered_rows(folder):
    for person, rows in PEOPLE.items():
        np.savetxt(folder / f"{person}.1D", np.c_[list(map(int, ATLAS)), rows.T])
    return [folder, "--transpose"]


@case("Transposed")
def a_row_per_subject_and_variable(folder):
    stacked = pd.concat({person: rows.T for person, rows in PEOPLE.items()}, names=["id", "item"])
    stacked.to_csv(folder / "s.csv")
    return [folder / "s.csv", "--subject", "id", "--transpose"]


@case("as the columns' names", ATLAS)
def numbers_as_column_names(folder):
    for person, rows in PEOPLE.items():
        rows.to_csv(folder / f"{person}.tsv", sep="\t", index=False, header=ATLAS)
    return [folder]


@case("as the columns' names", ["3", "1", "0", "4", "2"])
def names_that_could_be_answers(folder):
    for person, rows in PEOPLE.items():
        np.savetxt(folder / f"{person}.txt", np.r_[[[3, 1, 0, 4, 2]], rows])
    return [folder]


@case("network matrix")
def matrices_beside_the_series(folder):
    for person, rows in PEOPLE.items():
        rows.to_csv(folder / f"sub-{person}_timeseries.tsv", sep="\t", index=False)
        rows.corr().to_csv(folder / f"sub-{person}_relmat.tsv", sep="\t", index=False)
    return [folder]


@case("network matrix")
def matrices_of_every_kind_among_the_runs(folder):
    rng = np.random.default_rng(0)
    for person, rows in PEOPLE.items():
        rows.to_csv(folder / f"sub-{person}_a.csv", index=False)
        with np.errstate(divide="ignore"):
            np.savetxt(folder / f"sub-{person}_b.csv", np.arctanh(rows.corr().round(6)))
        rows.cov().to_csv(folder / f"sub-{person}_c.csv")
        np.save(folder / f"sub-{person}_d.npy", np.triu(rng.random((5, 5)) < 0.9, 1) * 1)
        directed = pd.DataFrame(rng.normal(size=(5, 5)), columns=NAMES)
        directed.to_csv(folder / f"sub-{person}_e.csv", index=False)
    return [folder, "--subject", "sub"]


def with_skipped(code):
    skipped = TABLE.groupby("id").tail(1).assign(t=M, **dict.fromkeys(NAMES, code))
    return pd.concat([TABLE, skipped], ignore_index=True)


LABELS = {name: dict(enumerate(WORDS)) for name in NAMES}


@case("itself declares missing")
def spss(folder):
    missing = {name: [9] for name in NAMES}
    path = folder / "s.sav"
    pyreadstat.write_sav(
        with_skipped(9), path, variable_value_labels=LABELS, missing_ranges=missing
    )
    return [path, *LONG]


@case("itself declares missing")
def compressed_spss_with_a_missing_range(folder):
    missing = {name: [{"lo": -99, "hi": -1}] for name in NAMES}
    pyreadstat.write_sav(with_skipped(-7), folder / "s.zsav", compress=True, missing_ranges=missing)
    return [folder / "s.zsav", *LONG]


@case("", [name.upper() for name in NAMES])
def portable_spss(folder):
    pyreadstat.write_por(TABLE, folder / "s.por")
    return [folder / "s.por", *LONG]


@case("")
def old_stata(folder):
    TABLE.to_stata(folder / "s.dta", write_index=False, version=114)
    return [folder / "s.dta", *LONG]


@case("behind the value labels")
def stata_with_labels_and_dates(folder):
    words = {name: pd.Categorical.from_codes(TABLE[name], WORDS) for name in NAMES}
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(TABLE["t"], "D")
    table = TABLE.assign(id=pd.Categorical(TABLE["id"]), t=dates, **words)
    table.to_stata(folder / "s.dta", write_index=False, version=118, convert_dates={"t": "td"})
    return [folder / "s.dta", *LONG]


@case("")
def sas_transport(folder):
    pyreadstat.write_xport(TABLE, folder / "s.xpt", file_format_version=5)
    return [folder / "s.xpt", *LONG]


R_FRAME = TABLE.astype({"id": object, "t": float, **dict.fromkeys(NAMES, float)})


@case("")
def r_data_frame(folder):
    rdata.write_rds(folder / "s.rds", R_FRAME)
    return [folder / "s.rds", *LONG]


@case("")
def r_list_for_gimme(folder):
    series = {person: rows.astype(float) for person, rows in PEOPLE.items()}
    rdata.write_rda(folder / "s.RData", {"TR": 2.0, "ts": series}, compression="xz")
    return [folder / "s.RData"]


@case("", UNNAMED)
def matlab(folder):
    for person, rows in ARRAYS.items():
        scipy.io.savemat(folder / f"{person}.mat", {"ROISignals": rows, "TR": 2.0})
    return [folder]


@case("named after a list")
def matlab_cells_with_names_and_matrices(folder):
    saved = {
        "ts": cells(CUBE),
        "roi": cells(NAMES),
        "fc": cells([r.corr().values for r in PEOPLE.values()]),
    }
    scipy.io.savemat(folder / "s.mat", saved, do_compression=True)
    return [folder / "s.mat"]


@case("", UNNAMED)
def matlab_struct_array(folder):
    records = np.array(list(ARRAYS.items()), dtype=[("id", object), ("bold", object)])
    scipy.io.savemat(folder / "s.mat", {"subj": records})
    return [folder / "s.mat"]


@case("their rows have names")
def matlab_73_as_fieldtrip_saves(folder):
    data = {"trial": cells([rows.T for rows in CUBE]), "label": cells(NAMES), "fsample": 2.0}
    hdf5storage.savemat(str(folder / "s.mat"), {"data": data}, store_python_metadata=False)
    return [folder / "s.mat"]


@case("time x variables x subjects", UNNAMED)
def matlab_73_array(folder):
    hdf5storage.savemat(str(folder / "s.mat"), {"X": CUBE.transpose(1, 2, 0)})
    return [folder / "s.mat"]


@case("subjects x time x variables", UNNAMED)
def matlab_array_as_numpy_stacks_it(folder):
    scipy.io.savemat(folder / "s.mat", {"X": CUBE})
    return [folder / "s.mat"]


@case("", UNNAMED)
def an_array_whose_axes_are_given(folder):
    np.save(folder / "s.npy", CUBE.transpose(1, 0, 2))
    return [folder / "s.npy", "--axes", "time,subjects,variables"]


def write_fcs(path, rows, channels, markers, **keywords):
    with open(path, "wb") as file:
        flowio.create_fcs(file, rows.ravel().tolist(), channels, markers, keywords)


CHANNELS = [f"FL{i}-A" for i in range(5)]


@case("the cytometer's time")
def cytometry(folder):
    for person, rows in ARRAYS.items():
        write_fcs(folder / f"{person}.fcs", np.c_[rows, :M], [*CHANNELS, "Time"], [*NAMES, ""])
    return [folder]


@case("spillover matrix was not applied")
def cytometry_with_scatter_and_spillover(folder):
    spill = "2,FL0-A,FL1-A,1,0.2,0.1,1"
    others = ["FSC-A", "SSC-B-H", "FL0-H", "Event_length"]
    for person, rows in ARRAYS.items():
        events = np.c_[np.random.default_rng(0).random((M, 4)), rows]
        markers = ["", "", "sad", "", *NAMES]
        write_fcs(folder / f"{person}.fcs", events, others + CHANNELS, markers, spillover=spill)
    return [folder]


@case("Skipped as a title")
def old_workbook(folder):
    book = xlwt.Workbook()
    sheet = book.add_sheet("diary")
    numbered = TABLE.assign(id=TABLE["id"].str[1:].astype(int))
    for i, row in enumerate([["Mood study"], [], list(TABLE), *numbered.values.tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j + 1, value)
    book.save(folder / "s.xls")
    return [folder / "s.xls", *LONG]


@case("")
def open_document_with_a_sheet_per_subject(folder):
    with pd.ExcelWriter(folder / "s.ods") as book:
        for person, rows in PEOPLE.items():
            rows.to_excel(book, sheet_name=person, index=False)
    return [folder / "s.ods"]


def assert_is_the_study(cohort, names=NAMES, start=0):
    assert cohort.variables.tolist() == names
    assert_array_equal([rows[~np.isnan(rows).all(axis=1)] for rows in cohort], CUBE + start)


@pytest.mark.parametrize("name", CASES)
def test_every_case_gives_the_clean_rows_and_check_says_how(tmp_path, name):
    write, shown, names, start = CASES[name]
    cohort, _ = read_as(write(tmp_path))
    assert_is_the_study(cohort, names, start)
    found = inspect(cohort, lags=1)
    assert found["account"]["rows_used"] == N * (M - 1)
    assert shown in " ".join(render(found).split())
    json.dumps(found, allow_nan=False)


@pytest.mark.parametrize(
    "write",
    [two_scales_that_share_a_word, one_row_per_answer, named_rows_prove_it, numbered_rows],
)
def test_predict_reads_as_the_fit_did(tmp_path, write, without_report):
    (tmp_path / "in").mkdir()
    source, *options = map(str, write(tmp_path / "in"))
    fitted, predicted = tmp_path / "fit", tmp_path / "new"
    assert main(["fit", source, *options, "--clusters", "2", "--out", str(fitted), "-q"]) == 0
    assert main(["predict", str(fitted / "model.dagdc"), source, "--out", str(predicted)]) == 0
    before, after = (pd.read_csv(out / "clusters.csv") for out in (fitted, predicted))
    assert_array_equal(after[["subject", "cluster"]], before[["subject", "cluster"]])


def pasted(message, *flags):
    """Give the options that a message offers, as a shell would hand them over."""
    value = r"""[ =](?:'[^']*'|"'")+|[ =][^\s;)]+"""
    return shlex.split(" ".join(re.findall(rf"(?:{'|'.join(flags)})(?:{value})", message)))


@pytest.mark.parametrize(
    ("labels", "start"),
    [
        (WORDS, 1),
        (["None", "Mild", "Moderate", "Severe", "Very severe"], 1),
        (["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"], 1),
        (["Not at all", 1, 2, 3, "Very much"], 0),
        (["Never", 2, 3, 4, "Always"], 1),
    ],
)
def test_the_levels_that_an_error_offers_are_in_order(tmp_path, labels, start):
    arguments = as_csv(recoded(labels), tmp_path)
    for more in ([], ["--variables", "sad,...,calm"]):
        with pytest.raises(ValueError, match="check the order") as refusal:
            read_as(arguments + more)
        offered = pasted(str(refusal.value), "--levels")
        assert_is_the_study(read_as(arguments + more + offered)[0], start=start)


def test_none_is_missing_aloud_until_an_option_says_what_it_is(tmp_path):
    arguments = as_csv(recoded(["None", 1, 2, 3, 4]), tmp_path)
    cohort, said = read_as(arguments)
    assert_array_equal(np.isnan(list(cohort)), CUBE == 0)
    assert_is_the_study(read_as(arguments + pasted(said, "--levels"))[0])
    assert not read_as(arguments + pasted(said.replace(". Found", " "), "--missing-values"))[1]


def test_the_options_offered_for_a_row_per_answer_work(tmp_path):
    arguments = one_row_per_answer(tmp_path)[:-4]
    said = read_as(arguments)[1].partition("values_from:")[2]
    assert_is_the_study(read_as(arguments + pasted(said, "--names-from", "--values-from"))[0])


def several_in_matlab(folder):
    scipy.io.savemat(folder / "s.mat", {"clean": cells(CUBE), "raw": cells(2 * CUBE)})
    return [folder / "s.mat"], UNNAMED


def several_in_r(folder):
    rdata.write_rda(folder / "s.rda", {"clean": R_FRAME, "raw": R_FRAME[:99]})
    return [folder / "s.rda", *LONG], NAMES


@pytest.mark.parametrize("write", [several_in_matlab, several_in_r])
def test_several_candidates_are_listed_with_the_option_that_picks_one(tmp_path, write):
    arguments, names = write(tmp_path)
    with pytest.raises(ValueError, match=r"'clean' .*'raw'") as refusal:
        read_as(arguments)
    assert_is_the_study(read_as(arguments + pasted(str(refusal.value), "--sheet")[:2])[0], names)
    with pytest.raises(ValueError, match=r"no object 'other'.*'clean'"):
        read_as([*arguments, "--sheet", "other"])


def test_a_pattern_picks_an_object_per_subject(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", ARRAYS | {"design": CUBE[0, :, :2]})
    cohort = dagdc.read(tmp_path / "s.mat", sheet="p*")
    assert cohort.subjects.tolist() == list(ARRAYS)
    assert_is_the_study(cohort, UNNAMED)


def test_value_labels_name_subjects_and_attributes_and_show_undeclared_codes(tmp_path):
    table = with_skipped(9).assign(id=lambda t: t["id"].str[1:].astype(float) + 1e11)
    table["arm"] = table["id"] % 2
    labels = {"sad": {9: "Don't know"}, "arm": {0: "placebo", 1: "drug"}}
    pyreadstat.write_sav(table, tmp_path / "s.sav", variable_value_labels=labels)
    cohort, said = read_as([tmp_path / "s.sav", *LONG])
    assert cohort.subjects[1] == "100000000001"
    assert cohort._attributes["arm"].tolist() == ["placebo", "drug"] * 3
    cohort, _ = read_as([tmp_path / "s.sav", *LONG, *pasted(said, "--missing-values")])
    assert_array_equal(cohort[0][-1], [np.nan, 9, 9, 9, 9])


def test_a_copy_or_a_product_of_another_program_does_not_spoil_a_folder(tmp_path):
    for person, rows in list(PEOPLE.items())[:-1]:
        rows.to_csv(tmp_path / f"{person}.csv", index=False)
    PEOPLE["p5"].to_stata(tmp_path / "p5.dta", write_index=False)
    PEOPLE["p0"].to_stata(tmp_path / "p0.dta", write_index=False)
    scipy.io.savemat(tmp_path / "SPM.mat", {"X": CUBE[0]})
    (tmp_path / "cut.sav").write_bytes(b"$FL2")
    cohort, said = read_as([tmp_path])
    assert cohort.subjects.tolist() == list(PEOPLE)
    assert_is_the_study(cohort)
    assert all(name in said for name in ("p0.dta", "SPM.mat", "cut.sav"))


def test_a_table_beside_the_files_of_another_program_does_not_replace_them(tmp_path):
    cytometry(tmp_path)
    (tmp_path / "ages.csv").write_text("donor,age\np0,31\np1,45\n")
    assert_is_the_study(read_as([tmp_path])[0])
    (tmp_path / "p1.fcs").write_bytes((tmp_path / "p1.fcs").read_bytes()[:-50])
    with pytest.raises(ValueError, match=r"p1\.fcs: it is damaged"):
        read_as([tmp_path])


def test_cytometry_values_are_scaled_by_their_gain_and_scatter_can_be_asked_for(tmp_path):
    write_fcs(tmp_path / "s.fcs", CUBE[0, :, :2], ["FSC-A", "FL1-A"], ["", ""], p2g="2.0")
    assert_allclose(dagdc.read(tmp_path, variables=["FSC-A", "FL1-A"])[0], CUBE[0, :, :2] / [1, 2])


NATIVE = [
    *(spss, compressed_spss_with_a_missing_range, portable_spss, old_stata, sas_transport),
    *(stata_with_labels_and_dates, r_data_frame, r_list_for_gimme, matlab, matlab_73_array),
    *(matlab_cells_with_names_and_matrices, cytometry, old_workbook),
    open_document_with_a_sheet_per_subject,
]


@pytest.mark.parametrize("write", NATIVE)
def test_a_cut_off_file_gives_one_message_and_status_2(tmp_path, write, capfd):
    options = write(tmp_path)[1:]
    path = min(tmp_path.iterdir())
    whole = path.read_bytes()
    for length in (20, 150, len(whole) // 2, len(whole) - 600):
        path.write_bytes(whole[: max(length, 30)])
        assert main(["check", str(path), *options]) == 2, length
        (line,) = capfd.readouterr().err.splitlines()
        assert line.startswith("dagdc: error:") and path.name in line
