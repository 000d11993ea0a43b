"""How rows are prepared: what the user asks for, and what is then done."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dagdc._data.messages import check_flags, check_integer, check_number
from dagdc._types import Floats

SCALES = ("auto", "linear", "ordinal")
OTHERS = "*"  # in a dict of scales: the variables that it does not name


@dataclass(frozen=True, eq=False)
class Request:
    """The estimators' parameters of the same names. "auto" leaves a step to the data."""

    lags: int = 0
    center: bool | str = True  # True is "subject" here; only "auto" looks for runs
    standardize: bool = False
    log: bool = False
    missing: str = "em"
    scales: str | Mapping[Any, str] = "linear"
    detrend: bool | str = False
    despike: bool | str = False
    covariates: Any = None
    arcsinh: float | None = None
    exogenous: Any = None
    forbidden: Any = None  # which can also make a variable exogenous
    cycles: bool | str = False
    is_automatic: bool = False  # whether short series and daily items get a treatment of their own

    @classmethod
    def automatic(cls, **parameters: Any) -> "Request":
        """Make the request of `DAGClustering`, which leaves to the data all that is not given."""
        asked: dict[str, Any] = dict.fromkeys(("scales", "detrend", "despike", "cycles"), "auto")
        asked |= parameters | {"is_automatic": True}
        center = asked.get("center", True)
        if isinstance(center, bool | np.bool_) and center:
            asked["center"] = "auto"
        if isinstance(asked["scales"], Mapping):
            asked["scales"] = {OTHERS: "auto", **asked["scales"]}
        return cls(**asked)

    def __post_init__(self) -> None:
        check_integer("lags", self.lags, 0)
        check_flags(standardize=self.standardize, log=self.log)
        _check_choice("missing", self.missing, ("em", "drop", "error"))
        if self.center != "auto":
            _check_choice("center", self.center, (True, False, "subject", "block"))
        _check_choice("detrend", self.detrend, ("auto", True, False))
        _check_choice("despike", self.despike, ("auto", True, False))
        _check_choice("cycles", self.cycles, ("auto", True, False))
        for scale in self.scales.values() if isinstance(self.scales, Mapping) else [self.scales]:
            _check_choice("scales", scale, SCALES)
        if self.arcsinh is not None:
            check_number("arcsinh", self.arcsinh, positive=True)
            if self.log:
                raise ValueError("log and arcsinh do the same job. Choose one of them.")


@dataclass(frozen=True, eq=False)
class Persistence:
    """In a recipe of version 2: how the fit's cohort carries on from row to row."""

    weights: Floats  # (p - d, d) of all lagged columns, in standard deviations
    frequency: float  # the mean of the removed terms, in radians per row


@dataclass(frozen=True)
class Cycles:
    """The cycles that are removed from each subject; `prepare.cycles.terms` gives their terms."""

    daily: int  # terms
    weekly: int
    prompts: int  # in a day, if the daily terms follow their numbers; 0 if they follow the clock
    dated: bool  # whether the weekly terms follow the calendar, rather than numbered days
    weights: Floats = field(compare=False)  # (terms, d) the cohort's cycle, in the recorded units


@dataclass(frozen=True)
class Recipe:
    """The steps between the rows as given and their moments. A model repeats them on new data."""

    lags: int = 0
    center: bool = True
    standardize: bool = False
    log: bool = False
    missing: str = "em"
    arcsinh: float | None = None

    inputs: tuple[str, ...] = ()  # with covariates: they and the variables, as the data had them
    covariates: tuple[str, ...] = ()
    exogenous: tuple[str, ...] = ()  # their steps and pulses are real, and so is what they drive
    ordinal: dict[str, float] = field(default_factory=dict)  # variable -> its observed spread
    tied: tuple[str, ...] = ()  # the ordinal variables whose values repeat
    by_run: bool = False  # whether means and trends are each run's, rather than each subject's
    joined_runs: int = 0  # runs of equal length that were found where no block marks them
    trend_terms: int = 0
    persistence: Persistence | None = field(default=None, compare=False)  # version 2 only
    wild_rows: bool = False
    wild_cells: float | None = None  # the limit, in robust standard deviations
    evidence: dict[str, float] = field(default_factory=dict)  # for the steps that the data chose
    version: int = 2  # `choose` makes 3; a saved recipe without this field is followed as it was
    linear: dict[str, float] = field(default_factory=dict)  # spreads, beside ordinal variables
    idle_covariates: tuple[str, ...] = ()  # those that never vary within a subject
    cycles: Cycles | None = None
    daily: tuple[str, ...] = ()  # the variables that are asked once a day, in a model with lags
    unbiased: bool = False  # whether lagged moments get back what removing the level takes
    process: Floats | None = field(default=None, compare=False)  # (p, p) that this rests on

    @property
    def keeps_units(self) -> bool:
        """Whether variances still mean what they did in the data."""
        return not self.standardize and not self.ordinal


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        *first, last = map(repr, choices)
        raise ValueError(f"{name} must be {', '.join(first)} or {last}, not {value!r}.")
