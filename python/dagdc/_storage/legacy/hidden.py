"""Take hidden causes out of each subject, at the strength that they have there.

Among a graph's residuals, each in its own standard deviations, the causes stretch r directions.
Shrinking those back is a linear map of the rows.
"""

from dataclasses import dataclass

import numpy as np

from dagdc._storage.legacy.algebra import alike, diagonal, filled
from dagdc._types import Floats

_RIDGE = 1e-9
_LEAST_STRETCH = 0.25  # a direction in which a subject hardly varies is not blown up


@dataclass(frozen=True, eq=False)
class Removal:
    """A model with r hidden causes for each of G kinds of subject."""

    weights: Floats  # (G, p, d)
    noises: Floats  # (G, d)
    loadings: Floats  # (G, r, d); a kind that lacks a cause has a row of zeros
    covariances: Floats  # (G, p, p) with the causes in them

    def apply(self, gram: Floats, unrepaired: Floats) -> Floats:
        """Clean `unrepaired` by the kind that suits `gram`. They differ only on ordinal scales."""
        kinds = list(map(_Kind, self.weights, self.noises, self.loadings))
        cleaned = np.empty(gram.shape)
        for some in alike(diagonal(gram) > 0):
            typical = _whole(gram[some], self.covariances.mean(axis=0))
            best = np.argmin([kind.deviance(typical) for kind in kinds], axis=0)
            for k in np.unique(best):
                own = some[best == k]
                whole, seen = _whole(gram[own], self.covariances[k]), diagonal(gram)[own[0]] > 0
                maps = kinds[k].maps(whole)
                mapped = maps.swapaxes(1, 2) @ (whole + unrepaired[own] - gram[own]) @ maps
                cleaned[own] = mapped * np.outer(seen, seen)
        return cleaned


class _Kind:
    def __init__(self, weights: Floats, noise: Floats, loadings: Floats) -> None:
        (p, d), rank, self._spread = weights.shape, loadings.any(axis=1).sum(), np.sqrt(noise)
        self._basis = np.linalg.qr((loadings[:rank] / self._spread).T)[0]
        self._residuals = (np.eye(p, d) - weights) / self._spread
        self._along = self._residuals @ self._basis
        rest = self._residuals - self._along @ self._basis.T
        self._level = rest @ rest.T / (d - rank)
        totals = np.linalg.inv(np.eye(d) - weights[:d]) @ np.eye(d, p)
        self._writes = self._basis.T * self._spread @ totals

    def maps(self, gram: Floats) -> Floats:
        """Return each subject's (p, p) map from a row to the row without the causes."""
        change = self._shrunk(gram)[0] - self._along
        return np.asarray(np.eye(gram.shape[1]) + change @ self._writes)

    def deviance(self, gram: Floats) -> Floats:
        """Return each subject's deviance per row, with noise variances of its own."""
        scores, stretch = self._shrunk(gram)
        filters = (self._residuals + (scores - self._along) @ self._basis.T) * self._spread
        noises = np.sum(gram @ filters * filters, axis=1).clip(1e-300)
        return np.asarray(np.log(noises).sum(axis=1) + np.log(stretch).sum(axis=1))

    def _shrunk(self, gram: Floats) -> tuple[Floats, Floats]:
        """Return the causes' directions at the level of the others, and their stretch."""
        (p, d), scores = self._residuals.shape, np.tile(self._along, (len(gram), 1, 1))
        if p > d:  # what the earlier rows tell of these directions is the causes' own past
            past = gram[:, d:, d:] * (1 + _RIDGE * np.eye(p - d))
            scores[:, d:] -= np.linalg.solve(past, gram[:, d:] @ scores)
        level = np.tensordot(gram, self._level).clip(1e-300)[:, None, None]
        stretch, axes = np.linalg.eigh(scores.swapaxes(1, 2) @ gram @ scores / level)
        stretch = stretch.clip(_LEAST_STRETCH)
        return scores @ (axes / np.sqrt(stretch)[:, None]) @ axes.swapaxes(1, 2), stretch


def _whole(gram: Floats, model: Floats) -> Floats:
    seen = diagonal(gram)[0] > 0
    return gram if seen.all() else filled(gram, seen, model, _RIDGE)
