"""The interface that every build of the core has; cpp/bindings defines it."""

from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from dagdc._types import Bools, Floats, Ints

class AdmmResult(TypedDict):
    weights: Floats
    theta_norms: Floats
    objective: float
    converged: bool
    history: dict[str, Any]
    fused: bool

def supported_instruction_sets() -> list[str]: ...
def default_threads() -> int: ...
def set_stop_check(check: Callable[[], object] | None) -> None: ...
def moments(
    rows: Floats, offsets: Ints, center: bool, folds: Ints | None, n_folds: int, n_threads: int
) -> tuple[Floats, Floats]: ...
def describe_columns(rows: Floats, offsets: Ints, threads: int, /) -> tuple[Floats, ...]: ...
def describe_shapes(rows: Floats, offsets: Ints, threads: int, /) -> tuple[Floats, ...]: ...
def describe_warps(rows: Floats, offsets: Ints, threads: int, /) -> tuple[Floats, ...]: ...
def describe_tails(rows: Floats, offsets: Ints, threads: int, /) -> tuple[Floats, ...]: ...
def describe_trends(
    rows: Floats, offsets: Ints, times: Floats | None, threads: int, /
) -> tuple[Floats, ...]: ...
def normal_scores(
    rows: Floats, offsets: Ints, ordinal: list[bool], threads: int, /
) -> tuple[Floats, Floats]: ...
def repair_moments(gram: Floats, added: Floats, least: float, threads: int, /) -> Floats: ...
def latent_moments(
    gram: Floats,
    count: Floats,
    source: list[int],
    ordinal: list[bool],
    hermite: Floats,
    threads: int,
    /,
) -> Floats: ...
def remove_trends(
    rows: Floats, offsets: Ints, times: Floats | None, terms: int, threads: int, /
) -> tuple[Floats, Floats]: ...
def remove_covariates(
    rows: Floats, offsets: Ints, covariates: Floats, threads: int, /
) -> tuple[Floats, Floats]: ...
def level_loss(
    covariates: Floats,
    runs: Ints,
    times: Floats | None,
    terms: int,
    places: Ints,
    first_run: Ints,
    sources: Ints,
    first_source: Ints,
    threads: int,
    /,
) -> Floats: ...
def variance_inflation(rows: Floats, offsets: Ints, lags: int, threads: int, /) -> Floats: ...
def find_spikes(
    rows: Floats, offsets: Ints, wild_rows: bool, cell_limit: float, threads: int, /
) -> NDArray[np.int8]: ...
def curvature(
    causes: Floats, targets: Floats, offsets: Ints, bends: Floats, reach: float, threads: int, /
) -> tuple[Floats, Floats]: ...
def curved_graph(
    *,
    moments: Floats,
    rows: float,
    allowed: Bools,
    required: Bools,
    least_bend: Floats,
    values: Floats,
    stretches: list[int],
    start: list[int],
    most_exact: int,
) -> tuple[NDArray[np.intc], Floats, Floats]: ...
def dc_admm(
    gram: Floats,
    allowed: Bools,
    required: Bools,
    *,
    lambda1: float,
    lambda2: float,
    tau: float,
    rho1: float,
    rho1_growth: float,
    rho2: float,
    tol: float,
    max_dc: int,
    max_admm: int,
    subject_steps: int,
    n_threads: int,
) -> AdmmResult: ...
def break_cycles(weights: Floats, required: Bools) -> Floats: ...
def hidden_model(
    moments: Floats, edges: Bools, readings: Floats, doubt: Floats, steps: int
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, float]: ...
def search_graph(
    moments: Floats,
    allowed: Bools,
    required: Bools,
    rows: float,
    start: Bools | None,
    thorough: bool,
    prices: Floats | None = None,
    equal_noise: bool = False,
    threads: int = 1,
) -> Bools: ...
def reversal_costs(
    moments: Floats,
    allowed: Bools,
    required: Bools,
    rows: float,
    edges: Bools,
    prices: Floats,
    threads: int,
) -> Floats: ...
def fit_tolerance(
    moments: Floats, allowed: Bools, required: Bools, rows: float, edges: Bools, threads: int
) -> tuple[float, float]: ...
def pair_moments(
    gram: Floats, ends: Ints, given: Bools, threads: int, pooled: Floats | None = None
) -> Floats: ...
def noise_shapes(rows: Floats, bounds: Ints, parents: Bools, threads: int) -> Floats: ...
def pair_dependence(
    rows: Floats, bounds: Ints, ends: Ints, given: Bools, forth: Floats, ranked: bool, threads: int
) -> Floats: ...

_Subjects = tuple[Floats, Floats, Floats, Floats | None]

def multilevel(
    sums: Floats, freedom: Floats, predictors: Bools, n_threads: int
) -> tuple[Floats, Floats, Bools]: ...
def earlier_means(rows: Floats, offsets: Ints, decay: float) -> Floats: ...
def carried_over(rows: Floats, offsets: Ints, steps: Ints, weights: Floats) -> Floats: ...
def running_regression(rows: Floats, offsets: Ints, variances: Floats) -> Floats: ...
def autocorrelations(rows: Floats, bounds: Ints, d: int, n_threads: int) -> Floats: ...
def subject_slopes(
    subjects: _Subjects, edges: Bools, priors: Floats, labels: Ints, kept: Bools, n_threads: int
) -> tuple[Floats, Floats]: ...
def scan_edges(
    subjects: _Subjects, edges: Bools, possible: Bools, labels: Ints, detailed: bool, n_threads: int
) -> Floats: ...
def own_edges(
    subjects: _Subjects,
    shared: Bools,
    critical: Floats,
    hurdles: Floats,
    labels: Ints,
    equal_noise: float,
    order: list[int],
    n_threads: int,
) -> Floats: ...
def path_models(
    gram: Floats, edges: Bools, given: list[bool], n_threads: int
) -> tuple[Floats, Floats]: ...
def valley(
    points: Floats,
    sides: list[int],
    weights: Floats,
    trust: Floats,
    ridge: Floats,
    noise: float,
    strays: float,
    borrowed: float,
) -> tuple[float, float, Floats]: ...
def student_mixture(
    points: Floats,
    weights: Floats,
    labels: list[int],
    noise: float,
    tail: float,
    pooled_members: float,
    round_members: float,
    settled: float,
    most_steps: int,
    n_threads: int,
) -> tuple[list[int], Floats, list[Floats], Floats, float, bool]: ...
