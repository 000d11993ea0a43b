"""The stage of edges and arrows: set weak edges aside, direct the rest, and refit what changed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dagdc import _core
from dagdc._data import Design, Segments
from dagdc._data.row_sample import sample_rows, spaced
from dagdc._data.segments import squared_errors
from dagdc._methods.interim import Arrows, Fit
from dagdc._methods.structure.interim_pooling import Pool
from dagdc._parallel import side_by_side
from dagdc._result.arrows import SOURCES, UNDETERMINED
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Bools, Floats, Ints, Names

# So many members and rows settle any direction that the assumptions can bear.
_MOST_MEMBERS = 400
_MOST_ROWS = 40_000
_LEAST_READ = 80  # members whose rows are read, however long their series
_FEW_MEMBERS = 4  # with fewer, stretches of their rows stand in for subjects
_STRETCHES, _STRETCH_ROWS = 20, 40
_WORTH_THREADS = 10  # variables; with fewer, a cluster is done before a thread has started
_SUREST = 0.999  # only prior knowledge is certain


class _Found(NamedTuple):
    """One cluster's graph, in the caller's order of variables."""

    edges: Bools  # (p, d)
    precedes: Bools  # (p, d) an order of the columns that suits the edges
    confidence: Floats  # (d, d)
    evidence: Names  # (d, d)
    measurement_error: float
    misfit: float
    shaped: bool


def with_row_sample(segments: Segments, design: Design) -> Segments:
    """Add the rows from which the shape of the noise is read."""
    order = CanonicalOrder.of(segments).subjects
    return replace(segments, row_sample=sample_rows(design, segments.sample.used, order))


def orient(segments: Segments, fit: Fit, min_effect: float | str, noise: str, threads: int) -> Fit:
    """Give each cluster of a mixture its final edges, with the evidence for their directions.

    On its own result it starts again from all significant edges, those set aside included.
    """
    order, d = CanonicalOrder.of(segments), segments.columns.d
    weights, subject_weights = fit.weights.copy(), fit.subject_weights.copy()
    errors = np.array(fit.standard_errors)
    weak_weights, weak_errors = np.zeros((2, *weights.shape))
    significant = fit.weights + fit.arrows.weak_weights if fit.arrows else fit.weights

    def finish(k: int, threads: int) -> _Found:
        assert fit.mixture is not None
        before, members = significant[k] != 0, _members(fit, k, order.subjects)
        model, dispersion = fit.mixture.covariances[k], fit.mixture.dispersion
        pool = Pool.of(segments, members, model, dispersion)
        found = _search(segments, fit, members, pool, before, order, min_effect, noise, threads)
        for b in np.flatnonzero((found.edges != (fit.weights[k] != 0)).any(axis=0)).tolist():
            weights[k, :, b], errors[k, :, b] = pool.regress(found.edges[:, b], b)
            subject_weights[members, :, b] = pool.own_weights(weights[k, :, b], b)
        dropped = _joined(before) & ~_joined(found.edges) & found.precedes & segments.allowed
        for b in np.flatnonzero(dropped.any(axis=0) & (min_effect != 0)).tolist():
            back = pool.add_each(dropped[:, b], found.edges[:, b], b)
            weak_weights[k, :, b], weak_errors[k, :, b] = back
        return found

    graphs = side_by_side(finish, range(fit.n_clusters), threads if d >= _WORTH_THREADS else 1)
    _, _, confidence, evidence, error, misfit, shaped = map(np.array, zip(*graphs, strict=True))
    return replace(
        fit,
        weights=weights,
        standard_errors=errors,
        directed=np.isin(evidence, SOURCES) & (weights[:, :d] != 0),
        subject_weights=subject_weights,
        subject_error=squared_errors(segments.gram, weights[fit.labels]),
        arrows=Arrows(confidence, evidence, weak_weights, weak_errors, error, misfit, shaped),
    )


def _members(fit: Fit, k: int, order: Ints) -> Ints:
    """List a cluster's subjects in the given order, without its outliers unless all are such."""
    assert fit.mixture is not None
    labelled: Ints = order[fit.labels[order] == k]
    typical: Ints = labelled[~fit.mixture.outliers[labelled]]
    return typical if len(typical) else labelled


