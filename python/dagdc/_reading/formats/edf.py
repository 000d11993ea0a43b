"""The European Data Format of EEG and sleep recordings, through edfio."""

from collections import Counter
from pathlib import Path

import edfio
import numpy as np

from dagdc._data.messages import listing
from dagdc._data.names import name_key
from dagdc._reading.formats.typed import from_array
from dagdc._reading.options import Options
from dagdc._reading.table import Refusal, Remarks, Table, damaged

_COUNT_OF_RECORDS = slice(236, 244)  # in the header; -1 while a recording runs


def read_edf(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read the signals of one rate in their physical units: those asked for, or else the most."""
    data = path.read_bytes()
    read = edfio.read_bdf if data[0] == 255 else edfio.read_edf
    recording = read(data, header_encoding=options.encoding or "latin-1")
    # edfio reads what there is of a file that was cut off.
    if int(data[_COUNT_OF_RECORDS]) > recording.num_data_records:
        raise damaged("its end is missing")
    if not recording.signals:
        raise Refusal("it holds annotations, but no signal. Give the recording itself.")
    if not recording.is_continuous:
        raise Refusal("its recording has pauses (EDF+D). Save each stretch as a file of its own.")
    asked = [s for s in recording.signals if name_key(s.label) in options.expected]
    rates = Counter(signal.sampling_frequency for signal in asked or recording.signals)
    if asked and len(rates) > 1:
        found = ", ".join(f"{s.label!r} {s.sampling_frequency:g} Hz" for s in asked[:8])
        raise Refusal(f"its signals differ in rate ({found}). Name variables of one rate.")
    rate = max(rates, key=lambda rate: (rates[rate], rate))
    kept = [signal for signal in recording.signals if signal.sampling_frequency == rate]
    table = from_array(np.array([s.data for s in kept]).T, origin, [s.label for s in kept])
    table.interval = 1 / rate
    if "Status" in table.labels:
        table.aside["Status"] = "the amplifier's triggers"
    if others := [s.label for s in recording.signals if s.sampling_frequency != rate]:
        table.remarks.add(
            f"Read the signals of {rate:g} Hz, and not {listing(others)}; variables (--variables) "
            "may name those of another rate. Found in",
            origin,
            loud=not asked,
        )
    return [table]
