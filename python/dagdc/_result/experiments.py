"""What was declared of a study's interventions, and what they showed."""

from dataclasses import dataclass

from dagdc._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Declared:
    """How the targets were given, so that they are found again with the same or with new data."""

    column: str | None  # if one held them; otherwise each of the n subjects is known by its rows
    checksums: Floats  # (n,)
    targets: Bools  # (n, inputs)


@dataclass(frozen=True, eq=False)
class Changes:
    """Which equations the C conditions changed. A condition is one set of targets."""

    targets: Bools  # (C, d)
    sizes: Floats  # (K, C, d) the clearest change, as a normal deviate; NaN if it was not tested
    changed: Bools  # (K, C, d)