def _joined(edges: Bools) -> Bools:
    """Mark each same-time edge in both directions."""
    joined, d = edges.copy(), edges.shape[1]
    joined[:d] |= edges[:d].T
    return joined


def _search(
    segments: Segments,
    fit: Fit,
    members: Ints,
    pool: Pool,
    significant: Bools,
    order: CanonicalOrder,
    min_effect: float | str,
    noise: str,
    threads: int,
) -> _Found:
    """Run the core on one cluster, in the canonical order of variables."""
    columns, variables = order.columns, order.variables
    edges, d = np.ix_(columns, variables), len(variables)
    asked = spaced(members, _MOST_MEMBERS)
    rows, bounds = _rows_to_read(segments, members)
    linear = ~np.isin(fit.variables, list(fit.recipe.ordinal))
    found = _core.orient(
        pooled=pool.moments[np.ix_(columns, columns)],
        pooled_rows=pool.rows,
        edges=significant[edges],
        allowed=segments.allowed[edges],
        required=segments.required[edges],
        gram=segments.gram[asked].take(columns, axis=1).take(columns, axis=2),
        freedom=segments.freedom[asked],
        inflation=pool.dispersion.rows,
        rows=rows,
        columns=columns.tolist(),
        bounds=bounds,
        linear=linear[variables].tolist(),
        equal_noise=_equality(fit, noise, linear),
        min_effect=None if isinstance(min_effect, str) else min_effect,
        threads=threads,
    )

    back = np.ix_(columns.argsort(), variables.argsort())
    square = np.ix_(variables.argsort(), variables.argsort())
    kept, log_odds = found["edges"][back], found["log_odds"][square]
    position = np.append(np.argsort(found["order"]), np.full(len(columns) - d, -1))
    confidence = np.where(np.isinf(log_odds), 1, np.minimum(expit(log_odds), _SUREST))
    evidence = np.array(UNDETERMINED + SOURCES)[found["reasons"][square]]
    return _Found(
        kept,
        (position[:, None] < position[:d])[back],
        confidence * kept[:d],
        np.where(kept[:d], evidence, ""),
        found["error"],
        found["misfit"],
        found["shaped"],
    )


def _equality(fit: Fit, noise: str, linear: Bools) -> str:
    """Say what is known of equal noise. It may hold nearly where the mixture found it inexact."""
    if noise == "equal":
        return "assumed"
    if noise == "per-variable" or fit.recipe.standardize or not linear.all():
        return "excluded"
    return "likely" if fit.equal_noise else "unlikely"


def _rows_to_read(segments: Segments, members: Ints) -> tuple[Floats, Ints]:
    """Return the rows at hand, and the bounds of the parts that count as units of evidence."""
    if segments.row_sample is None:
        return np.empty((0, len(segments.columns))), np.empty((0, 2), dtype=np.int64)
    starts, ends = segments.row_sample.bounds.T
    shown = members[ends[members] > starts[members]]
    typical = np.mean(ends[shown] - starts[shown]) if len(shown) else 1
    shown = spaced(shown, max(_LEAST_READ, int(_MOST_ROWS / typical)))
    starts = starts[shown]
    ends = np.minimum(ends[shown], starts + _MOST_ROWS // np.clip(len(shown), 1, _LEAST_READ))
    if 0 < len(shown) < _FEW_MEMBERS:
        counts = np.clip((ends - starts) // _STRETCH_ROWS, 1, _STRETCHES // len(shown))
        cuts = [
            np.linspace(*part, dtype=np.int64)
            for part in zip(starts, ends, counts + 1, strict=True)
        ]
        starts, ends = np.concatenate([c[:-1] for c in cuts]), np.concatenate([c[1:] for c in cuts])
    return segments.row_sample.rows, np.column_stack([starts, ends])
