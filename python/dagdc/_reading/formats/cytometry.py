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
    "a scatter channel": re.compile(r"(?:\w+[ _-])?(?:[bv]?[fs]sc|[fs]s)(?![a-z]).*", re.I),
    "describes the pulse, not a marker": re.compile(
        r"(?:event|cell)[ _]?length|cent(?:er|re)|offset|(?:pulse[ _-]?)?width|residual", re.I
    ),
}
_COMPENSATED = re.compile(r"(?:fj)?comp[-_]|<.*>", re.I)  # as FlowJo names such channels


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
    reasons = [_why_no_marker(channel, channels) for channel in channels]
    markers = [m.strip() or channel for m, channel in zip(data.pns_labels, channels, strict=True)]
    uses = Counter(m for m, reason in zip(markers, reasons, strict=True) if not reason)
    names = [
        channel if reason else marker if uses[marker] == 1 else f"{marker} ({channel})"
        for marker, channel, reason in zip(markers, channels, reasons, strict=True)
    ]
    table = from_array(data.as_array(), origin, names)
    table.aside = {name: reason for name, reason in zip(names, reasons, strict=True) if reason}
    if _spills(data.text) and not any(map(_COMPENSATED.match, channels)):
        table.remarks.add(
            "The file's spillover matrix was not applied. Unless the events were compensated "
            "before they were saved, light that spills between channels will show as edges; "
            "export compensated events from your cytometry software",
            origin,
            loud=True,
        )
    return table


def _why_no_marker(channel: str, channels: list[str]) -> str | None:
    if channel[-2:] in ("-H", "-W") and channel[:-1] + "A" in channels:
        return "the height or width of a pulse whose area is given"
    return next((why for why, pattern in _NO_MARKER.items() if pattern.fullmatch(channel)), None)


def _spills(keywords: dict[str, str]) -> bool:
    """Tell whether there is a spillover matrix other than the identity."""
    text = keywords.get("spillover") or keywords.get("spill") or keywords.get("comp") or "0"
    try:
        size, *cells = text.split(",")
        n = int(size)
        return n > 0 and not np.allclose(np.array(cells[-n * n :], float), np.eye(n).ravel())
    except ValueError:
        return True
