"""Find the files that a source means, and name the subject that each stands for."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dagdc._data.messages import listing
from dagdc._data.names import suggestion
from dagdc._data.stacking import unique_names
from dagdc._reading.bids import Name, RepetitionTimes, choose_files, files_of_subjects
from dagdc._reading.cells import tidy
from dagdc._reading.formats.axes import stated_order
from dagdc._reading.formats.detection import read_file
from dagdc._reading.formats.typed import from_array, from_frame
from dagdc._reading.formats.worker import Worker
from dagdc._reading.layout.unrelated_tables import admitted
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks, Table

_PACKED = r"(?:\.(?:gz|bz2|xz|zip))?$"
_COMMON = re.compile(rf"\.(?:csv|tsv|tab|txt|dat|1d|xlsx|xlsm|parquet|pq|npy|npz){_PACKED}", re.I)
_NATIVE = re.compile(
    rf"\.(?:xlsb?|ods|z?sav|por|dta|sas7bdat|xpt|rds|rda|rdata|mat|fcs|lmd|[eb]df|h5ad|ptseries\.nii){_PACKED}",
    re.I,
)
_SUFFIX = re.compile(rf"(?<=.)\.(?:ptseries\.nii|[a-z]+|1d|sas7bdat|h5ad){_PACKED}", re.I)
_OTHER_DATA = re.compile(r"\.(?:h5|nii|zip|feather)\b", re.I)
_NEVER_DATA = re.compile(
    r"\.(?:md|rst|json|ya?ml|toml|ini|db|log|bak|tmp|html?|pdf|docx?|png|jpe?g|svg|py|ipynb|r|m|sh|"
    r"dagdc|dot|graphml|sas7bcat)$|~$|^[.~]|"
    r"^(?:read_?me|licen[cs]e|changelog|changes|codebook)(?![a-z])|"
    r"^(?:participants\.tsv|summary\.txt|(?:subject_|bootstrap_|weak_)?(?:clusters|edges)\.csv"
    r"|(?:differences|gaps|effects|fit_indices|associations)\.csv)$",
    re.IGNORECASE,
)


class Listed(NamedTuple):
    """Files to read. Some of a study's, with the names that they have among all, are a source."""

    paths: list[Path]
    names: list[str]
    below_subjects: bool  # whether some were found below folders of subjects


def list_files(items: list[Any], options: Options, remarks: Remarks) -> Listed:
    """Find the data files that some paths or globs mean."""
    paths, below_subjects = _data_files(items, remarks)
    paths = choose_files(paths, options.select, remarks)
    if below_subjects and all(Name.of(path).is_side or Name.of(path).is_report for path in paths):
        raise ValueError(
            f"Found no series of regions in {listing(items)}, only files such as "
            f"{paths[0].name!r}. Extract the series, as XCP-D or Nilearn do, and give "
            "their folder too."
        )
    return Listed(paths, _subject_names(paths), below_subjects)


def load_tables(source: Any, options: Options, remarks: Remarks) -> list[Table]:
    """Read every table of the source, including some that may prove to be strays."""
    if isinstance(source, Listed):
        with closing(Worker()) as worker:
            return _from_files(source, options, remarks, worker)
    if _in_memory(source):
        return [_from_memory(source, "the table", "0", options)]
    if isinstance(source, str | os.PathLike):
        source = [source]
    if not isinstance(source, Iterable) or isinstance(source, bytes) or hasattr(source, "read"):
        raise ValueError(
            f"Cannot read from {type(source).__name__}. Give a file, folder or glob, a list of "
            "those, or a DataFrame."
        )
    items = list(source.values() if isinstance(source, Mapping) else source)
    if items and all(map(_in_memory, items)):
        keys = source if isinstance(source, Mapping) else range(len(items))
        named = zip(unique_names(keys, "Subjects"), items, strict=True)
        return [_from_memory(item, f"table {name!r}", name, options) for name, item in named]
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise ValueError(
            "A list to read must hold paths only, or DataFrames only, and not be empty."
        )

    if not isinstance(source, Mapping):
        return load_tables(list_files(items, options, remarks), options, remarks)
    with closing(Worker()) as worker:
        files = zip(map(Path, items), unique_names(source, "Subjects"), strict=True)
        return [t for path, name in files for t in _from_file(path, name, options, remarks, worker)]


def _from_file(
    path: Path, name: str, options: Options, remarks: Remarks, worker: Worker
) -> list[Table]:
    tables = read_file(path, _printable(str(path)), options, remarks, worker)
    for table in tables:
        table.file = name
    return tables


