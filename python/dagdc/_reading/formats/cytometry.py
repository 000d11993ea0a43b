"""FCS files of flow and mass cytometers, through FlowIO."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import flowio
import numpy as np

from dagdc._reading.formats.objects import choose
from dagdc._reading.formats.typed import from_array
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks, Table, damaged

_NO_MARKER = {
    "the cytometer's time": re.compile(r"(?:hdr-t|time)(?![a-z]).*", re.I),
    "a scatter channel": re.compile(r"(?:\w+[ _-])?(?:[bv]?[fs]sc|bsc|[fs]s)(?![a-z]).*", re.I),
    "describes the pulse, not a marker": re.compile(
        r"(?:event|cell)[ _]?length|cent(?:er|re)|offset|(?:pulse[ _-]?)?width|residual", re.I
    ),
}
_COMPENSATED = re.compile(r"(?:fj)?comp[-_](.+)|<(.+)>", re.I)  # as FlowJo names such channels


def read_fcs(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read the events on a linear scale, with each channel named after its marker."""
    # Some instruments state the end of the data one byte late. The count of events is checked.
    found = flowio.read_multiple_data_sets(str(path), ignore_offset_error=True)
    tables = {str(i): [_table(data, origin)] for i, data in enumerate(found, start=1)}
    return choose(tables, options.sheet if len(tables) > 1 else None)


def _table(data: Any, origin: str) -> Table:
    channels = [name.strip() for name in data.pnn_labels]
    if len(data.events) != data.event_count * len(channels):
        raise damaged(f"it does not hold the {data.event_count:,} events that it states")
    stated = {
        c: m.strip() for c, m in zip(channels, data.pns_labels, strict=True) if m.strip() != c
    }
    stated = {c: stated.get(c) or stated.get(_raw(c), "") for c in channels}
    reasons = [_why_no_marker(channel, stated) for channel in channels]
    markers = [stated[channel] or channel for channel in channels]
    uses = Counter(m for m, reason in zip(markers, reasons, strict=True) if not reason)
    names = [
        channel if reason else marker if uses[marker] == 1 else f"{marker} ({channel})"
        for marker, channel, reason in zip(markers, channels, reasons, strict=True)
    ]
    table = from_array(data.as_array(), origin, names)
    table.aside = {name: reason for name, reason in zip(names, reasons, strict=True) if reason}
    if _spills(data.text) and channels == list(map(_raw, channels)):
        table.remarks.add(
            "The file's spillover matrix was not applied. Unless the events were compensated "
            "before they were saved, light that spills between channels will show as edges; "
            "export compensated events from your cytometry software",
            origin,
            loud=True,
        )
    return table


def _raw(channel: str) -> str:
    """Name the channel of which this is the compensated twin, or else itself."""
    return (match[1] or match[2]) if (match := _COMPENSATED.fullmatch(channel)) else channel


def _why_no_marker(channel: str, markers: dict[str, str]) -> str | None:
    """Judge a channel by its name and by the others. `markers` has "" where none is stated."""
    raw = _raw(channel)
    if found := next((why for why, pattern in _NO_MARKER.items() if pattern.fullmatch(raw)), None):
        return found
    if any(other != channel and _raw(other) == channel for other in markers):
        return "the raw twin of a compensated channel, which is used"
    if raw[-2:] not in ("-A", "-H", "-W"):
        return None
    pulse = {
        _raw(other)[-1]: marker for other, marker in markers.items() if _raw(other)[:-1] == raw[:-1]
    }
    # Older instruments measure the marker by the height, and leave the area without a name.
    by_height = bool(pulse.get("H")) and not pulse.get("A")
    if raw[-1] != "H" and by_height:
        return "the area or width of a pulse whose height is the marker"
    if raw[-1] != "A" and "A" in pulse and not by_height:
        return "the height or width of a pulse whose area is given"
    return None


def _spills(keywords: dict[str, str]) -> bool:
    """Tell whether there is a spillover matrix other than the identity."""
    text = keywords.get("spillover") or keywords.get("spill") or keywords.get("comp") or "0"
    try:
        size, *cells = text.split(",")
        n = int(size)
        return n > 0 and not np.allclose(np.array(cells[-n * n :], float), np.eye(n).ravel())
    except ValueError:
        return True
