"""Where the search for a mixture starts: cuts of DC-ADMM's dendrogram, and of a plain one."""

from dataclasses import replace

import numpy as np
from scipy.cluster import hierarchy

from dagdc._data import Problem
from dagdc._methods import admm, linkage
from dagdc._result import Penalties
from dagdc._types import Floats

Cuts = list[list[int]]  # labellings from one dendrogram, coarse to fine

_UNLIKE_UNITS = 25  # a wider ratio of variances is taken for a difference of units


def fuse(problem: Problem, threads: int) -> admm.Solution:
    """Run DC-ADMM on moments without units, with penalties set by the data's size."""
    n, p, _ = problem.gram.shape
    gram = problem.gram / _mean_variances(problem.gram)[:, None, None]
    variances = gram.diagonal(axis1=1, axis2=2).mean(axis=0)
    if variances.max() > _UNLIKE_UNITS * variances.min():
        gram = _in_common_units(problem.gram)

    # Two estimates of one graph differ by about this much, from sampling alone.
    sampling = float(np.sqrt(2 * problem.allowed.sum() / np.median(problem.freedom)))
    penalties = Penalties(0.02, 0.3 / n, float(np.hypot(0.5, 0.8 * sampling)))
    # Starts need no precision, and with many variables each step is dear.
    settings = admm.Settings(tol=1e-2, max_dc=6, rho1_growth=3 if p <= 20 else 10, subject_steps=3)
    return admm.solve(replace(problem, gram=gram), penalties, settings, threads)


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
