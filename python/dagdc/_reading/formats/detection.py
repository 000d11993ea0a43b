"""Open a file by what it holds, whatever its extension, and give the tables in it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from dagdc._reading.formats.axes import stated_order
from dagdc._reading.formats.delimited import read_text
from dagdc._reading.formats.typed import from_array, read_npz, read_parquet
from dagdc._reading.formats.unread import PASSWORD, refuse_by_beginning, refuse_by_members
from dagdc._reading.formats.workbook import read_workbook
from dagdc._reading.formats.worker import Worker
from dagdc._reading.options import Options
from dagdc._reading.table import OVERHEAD, Refusal, Remarks, Table, check_room, damaged

# Each pattern goes on to bytes that a table in text does not have, whatever its first name is.
_ZIP = b"PK\x03\x04"
_PARQUET = rb"PAR1.{0,60}[\x00-\x08\x15\x19]"
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_NATIVE = {
    rb"\xd0\xcf\x11\xe0": "workbook:read_other_workbook",
    rb"\$FL[23].{60}(?:[\2\3]\0{3}|\0{3}[\2\3])": "spss_stata_sas:read_spss",
    rb".{0,80}SPSS PORT FILE.{200,480}SPSSPORT": "spss_stata_sas:read_portable",
    rb"<stata_dta><header>|[\x66-\x73][\1\2]\x01": "spss_stata_sas:read_stata",
    rb"\0{12}\xc2\xea\x81\x60": "spss_stata_sas:read_sas",
    rb"HEADER RECORD\*{7}LIB": "spss_stata_sas:read_transport",
    rb"(?:RD[XB][23]\n)?[XB]\n[\0\2\3]\0\0": "r:read_r",
    rb"(?:RDA[23]\s+)?A\s+[23]\s+(?:(?:13|19|26|32)\d{4}\s+){2}": "r:read_r",
    rb".{124}(?:\0[\1\2]IM|[\1\2]\0MI)": "matlab:read_matlab",
    rb"FCS\d\.\d {4}[ \d]{32}": "cytometry:read_fcs",
    rb".{4}n\+2\0.{540,560}<.{0,100}CIFTI": "cifti:read_cifti",
    rb"(?:0 {7}|\xffBIOSEMI).{160}(?:\d\d\.\d\d\.[\dy]{2}){2}": "edf:read_edf",
}
# With these endings, a file that is no table in text has lost its beginning.
_NATIVE_SUFFIX = re.compile(
    r"\.(?:z?sav|por|dta|sas7bdat|xpt|rds|rda|rdata|fcs|lmd|[eb]df|h5ad|nii)$", re.I
)
_MOST_LAYERS = 3  # of compression


def read_file(
    path: Path, origin: str, options: Options, remarks: Remarks, worker: Worker
) -> list[Table]:
    """Read one file; whatever goes wrong becomes a ValueError that names it."""
    try:
        check_room(OVERHEAD * path.stat().st_size, "Reading it")
        data = stored = path.read_bytes()
        for _ in range(_MOST_LAYERS):
            data = _unpacked(data)
        if (adapter := _adapter(data, path)) is None:
            return _tables(data, path, origin, options, remarks)
        if data is stored and path.is_file():
            return worker.run(adapter, path, origin, options, remarks)
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # a reader may keep it open
            (copy := Path(folder, "unpacked")).write_bytes(data)
            return worker.run(adapter, copy, origin, options, remarks)
    except Exception as error:  # each library has its own exceptions for a damaged file
        reason = getattr(error, "strerror", None) or damaged(error)
        reason = error if isinstance(error, Refusal) else reason
        raise ValueError(f"Cannot read {origin}: {reason}") from error


def _opens_with(pattern: bytes, data: bytes) -> bool:
    return re.match(pattern, data, re.DOTALL) is not None


def _adapter(data: bytes, path: Path) -> str | None:
    """Name the function that reads another program's file."""
    if data.startswith(_ZIP):
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
        other = "mimetype" in names or "xl/workbook.bin" in names
        return "workbook:read_other_workbook" if other else None
    for pattern, adapter in _NATIVE.items():
        if _opens_with(pattern, data):
            return adapter
    if data.startswith(b"\x89HDF") and (
        ".h5ad" in path.name.lower() or b"anndata" in data[:65_536]
    ):
        return "h5ad:read_h5ad"
    if data[4:8] == b"n+2\0" and ".ptseries." in path.name.lower():
        return "cifti:read_cifti"
    refuse_by_beginning(data)
    if path.suffix.lower() == ".mat" and (b"\0" in data[:4] or data.startswith(b"MATLAB ")):
        return "matlab:read_matlab"  # version 4, which has no mark
    if _NATIVE_SUFFIX.search(path.name) and data.count(b"\n", 0, 65_536) < 3:
        raise damaged("it does not begin as such a file does")
    return None


def _tables(
    data: bytes, path: Path, origin: str, options: Options, remarks: Remarks
) -> list[Table]:
    if _opens_with(_PARQUET, data):
        return [read_parquet(data, origin)]
    if data.startswith(b"\x93NUMPY"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        return [from_array(array, origin, order=stated_order(options))]
    if data.startswith(_ZIP):
        if all(name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(data)).namelist()):
            return read_npz(data, origin, remarks, stated_order(options))
        return read_workbook(data, origin, options, remarks)
    if path.suffix.lower() in (".json", ".jsonl") and data.lstrip()[:1] in b"[{":
        raise Refusal("it is JSON. Save it as CSV or .xlsx.")
    return [read_text(data, origin, options)]


def _unpacked(data: bytes) -> bytes:
    """Undo compression. A workbook or .npz file, though a zip archive, stays as it is."""
    if data.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        files = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        size = sum(member.file_size for member in files)
        check_room(size, "Unpacking it")
        names = [member.filename for member in files]
        refuse_by_members(names)
        manifest = (
            archive.read("META-INF/manifest.xml") if "META-INF/manifest.xml" in names else b""
        )
        if any(member.flag_bits & 1 for member in files) or b"encryption-data" in manifest:
            raise Refusal(PASSWORD)
        if {"[Content_Types].xml", "mimetype"} & set(names) or all(
            n.endswith(".npy") for n in names
        ):
            return data
        if len(files) > 1:
            raise Refusal("it is a zip archive of several files. Unpack it, and give the folder.")
        check_room(OVERHEAD * size, "Unpacking it")
        return archive.read(files[0])
    for pattern, opener in _COMPRESSED.items():
        if _opens_with(pattern, data):
            unpacked = io.BytesIO()
            with opener(io.BytesIO(data)) as stream:
                while unpacked.write(stream.read(1 << 24)):
                    check_room(OVERHEAD * unpacked.tell(), "Unpacking it")
            return unpacked.getvalue()
    return data
