"""Carry the moments of prepared rows back to those of the variables that the model is about."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dagdc._data import legacy
from dagdc._data.constants import LEAST_SHARE
from dagdc._data.design import Design
from dagdc._data.latent import divisors, latent_moments, outer, repaired
from dagdc._data.level_bias import LevelBias
from dagdc._data.recipe import Recipe
from dagdc._data.segments import Folds
from dagdc._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Corrected:
    """The moments of some parts, and the steps that led to them, which their folds take too."""

    gram: Floats  # (S, p, p); if latent, they still need repair
    error: Floats | None  # (S, p) their coarseness
    left: Floats  # (S,) the share of the rows that the level's terms leave
    recipe: Recipe  # with what it learnt here
    latent: Callable[[Floats, Floats | None], tuple[Floats, Floats]] | None
    steps: tuple[Callable[[Floats], Floats], ...] = ()
    shown: Floats | None = None  # (S,) as in `LevelBias`, if that was undone

    @classmethod
    def of(
        cls,
        design: Design,
        used: Ints,
        gram: Floats,
        before: Floats | None,
        rows: Floats,
        threads: int,
    ) -> "Corrected":
        """Correct the `used` parts. `before` is of normal scores before anything was removed."""
        recipe, columns, treated = design.recipe, design.columns, design.treated
        smooth, latent, error = treated.smooth_terms[used], None, None
        if treated.hermite is not None:
            latent = partial(latent_moments, rows, treated.hermite[used], columns, recipe, threads)
            gram, error = latent(gram, before)
        left = 1 - (smooth + treated.covariate_terms[used]) / design.part_lengths[used]
        found = cls(gram, error, left.clip(LEAST_SHARE), recipe, latent)

        if recipe.version < 3 and recipe.lags and smooth.any():
            unbias = partial(legacy.unbias_lags, count=rows, terms=smooth, columns=columns)
            known = unbias(gram, known=recipe.persistence, threads=threads)[1]
            found = found._then(lambda gram: unbias(gram, known=known, threads=threads)[0])
            found = replace(found, recipe=replace(recipe, persistence=known))
        found = found._in_units(design)
        if recipe.unbiased and recipe.lags:
            bias = LevelBias.of(design, used, found.gram, found.error, rows, threads)
            found = found._then(partial(_unbiased, bias, latent is not None, threads))
            recipe = replace(recipe, process=bias.process)
            found = replace(found._in_units(design), recipe=recipe, shown=bias.shown)
        return found

    def folds(self, raw: Folds, before: Floats | None) -> Folds:
        """Treat the moments of each fold of the same parts alike."""
        count = raw.count * self.left[:, None]
        if not (self.latent or self.steps):
            return Folds(raw.gram, count)
        grams = np.empty_like(raw.gram)
        for k, gram in enumerate(raw.gram.swapaxes(0, 1)):
            if self.latent:
                gram = self.latent(gram, None if before is None else before[:, k])[0]
            for step in self.steps:
                gram = step(gram)
            grams[:, k] = gram
        return Folds(grams, count)

    def _then(self, step: Callable[[Floats], Floats]) -> "Corrected":
        return replace(self, gram=step(self.gram), steps=(*self.steps, step))

    def _in_units(self, design: Design) -> "Corrected":
        if self.recipe.keeps_units:
            return self
        scale = divisors(self.gram, design.columns, self.recipe)
        error = None if self.error is None else self.error / scale**2
        return replace(self._then(partial(_divided, scale)), error=error)


def _divided(scale: Floats, gram: Floats) -> Floats:
    return gram / outer(scale)


def _unbiased(bias: LevelBias, is_latent: bool, threads: int, gram: Floats) -> Floats:
    if not is_latent:
        return bias.undone(gram)
    # Latent moments may be indefinite, and the change that is made to them must not show it.
    valid = repaired(gram, threads)
    return bias.undone(valid) + (gram - valid)


def pool(fold_gram: Floats, fold_count: Floats) -> Floats:
    """Give each subject's moments over all its folds."""
    if fold_count.shape[1] == 1:
        return fold_gram[:, 0]
    shares = fold_count / fold_count.sum(axis=1, keepdims=True)
    pooled: Floats = np.einsum("if,ifab->iab", shares, fold_gram)
    return pooled
