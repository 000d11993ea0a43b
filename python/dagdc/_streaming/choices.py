"""Read a sample of the files, and decide on it how all are read and prepared."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dagdc._data import Cohort, Design, Segments, lay_out, summarise
from dagdc._data.constants import AMPLE_ROWS
from dagdc._data.messages import held_back
from dagdc._data.recorded import Recorded
from dagdc._estimators import DAGClustering
from dagdc._estimators.clusterer import Clusterer
from dagdc._questions.networks import answers
from dagdc._reading import read
from dagdc._reading.options import Options
from dagdc._reading.sources import list_files
from dagdc._reading.table import Remarks
from dagdc._result.series import AsAnswered
from dagdc._streaming import constants as c
from dagdc._streaming import files
from dagdc._streaming.batch import Step
from dagdc._streaming.files import Unit


@dataclass(frozen=True, eq=False)
class Draw:
    """A study's files, and the sample of them that was read."""

    units: list[Unit]
    drawn: list[Unit]
    cohort: Cohort
    warnings: list[str]  # not issued yet

    @classmethod
    def of(cls, sources: list[str], options: dict[str, Any], always: bool) -> "Draw | None":
        """Read the sample. None without a file per subject or, unless `always`, if all is small."""
        checked, remarks = Options.checked(**options), Remarks()
        units = files.units_of(list_files(sources, checked, remarks), checked.subject)
        if units is None or len(units) <= (1 if always else c.FEWEST_SAMPLED):
            return None
        if not always and files.weight(units) <= c.SAMPLE_WEIGHT:
            return None
        drawn = files.sample(units)
        for spare in range(int(c.FAULTY_SHARE * len(drawn)), -1, -1):
            try:
                with held_back() as warnings:
                    notes = remarks.publish()
                    cohort = read(files.together(drawn), **options)
                break
            except ValueError as error:
                if (bad := files.blamed(error, drawn)) is None or not spare:
                    raise
                drawn = [unit for unit in drawn if unit is not bad]  # its batch will name it
        if not (1 - c.FAULTY_SHARE) * len(drawn) <= len(cohort) <= len(files.together(drawn).paths):
            return None
        cohort._account = replace(cohort._account, notes=notes + cohort._account.notes)
        return cls(units, drawn, cohort, warnings)


@dataclass(frozen=True, eq=False)
class Choices:
    """The step for the batches, and what the sample says for the whole study."""

    step: Step
    cohort: Cohort
    segments: Segments
    recorded: Recorded
    answered: AsAnswered | None
    warnings: list[str]

    @classmethod
    def of(cls, draw: Draw, model: Clusterer, replicates: bool) -> "Choices":
        """Prepare and check the sample as the model would a whole study."""
        cohort, threads = draw.cohort, model._threads
        for spare in range(int(c.FAULTY_SHARE * len(cohort)), -1, -1):
            try:
                with held_back() as warnings:
                    design = model._design(cohort)
                    segments = model._informed(summarise(design, threads, model._folding()))
                break
            except ValueError as error:  # such as one value that has no logarithm
                fine = [
                    not str(error).startswith(f"Subject {n!r}") for n in cohort.subjects.tolist()
                ]
                if all(fine) or not spare:
                    raise
                cohort = cohort[np.flatnonzero(fine)]

        scale = files.weight(draw.units) / files.weight(draw.drawn)
        recipe, used, d = segments.recipe, segments.sample.used, segments.columns.d
        step = Step(_options_like(cohort), recipe, model._folding(), replicates)
        answered = None
        if isinstance(model, DAGClustering):
            step = _keeping_rows(step, design, scale)
            if answers.are_unchanged(design):
                answered = AsAnswered(None, None, np.ones(d))
            elif answers.are_worth_taking(recipe, d, scale * len(cohort._rows)):
                with held_back():
                    plain = lay_out(design.cohort, answers.plain(recipe), threads)
                    step = replace(step, plain=summarise(plain, threads, fitting=False).recipe)
                answered = AsAnswered(None, None, answers.rates(plain))
        # The whole study's exclusions are named later.
        warnings = draw.warnings + [text for text in warnings if not text.startswith("Excluded")]
        recorded = Recorded.of(design, used)
        return cls(step, cohort, segments.without_rows(), recorded, answered, warnings)


def _keeping_rows(step: Step, design: Design, scale: float) -> Step:
    """Ration the rows of a study that is `scale` times the sample."""
    lengths, room = design.lengths, c.KEPT_CELLS // len(design.columns)
    if scale * lengths.sum() <= room:
        return replace(step, stride=1, longest=2 * room)
    longest = max(AMPLE_ROWS, int(room / scale) // len(lengths))
    stride = int(np.ceil(scale * np.minimum(lengths, longest).sum() / room))
    return replace(step, stride=stride, longest=longest)


def _options_like(cohort: Cohort) -> dict[str, Any]:
    """Give the options that read other files as these were read."""
    options = {k: v for k, v in cohort._account.reading.items() if k != "interval"}
    covariates = options.get("covariates", ())
    options["variables"] = [name for name in cohort.variables.tolist() if name not in covariates]
    if "time" in options:
        options.setdefault("time_step", cohort._timeline.step)
    return options
