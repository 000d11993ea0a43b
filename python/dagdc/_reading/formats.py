"""Open a file by what it holds, whatever its extension, and give the tables in it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dagdc._reading.delimited import read_text
from dagdc._reading.options import Options
from dagdc._reading.table import OVERHEAD, Remarks, Table, check_room
from dagdc._reading.typed import from_array, read_npz, read_parquet
from dagdc._reading.workbook import read_workbook

_ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"$FL": "an SPSS file",
    b"MATLAB": "a MATLAB file",
    b"<stata_dta>": "a Stata file",
    b"RDX": "an R file",
    b"X\n\0\0": "an R file",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "a Feather file",
    b"%PDF": "a PDF document",
}


def read_file(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read one file; whatever goes wrong becomes a ValueError that names it."""
    try:
        check_room(OVERHEAD * path.stat().st_size, "Reading it")
        data = _unpacked(path.read_bytes())
        if data.startswith(b"PAR1"):
            return [read_parquet(data, origin)]
        if data.startswith(b"\x93NUMPY"):
            return [from_array(np.load(io.BytesIO(data), allow_pickle=False), origin)]
        if data.startswith(_ZIP):
            if all(name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(data)).namelist()):
                return read_npz(data, origin, remarks)
            return read_workbook(data, origin, options, remarks)
        if re.match(rb"FCS\d\.\d    ", data):
            raise ValueError("it is an FCS file. Export its compensated events as CSV.")
        if path.suffix.lower() in (".json", ".jsonl") and data.lstrip()[:1] in b"[{":
            raise ValueError("it is JSON. Save it as CSV or .xlsx.")
        for magic, what in _FOREIGN.items():
            if data.startswith(magic) and b"\0" in data[:4096]:
                raise ValueError(f"it is {what}. Save it as CSV or .xlsx.")
        return [read_text(data, origin, options)]
    except (ValueError, OSError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"Cannot read {origin}: {reason}") from error
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise ValueError(
            f"Cannot read {origin}: it is damaged, or not a kind of file that dagdc reads "
            f"({type(error).__name__}: {error}). Save it again as CSV or .xlsx."
        ) from error


def _unpacked(data: bytes) -> bytes:
    """Undo compression. A workbook or .npz file, though a zip archive, stays as it is."""
    if data.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        files = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        size = sum(member.file_size for member in files)
        check_room(size, "Unpacking it")
        names = [member.filename for member in files]
        if "[Content_Types].xml" in names or all(name.endswith(".npy") for name in names):
            return data
        if "mimetype" in names:
            raise ValueError("it is an OpenDocument file. Save it as CSV or .xlsx.")
        if len(files) > 1:
            raise ValueError(
                "it is a zip archive of several files. Unpack it, and give the folder."
            )
        check_room(OVERHEAD * size, "Unpacking it")
        return archive.read(files[0])
    for magic, opener in _COMPRESSED.items():
        if data.startswith(magic):
            unpacked = io.BytesIO()
            with opener(io.BytesIO(data)) as stream:
                while unpacked.write(stream.read(1 << 24)):
                    check_room(OVERHEAD * unpacked.tell(), "Unpacking it")
            return unpacked.getvalue()
    return data
