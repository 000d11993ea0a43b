"""Regress estimates on a design, with subjects as the units, for E edges at once.

An estimate is its expectation, plus a part of the subject's, a part of the occasion's, and sampling
noise. Those variances only weight the regression. The errors come from the scatter of the subjects,
so they hold even if the variances are wrong: Bell and McCaffrey's (2002) sandwich, with the degrees
of freedom of Pustejovsky and Tipton (2018).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, stdtrit

from dagdc._stats.significance import q_values
from dagdc._types import Bools, Floats, Ints

_ROUNDING = 1e-9  # of a leverage, or of an eigenvalue beside the largest
_BATCH_CELLS = 1 << 21  # the edges are taken 16 MB at a time


class Measures(NamedTuple):
    """The estimates of E edges in S segments."""

    values: Floats  # (S, E)
    variances: Floats  # (S, E) all that two segments do not share; infinite for no estimate
    shared: Floats  # (E,) the variance of what a subject's segments share
    owner: Ints  # (S,)

    def take(self, segments: Ints | Bools) -> "Measures":
        """Keep some of the segments."""
        values, variances, shared, owner = self
        return Measures(values[segments], variances[segments], shared, owner[segments])


class Test(NamedTuple):
    """Of r contrasts in each of E edges. All is NaN where they cannot be estimated."""

    estimates: Floats  # (E, r)
    influence: Floats  # (E, n, r) each subject's part of the estimates' error
    freedom: Floats  # (E,)

    def take(self, edges: Ints | Bools | slice) -> "Test":
        """Keep some of the edges."""
        return Test._make(values[edges] for values in self)

    @property
    def errors(self) -> Floats:
        """The standard errors, (E, r)."""
        errors: Floats = np.sqrt(np.einsum("enr,enr->er", self.influence, self.influence))
        return errors

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The lower and upper ends, (E,), of the first contrast's 95% interval."""
        reach = stdtrit(self.freedom, 0.975) * self.errors[:, 0]
        return self.estimates[:, 0] - reach, self.estimates[:, 0] + reach

    @property
    def p_values(self) -> Floats:
        """Hotelling's test that all r contrasts are 0, which for one contrast is Student's."""
        r = self.estimates.shape[1]
        root, lost = _inverse_root(np.nan_to_num(self.influence.mT @ self.influence))
        squares = np.sum((self.estimates[:, None] @ root) ** 2, axis=(1, 2))
        spare = np.where(lost.any(axis=(1, 2)), np.nan, self.freedom - r + 1)
        p_values: Floats = fdtrc(r, spare, squares * spare / (self.freedom * r))
        return p_values

    def overall(self) -> float:
        """Return the p-value that the contrasts are 0 in every edge.

        Half of the error goes to Simes's test, for a few large effects. The other half goes to the
        sum of the edges' chi-squares, for many small ones. Edges are correlated, so that sum's
        variance is estimated from the subjects' influence (Brown, 1975).
        """
        p_values, r = self.p_values, self.estimates.shape[1]
        if not (tested := np.isfinite(p_values)).any():
            return np.nan
        p_values, influence = p_values[tested], self.influence[tested]
        if len(p_values) == 1:
            return float(p_values[0])
        whitened = np.hstack(list(influence @ _inverse_root(influence.mT @ influence)[0]))
        count, own = whitened.shape[1], np.sum(np.sum(whitened**2, axis=1) ** 2)
        products = whitened @ whitened.T if len(whitened) < count else whitened.T @ whitened
        # A subject's product with itself would pass for a correlation.
        squared_correlations = (np.sum(products**2) - own) / (1 - own / count**2)
        scale = np.clip(squared_correlations / count, 1, count)
        summed = chdtrc(count / scale, chdtri(r, p_values).sum() / scale)
        return float(min(1, 2 * min(summed, q_values(p_values).min())))

    def mean(self, factors: Floats) -> "Test":
        """Average the edges that have an estimate, each multiplied by its factor."""
        if not (known := np.isfinite(self.freedom)).any():
            return self.take(slice(1))
        shares = factors[known] / known.sum()
        estimates, influence, freedom = self.take(known)
        sums = (np.tensordot(shares, values, 1)[None] for values in (estimates, influence))
        return Test(next(sums), next(sums), np.median(freedom, keepdims=True))


def test(measures: Measures, design: Floats, contrasts: Sequence[Floats]) -> list[Test]:
    """Fit an (S, q) design of full rank, and test each (r, q) matrix of contrasts."""
    basis, triangle = np.linalg.qr(design)  # so that the units of an attribute do not matter
    contrasts = [np.linalg.solve(triangle.T, contrast.T).T for contrast in contrasts]
    x, y, precisions = (
        _by_subject(values, measures.owner)
        for values in (basis, measures.values, 1 / measures.variances)
    )
    y, precisions = np.moveaxis(y, -1, 0), np.moveaxis(precisions, -1, 0)
    step, batches = 1 + _BATCH_CELLS // (x.size + x.shape[0] * x.shape[1] ** 2), []
    for at in (slice(start, start + step) for start in range(0, max(len(y), 1), step)):
        regression = _Regression(x, y[at], precisions[at], measures.shared[at])
        batches.append([regression.test(contrast) for contrast in contrasts])
    return [
        Test._make(map(np.concatenate, zip(*tests, strict=True)))
        for tests in zip(*batches, strict=True)
    ]


