"""Files of other programs mean what they mean there: labels, dates, channels and layers."""

import io
import sys
import zipfile
from pathlib import Path

import anndata
import edfio
import flowio
import hdf5storage
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy.io
from nibabel import cifti2
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from dagdc import read
from dagdc._reading.formats import worker
from dagdc._reading.options import Options

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("one_worker")]

FILES = Path(__file__).parent / "files"  # which make.R wrote
DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
NAMES = ["left", "right", "front"]
ROWS = np.random.default_rng(0).normal(size=(200, 3)).astype(np.float32)


@pytest.fixture(params=range(3))
def week(request):
    """Eight people, seven days, five prompts."""
    index = pd.MultiIndex.from_product(
        [range(1, 9), range(1, 8), range(1, 6)], names=["id", "day", "beep"]
    )
    rows = np.random.default_rng(request.param).normal(size=(280, 2))
    return pd.DataFrame(rows, index, ["a", "b"]).reset_index()


def reversed_within(table):
    return table[::-1].sort_values("id", kind="stable")


def assert_reads(path, table, **options):
    cohort = read(path, subject="id", variables=["a", "b"], **options)
    assert_allclose(cohort.to_frame(), table[["a", "b"]])
    return cohort


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
@pytest.mark.parametrize("labels", [DAYS, ["start", "early", "10th", "2nd", "mid", "late", "end"]])
def test_labelled_days_keep_their_order(tmp_path, week, write, labels):
    named = {"day": dict(enumerate(labels, 1))}
    write(reversed_within(week), tmp_path / "w", variable_value_labels=named)
    assert_reads(tmp_path / "w", week, time="beep", block="day")


@pytest.mark.parametrize(
    ("write", "shown", "per_second"),
    [
        (pyreadstat.write_sav, "DTIME11", 1),
        (pyreadstat.write_sav, "TIME8", 1),
        (pyreadstat.write_xport, "TIME8", 1),
        (pyreadstat.write_dta, "%tcHH:MM", 1000),
    ],
)
def test_a_duration_keeps_its_days(tmp_path, week, write, shown, per_second):
    week["t"] = per_second * (86_400.0 * week["day"] + 10_800 * week["beep"])
    write(reversed_within(week), tmp_path / "w", variable_format={"t": shown})
    assert assert_reads(tmp_path / "w", week, time="t")._account.reading["interval"] == "3 hours"


@pytest.mark.parametrize(
    ("write", "shown"),
    [
        (pyreadstat.write_sav, "DATETIME20"),
        (pyreadstat.write_xport, "DATE9"),
        (pyreadstat.write_dta, "%td"),
    ],
)
def test_a_wild_date_in_an_unused_column_costs_nothing(tmp_path, week, write, shown):
    week["saved"] = [6.3e12, -1e30, *[20_000.0] * 278]
    write(week, tmp_path / "w", variable_format={"saved": shown})
    assert_reads(tmp_path / "w", week)


def test_a_score_with_labelled_ends_stays_a_number_and_labels_of_texts_apply(tmp_path, week):
    week = week.assign(pain=week["id"] + 2, arm=np.where(week["id"] % 2, "p", "t"))
    labels = {"pain": {3: "mild", 10: "worst"}, "arm": {"p": "placebo", "t": "treated"}}
    pyreadstat.write_sav(week, tmp_path / "w.sav", variable_value_labels=labels)
    attributes = assert_reads(tmp_path / "w.sav", week)._attributes
    assert attributes["pain"].tolist() == list(range(3, 11))
    assert attributes["arm"].tolist() == ["placebo", "treated"] * 4


@pytest.mark.parametrize(
    "encoding", ["latin-1", "latin_1", "cp1252", "windows-1252", "iso8859_15", "mac_roman"]
)
def test_pythons_names_of_encodings_reach_pyreadstat(tmp_path, encoding):
    table = pd.DataFrame(ROWS, columns=NAMES).assign(id="J?rg")
    table.to_stata(path := tmp_path / "w.dta", version=114, write_index=False)
    path.write_bytes(path.read_bytes().replace(b"J?rg", "Jörg".encode(encoding)))
    assert read(path, subject="id", encoding=encoding).subjects.tolist() == ["Jörg"]
    with pytest.raises(ValueError, match=r"not in utf8\. Name the right one"):
        read(path, subject="id", encoding="utf8")


