"""Change some edges of graphs that already have their arrows, and refit the weights."""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._data.segments import squared_errors
from dagdc._methods.interim import Fit
from dagdc._methods.structure.interim_pooling import Pool
from dagdc._result.arrows import UNDETERMINED
from dagdc._types import Bools


def pool_of(segments: Segments, fit: Fit, k: int) -> Pool:
    """Pool a cluster's subjects, without its outliers unless all are such."""
    assert fit.mixture is not None
    typical = (fit.labels == k) & ~fit.mixture.outliers
    members = typical if typical.any() else fit.labels == k
    model, dispersion = fit.mixture.covariances[k], fit.mixture.dispersion
    return Pool.of(segments, np.flatnonzero(members), model, dispersion)


def revised(segments: Segments, fit: Fit, edges: Bools) -> Fit:
    """Give the clusters these (K, p, d) edges. The direction of a new one is undetermined."""
    assert fit.arrows is not None
    d, changed = segments.columns.d, edges != (fit.weights != 0)
    weights, errors = fit.weights.copy(), np.array(fit.standard_errors)
    for k in np.flatnonzero(changed.any(axis=(1, 2))).tolist():
        pool = pool_of(segments, fit, k)
        for b in np.flatnonzero(changed[k].any(axis=0)).tolist():
            weights[k, :, b], errors[k, :, b] = pool.regress(edges[k, :, b], b)
    present, kept, joined = edges[:, :d], (edges & ~changed)[:, :d], edges.copy()
    joined[:, :d] |= present.swapaxes(1, 2)
    arrows = replace(
        fit.arrows,
        confidence=np.where(kept, fit.arrows.confidence, 0.5 * present),
        evidence=np.where(kept, fit.arrows.evidence, np.where(present, UNDETERMINED[0], "")),
        weak_weights=fit.arrows.weak_weights * ~joined,
    )
    return replace(
        fit,
        weights=weights,
        standard_errors=errors,
        directed=fit.directed & kept,
        arrows=arrows,
        subject_error=squared_errors(segments.gram, weights[fit.labels]),
    )
