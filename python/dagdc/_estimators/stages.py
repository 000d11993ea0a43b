"""The two stages of `DAGClustering`: DC-ADMM for starts, then a mixture of DAGs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.cluster import hierarchy

from dagdc import _core
from dagdc._estimators import admm, linkage
from dagdc._estimators.base import Problem
from dagdc._types import Floats, Ints

if TYPE_CHECKING:
    from dagdc._core._baseline import MixtureResult

Cuts = list[list[int]]  # labellings from one dendrogram, coarse to fine

_MOST_FUSED = 300  # subjects in stage one, whose cost is quadratic in them
_UNLIKE_UNITS = 25  # a wider ratio of variances is taken for a difference of units


@dataclass(frozen=True)
class Stages:
    """What both stages found."""

    sample: Ints  # the subjects of stage one, ascending
    fusion: admm.Solution
    mixture: "MixtureResult"


def run_stages(
    problem: Problem, rows: Floats, noise: str, n_clusters: int, seed: int | None, threads: int
) -> Stages:
    """Fuse a sample of the subjects, refine on that sample, and then on everyone."""
    n = len(problem.gram)
    size = min(n, max(_MOST_FUSED, n_clusters))
    sample = (
        np.sort(np.random.default_rng(seed).permutation(n)[:size]) if size < n else np.arange(n)
    )
    part = Problem(problem.gram[sample], problem.allowed, problem.required)

    fusion = fuse(part, rows[sample], threads)
    starts = [cuts(fusion.tree, n_clusters), cuts(plain_tree(part), n_clusters)]
    mixture = refine(part, rows[sample], starts, noise, n_clusters, threads)
    if size < n:
        labels = np.full(n, -1)
        labels[sample] = mixture["labels"]
        # Equal noise that a sample already refutes is not tried again.
        noise = noise if mixture["equal_noise"] else "per-variable"
        mixture = refine(problem, rows, [[labels.tolist()]], noise, n_clusters, threads)
    return Stages(sample, fusion, mixture)


def fuse(problem: Problem, rows: Floats, threads: int) -> admm.Solution:
    """Run stage one: DC-ADMM on moments without units, with penalties set by the data's size."""
    n, p, _ = problem.gram.shape
    gram = problem.gram / _mean_variances(problem.gram)[:, None, None]
    variances = gram.diagonal(axis1=1, axis2=2).mean(axis=0)
    if variances.max() > _UNLIKE_UNITS * variances.min():
        gram = _in_common_units(problem.gram)

    # Two estimates of one graph differ by about this much, from sampling alone.
    sampling = float(np.sqrt(2 * problem.allowed.sum() / np.median(rows)))
    penalties = admm.Penalties(0.02, 0.3 / n, float(np.hypot(0.5, 0.8 * sampling)))
    # Starts need no precision, and with many variables each step is dear.
    settings = admm.Settings(tol=1e-2, max_dc=6, rho1_growth=3 if p <= 20 else 10, subject_steps=3)
    return admm.solve(
        Problem(gram, problem.allowed, problem.required), penalties, settings, threads
    )


def plain_tree(problem: Problem) -> Floats:
    """Link the subjects by Ward's method on their moments."""
    n, p, _ = problem.gram.shape
    upper = np.triu_indices(p)
    features = _in_common_units(problem.gram)[:, upper[0], upper[1]]
    return hierarchy.ward(features) if n > 1 else np.empty((0, 4))


def cuts(tree: Floats, n_clusters: int = 0) -> Cuts:
    """Cut a dendrogram into 2, 3, 4, 6, 9, ... clusters, and into `n_clusters`."""
    counts, count = {n_clusters} - {0, 1}, 2
    while 2 * count <= len(tree) + 1:
        counts.add(count)
        count += count // 2
    return [linkage.cut_tree(tree, count).tolist() for count in sorted(counts)]


def refine(
    problem: Problem, rows: Floats, starts: list[Cuts], noise: str, n_clusters: int, threads: int
) -> "MixtureResult":
    """Run stage two from the given starts; `n_clusters` of 0 leaves their number open."""
    return _core.fit_mixture(
        problem.gram,
        rows,
        problem.allowed,
        problem.required,
        starts=starts,
        noise=noise,
        n_clusters=n_clusters,
        n_threads=threads,
    )


def _mean_variances(gram: Floats) -> Floats:
    means: Floats = gram.diagonal(axis1=1, axis2=2).mean(axis=1)
    return means


def _in_common_units(gram: Floats) -> Floats:
    """Scale each column by its typical spread, then each subject to a mean variance of 1."""
    variances = gram.diagonal(axis1=1, axis2=2)
    varies = variances > 0
    logs = np.log(np.where(varies, variances, 1)).sum(axis=0) / np.maximum(varies.sum(axis=0), 1)
    scale = np.exp(-0.5 * logs)
    scaled = gram * np.outer(scale, scale)
    unitless: Floats = scaled / _mean_variances(scaled)[:, None, None]
    return unitless
