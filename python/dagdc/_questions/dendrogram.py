"""The dendrogram that `DAGClustering` reports: a brief run of DC-ADMM, blind to the clusters."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._data.columns import Columns
from dagdc._methods.paper import admm, linkage
from dagdc._methods.partition.constants import MOST_LINKED
from dagdc._result import Dendrogram, Fit, Penalties, remembered
from dagdc._stats import profiles
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Floats

_UNLIKE_UNITS = 25  # a wider ratio of variances is taken for a difference of units
_MOST_EDGES = 100  # all those among 10 variables; a step costs d^3 a subject if cycles can form
# In simulations, further steps part known groups no better.
_BRIEF = admm.Settings(
    tol=1e-2, max_dc=3, max_admm=3, rho1=0.1, rho2=0.05, rho1_growth=3, subject_steps=3
)


@remembered(Dendrogram)
def dendrogram(fit: Fit, segments: Segments) -> Dendrogram:
    """Link the subjects, or a sample of them, by the distances between their graphs."""
    seed = fit.parameters.get("random_state", 0)
    order, bare = CanonicalOrder.of(segments), replace(segments, coarse=None, row_sample=None)
    drawn = np.random.default_rng(seed).permutation(len(segments))[:MOST_LINKED]
    covered = order.subjects[np.sort(drawn)]
    fusion = fuse(bare.take(covered).reordered(order.variables), fit.threads)
    distances = linkage.reorder_distances(fusion.distances, covered.argsort())
    tree = linkage.complete_linkage(distances)
    return Dendrogram(tree, distances, np.sort(covered), fusion.history)


def fuse(segments: Segments, threads: int) -> admm.Solution:
    """Run DC-ADMM on moments without units, with penalties set by the data's size."""
    if segments.columns.d * len(segments.columns) > _MOST_EDGES and segments.allowed.any():
        segments = _confined(segments)

    gram = _at_unit_level(segments.gram)
    variances = gram.diagonal(axis1=1, axis2=2)
    if variances.sum(axis=0).max() > _UNLIKE_UNITS * variances.sum(axis=0).min():
        logs = profiles.mean_of_known(np.log(np.where(variances > 0, variances, np.nan)))
        gram = _at_unit_level(gram * np.exp(-(logs[:, None] + logs) / 2))

    # Two estimates of one graph differ by about this much, from sampling alone.
    sampling = float(np.sqrt(2 * segments.allowed.sum() / np.median(segments.freedom)))
    penalties = Penalties(0.02, 0.3 / len(segments), float(np.hypot(0.5, 0.8 * sampling)))
    return admm.solve(replace(segments, gram=gram), penalties, _BRIEF, threads)


def _at_unit_level(gram: Floats) -> Floats:
    """Bring each subject to a mean variance of 1, if it varies at all."""
    levels = gram.trace(axis1=1, axis2=2) / gram.shape[1]
    return gram / np.where(levels > 0, levels, 1)[:, None, None]


def _confined(segments: Segments) -> Segments:
    """Keep the pairs whose correlations vary most between subjects, each in one direction."""
    p, d = segments.allowed.shape
    first, second = np.zeros((2, p, d))
    for gram in segments.gram:
        inverse = np.where(gram.diagonal() > 0, gram.diagonal(), np.inf) ** -0.5
        correlations = gram[:, :d] * inverse[:, None] * inverse[:d]
        first += correlations
        second += correlations**2
    scatter = (second - first**2 / len(segments)).round(9) + 1e-9
    forward = np.tri(d, p, dtype=bool).T | (np.arange(p) >= d)[:, None]
    one_way = np.pad(~segments.allowed[:d].T, [(0, p - d), (0, 0)])
    scatter *= segments.allowed & (forward | one_way)
    scatter.flat[np.argsort(-scatter, axis=None, kind="stable")[_MOST_EDGES:]] = 0
    none = np.zeros((p, d), dtype=bool)
    allowed = _core.break_cycles(scatter[None], none)[0] != 0

    old = segments.columns
    variables = np.union1d(old.source[allowed.any(axis=1)], np.flatnonzero(allowed.any(axis=0)))
    kept = np.flatnonzero(np.isin(old.source, variables))
    edges, gram = np.ix_(kept, variables), segments.gram[:, kept[:, None], kept]
    columns = Columns(
        old.variables[variables], variables.searchsorted(old.source[kept]), old.lag[kept]
    )
    return replace(
        segments, gram=gram, allowed=allowed[edges], required=none[edges], columns=columns
    )