class _Regression:
    """Generalised least squares on n subjects of m segments, in an orthonormal basis."""

    def __init__(self, x: Floats, y: Floats, precisions: Floats, shared: Floats) -> None:
        (edges, n, m), q = y.shape, x.shape[-1]
        both = np.concatenate([np.broadcast_to(x, (edges, n, m, q)), y[..., None]], axis=-1)
        both = _whitened(both, precisions, shared).reshape(edges, n * m, q + 1)
        self.root, self.lost = _inverse_root(both[..., :q].mT @ both[..., :q])
        basis = both[..., :q] @ self.root
        self.coefficients = basis.mT @ both[..., q:]
        self.residuals = (both[..., q:] - basis @ self.coefficients).reshape(edges, n, m)
        self.basis = basis.reshape(edges, n, m, q)
        self.inflated = _for_leverage(self.basis).reshape(edges, n * m, q)

    def test(self, contrast: Floats) -> Test:
        (edges, n, m, q), r = self.basis.shape, len(contrast)
        weights = contrast @ self.root
        standard = _inverse_root(weights @ weights.mT)[0].mT @ weights
        loads = (self.inflated @ standard.mT).reshape(edges, n, m, r)
        influence = np.einsum("enmr,enm->enr", loads, self.residuals) @ (standard @ weights.mT)

        # The mean and the total variance of the sandwich, were the working variances right.
        through = np.einsum("enmr,enmq->enrq", loads, self.basis)
        fitted = np.einsum("enrq,ensq->enrs", through, through)
        own = np.einsum("enmr,enms->enrs", loads, loads) - fitted
        flat = through.reshape(edges, n, r * q)
        pairs = (flat.mT @ flat).reshape(edges, r, q, r, q)
        variance = _squares(own) - _squares(fitted)
        variance += np.einsum("erasb,erasb->e", pairs, pairs + pairs.swapaxes(1, 3))

        # A contrast that rests on one subject has no scatter to measure, and so too small a mean.
        whole = np.einsum("enrr->e", own) > r * (1 - _ROUNDING**0.5)
        whole &= np.sum((contrast @ self.lost) ** 2, axis=(1, 2)) < _ROUNDING * np.sum(contrast**2)
        known = np.where(whole, 1, np.nan)
        estimates = (weights @ self.coefficients)[..., 0] * known[:, None]
        return Test(estimates, influence * known[:, None, None], r * (r + 1) / (variance * known))


def _by_subject(values: Floats, owner: Ints) -> Floats:
    """Lay (S, ...) out as (subjects, segments, ...), with 0 where a subject has fewer."""
    _, subject, counts = np.unique(owner, return_inverse=True, return_counts=True)
    laid = np.zeros((len(counts), counts.max(), *values.shape[1:]))
    laid[np.arange(counts.max()) < counts[:, None]] = values[np.argsort(subject, kind="stable")]
    return laid


def _whitened(values: Floats, precisions: Floats, shared: Floats) -> Floats:
    """Take off the part of a subject's mean that leaves its segments independent, and scale."""
    root = np.sqrt(1 + shared[:, None] * precisions.sum(axis=2))
    pull = shared[:, None] / (root * (1 + root))
    level = np.einsum("enm,enmq->enq", pull[..., None] * precisions, values)
    whitened: Floats = (values - level[:, :, None]) * np.sqrt(precisions)[..., None]
    return whitened


def _for_leverage(basis: Floats) -> Floats:
    """Multiply each subject's rows by (I - H)^(-1/2), since a fit draws its residuals in."""
    hat = np.einsum("enmq,enlq->enml", basis, basis)
    leverage, axes = (hat[..., 0], None) if hat.shape[-1] == 1 else np.linalg.eigh(hat)
    factors = np.where(leverage < 1 - _ROUNDING, 1 - leverage, np.inf)[..., None] ** -0.5
    inflated: Floats = factors * basis if axes is None else axes @ (factors * (axes.mT @ basis))
    return inflated


def _inverse_root(matrices: Floats) -> tuple[Floats, Floats]:
    """Return R with R R' the pseudo-inverse of each matrix, and the directions that it loses."""
    values, vectors = np.linalg.eigh(matrices)
    lost = (values <= _ROUNDING * values[:, -1:])[:, None]
    return vectors * np.where(lost, np.inf, values[:, None]) ** -0.5, vectors * lost


def _squares(blocks: Floats) -> Floats:
    """Sum, over the subjects' symmetric blocks, the squared trace and the trace of the square."""
    total: Floats = np.einsum("enrs,enrs->e", blocks, blocks)
    total += np.sum(np.einsum("enrr->en", blocks) ** 2, axis=1)
    return total
