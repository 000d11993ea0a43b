"""What Windows does differently. Elsewhere its behaviour is imitated."""

import _thread
import errno
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import dagdc
from dagdc import _cli, _parallel
from dagdc._data import limits, messages
from dagdc._output import files
from dagdc._parallel import run_tasks


@pytest.fixture
def opened(monkeypatch):
    """Hold a file open, as Excel does."""
    held, replace = set(), os.replace

    def as_on_windows(source, target):
        if held & {source, target}:
            error = PermissionError(errno.EACCES, "The process cannot access the file")
            error.winerror = 32
            raise error
        replace(source, target)

    @contextmanager
    def hold(path):
        held.add(path)
        with path.open("rb"):
            yield
        held.remove(path)

    if sys.platform != "win32":
        monkeypatch.setattr(os, "replace", as_on_windows)
    return hold


def test_an_open_result_is_named_before_the_fit_and_nothing_is_lost(tmp_path, opened, monkeypatch):
    monkeypatch.setattr(files, "_PAUSES", ())
    folder, new = files.OutputFolder(tmp_path, "fit", force=True), {"a.csv": "2", "b.csv": "2"}
    folder.write(dict.fromkeys(new, "1"))
    with opened(tmp_path / "b.csv"):
        for step, error in ((folder.check, ValueError), (folder.write, OSError)):
            with pytest.raises(error, match=r"b\.csv is .* open in another program"):
                step(new)
    assert [(tmp_path / name).read_text() for name in new] == ["1", "1"]
    folder.check(new)
    folder.write(new)
    assert [(tmp_path / name).read_text() for name in new] == ["2", "2"]


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, opened, monkeypatch):
    files.write_file(path := tmp_path / "model", "old")
    scanner = opened(path)
    scanner.__enter__()
    monkeypatch.setattr(time, "sleep", lambda pause: pause and scanner.__exit__(None, None, None))
    files.write_file(path, "new")
    assert path.read_text() == "new"


def test_a_name_that_the_system_forbids_is_found_before_the_fit(tmp_path):
    name = "why?" if sys.platform == "win32" else "x" * 300
    with pytest.raises(ValueError, match="Choose another --out"):
        files.OutputFolder(tmp_path / "new" / name, "fit", force=False).check(["a.csv"])
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "win32", reason="needs drive letters")
def test_a_drive_that_is_not_there_is_refused():
    with pytest.raises(ValueError, match="Choose another --out"):
        files.OutputFolder("B:/results", "fit", force=False).check(["a.csv"])


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        (r"C:\data\a.csv", r"C:\data\a.csv"),
        ("a bit,very", '"a bit,very"'),
        ("R&D", '"R&D"'),
        ('say "no"', r'"say \"no\""'),
        ("my data\\", r'"my data\\"'),
        ("", '""'),
    ],
)
def test_suggested_arguments_are_quoted_for_windows(text, typed, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        found = messages.shell_word(text)
    assert found == typed


def test_messages_to_a_terminal_hold_no_escape_codes(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _cli._say("warning")
    assert capsys.readouterr().err.strip() == "dagdc: warning"


def test_names_outside_the_code_page_do_not_stop_a_command(tmp_path):
    cohort = dagdc.Cohort(dagdc.simulate(4, 30).data, variables=["größe", "睡眠", "сон", "d", "e"])
    cohort.to_frame().to_csv(path := tmp_path / "данные.csv")
    done = subprocess.run(
        [sys.executable, "-m", "dagdc", "check", path, "--subject", "subject"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert "größe" in done.stdout.decode("cp1252")


def test_ctrl_c_is_seen_though_it_wakes_no_waiting_thread(monkeypatch):
    waiting, released, waited_out = threading.Event(), threading.Event(), []

    def wait(*arguments, wait=_parallel.wait):
        waiting.set()
        return wait(*arguments)

    def task(index, threads):
        if index == 0:
            waiting.wait()
            _thread.interrupt_main()  # as on Windows, this only sets a flag
            waited_out.append(not released.wait(120))

    def interrupted(*_):
        released.set()
        raise KeyboardInterrupt

    monkeypatch.setattr(_parallel, "wait", wait)
    before = signal.signal(signal.SIGINT, interrupted)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_tasks(task, range(2), n_jobs=2, n_threads=2)
    finally:
        signal.signal(signal.SIGINT, before)
    assert waited_out == [False]


def test_the_memory_is_known_without_linux_files(tmp_path):
    assert 1 << 28 < limits.available_memory(tmp_path) < 1 << 46


def test_days_with_a_time_zone_are_blocks():
    days = pd.date_range("2024-03-30", periods=3, tz="Europe/Berlin").repeat(4)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 2)), columns=["a", "b"])
    zoned, plain = (
        dagdc.read(frame.assign(id=1, day=day), subject="id", block="day")._timeline.blocks
        for day in (days, days.tz_localize(None))
    )
    assert len(set(zoned)) == 3 and np.array_equal(zoned, plain)
