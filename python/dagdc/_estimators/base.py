"""What the estimators share: the way from data to a `Segments`, and from a `Fit` to attributes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from dagdc._data import (
    Cohort,
    Design,
    Folding,
    Recipe,
    Request,
    Segments,
    as_cohort,
    check_capacity,
    choose,
    lay_out,
    summarise,
)
from dagdc._data.messages import check_integer
from dagdc._estimators.attributes import attributes, on_demand
from dagdc._result import Fit

Variable = str | int
Variables = Sequence[Variable] | None
Order = Variables
Tiers = Sequence[Sequence[Variable]] | None
Edges = Sequence[tuple[Variable, Variable] | tuple[Variable, Variable, int]] | None
Scales = str | Mapping[Variable, str]
Covariates = Sequence[Variable] | None
Options = TypeVar("Options")

LOCAL = ("n_threads", "n_jobs", "verbose")  # parameters that never change a result


class Shell(BaseEstimator, ABC):  # type: ignore[misc]
    """A scikit-learn estimator around one `Fit`."""

    n_threads: int | None
    random_state: int | None
    _fit: Fit

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False  # a single table does not say whose rows are whose
        tags.input_tags.three_d_array = tags.input_tags.dict = True
        tags.input_tags.allow_nan = self.missing != "error"
        tags.non_deterministic = self.random_state is None
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "_fit" in vars(self)

    if not TYPE_CHECKING:  # or any name would pass for an attribute

        def __getattr__(self, name):
            """Work out an attribute that answers a question, when it is first read."""
            if name.endswith("_") and "_fit" in vars(self) and name in on_demand(self._fit):
                vars(self).update(on_demand(self._fit)[name](self._result()))
            return object.__getattribute__(self, name)

    def __dir__(self) -> list[str]:
        asked = on_demand(self._fit) if self.__sklearn_is_fitted__() else ()
        return sorted({*super().__dir__(), *asked})

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store the constructor's arguments untouched, as scikit-learn expects."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _options(self, kind: type[Options], **chosen: Any) -> Options:
        """Fill a dataclass of settings with the parameters of the same names."""
        names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
        return kind(**{name: value for name, value in vars(self).items() if name in names} | chosen)

    @property
    def _threads(self) -> int:
        return 0 if self.n_threads is None else check_integer("n_threads", self.n_threads, 1)

    def _request(self, **chosen: Any) -> Request:
        return self._options(Request, **chosen)

    def _design(self, X: Any) -> Design:
        """Prepare the subjects of a fit."""
        cohort = as_cohort(X)
        return lay_out(cohort, self._recipe(cohort), self._threads)

    def _recipe(self, cohort: Cohort, **chosen: Any) -> Recipe:
        request, folding = self._request(**chosen), self._folding()
        size = len(cohort), len(cohort.variables), request.lags
        check_capacity(*size, all_pairs=False, n_folds=folding.count if folding else 1)
        return choose(cohort, request, self._threads)

    def _new_segments(self, X: Any) -> Segments:
        """Prepare and summarise subjects as the fit's own were."""
        return summarise(self._new_design(X), self._threads, fitting=False)

    def _new_design(self, X: Any) -> Design:
        return lay_out(self._new_cohort(X), self._result().recipe, self._threads)

    def _new_cohort(self, X: Any) -> Cohort:
        fit = self._result()
        return as_cohort(X, fit.recipe.inputs or fit.names)

    @abstractmethod
    def _folding(self) -> Folding | None:
        """Say how a fit deals the rows into folds, if it does."""

    def _adopt(self, fit: Fit) -> None:
        """Replace the earlier result. It comes last, so a fit that fails leaves that one whole."""
        if not fit.estimator:
            ours = next(c for c in type(self).__mro__ if c.__module__.startswith("dagdc."))
            parameters = {k: v for k, v in self.get_params().items() if k not in LOCAL}
            fit = replace(fit, estimator=ours.__name__, parameters=parameters)
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        self.__dict__.update(attributes(fit), _fit=fit)

    def _result(self) -> Fit:
        check_is_fitted(self)
        threads = self._threads
        return self._fit if threads == self._fit.threads else replace(self._fit, threads=threads)
