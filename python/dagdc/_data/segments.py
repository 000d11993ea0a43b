"""What a method is given: each subject's statistics, and the edges that it may use."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dagdc._data.account import Account, DataAccount
from dagdc._data.columns import Columns
from dagdc._data.recipe import Recipe
from dagdc._data.row_sample import RowSample
from dagdc._types import Bools, Floats, Ints, Names


@dataclass(frozen=True, eq=False)
class Sample:
    """Which u of a cohort's n subjects could be used, and what became of their rows."""

    subjects: Names  # (n,)
    used: Ints  # (u,) positions among the n
    rows_used: Ints  # (n,)
    account: DataAccount

    @property
    def names(self) -> Names:
        """The names of the usable subjects."""
        return self.subjects[self.used]

    def extend(self, values: NDArray[Any], fill: float = 0) -> NDArray[Any]:
        """Extend values of the usable subjects to all subjects."""
        extended = np.full((len(self.subjects), *values.shape[1:]), fill, dtype=values.dtype)
        extended[self.used] = values
        return extended

    def take(self, chosen: Ints) -> "Sample":
        """Make a sample of some usable subjects alone."""
        subjects, rows_used = self.names[chosen], self.rows_used[self.used[chosen]]
        account = Account().as_dict(subjects, rows_used, 0, {})
        return Sample(subjects, np.arange(len(chosen), dtype=np.int64), rows_used, account)


@dataclass(frozen=True, eq=False)
class Folds:
    """The moments of each of F folds of every subject's rows."""

    gram: Floats  # (u, F, p, p)
    count: Floats  # (u, F)

    def take(self, subjects: Ints) -> "Folds":
        """Choose some of the subjects."""
        return Folds(self.gram[subjects], self.count[subjects])

    def reordered(self, order: Ints) -> "Folds":
        """List the predictors in another order."""
        return Folds(_both_ways(self.gram, order), self.count)


@dataclass(frozen=True, eq=False)
class Coarseness:
    """What ordinal variables hide, as if it were measurement error of a known variance."""

    gram: Floats  # (u, p, p) as estimated pair by pair: unbiased, but perhaps indefinite
    error: Floats  # (u, p); on the diagonal of `gram` it gives about a Wishart matrix


@dataclass(frozen=True, eq=False)
class Parts:
    """The S segments of subjects with occasions or targets, each centred at its own level.

    They stand in the order of their owners, and each subject's `gram` is the pool of its own.
    With targets it is that pool with the interventions undone, while the parts stay as observed.
    """

    owner: Ints  # (S,) positions among the u subjects
    occasion: Ints  # (S,) positions in `occasion_names`; 0 without occasions
    targets: Bools  # (S, d) the variables that were intervened on
    gram: Floats  # (S, p, p)
    count: Floats  # (S,)
    information: Floats  # (S,)
    means: Floats  # (S, d)
    attributes: dict[str, NDArray[Any]]  # (S,) each: the occasion's name, and what goes with it
    occasion_names: tuple[str, ...] = ()
    occasion_column: str | None = None
    column_means: Floats | None = None  # (S, p) of the earlier rows too, if there are targets

    def __len__(self) -> int:
        return len(self.owner)

    def take(self, subjects: Ints) -> "Parts":
        """Choose the parts of some subjects; repeats are allowed."""
        starts, ends = (np.searchsorted(self.owner, subjects, side) for side in ("left", "right"))
        owner = np.arange(len(subjects)).repeat(ends - starts)
        chosen = np.arange(len(owner)) + (ends - np.cumsum(ends - starts))[owner]
        arrays: dict[str, Any] = {
            name: part[chosen] for name, part in vars(self).items() if isinstance(part, np.ndarray)
        }
        attributes = {name: values[chosen] for name, values in self.attributes.items()}
        arrays |= {"owner": owner, "attributes": attributes}
        return replace(self, **arrays)

    def reordered(self, order: Ints) -> "Parts":
        """List the predictors in another order, whose first d are the variables."""
        variables, means = order[: self.targets.shape[1]], self.column_means
        return replace(
            self,
            targets=self.targets[:, variables],
            gram=_both_ways(self.gram, order),
            means=self.means[:, variables],
            column_means=None if means is None else means[:, order],
        )


