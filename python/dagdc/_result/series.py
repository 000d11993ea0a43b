"""What is asked of time series: their three networks, and forecasts."""

from dataclasses import dataclass

from dagdc._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class AsAnswered:
    """The usable subjects' moments with nothing removed but their levels, and no latent scores."""

    gram: Floats | None  # (u, p, p), zeros for a subject that has none; None: those of the fit
    freedom: Floats | None  # (u,) the rows behind them, less the levels; likewise
    rates: Floats  # (d,) the share of rows with a new answer, which is under 1 for a daily item


@dataclass(frozen=True, eq=False)
class Network:
    """One network of K clusters, as (K, lags, d, d) arrays indexed by source and then target.

    An undirected network is symmetric, and has the one lag 0. NaN marks what cannot be estimated.
    """

    weights: Floats
    errors: Floats
    p_values: Floats
    spread: Floats  # the standard deviation between subjects
    influences: Floats  # (u, lags, d, d) what a copy of a subject adds to its cluster's weights


@dataclass(frozen=True, eq=False)
class Networks:
    """Those of "temporal", "contemporaneous" and "between" that a fit can give."""

    by_name: dict[str, Network]
    converged: bool


@dataclass(frozen=True, eq=False)
class Predictability:
    """How well the last quarter of each subject's answers is forecast. Arrays are (d,)."""

    answers: Ints  # how many were held out
    model: Floats  # the share of their variance around the subject's earlier mean
    own_past: Floats  # the same from the variable's own past alone
    n_subjects: int


@dataclass(frozen=True, eq=False)
class Forecaster:
    """What a forecast needs beside the model's estimates. It holds nothing of any one subject."""

    centre: Floats  # (d,) the forecast for a subject's first row
    unit: Floats  # (d,) a typical subject's standard deviations
    limits: Floats  # (2, d) the ends of each rating scale; infinite for other variables
    weights: Floats  # (d, F) of each variable's predictors
    variances: Floats  # (d, F) of those weights between subjects, over the errors' variance
    noise: Floats  # (d,) the errors' standard deviations, in `unit`
    check: Predictability | None  # of a model with lags
