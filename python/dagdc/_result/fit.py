"""One result: what each step of the model found, and the answers to questions put to it.

There are K clusters, d variables and p predictors. Arrays over subjects cover the u usable ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, Protocol, SupportsIndex, TypeVar

import numpy as np

from dagdc._data import Columns, Recipe, Sample, Segments
from dagdc._parallel import budget
from dagdc._result.arrows import Arrows
from dagdc._result.associations import Associations
from dagdc._result.curves import Curves
from dagdc._result.estimates import Estimates
from dagdc._result.hidden import Hidden
from dagdc._result.paper import Paper
from dagdc._result.partition import Partition, Placement
from dagdc._result.replication import Replication
from dagdc._result.structure import Structure
from dagdc._result.text import visible
from dagdc._result.variable_info import VariableInfo
from dagdc._result.variation import Variation
from dagdc._types import Bools, Floats, Ints, Names

Answer = TypeVar("Answer")


class Deferred:
    """An answer that needs some rows, and keeps them only until it is wanted or pickled."""

    def __init__(self, kind: type, work_out: Callable[[], object]) -> None:
        self.kind = kind
        self._work_out: Callable[[], object] | None = work_out
        self._answer: object = None

    def __call__(self) -> Any:
        """Give the answer."""
        if work_out := self._work_out:
            self._answer, self._work_out = work_out(), None
        return self._answer

    def __getstate__(self) -> dict[str, Any]:
        self()
        return vars(self)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The clusters and their graphs."""

    columns: Columns
    recipe: Recipe
    sample: Sample
    scale: Floats  # (d,) the variables' standard deviations

    partition: Partition
    structure: Structure
    estimates: Estimates
    placement: Placement

    # The subjects' moments, from which questions are answered. Files before version 3 lack them.
    segments: Segments | None = None
    answers: dict[type, Any] = field(default_factory=dict)  # by their type
    paper: Paper | None = None  # if one of the paper's methods made it
    legacy: Any = None  # places subjects as the release did that saved this model

    estimator: str = ""  # the class that made it, and those of its parameters that shape a result
    parameters: dict[str, Any] = field(default_factory=dict)
    threads: int = 0  # for questions; 0 is the default number

    @classmethod
    def of(cls, segments: Segments, /, **parts: Any) -> "Fit":
        """Gather the results for some subjects."""
        return cls(
            columns=segments.columns,
            recipe=segments.recipe,
            sample=segments.sample,
            scale=np.sqrt(segments.variances.mean(axis=0)),
            **parts,
        )

    def answer(self, kind: type[Answer]) -> Answer | None:
        """Return the answer of this type, if the fit has one."""
        if isinstance(found := self.answers.get(kind), Deferred):
            self.answers[kind] = found()
        answer: Answer | None = self.answers.get(kind)
        return answer

    def with_answers(self, *answers: object) -> "Fit":
        """Return a fit that has these answers too. None is no answer."""
        given = {
            each.kind if isinstance(each, Deferred) else type(each): each
            for each in answers
            if each is not None
        }
        return replace(self, answers=self.answers | given)

    @property
    def variables(self) -> Names:
        """The variables' names in the results: their labels, if they were given any."""
        return self.columns.variables

    @property
    def names(self) -> Names:
        """The variables' names in the data, and in the recipe."""
        info = self.answer(VariableInfo)
        return info.names if info else self.variables

    @property
    def labels(self) -> Ints:
        """Each subject's cluster."""
        return self.placement.labels

    @property
    def candidates(self) -> Ints:
        """Each subject's piece of a finer partition that no gap supports, or else its cluster."""
        return self.labels if self.partition.candidates is None else self.partition.candidates

    @property
    def groups(self) -> list[str]:
        """The clusters' names if they are known groups, and otherwise an empty list."""
        return [] if self.partition.groups is None else list(self.partition.groups.tolist())

    @property
    def directed(self) -> Bools:
        """The (K, d, d) edges whose direction is determined."""
        return self.structure.directed

    @property
    def arrows(self) -> Arrows | None:
        """The evidence for the directions."""
        return self.structure.arrows

    @property
    def weights(self) -> Floats:
        """The clusters' (K, p, d) weights."""
        return self.estimates.weights

    @property
    def hidden(self) -> Hidden | None:
        """The hidden causes."""
        return self.estimates.hidden

    @property
    def curves(self) -> list[Curves] | None:
        """Each cluster's curves, if effects were allowed to bend."""
        return self.estimates.curves

    @property
    def variation(self) -> Variation | None:
        """How the subjects differ."""
        return self.answer(Variation)

    @property
    def replication(self) -> Replication | None:
        """How well two halves agree, once that has been asked."""
        return self.answer(Replication)

    @property
    def associations(self) -> Associations | None:
        """The tests of the subjects' attributes, if they have any."""
        return self.answer(Associations)

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.weights)

    @property
    def noise(self) -> str:
        """The name of the noise model."""
        return "equal" if self.structure.equal_noise else "per-variable"

    @property
    def is_curved(self) -> bool:
        """Whether any edge is a curve."""
        return any(len(curves.causes) for curves in self.curves or [])

    @property
    def sizes(self) -> Ints:
        """The number of subjects in each cluster."""
        return np.bincount(self.labels, minlength=self.n_clusters)

    @property
    def cluster_kind(self) -> str:
        """What to call the clusters: known ones are groups."""
        return "group" if self.groups else "cluster"

    def cluster_name(self, k: SupportsIndex) -> str:
        """Name a cluster within a sentence."""
        return f"{self.cluster_kind} {visible(self.groups[k]) if self.groups else k}"

    def cluster_title(self, k: SupportsIndex) -> str:
        """Name a cluster in a heading. A group's name stands alone, unless it is a number."""
        name = visible(self.groups[k]) if self.groups else f"{k}"
        return name if any(map(str.isalpha, name)) else f"{self.cluster_kind.title()} {name}"


class Fitted(Protocol):
    """An estimator, as the public functions that take one see it."""

    def _result(self) -> Fit: ...


def unwrap(model: Fitted | Fit) -> Fit:
    """Return the result that an estimator holds."""
    return model if isinstance(model, Fit) else model._result()


def remembered(
    kind: type[Answer],
) -> Callable[[Callable[[Fit, Segments], Answer]], Callable[[Fit], Answer | None]]:
    """Make a question of a function: its answer is worked out once, when it is first wanted.

    A fit that has neither the answer nor the subjects' moments gives None.
    """

    def decorate(work_out: Callable[[Fit, Segments], Answer]) -> Callable[[Fit], Answer | None]:
        @wraps(work_out)
        def question(fit: Fit) -> Answer | None:
            if kind not in fit.answers and fit.segments is not None:
                with budget.of(fit.threads):
                    fit.answers[kind] = work_out(fit, fit.segments)
            return fit.answer(kind)

        return question

    return decorate
