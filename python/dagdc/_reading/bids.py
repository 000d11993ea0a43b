"""What the names of imaging files say, as in sub-01_task-rest_desc-confounds_timeseries.tsv."""

import json
import os
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dagdc._data.messages import listing, shell_word
from dagdc._reading.cells import to_number
from dagdc._reading.table import Remarks

# Entities that say how a scan was processed. All others say which scan it is.
_PROCESSING = frozenset(
    {"atlas", "seg", "parc", "scale", "space", "cohort", "res", "den", "desc", "stat", "reg"}
    | {"filt", "pipeline", "strategy", "feature"}
)
_SIDE = re.compile(
    r"(?:desc-)?(?:confounds?|motion|regressors|nuisance|outliers|censor|design|rp)|"
    r"desc-(?:confounds|movement|framewise|dvars|fd(?:power|jenkinson)?$).*"
)
_SERIES = ("timeseries", "eeg", "ieeg")
_NO_SERIES = re.compile(
    r"events|channels|electrodes|scans|sessions|physio|stim|[dp]seg|xfm|mixing|aromanoiseics|"
    r"components|metrics|qc|quality|morph|coverage|relmat|conmat|correlations|alff|reho"
)
_OTHER_FOLDERS = frozenset(
    {"anat", "fmap", "dwi", "figures", "log", "logs", "sourcedata", "working"}
)
_DEEPEST = 3  # folders down to the subjects', as in C-PAC's output/pipeline_name/sub-01


@dataclass(frozen=True)
class Name:
    """A file's name without its folder and extension."""

    stem: str

    @classmethod
    def of(cls, path: Path) -> "Name":
        """Take the name of a file."""
        return cls(re.sub(r"(?:\.(?:[A-Za-z]\w*|1[Dd]))+$", "", path.name))

    @cached_property
    def parts(self) -> list[str]:
        """What stands between the underscores; run-01 is run-1."""
        return re.split("[_/]", re.sub(r"(?<=run-)0+(?=\d)", "", self.stem.casefold()))

    @cached_property
    def entities(self) -> dict[str, str]:
        """Each key's label. A name without a subject has none."""
        found = dict(part.split("-", 1) for part in self.parts if "-" in part)
        return found if "sub" in found else {}

    @cached_property
    def scan(self) -> frozenset[tuple[str, str]]:
        """The entities that say which scan it is."""
        return frozenset(pair for pair in self.entities.items() if pair[0] not in _PROCESSING)

    @property
    def suffix(self) -> str:
        """The last part, unless it is an entity."""
        return "" if "-" in self.parts[-1] else self.parts[-1]

    @cached_property
    def is_side(self) -> bool:
        """Whether it is named like a file of confounds."""
        return any(map(_SIDE.fullmatch, self.parts))

    @property
    def is_report(self) -> bool:
        """Whether it is named like one of a pipeline's tables that are no series."""
        return bool(
            self.entities and (_NO_SERIES.fullmatch(self.suffix) or "stat-coverage" in self.parts)
        )

    @cached_property
    def about(self) -> frozenset[str]:
        """For a file of confounds: the parts that its series must have too."""
        parts = (
            self.parts[:-1] if self.suffix and (self.entities or not self.is_side) else self.parts
        )
        kept = (p for p in parts if not (_SIDE.fullmatch(p) or p.startswith("desc-")))
        return frozenset(kept) - {"timeseries"}


def files_of_subjects(folder: Path) -> list[Path]:
    """List the files in the folders sub-01, sub-02, ... that lie in or shortly below a folder."""
    level = [folder]
    for _ in range(_DEEPEST):
        level = [p for each in level for p in each.iterdir() if _may_hold_series(p)]
        if subjects := [path for path in level if path.name.startswith("sub-")]:
            return [file for subject in subjects for file in _files_below(subject)]
    return []


def _may_hold_series(path: Path) -> bool:
    hidden = path.name in _OTHER_FOLDERS or path.name.startswith(".")
    return not hidden and path.is_dir() and os.access(path, os.R_OK | os.X_OK)


def _files_below(folder: Path) -> list[Path]:
    paths = list(folder.iterdir())
    below = [file for path in paths if _may_hold_series(path) for file in _files_below(path)]
    return [path for path in paths if not path.is_dir()] + below


