"""Formats that dagdc knows and does not read, each with what to do instead."""

import re

from dagdc._reading.table import Refusal

_SAVE = "Save it as CSV or .xlsx."
_UNPACK = "Unpack it, and give the folder."
_EXTRACT = "Extract each region's series first, as XCP-D or Nilearn do."
_EXPORT = "Export it as EDF."
PASSWORD = "it is protected by a password. Save it without one."

# Each pattern goes on to bytes that a table in text does not have, whatever its first name is.
_BY_BEGINNING = {
    rb"\x89HDF": f"an HDF5 file. {_SAVE}",
    rb"ARROW1\0|FEA1\0": "a Feather file. Save it as Parquet or CSV.",
    rb"%PDF-\d": f"a PDF document. {_SAVE}",
    rb"SQLite format 3\0": f"an SQLite database. {_SAVE}",
    rb"\x80[\2-\5][\x95c(\]}]": f"a Python pickle, which can run code when opened. {_SAVE}",
    rb"CDF[\1\2\5]\0": f"a NetCDF file. {_SAVE}",
    rb"\x0b\x0e\x0a[\x0c\xc1]": "a file of R's qs package. Save it with saveRDS.",
    rb"\*\*COMPRESSED\*\* \*\*COMP": "a SAS file from PROC CPORT. Save it as .sas7bdat or .xpt.",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of labels. Give the .sas7bdat file beside it.",
    rb"\x1c\0{7}ENCRYPTED": "an SPSS file with a password. Save it without one.",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": f"a 7z, RAR or tar archive. {_UNPACK}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.{6}\0|II\*\0|MM\0\*": "a picture. Give the table itself.",
    rb".{344}n[i+]1\0|.{4}n[i+]2\0": f"a NIfTI image. {_EXTRACT}",
    rb".{128}DICM[\0-\x08]": f"a DICOM image. {_EXTRACT}",
    rb"<\?xml.{0,300}<GIFTI": f"a GIFTI surface. {_EXTRACT}",
    rb"\0\0\0\x64\0\0\0\x1f": f"a FIF file of MNE. {_EXPORT}",
    rb"(?:\xef\xbb\xbf)?Brain ?Vision Data Exchange": f"a BrainVision file. {_EXPORT}",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml |!doctype html|html[ >])": f"XML or HTML. {_SAVE}",
    rb"\{\\rtf1": f"a text document. {_SAVE}",
}
_BY_MEMBER = {  # of a zip archive
    "word/document.xml": f"a Word document. {_SAVE}",
    "ppt/presentation.xml": f"a PowerPoint presentation. {_SAVE}",
    "Index/Document.iwa": f"a file of Apple's Numbers. {_SAVE}",
    "xdata.json": f"a file of jamovi or JASP. {_SAVE}",
    "internal.sqlite": f"a file of JASP. {_SAVE}",
    "outputViewer0000000000.xml": "SPSS's output. Give the .sav file of the data.",
}


def refuse_by_beginning(data: bytes) -> None:
    """Name a file's format, if its first bytes show one of these."""
    for pattern, what in _BY_BEGINNING.items():
        if re.match(pattern, data, re.DOTALL):
            raise Refusal(f"it is {what}")


def refuse_by_members(names: list[str]) -> None:
    """Name a zip archive's format, if the files in it show one of these."""
    for name in _BY_MEMBER.keys() & names:
        raise Refusal(f"it is {_BY_MEMBER[name]}")
