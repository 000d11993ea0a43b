"""Join the files of confounds that lie beside each series to that series."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from string import digits

import numpy as np
import pyarrow as pa

from dagdc._data.messages import counted
from dagdc._data.names import expand_ranges, find_name, name_key, suggestion
from dagdc._reading.bids import Name
from dagdc._reading.numbers import table_numbers
from dagdc._reading.options import Options, expand_patterns
from dagdc._reading.table import Column, Remarks, Table
from dagdc._types import Bools

_CONFOUND = re.compile(
    r"(?:(?:trans|rot)[xyz]|roll|pitch|yaw|d[slp]|csf|whitematter|globalsignal|(?:std)?dvars|rmsd|"
    r"framewisedisplacement|[atcw]compcor|cosine|motionoutlier)(?:derivative|power|filtered|[\d:])*"
)
# A scan has as many of these as it needs, so where one is absent there is nothing to remove.
_AS_NEEDED = re.compile(r".*(?:outlier|cosine|spike|censor)\D*\d+", re.IGNORECASE)

Sides = dict[str, list[Table]]  # by the file of their series


def set_aside(tables: list[Table], options: Options, remarks: Remarks) -> tuple[list[Table], Sides]:
    """Take the side files out of the tables, and give each series' own."""
    suspects = [table for table in tables if _may_be_side(table, options)]
    apart = set(map(id, suspects))
    series: dict[str, list[tuple[Name, Table]]] = defaultdict(list)
    for table in tables if suspects else ():
        if id(table) not in apart and table.numeric:
            name = Name(table.file)
            for part in set(name.parts):
                series[part].append((name, table))
    sides: Sides = defaultdict(list)
    taken, alone = set(), []
    for side in sorted(suspects, key=lambda side: Path(side.origin).name):
        about = Name(side.file).about
        fewest = min((series[part] for part in about), key=len, default=[])
        own = [t for name, t in fewest if _describes(side, about, name) and not _alike(side, t)]
        for table in own:
            sides[table.file].append(side)
        if own:
            taken.add(id(side))
            remarks.add("Took as confounds of its series, which covariates can name", side.origin)
        else:
            alone.append(side)
    kinds = {Name(side.file).suffix for side in suspects if id(side) in taken}
    for side in alone:
        if (name := Name(side.file)).is_side and name.suffix in kinds:
            taken.add(id(side))
            remarks.add("Skipped, as no series goes with these confounds", side.origin)
    return [table for table in tables if id(table) not in taken], sides


def _may_be_side(table: Table, options: Options) -> bool:
    if options.variables and all(name_key(name) in table.positions for name in options.variables):
        return False
    confounds = sum(bool(_CONFOUND.fullmatch(key)) for key in table.positions)
    asked = any(find_name(name, table.labels) is not None for name in _wanted([table], options))
    return Name(table.file).is_side or 2 * confounds > len(table.columns) or asked


def _describes(side: Table, about: frozenset[str], series: Name) -> bool:
    scan = {pair for pair in series.scan if pair[0] not in ("echo", "hemi")}
    return about <= set(series.parts) and scan <= Name(side.file).scan


def _alike(side: Table, series: Table) -> bool:
    """Tell whether a file has the series' own columns, as that of a condition "motion" would."""
    shared = len(side.positions.keys() & series.positions.keys())
    if side.names is None:
        return len(side.columns) == len(series.columns) and not Name(side.file).entities
    return 2 * shared > len(series.positions)


def joined(tables: list[Table], sides: Sides, options: Options, remarks: Remarks) -> list[Table]:
    """Add to each series the columns that are asked for, and mark its censored volumes."""
    if not sides:
        return tables
    unique = list({id(side): side for own in sides.values() for side in own}.values())
    wanted = _wanted(unique, options, variables=True)
    offered = list(dict.fromkeys(name for side in unique for name in _columns(side)))
    known = list(dict.fromkeys([*offered, *(name for table in tables for name in table.labels)]))
    for name in expand_patterns(_wanted(unique, options), known):
        if name != "..." and find_name(name, known) is None and not _AS_NEEDED.fullmatch(name):
            raise ValueError(
                unique[0].problem
                or f"Neither the series nor their confounds, such as {unique[0].origin}, have a "
                f"column {name!r} (given as covariates). {suggestion(name, offered)}"
            )
    wanted = [n for n in wanted if find_name(n, offered) is not None or _AS_NEEDED.fullmatch(n)]
    _point_out_unasked(offered, wanted, remarks)
    return [_joined(t, sides.get(t.file, []), wanted, options, remarks) for t in tables]


