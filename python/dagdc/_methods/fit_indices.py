"""The stage of fit indices, defined as lavaan defines them for a path model.

Each graph's weights and noise variances are free. Earlier rows and exogenous variables are given,
so that their covariances count neither for nor against it.
"""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods.structure import exogenous
from dagdc._result import Fit
from dagdc._result.indices import Adequacy, Indices
from dagdc._stats import slopes
from dagdc._types import Bools, Floats


def measure(segments: Segments, fit: Fit, threads: int) -> Fit:
    """Add the fit indices of every cluster and subject."""
    d, count = segments.columns.d, segments.count
    given = np.ones(len(segments.columns), dtype=bool)
    given[:d] = exogenous.marks(segments)
    if (blur := slopes.blur(segments)) is not None:  # ordinal variables tell less per row
        count = count / (blur.mean(axis=1) * blur[:, :d].mean(axis=1))
    clusters = indices(*_pool(segments.gram, count, fit), fit.weights != 0, given, threads)
    subjects = indices(segments.gram, count, fit.subject_weights != 0, given, threads)
    return replace(fit, adequacy=Adequacy(clusters, subjects))


def _pool(gram: Floats, count: Floats, fit: Fit) -> tuple[Floats, Floats]:
    """Average the moments of the members that show all columns, or of all if none does."""
    complete = (gram.diagonal(axis1=1, axis2=2) > 0).all(axis=1)
    members = fit.labels == np.arange(fit.n_clusters)[:, None]
    members &= complete | ~(members & complete).any(axis=1, keepdims=True)
    rows = members @ count
    return np.tensordot(members * count / rows[:, None], gram, 1), rows


def indices(gram: Floats, rows: Floats, edges: Bools, given: Bools, threads: int) -> Indices:
    """Fit (n, p, d) graphs to (n, p, p) moments. A column that does not vary is left out."""
    misfits, r_squared = _core.path_models(gram, edges, given.tolist(), threads)
    of_graph, of_no_edges, srmr, columns, fixed, n_edges = misfits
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
