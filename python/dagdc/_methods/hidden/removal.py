"""Take the hidden causes out of each subject, at the strength that they have there.

Among a graph's residuals, each in its own standard deviations, the causes stretch r directions.
Shrinking those back is a linear map of the rows. What it leaves is distributed as if there had
been no hidden cause, so the other stages need know of none.
"""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._data.row_sample import RowSample
from dagdc._parallel.arrays import batches, each
from dagdc._stats.pooling import filled
from dagdc._types import Floats, Ints

_LEAST_STRETCH = 0.25  # a direction in which a subject hardly varies is not blown up


def removed(
    segments: Segments,
    labels: Ints,
    weights: Floats,
    noise: Floats,
    loadings: Floats,
    covariances: Floats,
) -> Segments:
    """Take its cluster's hidden causes out of each subject. The parameters are by cluster."""
    models = [_Cleaner(*own) for own in zip(weights, noise, loadings, covariances, strict=True)]
    gram, coarse = np.empty_like(segments.gram), segments.coarse
    coarse = coarse and replace(coarse, gram=np.empty_like(gram))
    reads = np.empty((*gram.shape[:2], loadings.shape[1]))

    def clean(batch: Ints) -> None:
        for k in np.unique(labels[batch]):
            model, own = models[k], batch[labels[batch] == k]
            given = segments.gram[own]
            seen = given.diagonal(axis1=1, axis2=2) > 0
            pairs = seen[:, :, None] & seen[:, None, :]  # what a subject lacks stays absent
            whole = _whole(given, covariances[k])
            reads[own] = model.reads(whole, segments.information[own])
            gram[own] = _mapped(whole, reads[own], model.writes) * pairs
            if coarse and segments.coarse:
                unrepaired = whole + segments.coarse.gram[own] - given
                coarse.gram[own] = _mapped(unrepaired, reads[own], model.writes) * pairs

    each(clean, [np.arange(len(gram))[batch] for batch in batches(gram)])
    writes = [models[k].writes for k in labels.tolist()]
    rows = segments.row_sample and _mapped_rows(segments, segments.row_sample, reads, writes)
    return replace(segments, gram=gram, coarse=coarse, row_sample=rows)


class _Cleaner:
    """One cluster's model. It cleans a subject's row x into ``x + x @ reads @ writes``."""

    def __init__(self, weights: Floats, noise: Floats, loadings: Floats, moments: Floats) -> None:
        (p, d), spread = weights.shape, np.sqrt(noise)
        self._rank = int(np.linalg.matrix_rank(loadings / spread))
        basis = np.linalg.svd((loadings / spread).T, full_matrices=False)[0][:, : self._rank]
        residuals = (np.eye(p, d) - weights) / spread
        self._along, self._d, self._moments = residuals @ basis, d, moments
        rest = residuals - self._along @ basis.T
        self._level = rest @ rest.T / (d - self._rank)
        self.writes = np.zeros((len(loadings), p))
        self.writes[: self._rank, :d] = basis.T * spread @ np.linalg.inv(np.eye(d) - weights[:d])

    def reads(self, gram: Floats, rows: Floats) -> Floats:
        """Return the (p, r) maps that bring the causes' directions to the level of the others."""
        p, d, scores = len(self._along), self._d, np.tile(self._along, (len(gram), 1, 1))
        if p > d:  # what the earlier rows tell of these directions is the causes' own past
            # The cluster's moments count as one row per predictor: a subject's may be singular.
            size = np.mean(gram.diagonal(axis1=1, axis2=2) / self._moments.diagonal(), axis=1)
            past = gram[:, d:] + np.multiply.outer(size * (p - d) / rows, self._moments[d:])
            scores[:, d:] -= np.linalg.solve(past[:, :, d:], past @ scores)
        level = np.maximum(np.tensordot(gram, self._level), 1e-300)[:, None, None]
        stretch, axes = np.linalg.eigh(scores.swapaxes(1, 2) @ gram @ scores / level)
        shrinking = axes / np.sqrt(np.maximum(stretch, _LEAST_STRETCH))[:, None]
        change = scores @ shrinking @ axes.swapaxes(1, 2) - self._along
        return np.pad(change, [(0, 0), (0, 0), (0, len(self.writes) - self._rank)])


def _whole(gram: Floats, model: Floats) -> Floats:
    """Fill in the columns that subjects lack."""
    seen = gram.diagonal(axis1=1, axis2=2) > 0
    if seen.all():
        return gram
    whole = gram.copy()
    for i in np.flatnonzero(~seen.all(axis=1)):
        whole[i] = filled(gram[i], seen[i], model) if seen[i].any() else model
    return whole


def _mapped(gram: Floats, reads: Floats, writes: Floats) -> Floats:
    across = gram @ reads
    half = (across + writes.T @ (reads.swapaxes(1, 2) @ across) / 2) @ writes
    mapped: Floats = gram + (half + half.swapaxes(1, 2))
    return mapped


def _mapped_rows(
    segments: Segments, row_sample: RowSample, reads: Floats, writes: list[Floats]
) -> RowSample:
    """Clean the rows as well. A missing cell stays missing, and lends the others nothing."""
    rows = row_sample.rows.copy()
    shown = np.flatnonzero(row_sample.bounds[:, 1] > row_sample.bounds[:, 0])
    for i in shown[np.unique(row_sample.bounds[shown, 0], return_index=True)[1]].tolist():
        own = rows[slice(*row_sample.bounds[i])]
        gaps = np.isnan(own)
        known, counts = np.where(gaps, 0, own), np.maximum((~gaps).sum(axis=0), 1)
        if segments.recipe.center:
            known = np.where(gaps, 0, own - known.sum(axis=0) / counts)
        # The moments may have been rescaled, and the map is in their units.
        squares = (known**2).sum(axis=0) / counts
        known *= np.sqrt(segments.gram[i].diagonal() / np.where(squares > 0, squares, np.inf))
        own[:] = np.where(gaps, np.nan, known + known @ reads[i] @ writes[i])
    return RowSample(rows, row_sample.bounds)
