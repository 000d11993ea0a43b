"""Programs written for earlier releases, and the models that those saved, keep working.

Additions pass: new names, keys and files, columns at the end, and parameters with a default.
"""

import json
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import release_models
import release_record as today

import dagdc

RELEASE = json.loads((today.HOME / "release.json").read_text())
RELEASES = [RELEASE, json.loads((today.HOME / "release-2.json").read_text())]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def broken(old, new, agree, where=""):
    """List the places at which `new` lacks a key of `old`, or does not `agree` with it."""
    if not isinstance(old, dict):
        return [] if agree(old, new) else [f"{where} was {old}, and is {new}"]
    faults = []
    for key, item in old.items():
        if isinstance(new, dict) and key in new:
            faults += broken(item, new[key], agree, f"{where}/{key}")
        else:
            faults.append(f"{where}/{key} is gone")
    return faults


def same_form(old, new):
    if isinstance(old, list):  # a table's columns, which programs may read by position
        return isinstance(new, list) and new[: len(old)] == old
    return old is None or old == new


def takes_the_same_calls(old, new):
    positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and all(default != "required" or kind.startswith("VAR") for _, kind, default in added)
    )


def same_values(old, new):
    if isinstance(old, dict):
        return not broken(old, new, same_values)
    if isinstance(old, list):
        return isinstance(new, list) and len(old) == len(new) and all(map(same_values, old, new))
    if isinstance(old, float):  # builds for different processors agree up to rounding
        return new == pytest.approx(old, rel=1e-7, abs=1e-12)
    return old == new and type(old) is type(new)


def lost(part, now, agree):
    return [fault for release in RELEASES for fault in broken(release[part], now, agree)]


def test_public_names_stay():
    for release in RELEASES:
        assert set(release["names"]) <= set(dagdc.__all__) & set(dir(dagdc))


def test_parameters_keep_their_names_positions_kinds_and_defaults():
    assert lost("signatures", today.signatures(), takes_the_same_calls) == []


def test_fitted_attributes_and_columns_stay():
    assert lost("results", today.results(), same_form) == []


def test_flags_stay():
    assert lost("flags", today.flags(), same_form) == []


def test_commands_keep_their_files_columns_and_json_keys(tmp_path):
    assert lost("outputs", today.outputs(tmp_path), same_form) == []


@pytest.mark.parametrize("name", today.MODELS)
def test_version_1_models_keep_their_values_and_predictions(name):
    assert broken(RELEASE[name], today.values(name), same_values) == []


@pytest.mark.parametrize("name", today.MODELS)
def test_version_1_models_survive_being_saved_again(name, tmp_path):
    dagdc.load(today.HOME / f"{name}-lagged-v1.dagdc").save(tmp_path / "again.dagdc")
    model = dagdc.load(tmp_path / "again.dagdc")
    new = today.cohort(today.stored("new"), log=model.log)
    for method, expected in RELEASE[name]["new"].items():
        assert same_values(expected, today.plain(getattr(model, method)(new))), method


@pytest.mark.parametrize(("name", "version"), release_models.SAVED)
def test_later_models_keep_their_values_and_predictions(name, version, tmp_path):
    kept, model = release_models.kept(name, version), dagdc.load(release_models.path(name, version))
    assert broken(kept["holds"], release_models.holds(model), same_values) == []
    model.save(tmp_path / "again.dagdc")
    for each in (model, dagdc.load(tmp_path / "again.dagdc")):
        said = release_models.says(each, name, version, kept["rows"])
        assert broken(kept["says"], said, same_values) == []


def test_mistakes_exit_with_status_2(tmp_path):
    np.savetxt(tmp_path / "short.csv", [[1.0, 2.0]], delimiter=",")
    out = ["--out", tmp_path / "out"]
    assert today.run("--version") == (0, f"dagdc {dagdc.__version__}\n")
    assert today.run("fit", "--no-such-flag")[0] == 2
    assert today.run("fit", tmp_path / "absent.csv", *out)[0] == 2
    assert today.run("check", tmp_path / "short.csv")[0] == 2
    assert today.run("predict", tmp_path / "short.csv", tmp_path / "short.csv", *out)[0] == 2


def test_ctrl_c_exits_with_status_130(tmp_path):
    today.cohort(today.stored("training")).to_frame().to_csv(tmp_path / "study.csv")
    command = [sys.executable, "-m", "dagdc", "fit", "study.csv", "--subject", "subject"]
    with subprocess.Popen(
        [*command, "--quiet", "--bootstrap", "100000"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # ignored under `cmd &`
    ) as process:
        limit = threading.Timer(240, process.kill)
        limit.start()
        process.stderr.readline()  # the warning about the short subject: the work has begun
        process.send_signal(signal.SIGINT)
        process.communicate()
        limit.cancel()
    assert process.returncode == 130


def test_the_comparison_passes_additions_alone():
    x, y = ["x", "POSITIONAL_OR_KEYWORD", "required"], ["y", "POSITIONAL_OR_KEYWORD", "0"]
    assert takes_the_same_calls([x], [x, y])
    for changed in ([x], [y, x], [x, ["y", "KEYWORD_ONLY", "0"]], [x, [*y[:2], "1"]]):
        assert not takes_the_same_calls([x, y], changed)
    assert not takes_the_same_calls([y], [y, ["z", "KEYWORD_ONLY", "required"]])
    assert not broken({"t": ["a", "b"]}, {"t": ["a", "b", "c"], "u": None}, same_form)
    for changed in ({}, {"t": ["b", "a"]}, {"t": ["a", "c", "b"]}):
        assert broken({"t": ["a", "b"]}, changed, same_form)
    assert not same_values([0.5], [0.50001])
