import io
import json
import pickle
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest

import dagdc
from dagdc._storage import records, schema

SETTINGS = {
    "DAGClustering": {},
    "DCADMM": {"lambda1": 0.01, "lambda2": 0.01, "tau": 0.7},
    "DCADMMCV": {"lambda1": np.array([0.01, 0.1]), "lambda2": (0.01,), "tau": [0.7]},
}


def assert_identical(ours, theirs):
    if is_dataclass(ours):
        assert type(ours) is type(theirs)
        assert_identical(vars(ours), vars(theirs))
    elif isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours:
            assert_identical(ours[key], theirs[key])
    elif isinstance(ours, np.ndarray):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    else:
        np.testing.assert_equal(ours, theirs)
        assert isinstance(ours, tuple) == isinstance(theirs, tuple)


@pytest.fixture
def saved(awkward_model, tmp_path):
    awkward_model.save(tmp_path / "model.dagdc")
    return tmp_path / "model.dagdc"


def rewrite(path, arrays=(), **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members.update(arrays)
    members["model.json"] = json.dumps(json.loads(members["model.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.filterwarnings("ignore:Excluded")
@pytest.mark.parametrize("name", SETTINGS)
def test_a_loaded_model_is_the_saved_one(name, awkward_cohort, tmp_path):
    model = getattr(dagdc, name)(
        lags=1, standardize=True, forbidden=[("größe", "<b>x")], **SETTINGS[name]
    ).fit(awkward_cohort)
    model.save(tmp_path / "model.dagdc")
    loaded = dagdc.load(tmp_path / "model.dagdc")

    assert type(loaded) is type(model)
    assert_identical(model.__getstate__(), vars(loaded) | loaded.__getstate__())
    new = dagdc.simulate(10, 50, lags=1, noise_scale=3).data
    for method in ("predict", "score", "predict_proba"):
        if hasattr(model, method):
            assert_identical(getattr(model, method)(new), getattr(loaded, method)(new))
    assert loaded.summary() == model.summary()


@pytest.mark.parametrize("name", SETTINGS)
def test_version_1_files_always_open(name, tmp_path):
    """Never write these files again: they stand for the ones that users have kept.

    Half of their 12 subjects have mood -> größe and half mood -> rest, with a weight of 0.8.
    """
    model = dagdc.load(Path(__file__).parent / "models" / f"{name}-v1.dagdc")
    assert type(model).__name__ == name
    assert (model.lags, model.log, model.forbidden) == (1, True, [("rest", "mood")])
    strong = model.edges().query("weight > 0.3")
    assert strong[["cluster", "cause", "effect", "lag"]].to_numpy().tolist() == [
        [0, "mood", "größe", 0],
        [1, "mood", "rest", 0],
    ]
    new = np.random.default_rng(1).normal(size=(4, 200, 3))
    new[:2, :, 1] += 0.8 * new[:2, :, 0]
    new[2:, :, 2] += 0.8 * new[2:, :, 0]
    assert model.predict(np.exp(new)).tolist() == [0, 0, 1, 1]
    assert "2 clusters of 6 each" in model.summary()
    model.report(tmp_path / "report.html")
    assert "größe" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["ordinal", "curved", "groups-hidden", "DCADMM"])
def test_version_2_files_always_open_and_predict_as_they_did(name):
    """Never write these files again. Beside them lie new subjects, and what each model gave."""
    home = Path(__file__).parent / "models"
    model = dagdc.load(home / f"{name}-v2.dagdc")
    with np.load(home / "expected-v2.npz") as stored:
        new = stored[f"{name}/new"]
        np.testing.assert_array_equal(model.adjacency_, stored[f"{name}/adjacency"])
        for method in ["predict", "score"] + ["predict_proba"] * (name != "DCADMM"):
            found = getattr(model, method)(new)
            np.testing.assert_allclose(found, stored[f"{name}/{method}"], rtol=1e-6, atol=1e-12)
    assert "subjects" in model.summary()


def test_the_schema_holds_every_field():
    """A field that it lacked would be lost in silence."""
    unsaved = {
        "Fit": {"answers", "threads"},
        "Partition": {"features"},
        "Segments": {"folds", "row_sample", "halving"},
    }
    for kind in records.KEYS:
        saved = {name for _, name in schema._names(kind)}
        assert {field.name for field in fields(kind)} - saved == unsaved.get(kind.__name__, set())


def test_the_file_is_json_and_plain_arrays(saved):
    with zipfile.ZipFile(saved) as archive:
        document = json.loads(archive.read("model.json"))
        labels = np.load(
            archive.open(document["fit"]["placement"]["labels"]["$array"]), allow_pickle=False
        )
    assert (document["format"], document["version"]) == ("dagdc-model", 3)
    assert np.bincount(labels).tolist() == [12, 8]


def test_a_cut_or_corrupted_file_never_loads_wrongly(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(0)
    expected = vars(dagdc.load(saved))
    for length in (0, 2, 100, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="damaged or cut short"):
            dagdc.load(saved)
    for position in rng.integers(len(whole), size=200):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << rng.integers(8)
        saved.write_bytes(damaged)
        try:
            loaded = dagdc.load(saved)
        except ValueError as error:
            assert saved.name in str(error)
        else:  # the bit was in a field that nothing reads, such as a date
            assert_identical(expected, vars(loaded))


@pytest.mark.parametrize(
    ("dtype", "shape"),
    [("<f8", (10**12,)), ("<U0", (10**12,)), ("<U99999999", (20,)), ("|O", (1,))],
)
def test_an_array_that_claims_more_than_it_holds_is_refused(saved, dtype, shape):
    lying = io.BytesIO()
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(lying, header)
    rewrite(saved, {"arrays/3.npy": lying.getvalue() + bytes(8)})
    with pytest.raises(ValueError, match="does not hold the array"):
        dagdc.load(saved)


def test_any_flipped_bit_in_the_directory_is_harmless_or_refused(tmp_path):
    model, saved = dagdc.DCADMM(**SETTINGS["DCADMM"], n_clusters=2), tmp_path / "small.dagdc"
    model.fit(dagdc.simulate(6, 50, 3, n_edges=2).data).save(saved)
    whole = saved.read_bytes()
    first = whole.index(b"PK\x01\x02")
    for position in [*range(first, first + 46), *range(len(whole) - 22, len(whole))]:
        for bit in range(8):
            damaged = bytearray(whole)
            damaged[position] ^= 1 << bit
            saved.write_bytes(damaged)
            try:
                assert dagdc.load(saved).n_clusters_ == 2
            except ValueError as error:
                assert saved.name in str(error)


def test_foreign_and_absent_files_are_named(tmp_path):
    np.savez(tmp_path / "arrays.npz", a=1)
    (tmp_path / "model.pkl").write_bytes(pickle.dumps({}))
    for name in ("arrays.npz", "model.pkl"):
        with pytest.raises(ValueError, match=f"{name} is not a dagdc model"):
            dagdc.load(tmp_path / name)
    with pytest.raises(ValueError, match="Cannot open"):
        dagdc.load(tmp_path / "nothing")


@pytest.mark.parametrize(
    "change", [{"version": 4}, {"estimator": "Future"}, {"parameters": {"future": 1}}]
)
def test_a_newer_file_asks_for_an_upgrade(saved, change):
    rewrite(saved, written_by="9.0", **change)
    with pytest.raises(ValueError, match=r"dagdc 9\.0; upgrade"):
        dagdc.load(saved)
