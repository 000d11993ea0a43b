"""From the moments of normal scores to those of the latent variables, in their units."""

import numpy as np

from dagdc import _core
from dagdc._data.columns import Columns
from dagdc._data.constants import LEAST_EIGENVALUE, LEAST_SHARE
from dagdc._data.recipe import Recipe
from dagdc._types import Floats


def latent_moments(
    count: Floats,
    hermite: Floats,
    columns: Columns,
    recipe: Recipe,
    threads: int,
    gram: Floats,
    before_removal: Floats | None,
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
        varies = np.sign(diagonal(gram)) * np.sign(diagonal(total))
        spread = np.where(varies > 0, diagonal(total), 1) * reliability
        removed = (total - gram) * outer(np.sqrt(diagonal(moments) / spread))
        # With few rows a rare answer can seem to be more than explained. It then loses less.
        room = np.where(np.array(ordinal)[columns.source], 1 - LEAST_SHARE, np.inf)
        removed /= outer(np.sqrt(np.maximum(diagonal(removed) / room, 1)))
        moments = (moments - removed) * outer(varies)
    return moments, (1 / reliability - 1) * (diagonal(moments) > 0)


def divisors(gram: Floats, columns: Columns, recipe: Recipe) -> Floats:
    """Give the (n, p) divisors that standardise, or put latent variables in their recorded units.

    A variable has one scale at all lags, and a column of zeros stays as it is.
    """
    variance = columns.by_lag(diagonal(gram)).mean(axis=1)
    spread = np.sqrt(np.where(variance > 0, variance, 1.0))
    if not recipe.standardize:
        names = columns.variables.tolist()
        units = np.array([recipe.ordinal.get(name, np.nan) for name in names])
        if recipe.linear:  # the latent variables follow a subject whose units are its own
            ratios = variance / np.array([recipe.linear.get(name, np.inf) for name in names]) ** 2
            levels = ratios.sum(axis=1) / np.maximum((ratios > 0).sum(axis=1), 1)
            units = units * np.sqrt(np.where(levels > 0, levels, 1))[:, None]
        spread = np.where(np.isnan(units), 1.0, spread / units)
    return spread[:, columns.source]


def repaired(gram: Floats, threads: int) -> Floats:
    """Make moments that were estimated pair by pair positive definite."""
    each = gram.reshape(-1, *gram.shape[-2:])
    mended = _core.repair_moments(each, np.zeros(each.shape[:2]), LEAST_EIGENVALUE, threads)
    return mended.reshape(gram.shape)


def diagonal(gram: Floats) -> Floats:
    """Give each subject's variances."""
    return gram.diagonal(axis1=1, axis2=2)


def outer(values: Floats) -> Floats:
    """Give each subject's products of two columns' values."""
    return values[:, :, None] * values[:, None, :]
