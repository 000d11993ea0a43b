"""Whatever a library does with a file, dagdc stays alive, and says so quickly."""

import gzip
import struct
import subprocess
import sys
import zlib
from contextlib import closing

import h5py
import numpy as np
import pytest
import scipy.io

from dagdc import read
from dagdc._data import limits
from dagdc._reading.formats import worker
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks

# A library that misbehaves as its file says. It stands in for the one that reads FCS files.
UNRULY = """
import ctypes, os
def read_multiple_data_sets(path, **options):
    os.write(1, b"a library's chatter")
    exec(open(path).read())
"""


def test_a_crash_a_hang_and_a_vast_allocation_each_end_in_a_refusal(tmp_path, monkeypatch):
    (tmp_path / "flowio.py").write_text(UNRULY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(worker, "available_memory", lambda: 1 << 30)
    faults = [
        ("raise KeyboardInterrupt('a panic')", "a panic", 10),
        ("bytearray(1 << 30)", "more memory" if sys.platform == "linux" else "damaged", 10),
        ("while True: pass", "hung", 0.2),
        ("ctypes.string_at(0)", "crashed", 10),
    ]
    with closing(worker.Worker()) as process:
        for code, message, seconds in faults:
            monkeypatch.setattr(worker, "_SECONDS", seconds)
            (path := tmp_path / "s.fcs").write_text(code)
            with pytest.raises(ValueError, match=message):
                process.run("cytometry:read_fcs", path, "s", Options.checked(), Remarks())


def test_small_files_that_unpack_to_too_much_are_refused_before_the_allocation(
    tmp_path, monkeypatch
):
    scipy.io.savemat(path := tmp_path / "a.mat", {"x": np.eye(3)})
    header = path.read_bytes()[:128]
    packed = zlib.compress(struct.pack("<II", 14, 4_000_000_000) + bytes(100))
    path.write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file.create_dataset("x", (100_000, 100_000), "f8", compression="gzip")
    with open(tmp_path / "b.mat", "r+b") as file:
        file.write(header[:124] + b"\0\2IM")
    monkeypatch.setattr(worker, "available_memory", lambda: 1 << 30)
    with closing(worker.Worker()) as process:
        for name in ("a.mat", "b.mat") if sys.platform == "linux" else ("b.mat",):
            with pytest.raises(ValueError, match=r"Unpacking it needs about .* of memory"):
                adapter = "matlab:read_matlab"
                process.run(adapter, tmp_path / name, name, Options.checked(), Remarks())

    monkeypatch.setattr(limits, "available_memory", lambda: 1 << 25)
    (tmp_path / "c.rds").write_bytes(gzip.compress(gzip.compress(b"X\n" + bytes(1 << 24), 1)))
    with pytest.raises(ValueError, match=r"c\.rds: Unpacking it needs about"):
        read(tmp_path / "c.rds")


def test_a_plain_script_loads_no_library_of_a_format_and_leaves_no_process(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"x": np.arange(12.0).reshape(4, 3) ** 2 % 7})
    (tmp_path / "script.py").write_text(
        "import os, sys, dagdc\n"
        "assert dagdc.read('s.mat')[0].shape == (4, 3)\n"
        "libraries = {'pyreadstat', 'rdata', 'h5py', 'flowio', 'python_calamine'}\n"
        "assert not libraries & set(sys.modules)\n"
        "try: os.wait()\n"
        "except ChildProcessError: print('none')\n"
    )
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (run.stdout, run.stderr) == ("none\n", "")