@dataclass(frozen=True, eq=False)
class Segments:
    """The second moments of the u usable subjects."""

    gram: Floats  # (u, p, p) the mean outer product of the predictors
    count: Floats  # (u,) rows, less what missing cells, trends, cycles and covariates cost
    information: Floats  # (u,) the independent, exact rows that they are worth
    means: Floats  # (u, d) in the recorded units, after any log or arcsinh; NaN if never observed
    allowed: Bools  # (p, d)
    required: Bools  # (p, d)
    columns: Columns
    recipe: Recipe
    sample: Sample
    coarse: Coarseness | None = None  # if any variable is ordinal; `gram` is then repaired
    folds: Folds | None = None  # for cross-validation
    row_sample: RowSample | None = None  # for the shape of the noise; it stays in this process
    groups: Names | None = None  # (u,) each subject's group, if that is known
    bends: Floats | None = None  # (u, axes) how subjects differ in curvature, as correlations do
    parts: Parts | None = None  # if subjects have occasions or targets
    halving: Callable[[], Folds] | None = None  # it holds on to the rows

    def __len__(self) -> int:
        return len(self.gram)

    @property
    def freedom(self) -> Floats:
        """Each subject's rows, less the one that centring uses up."""
        return np.maximum(self.count - self.recipe.center, 1.0)

    @property
    def error(self) -> Floats | None:
        """The (u, p) variances that stand for the columns' coarseness, if any has some."""
        return self.coarse.error if self.coarse else None

    @property
    def variances(self) -> Floats:
        """Each subject's variance in each variable, (u, d)."""
        return self.gram.diagonal(axis1=1, axis2=2)[:, : self.columns.d]

    @property
    def scale(self) -> float:
        """The variables' mean variance."""
        return float(self.variances.mean()) or 1.0

    @property
    def has_targets(self) -> bool:
        """Whether any variable of any subject was intervened on."""
        return self.parts is not None and bool(self.parts.targets.any())

    @property
    def intact(self) -> Floats | None:
        """The (u, d) shares of the rows in which each variable was no target, if any ever was."""
        if self.parts is None or not self.has_targets:
            return None
        rows = np.zeros((len(self), self.columns.d))
        np.add.at(rows, self.parts.owner, self.parts.count[:, None] * ~self.parts.targets)
        return np.asarray(rows / np.bincount(self.parts.owner, self.parts.count)[:, None])

    def halves(self) -> Folds | None:
        """Give the moments of the first and second half of each part's rows, by subject.

        It is None once the rows are gone.
        """
        return self._halves

    @cached_property
    def _halves(self) -> Folds | None:
        return self.halving() if self.halving else None

    def without_rows(self) -> "Segments":
        """Keep only plain arrays, which can be saved and sent."""
        return replace(self, row_sample=None, halving=None)

    def take(self, subjects: Ints) -> "Segments":
        """Choose some of the subjects; repeats are allowed."""
        coarse = self.coarse
        return replace(
            self,
            gram=self.gram[subjects],
            count=self.count[subjects],
            information=self.information[subjects],
            means=self.means[subjects],
            sample=self.sample.take(subjects),
            coarse=coarse and Coarseness(coarse.gram[subjects], coarse.error[subjects]),
            folds=self.folds and self.folds.take(subjects),
            row_sample=self.row_sample and self.row_sample.take(subjects),
            groups=None if self.groups is None else self.groups[subjects],
            bends=None if self.bends is None else self.bends[subjects],
            parts=self.parts and self.parts.take(subjects),
            halving=self.halving and partial(_viewed, self, Folds.take, subjects),
        )

    def reordered(self, variables: Ints) -> "Segments":
        """List the variables in another order."""
        order = self.columns.following(variables)
        edges, coarse = np.ix_(order, variables), self.coarse
        return replace(
            self,
            gram=_both_ways(self.gram, order),
            means=self.means[:, variables],
            coarse=coarse and Coarseness(_both_ways(coarse.gram, order), coarse.error[:, order]),
            allowed=self.allowed[edges],
            required=self.required[edges],
            columns=replace(self.columns, variables=self.columns.variables[variables]),
            folds=self.folds and self.folds.reordered(order),
            row_sample=self.row_sample and self.row_sample.reordered(order),
            parts=self.parts and self.parts.reordered(order),
            halving=self.halving and partial(_viewed, self, Folds.reordered, order),
        )


def _viewed(whole: Segments, view: Callable[[Folds, Ints], Folds], index: Ints) -> Folds:
    """Choose from the halves of the whole, so that they are computed once."""
    halves = whole.halves()
    assert halves is not None
    return view(halves, index)


def _both_ways(gram: Floats, order: Ints) -> Floats:
    return gram.take(order, axis=-2).take(order, axis=-1)


def squared_errors(gram: Floats, weights: Floats) -> Floats:
    """Return ``|X - X W|^2 / m`` per subject, for one (p, d) graph or one per subject."""
    residual = np.eye(*weights.shape[-2:]) - weights
    errors: Floats = np.einsum("...ab,...ab->...", gram @ residual, residual)
    return errors
