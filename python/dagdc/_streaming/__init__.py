"""Fit a study with a file per subject without ever holding all its rows.

`choices` reads a sample of the `files` whole, and decides on it. `batch` repeats those decisions on
a few files at a time, here or on Dask's workers, and `joining` puts together what is kept.
"""

from dagdc._streaming.choices import Draw
from dagdc._streaming.stream import Stream

__all__ = ["Draw", "Stream"]
