"""One run of the paper's method on Gram matrices: solve, link, cut and average."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from dagdc import _core
from dagdc._data.messages import check_integer
from dagdc._estimators import linkage
from dagdc._estimators.base import Problem
from dagdc._types import Floats, Ints


@dataclass(frozen=True)
class Penalties:
    """The paper's tuning parameters, in the data's units."""

    lambda1: float
    lambda2: float
    tau: float


@dataclass(frozen=True)
class Settings:
    """How to solve and where to cut; see `DCADMM`."""

    n_clusters: int | None = None
    cut: str = "tau"
    rho1: float | None = None
    rho2: float | None = None
    tol: float = 1e-4
    max_dc: int = 200
    max_admm: int | None = None
    rho1_growth: float = 2.0
    subject_steps: int = 5  # descent steps in each W-update while cycles remain

    def __post_init__(self) -> None:
        if self.cut not in ("tau", "gap"):
            raise ValueError(f"cut must be 'tau' or 'gap', not {self.cut!r}.")
        for name in ("rho1", "rho2"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), positive=True)
        if check_number("rho1_growth", self.rho1_growth) <= 1:
            raise ValueError(f"rho1_growth must be greater than 1, not {self.rho1_growth!r}.")
        check_number("tol", self.tol, positive=True)
        check_integer("max_dc", self.max_dc, 1)
        if self.max_admm is not None:
            check_integer("max_admm", self.max_admm, 1)


@dataclass(frozen=True)
class Solution:
    """The subjects' graphs and the clusters cut from their dendrogram."""

    weights: Floats  # (n, p, d)
    distances: Floats  # the norms of theta, condensed
    tree: Floats
    cut_height: float
    labels: Ints
    objective: float
    converged: bool
    history: dict[str, Any]

    def consensus(self) -> Floats:
        """Average the graphs within each cluster."""
        sizes = np.bincount(self.labels)
        grouped = self.weights[self.labels.argsort(kind="stable")]
        means: Floats = np.add.reduceat(grouped, sizes.cumsum() - sizes) / sizes[:, None, None]
        return means


def solve(problem: Problem, penalties: Penalties, settings: Settings, threads: int) -> Solution:
    """Run DAG-DC-ADMM and cut its dendrogram."""
    # Dividing the whole objective by the mean variance leaves its minima where they are, and
    # lets one set of tolerances and step sizes serve data in any units.
    scale = problem.scale
    result = _core.dc_admm(
        problem.gram / scale,
        problem.allowed,
        problem.required,
        lambda1=penalties.lambda1 / scale,
        lambda2=penalties.lambda2 / scale,
        tau=penalties.tau,
        rho1=settings.rho1 / scale if settings.rho1 else 0.1,
        rho1_growth=settings.rho1_growth,
        rho2=settings.rho2 / scale if settings.rho2 else 0.05,
        tol=settings.tol,
        max_dc=min(settings.max_dc, 10**9),
        max_admm=min(settings.max_admm or 0, 10**9),
        subject_steps=settings.subject_steps,
        n_threads=threads,
    )
    history = result["history"]
    for name in ("objective", "rho1"):
        history[name] *= scale

    tree = linkage.complete_linkage(result["theta_norms"])
    if settings.n_clusters is None and settings.cut == "tau":
        height = min(penalties.tau, np.finfo(float).max)
        count = linkage.count_at_height(tree, height)
    else:
        count = int(settings.n_clusters or linkage.count_at_largest_gap(tree))
        height = linkage.height_for_count(tree, count)
    return Solution(
        weights=result["weights"],
        distances=result["theta_norms"],
        tree=tree,
        cut_height=float(height),
        labels=linkage.cut_tree(tree, count),
        objective=result["objective"] * scale,
        converged=result["converged"],
        history=history,
    )


def typical_distance(problem: Problem, threads: int) -> float:
    """Give the upper quartile of the distances between graphs learnt one subject at a time."""
    sample = problem.gram[:: -(-len(problem.gram) // 200)]
    alone = solve(
        Problem(sample, problem.allowed, problem.required),
        Penalties(0.01 * problem.scale, 0, 1),
        Settings(tol=1e-2),
        threads,
    )
    return (float(np.quantile(alone.distances, 0.75)) if len(sample) > 1 else 0) or 1.0


def check_number(name: str, value: Any, positive: bool = False) -> float:
    """Return a parameter as a float, or refuse it. Only tau may be infinite."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if (number > 0 if positive else number >= 0) and (number < np.inf or name == "tau"):
            return number
    kind = "a positive number" if positive else "a number of at least 0"
    raise ValueError(f"{name} must be {kind}, not {value!r}.")


def check_grid(name: str, values: Any) -> list[float]:
    """Return a parameter's one or many values as a list of floats, or refuse them."""
    values = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not values:
        raise ValueError(f"{name} is empty. Give at least one value, or None for the default grid.")
    return [check_number(name, value, positive=name == "tau") for value in values]