IN_R = pd.DataFrame({"a": np.arange(1, 41) ** 2 % 7, "b": np.arange(1, 41) ** 3 % 11})


@pytest.mark.parametrize("name", ["with_models.rda", "with_models_ascii.rda", "compact.rds"])
def test_r_files_give_their_data_beside_models_and_in_compact_vectors(name):
    assert assert_reads(FILES / name, IN_R, time="t").subjects.tolist() == list("1234")


@pytest.mark.parametrize("options", [{"time": "t", "block": "day"}, {"time": "since"}])
def test_ordered_factors_and_durations_of_r_keep_their_order(options):
    assert_reads(FILES / "ordered.rds", IN_R.assign(a=IN_R["a"] + 1), **options)


def test_a_struct_array_of_matlab_73_reads_as_its_version_7_twin(tmp_path):
    people = np.empty((1, 3), dtype=[("id", object), ("age", object), ("series", object)])
    for i, name in enumerate(["ann", "bo", "cy"]):
        people[0, i] = name, 30.0 + i, ROWS[60 * i : 60 * i + 50 + i].astype(float)
    scipy.io.savemat(tmp_path / "old.mat", {"people": people})
    hdf5storage.savemat(str(tmp_path / "new.mat"), {"people": people}, store_python_metadata=False)
    old, new = read(tmp_path / "old.mat"), read(tmp_path / "new.mat")
    assert list(map(len, new)) == [50, 51, 52]
    pd.testing.assert_frame_equal(new.to_frame(), old.to_frame())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("channels", "markers", "kept"),
    [
        ("FL1-H FL2-H FL3-H FL2-A", "CD4,CD8,CD3,", [0, 1, 2]),
        ("PE-A PE-H PE-W APC-A", "CD4,CD4,CD4,CD8", [0, 3]),
        ("PE-A APC-A FJComp-PE-A FJComp-APC-A", "CD4,CD8,CD4,CD8", [2, 3]),
        ("Comp-PE-A Comp-APC-A PE-A APC-A", "CD4,CD8,CD4,CD8", [0, 1]),
        ("FSC-A BSC-A PE-A APC-A", ",,CD4,CD8", [2, 3]),
    ],
)
def test_each_marker_is_read_once_from_its_best_channel(tmp_path, seed, channels, markers, kept):
    events, markers = np.random.default_rng(seed).lognormal(size=(200, 4)), markers.split(",")
    with open(tmp_path / "tube.fcs", "wb") as file:
        flowio.create_fcs(file, events.ravel().tolist(), channels.split(), markers)
    cohort = read(tmp_path / "tube.fcs")
    assert cohort.variables.tolist() == [markers[j] for j in kept]
    assert_allclose(cohort[0], events[:, kept], 1e-6)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(1024, b"\0")


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (OLE + "EncryptedPackage".encode("utf-16-le"), "password"),
        (zipped(mimetype="", **{"META-INF/manifest.xml": "<encryption-data/>"}), "password"),
        (zipped(**{"word/document.xml": "", "[Content_Types].xml": ""}), "Word document"),
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (b"\x28\xb5\x2f\xfd" + bytes(99), "Zstandard"),
        (bytes(344) + b"n+1\0" + bytes(99), "NIfTI"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, content, named):
    (tmp_path / "study.xlsx").write_bytes(content)
    with pytest.raises(ValueError, match=named) as refusal:
        read(tmp_path / "study.xlsx")
    assert "damaged" not in str(refusal.value)


def write_cifti(folder, name="s", step=0.72):
    parcels = cifti2.ParcelsAxis.from_brain_models(
        [
            (parcel, cifti2.BrainModelAxis.from_surface([j], 9, "cortex_left"))
            for j, parcel in enumerate(NAMES)
        ]
    )
    image = cifti2.Cifti2Image(ROWS, (cifti2.SeriesAxis(0, step, len(ROWS)), parcels))
    image.to_filename(path := folder / f"{name}.ptseries.nii")
    return path


