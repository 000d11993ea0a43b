"""Carry the moments of prepared rows back to those of the variables that the model is about."""

import numpy as np

from dagdc import _core
from dagdc._data.columns import Columns
from dagdc._data.recipe import Recipe
from dagdc._types import Floats

_LEAST_RESIDUAL = 0.05  # the share of a latent variable that a trend is taken to leave, at least
_LEAST_EIGENVALUE = 0.02  # of a matrix of latent correlations that needed repair


def latent(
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
        varies = np.sign(_diagonal(gram))
        removed = (total - gram) / _outer(reliability)
        # With few rows a rare answer can seem to be more than explained. It then loses less.
        room = np.where(np.array(ordinal)[columns.source], 1 - _LEAST_RESIDUAL, np.inf)
        removed /= _outer(np.sqrt(np.maximum(_diagonal(removed) / room, 1)))
        moments = (moments - removed) * _outer(varies)
    return moments, (1 / reliability - 1) * (_diagonal(moments) > 0)


def unbias_lags(gram: Floats, count: Floats, terms: Floats, columns: Columns) -> Floats:
    """Give back what removing slow terms took from the variances and the lagged covariances.

    Each term takes a row's worth of the long-run covariance from every lag alike, which pulls
    lagged weights down. That covariance is estimated from the subject's own innovations and the
    cohort's lagged weights, since a short series cannot give its own.
    """
    d, share = columns.d, np.where(terms > 0, terms + 1, 0) / np.maximum(count, 1)
    spread = np.sqrt(columns.by_lag(_diagonal(gram)).mean(axis=1))[:, columns.source]
    unit = gram / _outer(np.where(spread > 0, spread, 1))
    turn = np.exp(-0.5j * np.pi * np.average(share, weights=count) * columns.lag[d:])
    corrected = unit
    for _ in range(4):  # the weights and the correction depend on each other
        pooled = np.tensordot(count, corrected, axes=1)
        weights = np.linalg.lstsq(pooled[d:, d:], pooled[d:, :d], rcond=1e-8)[0]
        whitening = np.vstack([np.eye(d), -weights])
        feedback = np.zeros((d, d), dtype=complex)
        np.add.at(feedback, columns.source[d:], weights * turn[:, None])
        response = whitening @ np.linalg.pinv(np.eye(d) - feedback, rcond=1e-3)
        long_run = (response.conj().T @ unit @ response).real
        corrected = unit + share[:, None, None] * long_run[:, columns.source][:, :, columns.source]
    return corrected * _outer(spread)


def scale_factors(gram: Floats, columns: Columns, recipe: Recipe) -> Floats:
    """Give the (n, p) divisors that standardise, or put latent variables in their recorded units.

    A variable has one scale at all lags, and a column of zeros stays as it is.
    """
    variance = columns.by_lag(_diagonal(gram)).mean(axis=1)
    spread = np.sqrt(np.where(variance > 0, variance, 1.0))
    if not recipe.standardize:
        units = np.array([recipe.ordinal.get(name, np.nan) for name in columns.variables.tolist()])
        spread = np.where(np.isnan(units), 1.0, spread / units)
    return spread[:, columns.source]


def repaired(gram: Floats, error: Floats | None = None) -> Floats:
    """Make moments that were estimated pair by pair positive definite, or with `error` its sum."""
    variance = _diagonal(gram) + (0 if error is None else error)
    spread = np.sqrt(np.where(variance > 0, variance, 1.0))
    correlations = gram / _outer(spread)
    np.einsum("iaa->ia", correlations)[:] = 1
    least = _LEAST_EIGENVALUE if error is None else 0.0
    if not (faulty := np.linalg.eigvalsh(correlations)[:, 0] < least / 100 - 1e-12).any():
        return gram
    values, vectors = np.linalg.eigh(correlations[faulty])
    mended = (vectors * np.maximum(values, least)[:, None]) @ vectors.swapaxes(1, 2)
    mended *= _outer(np.sqrt(variance[faulty] / _diagonal(mended)))
    np.einsum("iaa->ia", mended)[:] = _diagonal(gram)[faulty]
    gram = gram.copy()
    gram[faulty] = (mended + mended.swapaxes(1, 2)) / 2
    return gram


def _diagonal(gram: Floats) -> Floats:
    return gram.diagonal(axis1=1, axis2=2)


def _outer(values: Floats) -> Floats:
    return values[:, :, None] * values[:, None, :]
