"""List a study's files by subject, and deal them into a sample and batches."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dagdc._reading.bids import Name
from dagdc._reading.sources import Listed
from dagdc._streaming import constants as c

_PACKED = (".gz", ".bz2", ".xz", ".zip", ".npz", ".parquet", ".pq", ".xlsx", ".rds", ".mat")
_GLANCE = 1 << 14  # bytes


class Unit(NamedTuple):
    """The files that must be read together: a subject's runs, and their confounds."""

    name: str
    files: Listed
    weight: float


def units_of(listed: Listed, keys: list[str]) -> list[Unit] | None:
    """Group the files by the subject in their names. None if the names do not tell enough."""
    labels = next(filter(None, (_labels(listed.names, key) for key in (*keys[:1], "sub"))), None)
    if labels is None and any(Name.of(path).is_side for path in listed.paths):
        return None
    members = defaultdict(list)
    for i, label in enumerate(labels or listed.names):
        members[label].append(i)
    weights, units = _weights(listed.paths), []
    for label, own in members.items():
        names = [listed.names[i] for i in own]
        files = Listed([listed.paths[i] for i in own], names, listed.below_subjects)
        name = names[0] if len(own) == 1 and not (keys or listed.below_subjects) else label
        units.append(Unit(name, files, sum(weights[i] for i in own)))
    return units


def together(units: Sequence[Unit]) -> Listed:
    """Make one source of several units."""
    paths = [path for unit in units for path in unit.files.paths]
    names = [name for unit in units for name in unit.files.names]
    return Listed(paths, names, units[0].files.below_subjects)


def weight(units: Sequence[Unit]) -> float:
    """Add up their weights."""
    return sum(unit.weight for unit in units)


def sample(units: list[Unit]) -> list[Unit]:
    """Draw by lot, since patients and controls may alternate in the list; always the same lot."""
    order = np.random.default_rng(0).permutation(len(units))
    count = np.searchsorted(np.cumsum([units[i].weight for i in order]), c.SAMPLE_WEIGHT, "right")
    return [units[i] for i in np.sort(order[: max(int(count), c.FEWEST_SAMPLED)])]


def batches(units: list[Unit]) -> list[list[Unit]]:
    """Cut the list into stretches of about equal weight, whatever machine will read them."""
    ends = np.cumsum([unit.weight for unit in units])
    size = ends[-1] / np.ceil(ends[-1] / c.BATCH_WEIGHT)
    found = defaultdict(list)
    for unit, end in zip(units, ends, strict=True):
        found[(end - unit.weight / 2) // size].append(unit)
    return list(found.values())


def blamed(error: ValueError, units: Sequence[Unit]) -> Unit | None:
    """Find the unit that a refusal names first, by a file or as a subject."""
    text, found = str(error), []
    for unit in units:
        signs = [repr(unit.name), *map(str, unit.files.paths)]
        places = [(at, -len(sign)) for sign in signs if (at := text.find(sign)) >= 0]
        found += [(min(places), unit)] if places else []
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _labels(names: list[str], key: str) -> list[str] | None:
    label = re.compile(rf"(?:^|[_/])({re.escape(key)}-[^\W_]+)")
    found = [match[1] for name in names if (match := label.search(name))]
    return found if len(found) == len(names) else None


def _weights(paths: list[Path]) -> list[float]:
    """Weigh the files. The one in the middle shows how many numbers a byte holds."""
    middle, sizes = paths[len(paths) // 2], np.zeros(len(paths))
    density = float(c.PACKING) if middle.suffix.lower() in _PACKED else 2.0
    with suppress(OSError), middle.open("rb") as file:
        if (text := file.read(_GLANCE)) and b"\0" not in text:
            density = max(8 * len(re.findall(rb"[\s,;]+", text)) / len(text), 1)
    for i, path in enumerate(paths):
        with suppress(OSError):  # its batch will say what is wrong with it
            sizes[i] = os.stat(path).st_size
    return list(np.maximum(sizes * density, c.LEAST_WEIGHT).tolist())