def _from_files(listed: Listed, options: Options, remarks: Remarks, worker: Worker) -> list[Table]:
    """Read files in order. Those of other programs yield to a study in common formats."""
    paths, names, below_subjects = listed
    sides = {path for path in paths if Name.of(path).is_side and Name.of(path).entities}
    sides = sides if len(sides) < len(paths) else set()
    native = {path for path in paths if _NATIVE.search(path.name)} - sides
    guests = native if len(native) + len(sides) < len(paths) else set()
    tables, intervals = {}, RepetitionTimes(remarks)
    for path, name in zip(paths, names, strict=True):
        try:
            tables[path] = _from_file(path, name, options, remarks, worker)
        except ValueError as error:
            if path not in guests and path not in sides:
                raise
            tables[path] = [Table(str(path), [], problem=str(error), file=name)]
        stated = None if path in sides else intervals.of(path)
        for table in tables[path]:
            table.interval, table.in_subject_folder = stated or table.interval, below_subjects
    hosts = [t for path in paths if path not in guests and path not in sides for t in tables[path]]
    if guests and hosts:
        others = [table for path in paths if path in guests for table in tables[path]]
        welcome = set(map(id, hosts + admitted(hosts, others, options, remarks)))
        welcome |= {id(table) for path in sides for table in tables[path]}
        paths = [path for path in paths if any(id(table) in welcome for table in tables[path])]
        for path, name in zip(paths, _subject_names(paths), strict=True):
            tables[path] = [replace(t, file=name) for t in tables[path] if id(t) in welcome]
    return [table for path in paths for table in tables[path]]


def _in_memory(source: Any) -> bool:
    array = isinstance(source, np.ndarray) and source.dtype.kind not in "UO"
    return array or hasattr(source, "columns")


def _from_memory(source: Any, origin: str, name: str, options: Options) -> Table:
    if isinstance(source, np.ndarray):
        table = from_array(source, origin, order=stated_order(options))
    else:
        table = from_frame(source.to_pandas() if hasattr(source, "to_pandas") else source, origin)
    table.file = name
    return table


def _printable(text: str) -> str:
    """Mend a file name that the locale could not decode."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def _natural(path: Path) -> list[Any]:
    """Order s2 before s10, and alike on every system."""
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [[int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], str(path)]


def _expand(item: str | os.PathLike[str]) -> list[Path]:
    path = Path(os.path.expanduser(item))
    try:
        if not os.fspath(item):
            raise ValueError("The path to read is empty.")
        if path.is_dir():
            return sorted(path.iterdir(), key=_natural)
        if path.exists():
            return [path]
        if matches := glob.glob(str(path), recursive=True):
            return sorted(map(Path, matches), key=_natural)
        nearby = sorted(os.listdir(path.parent)) if path.parent.is_dir() else []
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    hint = suggestion(path.name, nearby) if nearby else ""
    problem = "No file matches" if glob.has_magic(str(path)) else "There is no file or folder"
    raise ValueError(f"{problem} {str(path)!r}. {hint if hint.startswith('Did') else ''}".strip())


def _below_subjects(item: str | os.PathLike[str], listed: list[Path]) -> list[Path]:
    """List the data below a pipeline's folders of subjects, unless the study lies beside those."""
    folder = Path(os.path.expanduser(item))
    beside = [Name.of(path) for path in listed if _is_data(path) and path.is_file()]
    if not folder.is_dir() or any(name.entities for name in beside):
        return []
    below = sorted(filter(_is_data, files_of_subjects(folder)), key=_natural)
    has_series = any(Name.of(path).suffix == "timeseries" for path in below)
    return below if has_series or all(name.suffix == "dseg" for name in beside) else []


def _is_data(path: Path) -> bool:
    known = _COMMON.search(path.name) or _NATIVE.search(path.name)
    return bool(known) and not _NEVER_DATA.search(path.name)


def _data_files(items: list[Any], remarks: Remarks) -> tuple[list[Path], bool]:
    """List the files to read, and say whether some were found below folders of subjects."""
    listed = [_expand(item) for item in items]
    below = list(map(_below_subjects, items, listed))
    paths = (path for pair in zip(below, listed, strict=True) for path in pair[0] or pair[1])
    found = list({os.path.abspath(path): path for path in paths}.values())
    if len(found) == 1 and found[0] == Path(os.path.expanduser(items[0])):
        return found, False
    plausible = [
        path
        for path in found
        if not _NEVER_DATA.search(path.name)
        and "__MACOSX" not in path.parts
        and (path.is_file() or not path.exists())  # a broken link is an error, not a stray
    ]
    files = list(filter(_is_data, plausible)) or plausible
    if not files:
        hint = ""
        if nested := next((path for path in found if path.is_dir()), None):
            hint = f' For files in subfolders use a glob, such as "{nested.parent}/**/*.tsv".'
        raise ValueError(f"Found no data files in {listing(items)}.{hint}")
    for path in sorted(set(found) - set(files), key=_natural):
        place = _printable(path.name)
        if _OTHER_DATA.search(path.name) and not path.name.startswith((".", "~")):
            remarks.add("Skipped, as dagdc does not read this format", place, loud=True)
        elif not path.name.startswith("."):
            remarks.add("Skipped, as it is not a data file", place)
    return files, any(below)


def _subject_names(paths: list[Path]) -> list[str]:
    """Name subjects by their files' stems, adding the folders where stems are shared."""
    stems = [_SUFFIX.sub("", path.name) for path in paths]
    if max(Counter(stems).values()) > 1:
        folders = [Path(os.path.abspath(path)).parent for path in paths]
        root = os.path.commonpath(folders)
        if len(set(stems)) == 1 and len(set(folders)) == len(folders):
            stems = [folder.relative_to(root).as_posix() for folder in folders]
        else:
            stems = [
                (f.relative_to(root) / s).as_posix() for f, s in zip(folders, stems, strict=True)
            ]
    return [tidy(_printable(stem)) for stem in stems]
