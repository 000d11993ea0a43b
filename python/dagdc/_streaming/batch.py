"""Read, prepare and summarise a batch of files. This is the step that Dask's workers run."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from dagdc._data import Cohort, Design, Recipe, Segments, lay_out, summarise
from dagdc._data.cohort import Attributes
from dagdc._data.halves import halves
from dagdc._data.messages import held_back
from dagdc._data.prepare.runs import with_runs
from dagdc._data.recorded import Recorded
from dagdc._data.row_sample import RowSample, first_rows
from dagdc._data.segments import Folds
from dagdc._data.summary import Folding
from dagdc._questions.networks import answers
from dagdc._reading import read
from dagdc._result.series import AsAnswered
from dagdc._streaming import files
from dagdc._streaming.constants import RETRIES
from dagdc._streaming.files import Unit
from dagdc._types import Names


@dataclass(eq=False)
class Digest:
    """All that is kept of some subjects."""

    subjects: Names
    attributes: Attributes
    recorded: Recorded
    answered: AsAnswered | None
    warnings: list[str]
    # Of all rows and, for the replication, of each half; or why a half cannot be used.
    segments: list[Segments | str]


@dataclass(eq=False)
class Outcome:
    """What became of a batch."""

    digests: list[Digest] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)  # subject -> why it could not be used


@dataclass(frozen=True)
class Step:
    """The choices that were made on the sample."""

    options: dict[str, Any]  # of `read`
    recipe: Recipe
    folding: Folding | None
    replicates: bool
    plain: Recipe | None = None  # for the networks, if they need moments of their own
    stride: int = 0  # rows are kept of one subject in so many; 0 for none
    longest: int = 0  # and of each at most so many

    def __call__(self, task: tuple[int, list[Unit]], threads: int) -> Outcome:
        """Digest the units, of which the first has this place in the study. Skip the bad ones."""
        (place, units), outcome = task, Outcome()
        for _ in range(RETRIES):
            try:
                outcome.digests.append(self._digest(place, units, threads))
                return outcome
            except ValueError as error:
                if (bad := units[0] if len(units) == 1 else files.blamed(error, units)) is None:
                    break
                outcome.faults[bad.name] = str(error)
                if not (units := [unit for unit in units if unit is not bad]):
                    return outcome
        middle = len(units) // 2
        for start, some in (place, units[:middle]), (place + middle, units[middle:]):
            if some:
                part = self((start, some), threads)
                outcome.digests += part.digests
                outcome.faults |= part.faults
        return outcome

    def _digest(self, place: int, units: list[Unit], threads: int) -> Digest:
        with held_back() as warnings:
            cohort = read(files.together(units), **self.options)
        with held_back():  # the account says the same
            design = lay_out(cohort, self.recipe, threads)
            whole = self._segments(design, place, self.longest, self.folding, threads)
            used, answered = whole.sample.used, None
            if self.plain:
                answered = answers.moments(design.cohort, self.plain, used, threads)
            recorded = Recorded.of(design, used)
            del design
            parts = halves(with_runs(cohort, self.recipe)) if self.replicates else ()
            segments = [whole, *(self._half(part, place, threads) for part in parts)]
        return Digest(cohort.subjects, cohort._attributes, recorded, answered, warnings, segments)

    def _half(self, cohort: Cohort, place: int, threads: int) -> Segments | str:
        try:
            design = lay_out(cohort, self.recipe, threads)
            return self._segments(design, place, self.longest // 2, None, threads)
        except ValueError as error:
            return str(error)

    def _segments(
        self, design: Design, place: int, longest: int, folding: Folding | None, threads: int
    ) -> Segments:
        """Summarise the rows, and take now all that later steps would ask of them."""
        segments = summarise(design, threads, folding, fitting=False)
        if not self.stride:
            return segments.without_rows()
        used, both = segments.sample.used, segments.halves()
        assert both is not None
        kept = first_rows(design, used, np.where((place + used) % self.stride, 0, longest))
        # A copy, lest a view keep all the rows alive.
        rows = RowSample(kept.rows.copy(), kept.bounds)
        return replace(segments, row_sample=rows, halving=partial(Folds, both.gram, both.count))
