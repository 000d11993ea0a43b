"""Take the hidden causes out of each subject, at the strength that they have there.

Among a graph's residuals, each in its own standard deviations, the causes stretch r directions.
Shrinking those back is a linear map of the rows. What it leaves is distributed as if there had
been no hidden cause, so the other stages need know of none.
"""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._data.row_sample import RowSample
from dagdc._data.segments import Coarseness, Folds
from dagdc._parallel.arrays import batches, each
from dagdc._result.hidden import Hidden, Removal
from dagdc._stats.pooling import filled
from dagdc._types import Floats, Ints

_RIDGE = 1e-9
_LEAST_STRETCH = 0.25  # a direction in which a subject hardly varies is not blown up


def removed(segments: Segments, hidden: Hidden | None) -> Segments:
    """Return the subjects without the hidden causes, if there are any."""
    return segments if hidden is None else remove(segments, hidden.removal)[0]


def removed_by_fold(segments: Segments, folds: Folds, hidden: Hidden | None) -> Folds:
    """Clean each part of the subjects' rows by itself, so that the parts stay independent."""
    if hidden is None:
        return folds
    parts = (
        replace(segments, gram=g, coarse=None, row_sample=None) for g in folds.gram.swapaxes(0, 1)
    )
    return Folds(np.stack([removed(part, hidden).gram for part in parts], axis=1), folds.count)


def remove(segments: Segments, removal: Removal) -> tuple[Segments, Ints]:
    """Clean each subject by the model that suits it best, and say which that is."""
    models = [_Kind(removal, kind) for kind in range(len(removal.weights))]
    n, p, _ = segments.gram.shape
    kinds, reads = np.zeros(n, dtype=np.int64), np.empty((n, p, removal.loadings.shape[1]))
    gram, coarse = np.empty_like(segments.gram), segments.coarse
    coarse = coarse and Coarseness(np.empty_like(gram), coarse.error)

    def clean(batch: Ints) -> None:
        if len(models) > 1:
            whole = _whole(segments.gram[batch], removal.covariances.mean(axis=0))
            kinds[batch] = np.argmin([model.deviance(whole) for model in models], axis=0)
        for kind in np.unique(kinds[batch]):
            model, own = models[kind], batch[kinds[batch] == kind]
            given = segments.gram[own]
            seen = given.diagonal(axis1=1, axis2=2) > 0
            pairs = seen[:, :, None] & seen[:, None, :]  # what a subject lacks stays absent
            whole = _whole(given, removal.covariances[kind])
            reads[own] = model.reads(whole)
            gram[own] = _mapped(whole, reads[own], model.writes) * pairs
            if coarse and segments.coarse:
                unrepaired = whole + segments.coarse.gram[own] - given
                coarse.gram[own] = _mapped(unrepaired, reads[own], model.writes) * pairs

    each(clean, [np.arange(n)[batch] for batch in batches(gram)])
    writes = [models[kind].writes for kind in kinds.tolist()]
    row_sample = segments.row_sample and _mapped_rows(segments, segments.row_sample, reads, writes)
    return replace(segments, gram=gram, coarse=coarse, row_sample=row_sample), kinds


class _Kind:
    """One model. It cleans a subject's row x into ``x + x @ reads @ writes``."""

    def __init__(self, removal: Removal, kind: int) -> None:
        weights, self._spread = removal.weights[kind], np.sqrt(removal.noises[kind])
        loadings, (p, d) = removal.loadings[kind], weights.shape
        self._rank = int(loadings.any(axis=1).sum())
        self._basis = np.linalg.qr((loadings[: self._rank] / self._spread).T)[0]
        self._residuals = (np.eye(p, d) - weights) / self._spread
        families = [(np.flatnonzero(column), column[column != 0]) for column in self._residuals.T]
        self._cells = np.concatenate([(at[:, None] * p + at).ravel() for at, _ in families])
        self._products = np.concatenate([np.outer(own, own).ravel() for _, own in families])
        self._starts = np.cumsum([0] + [len(at) ** 2 for at, _ in families[:-1]])
        self._along = self._residuals @ self._basis
        rest = self._residuals - self._along @ self._basis.T
        self._level = rest @ rest.T / (d - self._rank)
        self.writes = np.zeros((len(loadings), p))
        totals = np.linalg.inv(np.eye(d) - weights[:d])
        self.writes[: self._rank, :d] = self._basis.T * self._spread @ totals

    def reads(self, gram: Floats) -> Floats:
        """Return each subject's (p, r) part of the map."""
        change = self._shrunk(gram)[0] - self._along
        return np.pad(change, [(0, 0), (0, 0), (0, len(self.writes) - self._rank)])

    def deviance(self, gram: Floats) -> Floats:
        """Return each subject's deviance per row, with noise variances of its own."""
        scores, stretch = self._shrunk(gram)
        # Each residual is the graph's, which has few terms, plus a change of low rank.
        change = scores - self._along
        across = gram @ change
        cross = 2 * self._residuals.T @ across + self._basis @ (change.swapaxes(1, 2) @ across)
        noises = self._variances(gram) + (cross * self._basis).sum(axis=2)
        noises = np.maximum(noises * self._spread**2, 1e-300)
        deviance: Floats = np.log(noises).sum(axis=1) + np.log(stretch).sum(axis=1)
        return deviance

    def _variances(self, gram: Floats) -> Floats:
        """Return those of each subject's residuals under the graph."""
        terms = gram.reshape(len(gram), -1).take(self._cells, axis=1) * self._products
        return np.add.reduceat(terms, self._starts, axis=1)

    def _shrunk(self, gram: Floats) -> tuple[Floats, Floats]:
        """Return the causes' directions at the level of the others, and their stretch."""
        (p, d), scores = self._residuals.shape, np.tile(self._along, (len(gram), 1, 1))
        if p > d:  # what the earlier rows tell of these directions is the causes' own past
            past = gram[:, d:, d:] * (1 + _RIDGE * np.eye(p - d))
            scores[:, d:] -= np.linalg.solve(past, gram[:, d:] @ scores)
        level = np.maximum(np.tensordot(gram, self._level), 1e-300)[:, None, None]
        stretch, axes = np.linalg.eigh(scores.swapaxes(1, 2) @ gram @ scores / level)
        stretch = np.maximum(stretch, _LEAST_STRETCH)
        return scores @ (axes / np.sqrt(stretch)[:, None]) @ axes.swapaxes(1, 2), stretch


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
