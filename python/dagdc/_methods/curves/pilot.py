"""Take a second look at the automatic choices that were made with straight lines in mind.

A steep curve makes rows that look like spikes, and a U-shaped effect of the past shows in no
correlation. A pilot fit tells: its noise has neither.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dagdc._data import Cohort, Recipe, Request, Segments, lay_out, summarise
from dagdc._data.messages import held_back
from dagdc._data.prepare import spikes
from dagdc._data.row_sample import spaced
from dagdc._methods.curves import curvature, straightening
from dagdc._methods.curves.rows import Rows, with_all_rows
from dagdc._methods.structure import lag_order
from dagdc._result import Fit
from dagdc._types import Floats, Ints

_MOST_SUBJECTS = 300  # in a pilot
_SPIKES = ("wild_rows", "wild_cells")


@dataclass(frozen=True, eq=False)
class Pilot:
    """Fits of curves to some of a cohort's subjects."""

    cohort: Cohort
    informed: Callable[[Segments], Segments]
    solve: Callable[[Segments], Fit]
    threads: int

    def reconsidered(self, recipe: Recipe, *, chooses_lags: bool) -> Recipe:
        """Add the lags that only a curve needs, and keep the spikes that a curve explains."""
        some = spaced(np.arange(len(self.cohort)), _MOST_SUBJECTS)
        pilot = replace(self, cohort=self.cohort._take(some))
        with held_back():  # the fit itself says whom it leaves out
            recipe = pilot._with_lags(recipe) if chooses_lags else recipe
            return pilot._with_spikes(recipe) if recipe.evidence.keys() & _SPIKES else recipe

    def _with_lags(self, recipe: Recipe) -> Recipe:
        longest = lag_order.longest_candidate(self.cohort, recipe, self.threads)
        if recipe.lags >= longest:
            return recipe
        further = self._problem(replace(recipe, lags=longest))
        while recipe.lags < longest:
            fit = self.solve(self._problem(recipe))
            bent = np.zeros(further.allowed.shape, dtype=bool)
            for members, rows, noise in _noises(further, fit):
                bent |= curvature.marks(
                    further, members, rows, rows.values, noise, fit.n_clusters, self.threads
                )
            lags = further.columns.lag[(bent & further.allowed).any(axis=1)]
            if not (lags > recipe.lags).any():
                break
            recipe = replace(recipe, lags=int(lags[lags > recipe.lags].min()))
        return recipe

    def _with_spikes(self, recipe: Recipe) -> Recipe:
        if not (fit := self.solve(self._problem(recipe))).is_curved:
            return recipe
        evidence = {name: value for name, value in recipe.evidence.items() if name not in _SPIKES}
        whole = replace(recipe, wild_rows=False, wild_cells=None, evidence=evidence)
        parts = _noises(self._problem(whole), fit)
        series = [own for _, rows, noise in parts for own in np.split(noise, rows.offsets[1:-1])]
        noise = Cohort(series, variables=fit.variables.tolist())
        alike = np.ones(len(noise))
        seen = spikes.choose(noise, noise._rows, alike, Request.automatic(), whole, self.threads)
        return recipe if seen.wild_rows or seen.wild_cells else whole

    def _problem(self, recipe: Recipe) -> Segments:
        design = lay_out(self.cohort, recipe, self.threads)
        return with_all_rows(self.informed(summarise(design, self.threads, fitting=False)), design)


def _noises(segments: Segments, fit: Fit) -> list[tuple[Ints, Rows, Floats]]:
    """Give each cluster's members, their rows, and what its curves leave of them."""
    labels, found = fit.sample.extend(fit.labels, fill=-1)[segments.sample.used], []
    for k, curves in enumerate(fit.curves or []):
        if len(members := np.flatnonzero(labels == k)):
            rows = Rows.of(segments, members)
            found.append(
                (members, rows, straightening.noise(rows.values[:, : len(fit.columns)], curves))
            )
    return found