def choose_files(paths: list[Path], select: list[str], remarks: Remarks) -> list[Path]:
    """Keep one version of each series, and the confounds."""
    names = {path: Name.of(path) for path in paths}
    series = [path for path in paths if not names[path].is_side]
    kept = _one_format(_likeliest_series(series, names), names)
    for path in sorted(set(series) - set(kept)):
        text = "Skipped, as its name says that it is a network matrix, a report or a second copy"
        remarks.add(text, path.name)
    if select:
        wanted = {part for entry in select for part in Name(entry).parts}
        kept = [path for path in kept if _has_parts(path, wanted)]
        if not kept:
            raise ValueError(
                f"No file has {listing(select)} in its name or folder (given as select). The files "
                f"are named like {listing([path.name for path in series or paths], 2)}."
            )
    _refuse_versions(kept, names)
    chosen = set(kept)
    return [path for path in paths if path in chosen or names[path].is_side]


def _has_parts(path: Path, wanted: set[str]) -> bool:
    return wanted <= {*Name.of(path).parts, *Name(path.parent.as_posix()).parts}


def _likeliest_series(paths: list[Path], names: dict[Path, Name]) -> list[Path]:
    def rank(name: Name) -> int:
        return 0 if name.is_report else 1 + (name.suffix in _SERIES)

    best: dict[str | None, int] = defaultdict(int)
    for name in map(names.__getitem__, paths):
        best[name.entities.get("sub")] = max(best[name.entities.get("sub")], rank(name))
    least = min(max(best.values(), default=0), 1)
    return [
        path
        for path in paths
        if (subject := names[path].entities.get("sub")) is None
        or rank(names[path]) >= max(best[subject], least)
    ]


def _one_format(paths: list[Path], names: dict[Path, Name]) -> list[Path]:
    """Prefer the table of a series to its CIFTI twin, which needs a further library."""
    tables = {(p.parent, names[p].stem) for p in paths if p.suffix != ".nii"}
    return [p for p in paths if p.suffix != ".nii" or (p.parent, names[p].stem) not in tables]


def _refuse_versions(paths: list[Path], names: dict[Path, Name]) -> None:
    """Stop two pipelines or atlases of one scan from passing for two runs, or two subjects."""
    seen: dict[object, Path] = {}
    for path in paths:
        name = names[path]
        first = seen.setdefault((name.scan, name.suffix), path) if name.entities else path
        # Folders tell scans apart, as day1/ and day2/ do, unless they are named after pipelines.
        folders = [part for part in first.parent.parts if part not in path.parent.parts]
        theirs = [p for p in names[first].stem.split("_") if p.casefold() not in name.parts]
        own = [p for p in name.stem.split("_") if p.casefold() not in names[first].parts]
        differing = [part for part in theirs or own if part.partition("-")[0] in _PROCESSING]
        differing += [folder for folder in folders if folder.startswith("pipeline")]
        if differing:
            raise ValueError(
                f"{first} and {path} are the same scan, processed in two ways. Choose one with "
                f"select, as in --select {shell_word(','.join(differing))}."
            )


class RepetitionTimes:
    """Finds the seconds between volumes in the JSON file of a series, or of its scan."""

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._of_scans: dict[Path, dict[object, Path]] = {}

    def of(self, path: Path) -> float | None:
        """Give the interval of a file's rows, if a file beside it states one."""
        name, folder = Name.of(path), path.parent
        seconds = self._stated(folder / f"{name.stem}.json")
        if seconds is None and name.entities:
            if folder not in self._of_scans:
                found = sorted(folder.glob("*_bold.json"))
                self._of_scans[folder] = {Name.of(each).scan: each for each in found}
            if of_scan := self._of_scans[folder].get(name.scan):
                return self._stated(of_scan)
        return seconds

    def _stated(self, path: Path) -> float | None:
        try:
            about = json.loads(path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValueError, RecursionError):
            self._remarks.add(
                "Found no repetition time, as it is no valid JSON", str(path), loud=True
            )
            return None
        for key, power in (("RepetitionTime", 1), ("SamplingFrequency", -1)):
            value = to_number(str(about.get(key))) if isinstance(about, dict) else None
            if value and 0 < value < 1e9:
                return float(value**power)
        return None
