"""Carry the moments of prepared rows back to those of the variables that the model is about."""

from dataclasses import replace

import numpy as np

from dagdc._data import legacy
from dagdc._data.constants import LEAST_SHARE
from dagdc._data.design import Design
from dagdc._data.latent import divisors, latent_moments, outer, repaired
from dagdc._data.level_bias import LevelBias
from dagdc._data.recipe import Recipe
from dagdc._data.segments import Folds
from dagdc._types import Floats, Ints


def corrected(
    design: Design, used: Ints, folds: Folds, before: Floats | None, threads: int
) -> tuple[Floats, Floats | None, Folds, Recipe]:
    """Give the moments, coarseness and folds of the `used` parts. Latent moments need repair.

    `before` holds the moments of normal scores before anything was removed from them. The recipe
    comes back with what it learnt here.
    """
    recipe, columns, treated = design.recipe, design.columns, design.treated
    rows, smooth = folds.count.sum(axis=1), treated.smooth_terms[used]
    # The moments of all rows come first and decide; those of each fold are treated alike.
    grams, error = _with_whole(folds.gram, folds.count), None
    if treated.hermite is not None:
        hermite = treated.hermite[used]
        befores = [None] * len(grams) if before is None else _with_whole(before, folds.count)
        found = [
            latent_moments(gram, scores, rows, hermite, columns, recipe, threads)
            for gram, scores in zip(grams, befores, strict=True)
        ]
        grams, error = [gram for gram, _ in found], found[0][1]
    if recipe.version < 3 and recipe.lags and smooth.any():
        for k, gram in enumerate(grams):
            grams[k], known = legacy.unbias_lags(
                gram, rows, smooth, columns, recipe.persistence, threads
            )
            recipe = replace(recipe, persistence=known)

    def in_units(grams: list[Floats], error: Floats | None) -> tuple[list[Floats], Floats | None]:
        if recipe.keeps_units:
            return grams, error
        scale = divisors(grams[0], columns, recipe)
        return [gram / outer(scale) for gram in grams], None if error is None else error / scale**2

    grams, error = in_units(grams, error)
    if recipe.unbiased and recipe.lags:
        # Latent moments may be indefinite, and the change that is made to them must not show it.
        valid = grams if error is None else [repaired(gram, threads) for gram in grams]
        bias = LevelBias.of(design, used, valid[0], rows, threads)
        grams = [bias.undone(own) + (gram - own) for gram, own in zip(grams, valid, strict=True)]
        grams, error = in_units(grams, error)
        recipe = replace(recipe, process=bias.process)

    left = 1 - (smooth + treated.covariate_terms[used]) / design.part_lengths[used]
    by_fold = np.stack(grams[1:], axis=1) if len(grams) > 1 else grams[0][:, None]
    return grams[0], error, Folds(by_fold, folds.count * left.clip(LEAST_SHARE)[:, None]), recipe


def pool(fold_gram: Floats, fold_count: Floats) -> Floats:
    """Give each subject's moments over all its folds."""
    if fold_count.shape[1] == 1:
        return fold_gram[:, 0]
    shares = fold_count / fold_count.sum(axis=1, keepdims=True)
    pooled: Floats = np.einsum("if,ifab->iab", shares, fold_gram)
    return pooled


def _with_whole(fold_gram: Floats, fold_count: Floats) -> list[Floats]:
    several = fold_count.shape[1] > 1
    return [pool(fold_gram, fold_count), *(fold_gram.swapaxes(0, 1) if several else ())]