def _point_out_unasked(offered: list[str], wanted: list[str], remarks: Remarks) -> None:
    """Name what is left of a set such as cosine00, cosine01, ..., which only works as a whole."""
    sets = {name_key(name.rstrip(digits)) for name in wanted if _AS_NEEDED.fullmatch(name)}
    asked = set(map(name_key, wanted))
    for name in offered:
        if name_key(name.rstrip(digits)) in sets and name_key(name) not in asked:
            text = "Not regressed out with the rest of its set; add it to covariates (--covariates)"
            remarks.add(text, repr(name), loud=True)


def _columns(side: Table) -> list[str]:
    """Name a side file's columns. Those of a file without a header are motion_1, motion_2, ..."""
    name = Name(side.file)
    if name.suffix == "outliers":  # XCP-D heads its column of zeros and ones framewise_displacement
        return ["outliers"] if len(side.columns) == 1 else side.labels
    stem = name.entities.get("desc") or name.suffix * name.suffix.isalpha() or "motion"
    return side.names or [f"{stem}_{j + 1}" for j in range(len(side.columns))]


def _wanted(sides: list[Table], options: Options, *, variables: bool = False) -> list[str]:
    if not options.covariates and not variables:
        return []
    names = list(dict.fromkeys(name for side in sides for name in _columns(side)))
    listed = expand_patterns(expand_ranges(options.covariates, names, lambda name: True), names)
    return listed + (options.variables or []) * variables


def _joined(
    table: Table, sides: list[Table], wanted: list[str], options: Options, remarks: Remarks
) -> Table:
    if not table.numeric or table.problem:
        return table
    # Where two pipelines have left confounds, the series' own lie nearer.
    folders = set(Path(table.origin).parents)
    sides = sorted(sides, key=lambda side: -len(folders.intersection(Path(side.origin).parents)))
    if (censored := _censored(sides)) is not None:
        table = _with_gaps(table, censored, options, remarks)
    added = {
        name: source
        for name in wanted
        if name_key(name) not in table.positions
        and (source := _source(name, table, sides)) is not None
    }
    if not added:
        return table
    return replace(
        table,
        names=[*table.labels, *added],
        columns=[*table.columns, *(column for _, column in added.values())],
        moved={name_key(name): partial(side.where, name=name) for name, (side, _) in added.items()},
    )


def _source(name: str, table: Table, sides: list[Table]) -> tuple[Table, Column] | None:
    found = [(s, j) for s in sides if (j := find_name(name, _columns(s))) is not None]
    for side, j in found:
        if len(side) == len(table):
            return side, side.columns[j]
    for side, _ in found:
        raise ValueError(
            f"{side.origin} has {counted(len(side), 'row')}, but its series {table.origin} has "
            f"{len(table):,}, so {name!r} cannot be joined. Remove the same volumes from both."
        )
    for problem in filter(None, (side.problem for side in sides)):
        raise ValueError(problem)
    if sides and _AS_NEEDED.fullmatch(name):
        return sides[0], pa.array(np.zeros(len(table)))
    if not sides and not _AS_NEEDED.fullmatch(name):
        table.problem = (
            f"{table.origin} has no file of confounds with the column {name!r}, unlike other "
            "series. Add that file, or move the series."
        )
    return None


def _censored(sides: list[Table]) -> Bools | None:
    for side in sides:
        if _columns(side) == ["outliers"] and side.measured:
            flags = table_numbers(side)[:, 0]
            if np.isin(flags, (0, 1)).all() and flags.any():
                return np.asarray(flags == 1)
    return None


def _with_gaps(table: Table, censored: Bools, options: Options, remarks: Remarks) -> Table:
    """Give each censored volume an empty row, whether it was cut out or interpolated."""
    if len(table) == np.count_nonzero(~censored):
        rows = np.maximum(np.cumsum(~censored) - 1, 0)
        text = "Left a gap for each volume that its file of outliers lists and the series lacks"
    elif len(table) == len(censored) and options.detect_missing is not False:
        rows = np.arange(len(table))
        text = (
            "Read as missing the volumes that its file of outliers lists (see --no-detect-missing)"
        )
    else:
        return table
    remarks.add(text, table.origin)
    places = pa.array(rows, mask=censored)
    columns = [column.take(places) for column in table.columns]
    return replace(table, columns=columns, row_numbers=table.numbers(rows))


def without_concatenations(tables: list[Table], remarks: Remarks) -> list[Table]:
    """Skip a series that only joins a subject's runs, as XCP-D writes one beside them."""
    runs: dict[object, list[int]] = defaultdict(list)
    for table in tables:
        scan = Name(table.file).scan
        if (whole := frozenset(pair for pair in scan if pair[0] not in ("run", "dir"))) != scan:
            runs[whole].append(len(table))
    kept = []
    for table in tables:
        lengths = runs.get(Name(table.file).scan, [])
        if len(lengths) > 1 and sum(lengths) == len(table):
            remarks.add("Skipped, as it only joins runs that were read", table.origin)
        else:
            kept.append(table)
    return kept
