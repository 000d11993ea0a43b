"""Nothing is lost: not earlier results, and never a file that is not ours."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from dagdc._output.files import OutputFolder, write_file

OLD = {"a.csv": "old a", "figures/b.pdf": "old b", "stale.csv": "old"}
NEW = {"a.csv": "new a", "figures/b.pdf": "new b", "extra.csv": "new"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    found = {path.relative_to(folder).as_posix(): path.read_text() for path in files}
    return {name: text for name, text in found.items() if name != ".dagdc-files.json"}


def fail_on_call(monkeypatch, function, number, error):
    real, calls = getattr(os, function), iter(range(1000))

    def failing(*args):
        if next(calls) == number:
            raise error
        return real(*args)

    monkeypatch.setattr(os, function, failing)


@pytest.fixture
def out(tmp_path):
    OutputFolder(tmp_path / "out", "fit", force=False).write(OLD)
    return tmp_path / "out"


def test_only_force_replaces_results_and_it_leaves_other_files(out):
    (out / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="--force"):
        OutputFolder(out, "fit", force=False).check(NEW)
    OutputFolder(out, "fit", force=True).write(NEW)
    assert contents(out) == NEW | {"notes.txt": "mine"}


@pytest.mark.parametrize(("name", "why"), [("a.csv", "was changed"), ("extra.csv", "not dagdc's")])
def test_an_edited_or_foreign_file_is_never_replaced(out, name, why):
    (out / name).write_text("mine")
    folder = OutputFolder(out, "fit", force=True)
    for step in (folder.check, folder.write):
        with pytest.raises(ValueError, match=why):
            step(NEW)
    assert contents(out) == OLD | {name: "mine"}


def test_predictions_do_not_replace_their_model(out):
    with pytest.raises(ValueError, match="results of a fit"):
        OutputFolder(out, "prediction", force=True).check(["a.csv"])


@pytest.mark.parametrize(
    ("function", "number", "error"),
    [("fsync", n, OSError(errno.ENOSPC, "No space left on device")) for n in range(5)]
    + [("replace", n, KeyboardInterrupt()) for n in range(7)],
)
def test_a_failure_at_any_step_leaves_earlier_results_whole(
    out, monkeypatch, function, number, error
):
    fail_on_call(monkeypatch, function, number, error)
    with pytest.raises(type(error)):
        OutputFolder(out, "fit", force=True).write(NEW)
    assert contents(out) == OLD
    OutputFolder(out, "fit", force=True).write(NEW)
    assert contents(out) == NEW


def test_a_single_file_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch):
    write_file(tmp_path / "model", "old")
    fail_on_call(monkeypatch, "fsync", 0, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(OSError, match=r"No space left.*model'"):
        write_file(tmp_path / "model", "new")
    assert contents(tmp_path) == {"model": "old"}


def test_an_impossible_folder_is_found_without_creating_anything(tmp_path):
    (tmp_path / "file").write_text("mine")
    for path in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(ValueError, match="not a folder"):
            OutputFolder(path, "fit", force=True).check(NEW)
    OutputFolder(tmp_path / "new" / "deep", "fit", force=False).check(NEW)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_read_only_folder_is_found(tmp_path):
    tmp_path.chmod(0o555)
    if os.access(tmp_path, os.W_OK):
        pytest.skip("this user may write anywhere")
    with pytest.raises(ValueError, match="Cannot write"):
        OutputFolder(tmp_path / "out", "fit", force=False).check(NEW)


ENDED = """
import os, signal, sys
from dagdc._output.files import OutputFolder

real, calls = os.replace, iter(range(1000))
def replace(*args):
    if next(calls) >= step:  # it goes on coming while the earlier results are put back
        signal.raise_signal(signal.SIGTERM)
    real(*args)
os.replace = replace
for folder, steps in (("out", 7), ("fresh/below", 4)):
    for step in range(steps):
        if not (child := os.fork()):
            OutputFolder(folder, "fit", force=True).write({new})
            os._exit(0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows ends a process without a signal")
def test_sigterm_at_any_step_ends_the_process_and_leaves_everything_as_it_was(out):
    def everything():
        return {path: path.is_file() and path.read_bytes() for path in out.parent.rglob("*")}

    before = everything()
    command = [sys.executable, "-c", ENDED.format(new=NEW)]
    run = subprocess.run(command, cwd=out.parent, capture_output=True, text=True, timeout=120)
    assert (run.stdout.split(), run.stderr) == ([str(-signal.SIGTERM)] * 11, "")
    assert everything() == before


def test_writing_leaves_the_handlers_of_signals_and_works_in_any_thread(out):
    handler = signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(OutputFolder(out, "fit", force=True).write, NEW).result()
    write_file(out / "model", "new")
    assert contents(out) == NEW | {"model": "new"}
    assert signal.getsignal(signal.SIGTERM) is handler
