"""What the three clustering estimators share: prior knowledge, predictions and resampling."""

import sys
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from sklearn.base import ClusterMixin

from dagdc._data import (
    Cohort,
    Design,
    Folding,
    Recipe,
    Segments,
    edge_constraints,
    summarise,
)
from dagdc._data.grouping import grouped
from dagdc._data.halves import halves
from dagdc._data.messages import check_integer, counted
from dagdc._data.prepare.runs import with_runs
from dagdc._data.profile import Profile
from dagdc._data.recorded import Recorded
from dagdc._estimators.base import Edges, Order, Tiers, Variables
from dagdc._estimators.results import Results
from dagdc._methods.paper.graphs import nearest
from dagdc._methods.structure import lag_order
from dagdc._parallel import budget
from dagdc._questions import associations
from dagdc._questions.bootstrap import Bootstrap, Refit, bootstrap, check_same_data
from dagdc._questions.replication import replicate
from dagdc._result import Fit, Placement, Replication
from dagdc._result.contrasts import Attributes
from dagdc._result.replication import Unreplicated
from dagdc._types import Ints

Self = TypeVar("Self", bound="Clusterer")


class Clusterer(ClusterMixin, Results):  # type: ignore[misc]
    """An estimator that groups subjects, and gives each group a graph."""

    n_clusters: int | None
    order: Order
    tiers: Tiers
    forbidden: Edges
    required: Edges
    exogenous: Variables
    lags: int | str
    verbose: bool

    def fit(self: Self, X: Any, y: None = None) -> Self:
        """Find the clusters and their graphs.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            The subjects. They are never changed.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        design = self._design(X)
        return self._learn(summarise(design, self._threads, self._folding()), design)

    def _learn(self: Self, segments: Segments, design: Design) -> Self:
        fit = self._solved(self._detailed(self._informed(segments), design), design)
        fit = self._with_series(fit, design).with_answers(Recorded.of(design, fit.sample.used))
        self._conclude(fit, design.cohort._attributes)
        self._cohort = design.cohort
        return self

    def _solved(self, segments: Segments, design: Design) -> Fit:
        n = len(segments)
        if self.n_clusters is not None and check_integer("n_clusters", self.n_clusters, 1) > n:
            raise ValueError(
                f"n_clusters is {self.n_clusters}, but only {counted(n, 'subject')} can be used. "
                "Ask for fewer clusters."
            )
        fit = self._solve(segments).with_answers(Profile.of(design.treated.recorded))
        return replace(fit, threads=self._threads)

    def _conclude(self, fit: Fit, attributes: dict[str, Any]) -> None:
        fit = fit.with_answers(Attributes(attributes))
        self._adopt(associations.relate(fit, attributes, []) if attributes else fit)

    def predict(self, X: Any) -> Ints:
        """Assign subjects to the fitted clusters.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.

        Returns
        -------
        ndarray of shape (n,)
            The cluster that suits each subject best, or -1 if its rows cannot be used.
        """
        segments = self._new_segments(X)
        return segments.sample.extend(self._place(segments).labels, fill=-1)

    def bootstrap(
        self,
        X: Any,
        n_resamples: int = 200,
        *,
        level: float = 0.95,
        n_jobs: int | None = None,
        random_state: int | None = 0,
        verbose: bool | None = None,
    ) -> Bootstrap:
        """Measure how stable the result is, by resampling subjects and fitting again.

        The model does not change. `DCADMMCV` is refitted at the penalties that it chose.

        Parameters
        ----------
        X : Cohort, list, dict or array
            The data that the model was fitted to.
        n_resamples : int
            The number of fits. Frequencies need about 50, intervals about 200.
        level : float
            The intervals' nominal coverage.
        n_jobs : int, optional
            Fits that run at once. By default, one per thread, or as many as the backend of an
            active ``joblib.parallel_config`` takes. The result does not depend on it.
        random_state : int, optional
            The seed of the resamples.
        verbose : bool, optional
            Show a progress bar. By default only on a terminal, or if the model is verbose.

        Returns
        -------
        Bootstrap
            Each edge's frequency and interval, and each cluster's and subject's stability.
        """
        if verbose is None:
            verbose = self.verbose or (sys.stderr is not None and sys.stderr.isatty())
        design = self._new_design(X)
        return bootstrap(
            self._result(),
            self._detailed(self._as_fitted(design), design),
            self._refit(),
            n_resamples,
            level=level,
            random_state=random_state,
            n_jobs=n_jobs,
            n_threads=self.n_threads,
            verbose=verbose,
        )

    def replicate(self, X: Any) -> Replication:
        """Fit the first and the second half of each subject's rows, and compare the two.

        The clusters and graphs do not change. The summary and the report state the result.

        Parameters
        ----------
        X : Cohort, list, dict or array
            The data that the model was fitted to.

        Returns
        -------
        Replication
            The agreement of the halves' ``clusters``, ``axes``, ``edges`` and ``arrows``.
        """
        fit = self._result()
        cohort = with_runs(self._new_cohort(X), fit.recipe)
        check_same_data(fit, self._as_fitted(self._new_design(cohort)), "replicate")
        designs = map(self._new_design, halves(cohort))
        return self._replicate(self._detailed(self._as_fitted(half), half) for half in designs)

    def _replicate(self, both: Iterable[Segments]) -> Replication:
        fit = self._result()
        try:
            with budget.of(self._threads):
                found = replicate(fit, both, self._replica)
        except ValueError as error:
            self._fit = fit.with_answers(Unreplicated(str(error)))  # for the report to say
            raise
        self._fit = fit.with_answers(found)
        return found

    def _replica(self, segments: Segments) -> Fit:
        """Fit other rows of the same subjects as this model was fitted."""
        return self._refit()(segments, np.arange(len(segments)), self._threads)

    def _as_fitted(self, design: Design) -> Segments:
        """Summarise rows of the fit's own subjects, with its prior knowledge and its groups."""
        return self._like_the_fit(summarise(design, self._threads, fitting=False))

    def _like_the_fit(self, segments: Segments) -> Segments:
        fit, segments = self._fit, self._informed(segments)
        if not fit.groups or not np.array_equal(segments.sample.subjects, fit.sample.subjects):
            return segments
        names = np.array([*fit.groups, None])
        return grouped(segments, names[fit.sample.extend(fit.labels, fill=-1)])

    def _recipe(self, cohort: Cohort, **chosen: Any) -> Recipe:
        if not isinstance(self.lags, str):
            return super()._recipe(cohort, **chosen)
        if self.lags != "auto":
            raise ValueError(f"lags must be 'auto' or a whole number, not {self.lags!r}.")
        recipe = super()._recipe(cohort, **chosen, lags=1)  # any lag changes the preparation alike
        lags = lag_order.choose(cohort, recipe, self._informed, self._threads)
        return replace(recipe, lags=lags) if lags else super()._recipe(cohort, **chosen, lags=0)

    def _informed(self, segments: Segments) -> Segments:
        """Confine a problem to the edges that prior knowledge allows."""
        allowed, required = edge_constraints(
            segments.columns,
            order=self.order,
            tiers=self.tiers,
            forbidden=self.forbidden,
            required=self.required,
            exogenous=self.exogenous,
            longest=lag_order.LONGEST * (self.lags == "auto"),
        )
        return replace(segments, allowed=allowed, required=required)

    def _detailed(self, segments: Segments, design: Design) -> Segments:
        """Add what the method needs of the rows besides their second moments."""
        return segments

    def _place(self, segments: Segments) -> Placement:
        """Place subjects in the fitted clusters."""
        return nearest(segments, self._fit.weights)

    def _with_series(self, fit: Fit, design: Design) -> Fit:
        """Add what networks and forecasts need of the rows, which no resample or half does."""
        return fit

    def _folding(self) -> Folding | None:
        return None

    @abstractmethod
    def _solve(self, segments: Segments) -> Fit:
        """Run the method, and warn if it did not converge."""

    @abstractmethod
    def _refit(self) -> Refit:
        """Return the function that fits a resample as this model was fitted."""
