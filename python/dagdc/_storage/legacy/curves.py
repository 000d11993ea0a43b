"""Place subjects in the clusters whose curves suit them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from dagdc import _core
from dagdc._data import Segments
from dagdc._storage.legacy.algebra import as_diagonal, diagonal, outer, part
from dagdc._storage.legacy.deviance import causal_order
from dagdc._storage.legacy.mixture import Mixture, Placed
from dagdc._types import Floats, Ints

_BATCH_CELLS = 1 << 22


@dataclass(frozen=True, eq=False)
class Curves:
    """One cluster's effects. E of them are curved, and are tabulated at G evenly spaced points."""

    limits: Floats  # (p, 2) the first and the last of those points; beyond them a curve is a line
    equivalents: Floats  # (p, d) the slope of the line that would move the effect as much
    causes: Ints  # (E,)
    effects: Ints  # (E,)
    values: Floats  # (E, G)
    noise: Floats  # (d,) the members' mean log residual variances
    noise_spread: float  # their variance between members

    def moments(self, rows: Floats, offsets: Ints, threads: int) -> Floats:
        """Return the subjects' moments, with a further column for each curve."""
        columns = [rows]
        for a, b, table in zip(self.causes, self.effects, self.values, strict=True):
            (low, high), last = self.limits[a], len(table) - 1
            position = (rows[:, a] - low) * (last / (high - low))
            cell = np.fmin(np.fmax(position, 0), last - 1).astype(np.intp)
            value = table[cell] + np.diff(table)[cell] * (position - cell)
            columns.append(value / self.equivalents[a, b])
        return _core.moments(np.column_stack(columns), offsets, True, None, 1, threads)[0][:, 0]

    def residuals(self, moments: Floats) -> Floats:
        """Return the (n, d) variances that the curves leave."""
        d = self.equivalents.shape[1]
        filters = np.eye(moments.shape[1], d)
        filters[self._carriers(), np.arange(d)] -= self.equivalents
        return np.asarray(np.sum(moments @ filters * filters, axis=1))

    def straightened(self, moments: Floats) -> Floats:
        """Return the moments that would be seen if each curve were its equivalent line."""
        carriers, p = self._carriers(), len(self.equivalents)
        made_of = np.tile(np.eye(moments.shape[1], p), (len(moments), 1, 1))
        seen = diagonal(moments)[:, :p] > 0
        parents = [np.flatnonzero(column) for column in self.equivalents.T]
        for b in causal_order(parents):
            causes = parents[b]
            through, straight = carriers[causes, b], made_of[:, :, causes] * seen[:, None, causes]
            slopes = _solve(part(moments, through), moments[:, through, b])
            made_of[:, through, b] -= slopes
            # By chance the residual correlates with the new causes, which must not move the slopes.
            crossed = straight.swapaxes(1, 2) @ moments
            chance = _solve(crossed @ straight, np.einsum("ika,ia->ik", crossed, made_of[:, :, b]))
            made_of[:, :, b] += np.einsum("iak,ik->ia", straight, slopes - chance)
        made_of *= seen[:, None]
        return np.asarray(made_of.swapaxes(1, 2) @ moments @ made_of)

    def _carriers(self) -> Ints:
        """Give the column through which each cause acts on each effect, (p, d)."""
        p, d = self.equivalents.shape
        carriers = np.arange(p)[:, None].repeat(d, axis=1)
        carriers[self.causes, self.effects] = p + np.arange(len(self.causes))
        return carriers


def place(
    segments: Segments, freedom: Floats, clusters: list[Curves], mixture: Mixture, threads: int
) -> Placed:
    """Choose by the residuals. The straightened moments tell whether a subject fits at all."""
    (n, p, _), d = segments.gram.shape, mixture.weights.shape[2]
    variances = diagonal(segments.gram)[:, :d]
    least = np.where(variances > 0, 1e-9 * variances, np.nan)
    deviance, straight = np.empty((n, len(clusters))), np.empty(segments.gram.shape)
    width = p + max(len(curves.causes) for curves in clusters)
    step = max(int(_BATCH_CELLS / (width * max(width, segments.count.mean()))), 1)
    for some in np.split(np.arange(n), range(step, n, step)):
        rows, offsets = _rows(segments, some)
        moments = [curves.moments(rows, offsets, threads) for curves in clusters]
        for k, curves in enumerate(clusters):
            logs = np.log(np.maximum(curves.residuals(moments[k]), least[some]))
            pattern = np.nansum(_centred(logs - curves.noise) ** 2, axis=1)
            pattern /= curves.noise_spread + 2 / freedom[some]
            deviance[some, k] = freedom[some] * np.nansum(logs, axis=1) + pattern
        for k, curves in enumerate(clusters):
            members = deviance[some].argmin(axis=1) == k
            straight[some[members]] = curves.straightened(moments[k][members])

    placed, spread = mixture.place(straight, freedom, None), mixture.dispersion
    # Both likelihoods are relative to a full linear graph, so add what the curves gain over that.
    gain = freedom / spread.rows * (_log_volumes(segments.gram) - _log_volumes(straight)) / 2
    membership = softmax(-deviance / (spread.rows + freedom[:, None] * spread.weights) / 2, axis=1)
    labels = deviance.argmin(axis=1)
    return Placed(labels, membership, placed.outliers, placed.log_likelihood + gain)


def _rows(segments: Segments, subjects: Ints) -> tuple[Floats, Ints]:
    """Give rows in the units of their moments, and where each subject's begin."""
    assert segments.row_sample is not None
    parts = []
    for i in subjects:
        rows = segments.row_sample.rows[slice(*segments.row_sample.bounds[i])].T
        variances = segments.gram[i].diagonal()[:, None]
        if segments.recipe.center:
            rows = _centred(rows)
        if not segments.recipe.keeps_units:
            rows = rows * np.sqrt(variances / _mean(rows**2).clip(1e-300))
        parts.append(np.where(variances == 0, np.nan, rows).T)
    return np.concatenate(parts), np.cumsum([0, *map(len, parts)])


def _mean(values: Floats) -> Floats:
    """Average what is known along the second axis."""
    known = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.asarray(np.nansum(values, axis=1, keepdims=True) / known.clip(1))


def _centred(values: Floats) -> Floats:
    return values - _mean(values)


def _solve(among: Floats, cross: Floats) -> Floats:
    ridge = as_diagonal(np.where(diagonal(among) > 0, 1e-8 * diagonal(among), 1))
    return np.asarray(np.linalg.solve(among + ridge, cross[..., None])[..., 0])


def _log_volumes(gram: Floats) -> Floats:
    varies = diagonal(gram) > 0
    variances = np.where(varies, diagonal(gram), 1)
    ridge = as_diagonal(np.where(varies, 0.0, 1.0) + 1e-6)
    shape = gram * outer(varies / np.sqrt(variances)) + ridge
    return np.asarray(np.linalg.slogdet(shape)[1] + np.log(variances).sum(axis=1))
