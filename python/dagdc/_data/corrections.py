"""Carry the moments of prepared rows back to those of the variables that the model is about."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data.columns import Columns
from dagdc._data.design import Design
from dagdc._data.recipe import Persistence, Recipe
from dagdc._data.segments import Folds
from dagdc._types import Floats, Ints

_LEAST_RESIDUAL = 0.05  # the share of a latent variable that a trend is taken to leave, at least
_LEAST_EIGENVALUE = 0.02  # of a matrix of latent correlations that needed repair


def corrected(
    design: Design, used: Ints, folds: Folds, before: Floats | None, threads: int
) -> tuple[Floats, Floats | None, Folds, Recipe]:
    """Give the moments, coarseness and folds of the `used` parts. Latent moments need repair.

    `before` holds the moments of normal scores before anything was removed from them. The recipe
    comes back with what it learnt here.
    """
    recipe, columns, treated = design.recipe, design.columns, design.treated
    rows, smooth = folds.count.sum(axis=1), treated.smooth_terms[used]
    lost = (smooth + treated.covariate_terms[used]) / design.part_lengths[used]

    def one(gram: Floats, before: Floats | None) -> tuple[Floats, Floats | None]:
        nonlocal recipe
        error = None
        if treated.hermite is not None:
            hermite = treated.hermite[used]
            gram, error = _latent(gram, before, rows, hermite, columns, recipe, threads)
        if recipe.lags and smooth.any():
            gram, known = _unbias_lags(gram, rows, smooth, columns, recipe.persistence, threads)
            recipe = replace(recipe, persistence=known)
        return gram, error

    pooled_before = None if before is None else pool(before, folds.count)
    gram, error = one(pool(folds.gram, folds.count), pooled_before)
    by_fold = gram[:, None]
    if (n_folds := folds.count.shape[1]) > 1:
        befores = [None if before is None else before[:, k] for k in range(n_folds)]
        by_fold = np.stack([one(folds.gram[:, k], befores[k])[0] for k in range(n_folds)], axis=1)
    if not recipe.keeps_units:
        scale = _scale_factors(gram, columns, recipe)
        gram, by_fold = gram / _outer(scale), by_fold / _outer(scale)[:, None]
        error = None if error is None else error / scale**2
    return gram, error, Folds(by_fold, folds.count * np.maximum(1 - lost, 0.05)[:, None]), recipe


def pool(fold_gram: Floats, fold_count: Floats) -> Floats:
    """Give each subject's moments over all its folds."""
    if fold_count.shape[1] == 1:
        return fold_gram[:, 0]
    shares = fold_count / fold_count.sum(axis=1, keepdims=True)
    pooled: Floats = np.einsum("if,ifab->iab", shares, fold_gram)
    return pooled


def _latent(
    gram: Floats,
    before_removal: Floats | None,
    count: Floats,
    hermite: Floats,
    columns: Columns,
    recipe: Recipe,
    threads: int,
) -> tuple[Floats, Floats]:
    """Give the moments of the latent variables, and the error variance that each column hides.

    A score is its latent variable times its reliability, plus an error that is uncorrelated with
    it. So whatever regression removed from the scores, divided by that, leaves the latent ones.
    """
    ordinal = [name in recipe.ordinal for name in columns.variables.tolist()]
    reliability = hermite[:, columns.source, 0]
    reliability = np.where(reliability > 0, reliability, 1.0)
    total = gram if before_removal is None else before_removal
    moments = _core.latent_moments(total, count, columns.source.tolist(), ordinal, hermite, threads)
    if before_removal is not None:
        # An answer that varies only in rows without a past leaves nothing but its trend.
        varies = np.sign(_diagonal(gram)) * np.sign(_diagonal(total))
        spread = np.where(varies > 0, _diagonal(total), 1) * reliability
        removed = (total - gram) * _outer(np.sqrt(_diagonal(moments) / spread))
        # With few rows a rare answer can seem to be more than explained. It then loses less.
        room = np.where(np.array(ordinal)[columns.source], 1 - _LEAST_RESIDUAL, np.inf)
        removed /= _outer(np.sqrt(np.maximum(_diagonal(removed) / room, 1)))
        moments = (moments - removed) * _outer(varies)
    return moments, (1 / reliability - 1) * (_diagonal(moments) > 0)


def _unbias_lags(
    gram: Floats,
    count: Floats,
    terms: Floats,
    columns: Columns,
    known: Persistence | None,
    threads: int,
) -> tuple[Floats, Persistence]:
    """Give back what removing slow terms took from the variances and the lagged covariances.

    Each term takes a row's worth of the long-run covariance from every lag alike, which pulls
    lagged weights down. That covariance is estimated from the subject's own innovations and the
    lagged weights of the fit's cohort, since a short series cannot give its own.
    """
    d, share = columns.d, np.where(terms > 0, terms + 1, 0) / np.maximum(count, 1)
    spread = np.sqrt(columns.by_lag(_diagonal(gram)).mean(axis=1))[:, columns.source]
    unit = gram / _outer(np.where(spread > 0, spread, 1))

    def taken(moments: Floats, persistence: Persistence) -> Floats:
        turn = np.exp(-1j * persistence.frequency * columns.lag[d:, None])
        feedback = np.zeros((d, d), dtype=complex)
        np.add.at(feedback, columns.source[d:], persistence.weights * turn)
        whitening = np.vstack([np.eye(d), -persistence.weights])
        response = whitening @ np.linalg.pinv(np.eye(d) - feedback, rcond=1e-3)
        long_run: Floats = (response.conj().T @ moments @ response).real
        return long_run[..., columns.source, :][..., columns.source]

    if known is None:
        frequency = 0.5 * np.pi * float(np.average(share, weights=count))
        seen, affected = (np.tensordot(weight, unit, axes=1) for weight in (count, count * share))
        pooled = seen
        for _ in range(4):  # the weights and the correction depend on each other
            weights = np.linalg.lstsq(pooled[d:, d:], pooled[d:, :d], rcond=1e-8)[0]
            known = Persistence(weights.astype(np.float64), frequency)
            pooled = seen + taken(affected, known)
    assert known is not None
    # Latent moments may be indefinite, and what is given back must not be.
    return (unit + share[:, None, None] * taken(repaired(unit, threads), known)) * _outer(
        spread
    ), known


def _scale_factors(gram: Floats, columns: Columns, recipe: Recipe) -> Floats:
    """Give the (n, p) divisors that standardise, or put latent variables in their recorded units.

    A variable has one scale at all lags, and a column of zeros stays as it is.
    """
    variance = columns.by_lag(_diagonal(gram)).mean(axis=1)
    spread = np.sqrt(np.where(variance > 0, variance, 1.0))
    if not recipe.standardize:
        units = np.array([recipe.ordinal.get(name, np.nan) for name in columns.variables.tolist()])
        spread = np.where(np.isnan(units), 1.0, spread / units)
    return spread[:, columns.source]


def repaired(gram: Floats, threads: int) -> Floats:
    """Make moments that were estimated pair by pair positive definite."""
    each = gram.reshape(-1, *gram.shape[-2:])
    mended = _core.repair_moments(each, np.zeros(each.shape[:2]), _LEAST_EIGENVALUE, threads)
    return mended.reshape(gram.shape)


def _diagonal(gram: Floats) -> Floats:
    return gram.diagonal(axis1=1, axis2=2)


def _outer(values: Floats) -> Floats:
    return values[:, :, None] * values[:, None, :]
