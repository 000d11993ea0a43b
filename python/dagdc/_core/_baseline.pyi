"""The interface that every build of the core has; cpp/bindings.cpp defines it."""

from typing import Any, TypedDict

from dagdc._types import Bools, Floats, Ints

class AdmmResult(TypedDict):
    weights: Floats
    theta_norms: Floats
    objective: float
    converged: bool
    history: dict[str, Any]

def supported_instruction_sets() -> list[str]: ...
def default_threads() -> int: ...
def moments(
    rows: Floats, offsets: Ints, center: bool, folds: Ints | None, n_folds: int, n_threads: int
) -> tuple[Floats, Floats]: ...
def dc_admm(
    gram: Floats,
    allowed: Bools,
    required: Bools,
    *,
    lambda1: float,
    lambda2: float,
    tau: float,
    rho1: float,
    rho2: float,
    tol: float,
    max_dc: int,
    max_admm: int,
    n_threads: int,
) -> AdmmResult: ...
def break_cycles(weights: Floats, required: Bools) -> Floats: ...
