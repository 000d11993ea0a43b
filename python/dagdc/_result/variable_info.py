"""How the variables group, and what the data call them if the results use labels."""

from dataclasses import dataclass

import numpy as np

from dagdc._types import Ints, Names


@dataclass(frozen=True, eq=False)
class VariableInfo:
    """Of d variables whose labels stand in the fit's `columns`."""

    names: Names  # (d,) as in the data
    systems: Names  # in the order of the user's table; empty if it has none
    system: Ints  # (d,) positions in `systems`

    @property
    def order(self) -> Ints:
        """The variables, system by system."""
        return np.argsort(self.system, kind="stable")
