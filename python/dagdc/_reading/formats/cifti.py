"""CIFTI's parcellated series, .ptseries.nii, through NiBabel."""

from pathlib import Path
from typing import Any

import numpy as np
from nibabel.cifti2.cifti2 import Cifti2Image
from nibabel.cifti2.cifti2_axes import ParcelsAxis, SeriesAxis

from dagdc._reading.formats.typed import from_array
from dagdc._reading.options import Options
from dagdc._reading.table import Refusal, Remarks, Table


def read_cifti(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a row per volume and a column per parcel, and the repetition time."""
    image: Any = Cifti2Image.from_bytes(path.read_bytes())
    axes = [image.header.get_axis(i) for i in range(image.ndim)]
    turned = isinstance(axes[0], ParcelsAxis)
    series, parcels = axes[-1 if turned else 0], axes[0 if turned else -1]
    if not (isinstance(series, SeriesAxis) and isinstance(parcels, ParcelsAxis)):
        raise Refusal(
            "it is a CIFTI file, but no series of parcels (.ptseries.nii). Make one from a dense "
            "series with wb_command -cifti-parcellate."
        )
    values = np.asarray(image.dataobj)
    table = from_array(values.T if turned else values, origin, parcels.name.tolist())
    if series.unit == "SECOND" and series.step > 0:
        table.interval = float(series.step)
    return [table]
