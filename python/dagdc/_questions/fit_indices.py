"""Fit indices, defined as lavaan defines them for a path model.

Each graph's weights and noise variances are free. Earlier rows and exogenous variables are given,
so that their covariances count neither for nor against it.
"""

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods import exogenous
from dagdc._questions import loops
from dagdc._questions.subject_graphs import as_modelled, subject_graphs
from dagdc._result import Fit, remembered
from dagdc._result.graphs import on_cycles
from dagdc._result.indices import Adequacy, Indices
from dagdc._stats import slopes
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats


@remembered(Adequacy)
def adequacy(fit: Fit, segments: Segments) -> Adequacy:
    """Measure the fit of every cluster's graph, and of every subject's own."""
    own = subject_graphs(fit)
    segments = as_modelled(fit, segments)
    d, count = segments.columns.d, segments.count
    given = np.ones(len(segments.columns), dtype=bool)
    given[:d] = exogenous.marks(segments)
    if (blur := slopes.blur(segments)) is not None:  # ordinal variables tell less per row
        count = count / (blur.mean(axis=1) * blur[:, :d].mean(axis=1))
    members = [fit.partition.members(k) for k in range(fit.n_clusters)]
    pooled = np.array([Pool.of(segments, each).moments for each in members])
    rows = np.array([count[each].sum() for each in members])
    return Adequacy(
        clusters=indices(pooled, rows, fit.weights, given, fit.threads),
        subjects=indices(segments.gram, count, own.weights, given, fit.threads),
    )


def indices(gram: Floats, rows: Floats, weights: Floats, given: Bools, threads: int) -> Indices:
    """Fit (n, p, d) graphs to (n, p, p) moments. A column that does not vary is left out."""
    edges = weights != 0
    misfits, r_squared = _core.path_models(gram, edges, given.tolist(), threads)
    of_graph, of_no_edges, srmr, columns, fixed, n_edges = misfits
    cyclic = np.flatnonzero(on_cycles(edges[:, : edges.shape[2]]).any(axis=(1, 2)))
    for graph in np.unique(edges[cyclic], axis=0):
        at = cyclic[(edges[cyclic] == graph).all(axis=(1, 2))]
        fall, srmr[at], n_edges[at], r_squared[at] = loops.misfits(gram[at], weights[at], given)
        of_graph[at] = of_no_edges[at] + fall
    counted = np.where(rows > columns + 1, rows, np.nan)
    chi_square = np.maximum(counted * of_graph, 0)
    pairs = (columns * (columns - 1) - fixed * (fixed - 1)) / 2
    df = (pairs - n_edges).astype(np.int64)
    excess = np.maximum(chi_square - df, 0) * (df > 0)
    return Indices(
        rows=rows,
        chi_square=chi_square,
        df=df,
        srmr=srmr.copy(),
        rmsea=np.sqrt(excess / (np.maximum(df, 1) * rows)),
        cfi=1 - excess / np.maximum(np.maximum(counted * of_no_edges - pairs, excess), 1e-12),
        r_squared=r_squared,
    )
