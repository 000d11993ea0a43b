"""How a cohort's rows are prepared. A model keeps its recipe, and repeats it on new subjects."""

from dataclasses import dataclass

from dagdc._data.messages import check_flags, check_integer


@dataclass(frozen=True)
class Recipe:
    """The steps between the rows as given and their moments."""

    lags: int = 0
    center: bool = True
    standardize: bool = False
    log: bool = False
    missing: str = "em"

    def __post_init__(self) -> None:
        check_integer("lags", self.lags, 0)
        check_flags(center=self.center, standardize=self.standardize, log=self.log)
        if not isinstance(self.missing, str) or self.missing not in ("em", "drop", "error"):
            raise ValueError(f"missing must be 'em', 'drop' or 'error', not {self.missing!r}.")
