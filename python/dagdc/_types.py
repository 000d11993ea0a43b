"""Types shared across the package."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Names = NDArray[np.str_]
StrPath = str | os.PathLike[str]
Table = dict[str, NDArray[Any]]  # columns of equal length
