"""One run of the paper's method on Gram matrices: solve, link, cut and average."""

from dataclasses import dataclass

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._data.messages import check_integer, check_number
from dagdc._methods.paper import linkage
from dagdc._methods.paper.graphs import plain_fit
from dagdc._result import Dendrogram, Fit, Penalties
from dagdc._types import Floats, Ints, Table

# The first step sizes, over the mean variance. They were chosen on the paper's design, on seeds
# from 1000 up; benchmarks/reproduce.py reports seeds from 100,000.
_RHO1 = 0.002  # so low that fusion acts, and its pairs are chosen again, before directions set
_PULL_PER_ROOT_ROW, _LARGEST_PULL = 0.5, 10.0

_GAP_RULES = {"gap": linkage.count_at_largest_gap, "inner-gap": linkage.count_at_largest_inner_gap}


@dataclass(frozen=True)
class Wanted:
    """Penalties as they were asked for: None leaves one to the data's size and variance."""

    lambda1: float | None
    lambda2: float | None
    tau: float

    def of(self, segments: Segments) -> Penalties:
        """Give the penalties for this problem."""
        n, scale = len(segments), segments.scale
        return Penalties(
            0.01 * scale if self.lambda1 is None else check_number("lambda1", self.lambda1),
            0.5 * scale / n if self.lambda2 is None else check_number("lambda2", self.lambda2),
            check_number("tau", self.tau, positive=True),
        )


@dataclass(frozen=True)
class Settings:
    """How to solve and where to cut; see `DCADMM`."""

    n_clusters: int | None = None
    cut: str = "tau"
    threshold: float = 0.02
    rho1: float | None = None
    rho2: float | None = None
    tol: float = 1e-4
    max_dc: int = 200
    max_admm: int | None = None
    rho1_growth: float = 2.0
    subject_steps: int = 5  # descent steps in each W-update while cycles remain

    def __post_init__(self) -> None:
        check_number("threshold", self.threshold)
        if self.cut not in ("tau", *_GAP_RULES):
            raise ValueError(f"cut must be 'tau', 'gap' or 'inner-gap', not {self.cut!r}.")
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
    history: Table
    fused: bool  # whether fusion ever acted on a pair

    def consensus(self) -> Floats:
        """Average the graphs within each cluster."""
        sizes = np.bincount(self.labels)
        grouped = self.weights[self.labels.argsort(kind="stable")]
        means: Floats = np.add.reduceat(grouped, sizes.cumsum() - sizes) / sizes[:, None, None]
        return means


def fit(segments: Segments, penalties: Penalties, settings: Settings, threads: int) -> Fit:
    """Find the clusters, and give each the mean of its members' graphs."""
    found = solve(segments, penalties, settings, threads)
    everyone = np.arange(len(segments), dtype=np.int64)
    tree = Dendrogram(found.tree, found.distances, everyone, found.history, found.cut_height)
    return plain_fit(
        segments,
        found.labels,
        found.consensus(),
        settings.threshold,
        found.weights,
        converged=found.converged,
        objective=found.objective,
        penalties=penalties,
    ).with_answers(tree)


def refit(wanted: Wanted, settings: Settings, segments: Segments, draw: Ints, threads: int) -> Fit:
    """Fit a resample of the subjects. Complete linkage ignores that some stand more than once."""
    resample = segments.take(draw)
    return fit(resample, wanted.of(resample), settings, threads)


def solve(segments: Segments, penalties: Penalties, settings: Settings, threads: int) -> Solution:
    """Run DAG-DC-ADMM and cut its dendrogram."""
    # Dividing the whole objective by the mean variance leaves its minima where they are, and
    # lets one set of tolerances and step sizes serve data in any units.
    scale = segments.scale
    result = _core.dc_admm(
        segments.gram / scale,
        segments.allowed,
        segments.required,
        lambda1=penalties.lambda1 / scale,
        lambda2=penalties.lambda2 / scale,
        tau=penalties.tau,
        rho1=settings.rho1 / scale if settings.rho1 else _RHO1,
        rho1_growth=settings.rho1_growth,
        rho2=settings.rho2 / scale if settings.rho2 else _first_rho2(segments),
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
        count = int(settings.n_clusters or _GAP_RULES[settings.cut](tree))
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
        fused=result["fused"],
    )


def _first_rho2(segments: Segments) -> float:
    """Give the rho2 that pulls a subject equally hard in a study of any size.

    Fusion pulls it with rho2 n times its distance from the others, and sampling makes that
    distance about 1 / sqrt(m). A stronger pull merges clusters before they have formed, and a
    weaker one lets each member choose its directions alone.
    """
    pull = _PULL_PER_ROOT_ROW * float(np.sqrt(np.median(segments.freedom)))
    return min(pull, _LARGEST_PULL) / len(segments)


def typical_distance(segments: Segments, threads: int) -> float:
    """Give the upper quartile of the distances between graphs learnt one subject at a time."""
    sample = segments.take(np.arange(0, len(segments), -(-len(segments) // 200), dtype=np.int64))
    alone = solve(sample, Penalties(0.01 * segments.scale, 0, 1), Settings(tol=1e-2), threads)
    return (float(np.quantile(alone.distances, 0.75)) if len(sample) > 1 else 0) or 1.0