def write_edf(folder, name="s", more=()):
    signals = [
        edfio.EdfSignal(x.astype(float), 20, label=n) for x, n in zip(ROWS.T, NAMES, strict=True)
    ]
    edfio.Edf([*signals, *more]).write(path := folder / f"{name}.edf")
    return path


def write_h5ad(folder, name="s", **more):
    cells = anndata.AnnData(**{"X": ROWS, "var": pd.DataFrame(index=NAMES)} | more)
    cells.write_h5ad(path := folder / f"{name}.h5ad")
    return path


@pytest.mark.parametrize(
    ("write", "interval"), [(write_cifti, "0.72 s"), (write_edf, "0.05 s"), (write_h5ad, "one row")]
)
def test_a_file_of_the_fields_own_library_is_read_whole_or_refused(tmp_path, write, interval):
    path, _ = write(tmp_path, "p1"), write(tmp_path, "p2")
    cohort = read(tmp_path)
    assert (cohort.subjects.tolist(), cohort.variables.tolist()) == (["p1", "p2"], NAMES)
    assert_allclose(cohort["p1"], ROWS, atol=1e-4)
    assert cohort._account.reading["interval"] == interval
    whole = path.read_bytes()
    for length in (0, 30, 300, 600, len(whole) // 2, len(whole) - 120, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=rf"{path.name}: it is damaged"):
            read(tmp_path)


@pytest.mark.parametrize(
    ("extra", "library"), [("cifti", "nibabel"), ("edf", "edfio"), ("h5ad", "anndata")]
)
def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch, extra, library):
    for name in [name for name in sys.modules if name.partition(".")[0] == library]:
        monkeypatch.setitem(sys.modules, name, None)
    answer = worker._answer(f"{extra}:read_{extra}", tmp_path, "s", Options.checked())
    assert f'pip install "dagdc[{extra}]"'.encode() in answer


def test_signals_of_another_rate_are_named_and_can_be_asked_for(tmp_path):
    slow = [edfio.EdfSignal(ROWS[:50, j].astype(float), 5, label=f"belt{j}") for j in range(2)]
    path = write_edf(tmp_path, more=slow)
    with pytest.warns(UserWarning, match="20 Hz, and not 'belt0', 'belt1'"):
        assert read(path).variables.tolist() == NAMES
    assert_allclose(read(path, variables=["belt0", "belt1"])[0], ROWS[:50, :2], atol=1e-4)
    with pytest.raises(ValueError, match="differ in rate"):
        read(path, variables=["left", "belt1"])


def test_cells_are_grouped_by_an_annotation_and_read_from_a_sparse_layer(tmp_path):
    about = pd.DataFrame(
        {"donor": pd.Categorical(["d1", "d2"] * 100), "age": [30, 40] * 100, "n": ROWS[::-1, 0]},
        index=[f"cell{i}" for i in range(200)],
    )
    path = write_h5ad(tmp_path, obs=about, layers={"twice": sparse.csr_matrix(2 * ROWS)})
    cohort = read(path, subject="donor", sheet="twice")
    assert cohort.variables.tolist() == NAMES and cohort._attributes["age"].tolist() == [30, 40]
    assert_array_equal(cohort["d2"], 2 * ROWS[1::2])
    with pytest.raises(ValueError, match="no layer 'twise'"):
        read(path, subject="donor", sheet="twise")


def test_a_few_of_many_genes_are_read(tmp_path):
    counts = sparse.random(200, 3000, 0.3, "csr", random_state=0)
    path = write_h5ad(tmp_path, X=counts, var=pd.DataFrame(index=[f"G{j}" for j in range(3000)]))
    with pytest.raises(ValueError, match=r"3,000 variables.*--variables"):
        read(path)
    cohort = read(path, variables=["G7", "G2500"], detect_missing=False)
    assert_array_equal(cohort[0], counts[:, [7, 2500]].toarray())


def test_genes_that_were_not_detected_are_no_censored_volumes(tmp_path):
    counts = np.log1p(np.random.default_rng(0).poisson(0.4, (200, 3)))
    assert_array_equal(read(write_h5ad(tmp_path, X=counts))[0], counts)
