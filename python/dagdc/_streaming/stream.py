"""A study that was read in batches, and its fit, replication and resamples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from dagdc._data import Cohort, Segments, check_capacity, lay_out
from dagdc._data.account import DataAccount
from dagdc._data.messages import counted, held_back, warn
from dagdc._data.summary import warn_of_exclusions
from dagdc._estimators import DAGClustering
from dagdc._estimators.clusterer import Clusterer
from dagdc._parallel import budget, progress, run_tasks
from dagdc._questions import forecast
from dagdc._questions.bootstrap import Bootstrap, bootstrap
from dagdc._reading import read
from dagdc._streaming import files, joining
from dagdc._streaming.choices import Choices, Draw
from dagdc._streaming.files import Unit

_RECORDED = "means", "spreads", "lengths", "answered", "gaps"
_ANSWERED = "gram", "freedom"


@dataclass(frozen=True, eq=False)
class Stream:
    """What is kept of the files. `fit`, `replicate` and `bootstrap` stand in for the model's."""

    model: Clusterer
    cohort: Cohort  # all subjects and their attributes, but only the sample's rows
    segments: Segments
    halves: list[Segments | str]  # of the rows; or why they cannot be used
    answers: list[tuple[Any, tuple[str, ...]]]  # each with its fields that list the subjects
    units: dict[str, Unit]  # by subject, as far as the files' names show
    options: dict[str, Any]

    @classmethod
    def of(
        cls, draw: Draw, model: Clusterer, replicates: bool, n_jobs: int | None, bar: bool
    ) -> "Stream | None":
        """Go through the files. None if a subject proves to lie in several that no name joins."""
        with budget.of(model._threads):
            choices = Choices.of(draw, model, replicates)
        like, batches = choices.segments, files.batches(draw.units)
        check_capacity(len(draw.units), like.columns.d, like.recipe.lags, all_pairs=False)
        progress.stage("" if bar else f"Reading {counted(len(batches), 'batch', 'batches')}")
        outcomes = run_tasks(
            choices.step,
            zip(accumulate(map(len, batches), initial=0), batches, strict=False),
            n_jobs=n_jobs,
            n_threads=model.n_threads,
            progress="Reading" if bar else None,
        )
        digests = [digest for outcome in outcomes for digest in outcome.digests]
        faults = {name: why for outcome in outcomes for name, why in outcome.faults.items()}
        if not digests:
            raise ValueError(
                f"No file could be used. {next(iter(faults.values()))} With --scheduler, every "
                "worker must find the files at the same paths."
            )
        names = [name for digest in digests for name in digest.subjects.tolist()]
        if len(set(names)) < len(names):
            return None

        cohort = joining.cohort(digests, list(dict.fromkeys([*names, *faults])), choices.cohort)
        segments, *halves = joining.all_segments(digests, cohort.subjects, like)
        assert isinstance(segments, Segments)
        recorded = joining.stacked([digest.recorded for digest in digests], *_RECORDED)
        answers = [(replace(recorded, quantiles=choices.recorded.quantiles), _RECORDED)]
        answered: Any = choices.answered
        if taken := [digest.answered for digest in digests if digest.answered]:
            answered = replace(joining.stacked(taken, *_ANSWERED), rates=answered.rates)

        account = segments.sample.account
        notes = joining.new_warnings([digest.warnings for digest in digests], choices.warnings)
        account["notes"] = [*_about_the_sample(draw, len(batches)), *account["notes"], *notes]
        for text in choices.warnings + notes:
            warn(text)
        warn_of_exclusions(account["excluded"], len(cohort))
        _name_faults(faults, account)
        units = {name: unit for unit in draw.units for name in (unit.name, *unit.files.names)}
        kept = [*answers, (answered, _ANSWERED)] if answered else answers
        return cls(model, cohort, segments, halves, list(kept), units, choices.step.options)

    def fit(self, cohort: Cohort, groups: Any = None) -> None:
        """Fit the model. `cohort` is this stream's, with any attributes that it has gained."""
        model, segments = self.model, self.segments
        segments.sample.account["notes"] += cohort._account.notes
        with budget.of(model._threads):
            design = lay_out(cohort, segments.recipe, model._threads)
            if isinstance(model, DAGClustering) and groups is not None:
                segments = model._grouped(segments, cohort, groups)
            fit = model._solved(model._informed(segments), design)
            kept = np.searchsorted(self.segments.sample.used, fit.sample.used)
            fit = fit.with_answers(*(joining.taken(a, kept, *names) for a, names in self.answers))
            if isinstance(model, DAGClustering):
                fit = fit.with_answers(forecast.learner(fit, design))
            model._conclude(fit, cohort._attributes)

    def replicate(self, cohort: Cohort) -> None:
        """Fit the two halves of the rows, whose moments were taken on the same pass."""

        def halves() -> Iterator[Segments]:
            while self.halves:
                if isinstance(half := self.halves.pop(0), str):
                    raise ValueError(half)
                yield self.model._like_the_fit(half)

        self.model._replicate(halves())

    def bootstrap(self, cohort: Cohort, n_resamples: int, **options: Any) -> Bootstrap:
        """Resample the subjects."""
        model = self.model
        with held_back():  # the fit has warned of the same
            segments = model._like_the_fit(self.segments)
        options |= {"level": 0.95, "n_threads": model.n_threads}
        return bootstrap(model._result(), segments, model._refit(), n_resamples, **options)

    def rows_of(self, subject: str) -> Cohort | None:
        """Read one subject again, for a personal page."""
        with held_back():
            return (
                read(self.units[subject].files, **self.options) if subject in self.units else None
            )


def _about_the_sample(draw: Draw, n_batches: int) -> list[str]:
    if len(draw.drawn) == len(draw.units):
        return []
    return [
        f"The files were read in {counted(n_batches, 'batch', 'batches')}. How to read and prepare "
        f"them was chosen on a sample of {counted(len(draw.cohort), 'subject')}, on which the "
        "other notes and any check of the forecasts also rest."
    ]


def _name_faults(faults: dict[str, str], account: DataAccount) -> None:
    if faults:
        shown = " ".join(list(faults.values())[:3])
        more = " clusters.csv lists them all." * (len(faults) > 3)
        warn(f"Went on without {counted(len(faults), 'subject')} with a bad file. {shown}{more}")
    account["excluded"] |= {name: why.rstrip(".") for name, why in faults.items()}
