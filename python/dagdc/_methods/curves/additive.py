"""Fit one cluster's variables as sums of curves of their causes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods.curves.basis import Basis, is_coarse
from dagdc._methods.curves.curvature import least_bends
from dagdc._methods.curves.rows import Rows, sample
from dagdc._methods.curves.shapes import shape_of
from dagdc._result.curves import Curves
from dagdc._result.graphs import reachable
from dagdc._stats import profiles
from dagdc._types import Floats, Ints

_MOST_TERMS = 13  # a line and 12 bends follow about five waves, or a sharp corner
_MOST_COLUMNS = 900  # with very many variables each gets fewer terms, down to
_FEWEST_TERMS = 6
_MOST_ROWS, _MOST_CELLS = 100_000, 1 << 24  # that one cluster's curves are fitted to
_MOST_EXACT = 12  # variables, up to which all orders are tried
_FAR_OUT = 15  # times the mean leverage, which about one normal value in 300 exceeds
_LEAST_SLOPE = 1e-6  # of the equivalent one, so that a symmetric U is still an edge


class Graph(NamedTuple):
    """What the search has found."""

    sizes: Ints  # (p, d) the terms of each edge; 1 is a straight line
    log_odds: Floats  # (d, d) for each edge's direction
    by_shape: Floats  # (d, d) the part of them that the shape of the noise gives


class Fitted(NamedTuple):
    """A graph's curves, with the (p, d) average slopes and their standard errors."""

    curves: Curves
    slopes: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class Additive:
    """A cluster's rows, expanded in a basis, and their pooled moments."""

    segments: Segments
    members: Ints
    rows: Rows
    basis: Basis
    values: Floats  # (p Q, rows) each subject in units of its own level of noise
    moments: Floats
    count: float  # of independent rows

    @classmethod
    def of(cls, segments: Segments, members: Ints, threads: int) -> "Additive":
        """Expand the rows of some subjects, or of a sample of them."""
        p = len(segments.columns)
        terms = np.clip(_MOST_COLUMNS // p, _FEWEST_TERMS, _MOST_TERMS)
        members, rows = sample(segments, members, min(_MOST_ROWS, _MOST_CELLS // (p * terms)), 50)
        terms = np.clip(len(rows.values) // 25, 2, terms)
        basis = Basis.of(rows, int(terms))
        values = basis.expand(rows)
        values *= rows.each(_levels(segments.variances[members]) ** -0.5)
        if np.isnan(rows.values).any():
            moments = _moments_with_gaps(values, int(terms), threads)
        else:
            moments = values @ values.T / values.shape[1]
        assert segments.row_sample is not None
        starts, ends = segments.row_sample.bounds[members].T
        # In a resample, copies of one subject repeat its noise, which ever more bends would follow.
        copies = np.unique(starts, return_counts=True)[1]
        count = float(segments.information[members] @ (rows.lengths / (ends - starts)))
        count *= len(members) / float(copies @ copies)
        return cls(segments, members, rows, basis, values, moments, count)

    def search(self, preference: Ints) -> Graph:
        """Find the best graph. Ties, and the start of a local search, follow `preference`."""
        segments, d = self.segments, self.segments.columns.d
        # The entropy of a rating's noise tells of its scale, and nothing of directions.
        coarse = is_coarse(self.rows)[:d] | np.isin(
            segments.columns.variables, segments.recipe.tied
        )
        has_shape = not (coarse & segments.allowed.any(axis=0)).any()
        depth = reachable(segments.required[:d]).sum(axis=0)
        sizes, margins, by_shape = _core.curved_graph(
            moments=self.moments,
            rows=self.count,
            allowed=segments.allowed,
            required=segments.required,
            least_bend=least_bends(segments, self.members),
            values=self.values,
            stretches=self.rows.offsets.tolist() if has_shape else [],
            start=preference[depth[preference].argsort(kind="stable")].tolist(),
            most_exact=_MOST_EXACT,
        )
        return Graph(sizes.astype(np.int64), margins / 2, by_shape / 2)

    def estimate(self, sizes: Ints) -> Fitted:
        """Fit a graph by least squares."""
        basis, (terms, points) = self.basis, self.basis.tables.shape[1:]
        steps = np.diff(basis.limits)[:, 0] / (points - 1)
        derivatives = np.gradient(basis.tables, axis=2) / steps[:, None, None]
        mean_slopes = np.einsum("aqg,ag->aq", derivatives, basis.mass)
        spreads = np.sqrt(self.moments.diagonal()[::terms]) / mean_slopes[:, 0] + 1e-300

        slopes, errors, equivalents = np.zeros((3, *sizes.shape))
        effects, causes = np.nonzero(sizes.T > 1)
        values, bands = np.zeros((2, len(causes), points))
        for b in np.flatnonzero(sizes.any(axis=0)).tolist():
            owner, term = np.nonzero(np.arange(terms) < sizes[:, [b]])
            columns = owner * terms + term
            weights, covariances = self._regress(columns, b * terms, 1 / mean_slopes[b, 0])
            for a in np.flatnonzero(sizes[:, b]):
                own, size = owner == a, sizes[a, b]
                readings = np.column_stack([mean_slopes[a, :size], basis.tables[a, :size]])
                variances = np.sum(covariances[:, own][:, :, own] @ readings * readings, axis=1)
                found, error = weights[own] @ readings, np.sqrt(variances.max(axis=0))
                added = (
                    weights[own] @ self.moments[np.ix_(columns[own], columns[own])] @ weights[own]
                )
                slope = np.sqrt(max(added, 0)) / spreads[a] if added > 0 else 1e-300
                equivalents[a, b] = np.copysign(slope, found[0])
                slopes[a, b] = np.copysign(max(abs(found[0]), _LEAST_SLOPE * slope), found[0])
                errors[a, b], edge = error[0], (causes == a) & (effects == b)
                values[edge], bands[edge] = found[1:], error[1:]

        mass = basis.mass[causes]
        curves = Curves(
            limits=basis.limits,
            means=profiles.mean_of_known(self.rows.values),
            equivalents=np.where(sizes > 1, equivalents, slopes),
            strength=np.abs(equivalents) * spreads[:, None] / spreads[: sizes.shape[1]],
            causes=causes,
            effects=effects,
            shapes=np.array([*map(shape_of, values, bands, mass)], dtype=np.str_),
            values=values,
            errors=bands,
            mass=mass,
        )
        return Fitted(curves, slopes, errors)

    def _regress(self, columns: Ints, target: int, unit: float) -> tuple[Floats, Floats]:
        """Return weights, and their covariance by the model and by the scatter of the subjects."""
        among = self.moments[np.ix_(columns, columns)]
        inverse = np.linalg.inv(among + 1e-9 * np.eye(len(columns)))
        weights = inverse @ self.moments[columns, target]
        noise = max(self.moments[target, target] - weights @ self.moments[columns, target], 1e-12)
        products = self.values[columns] * (self.values[target] - weights @ self.values[columns])
        complete = max(np.sum(~np.isnan(products[0])), 1)
        pulls, n = self.rows.sums(np.nan_to_num(products).T) @ inverse / complete, len(self.rows)
        widening = n / (n - 1) * (stdtrit(n - 1, 0.975) / ndtri(0.975)) ** 2 if n > 2 else 0
        covariances = np.array([noise * inverse / self.count, widening * pulls.T @ pulls])
        return unit * weights, unit**2 * covariances


def _moments_with_gaps(values: Floats, terms: int, threads: int) -> Floats:
    """Gaussian EM gives consistent moments of any columns, if cells are missing by chance.

    A row far out almost alone sets the end of a curve. EM would fill its gaps from that same
    curve and count them as evidence, so such a row is kept only if it is complete.
    """
    leverage = np.mean(values.reshape(-1, terms, values.shape[1]) ** 2, axis=1)
    kept = values.T[~(np.isnan(leverage).any(axis=0) & (leverage > _FAR_OUT).any(axis=0))]
    whole = np.array([0, len(kept)])
    return np.asarray(_core.moments(kept, whole, False, None, 1, threads)[0][0, 0])


def _levels(variances: Floats) -> Floats:
    """Give each subject's variances as one multiple of the typical ones."""
    seen = variances > 0
    logs = np.log(np.where(seen, variances, 1))
    logs -= seen * logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    return np.asarray(np.exp(logs.sum(axis=1) / seen.sum(axis=1)))
