"""What the user may ask of the steps."""

from dataclasses import dataclass
from numbers import Integral, Real

from dagdc._data.messages import check_flags, check_integer


@dataclass(frozen=True)
class Settings:
    """The parameters of `DAGClustering` that act after the preparation."""

    n_clusters: int | None = None
    noise: str = "auto"
    random_state: int | None = 0
    min_effect: float | str = "auto"
    require_gap: bool = True
    n_hidden: int | str = "auto"
    nonlinear: bool = False
    feedback: bool = False

    def __post_init__(self) -> None:
        if self.noise not in ("auto", "equal", "per-variable"):
            raise ValueError(
                f"noise must be 'auto', 'equal' or 'per-variable', not {self.noise!r}."
            )
        if self.random_state is not None:
            check_integer("random_state", self.random_state, 0)
        if not _is_auto_or(self.min_effect, Real, below=1):
            raise ValueError(
                "min_effect must be 'auto' or a partial correlation of at least 0 and under 1, "
                f"such as 0.1, not {self.min_effect!r}."
            )
        if not _is_auto_or(self.n_hidden, Integral, below=float("inf")):
            raise ValueError(
                f"n_hidden must be 'auto' or a whole number from 0 up, not {self.n_hidden!r}."
            )
        check_flags(require_gap=self.require_gap, nonlinear=self.nonlinear, feedback=self.feedback)
        if self.feedback and (self.nonlinear or self.n_hidden not in ("auto", 0)):
            other = "nonlinear" if self.nonlinear else "n_hidden"
            raise ValueError(
                "Loops are fitted only with straight effects and no hidden cause. Set feedback or "
                f"{other}, not both."
            )
        if self.nonlinear and self.n_hidden not in ("auto", 0):
            raise ValueError(
                "Curves and hidden causes cannot be fitted together, because a hidden cause is "
                "found and removed through straight effects. Set nonlinear or n_hidden, not both."
            )


def _is_auto_or(value: float | str, kind: type, below: float) -> bool:
    if isinstance(value, str):
        return value == "auto"
    return isinstance(value, kind) and not isinstance(value, bool) and 0 <= value < below
