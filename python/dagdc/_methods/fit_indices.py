"""The stage of fit indices, defined as lavaan defines them for a path model.

Each graph's weights and noise variances are free. Earlier rows and exogenous variables are given,
so that their covariances count neither for nor against it.
"""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data import Problem
from dagdc._methods import exogenous
from dagdc._methods.slopes import in_own_units, inflation
from dagdc._result import Fit
from dagdc._result.indices import Adequacy, Indices
from dagdc._types import Bools, Floats


def measure(problem: Problem, fit: Fit, threads: int) -> Fit:
    """Add the fit indices of every cluster and subject."""
    u, k = len(problem), fit.n_clusters
    given = np.ones(len(problem.columns), dtype=bool)
    given[: problem.columns.d] = exogenous.marks(problem)
    # Ordinal variables tell less per row, so their rows count as fewer.
    count = problem.count / inflation(problem, None).mean(axis=(1, 2))
    pooled, rows = _pool(problem.gram, count, fit)
    both = indices(
        np.concatenate([problem.gram, pooled]),
        np.append(count, rows),
        np.concatenate([fit.subject_weights, fit.weights]) != 0,
        given,
        threads,
    )
    subjects, clusters = (
        Indices(**{name: values[part] for name, values in vars(both).items()})
        for part in (slice(u), slice(u, u + k))
    )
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
    n, p, d = edges.shape
    seen, observed = gram.diagonal(axis1=1, axis2=2) > 0, in_own_units(gram)
    edges = edges & seen[:, :, None] & seen[:, None, :d]
    free = np.zeros(edges.shape), np.full(edges.shape, np.inf)
    weights, _, noise = _core.subject_slopes(observed, np.full((n, d), 1e6), edges, *free, threads)

    sources = observed * np.outer(given, given)
    sources[:, range(d), range(d)] = noise
    paths = np.tile(np.eye(p), (n, 1, 1))
    paths[:, :, :d] -= weights
    total = np.linalg.inv(paths)
    implied = total.swapaxes(1, 2) @ sources @ total
    residuals = observed - implied
    squares = np.sum(residuals**2, axis=(1, 2)) + np.einsum("iaa,iaa->i", residuals, residuals)
    columns, fixed = seen.sum(axis=1), seen[:, given].sum(axis=1)

    whole, part = (np.linalg.slogdet(m)[1] for m in (observed, observed[:, given][:, :, given]))
    regular = (rows > columns + 1) & np.isfinite(whole)
    baseline = rows * (np.where(regular, part, np.nan) - np.where(regular, whole, np.nan))
    chi_square = np.maximum(baseline + rows * np.log(noise).sum(axis=1), 0)
    pairs = (columns * (columns - 1) - fixed * (fixed - 1)) // 2
    df = pairs - edges.sum(axis=(1, 2))
    excess = np.maximum(chi_square - df, 0) * (df > 0)
    return Indices(
        rows=rows,
        chi_square=chi_square,
        df=df,
        srmr=np.sqrt(squares / (columns * (columns + 1))),
        rmsea=np.sqrt(excess / (np.maximum(df, 1) * rows)),
        cfi=1 - excess / np.maximum(np.maximum(baseline - pairs, excess), 1e-12),
        r_squared=np.where(seen[:, :d], 1 - noise / implied[:, range(d), range(d)], np.nan),
    )
