"""How the subjects' attributes, such as age or diagnosis, relate to their graphs."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Associations:
    """The tests of all attributes. It holds no subject's values."""

    attributes: list[str]
    tests: dict[str, NDArray[Any]]  # the columns of associations.csv
    notes: list[str]  # the subjects and attributes that were left out
