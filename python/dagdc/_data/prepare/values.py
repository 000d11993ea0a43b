"""Set the covariates apart, refuse values that cannot be modelled, and transform the rest."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dagdc import _core
from dagdc._data.cohort import Cohort
from dagdc._data.constants import LARGEST
from dagdc._data.messages import is_integer
from dagdc._data.names import find_name, suggestion
from dagdc._data.recipe import Recipe
from dagdc._types import Bools, Floats, Ints


def column_named(column: Any, names: list[str], parameter: str) -> str:
    """Give the data's spelling of a column that a parameter names, or gives by its index."""
    if is_integer(column) and 0 <= column < len(names):
        return names[int(column)]
    if (found := find_name(str(column), names)) is None:
        hint = suggestion(str(column), names)
        raise ValueError(f"{parameter} names the unknown column {column!r}. {hint}")
    return names[found]


def covariate_names(covariates: Any, cohort: Cohort) -> tuple[str, ...]:
    """Find the covariates among the cohort's columns."""
    if covariates is None:
        return ()
    names = cohort.variables.tolist()
    listed = [covariates] if isinstance(covariates, str) or is_integer(covariates) else covariates
    if not isinstance(listed, Iterable) or getattr(listed, "ndim", 1) != 1:
        raise ValueError("covariates must be a list of the data's columns, by name or index.")
    found = tuple(dict.fromkeys(column_named(column, names, "covariates") for column in listed))
    if len(found) == len(names):
        raise ValueError("covariates names every column, which leaves no variable to model.")
    return found


def idle(covariates: Floats, offsets: Ints, names: tuple[str, ...]) -> tuple[str, ...]:
    """Name the covariates that never vary within a subject."""
    varies = _core.describe_columns(covariates, offsets, 1)[3] > 0
    return tuple(name for name, own in zip(names, varies.T, strict=True) if not own.any())


def transformed(cohort: Cohort, recipe: Recipe) -> tuple[Cohort, Floats | None]:
    """Return the variables on the scale that the recipe asks for, and the covariates."""
    covariates = None
    if recipe.covariates:
        given = cohort._subset(recipe.covariates)
        _check(given, log=False, missing="em")
        covariates = given._rows
        cohort = cohort._subset([name for name in recipe.inputs if name not in recipe.covariates])
    _check(cohort, recipe.log, recipe.missing)
    if recipe.log:
        cohort = cohort._with_rows(np.log(cohort._rows))
    elif recipe.arcsinh:
        cohort = cohort._with_rows(np.arcsinh(cohort._rows / recipe.arcsinh))
    return cohort, covariates


def driven(
    cohort: Cohort, covariates: Floats | None, recipe: Recipe
) -> tuple[Cohort, Floats | None]:
    """Move the exogenous variables to the covariates, unless that leaves no variable."""
    others = [name for name in cohort.variables.tolist() if name not in recipe.exogenous]
    if not recipe.exogenous or not others:
        return cohort, covariates
    given = cohort._subset(recipe.exogenous)._rows
    return cohort._subset(others), given if covariates is None else np.hstack([covariates, given])


def _check(cohort: Cohort, log: bool, missing: str) -> None:
    rows = cohort._rows
    if not rows.size:
        return

    def refuse(mask: Bools, problem: str) -> None:
        row, column = divmod(int(mask.argmax()), rows.shape[1])
        raise ValueError(f"{cohort._cell(row, column)}: {rows[row, column]:g} {problem}")

    low, high = rows.min(), rows.max()
    if np.isnan(low):
        if missing == "error":
            refuse(np.isnan(rows), "is a missing value. Set missing to 'em' or 'drop' to go on.")
        low, high = np.fmin.reduce(rows, axis=None), np.fmax.reduce(rows, axis=None)
    if low == -np.inf or high == np.inf:
        refuse(np.isinf(rows), "is infinite. Correct the value, or mark it missing (NaN).")
    if log and low <= 0:
        remedy = "Shift the column, use arcsinh, or do without the log transform."
        refuse(rows <= 0, f"has no logarithm. {remedy}")
    if not log and max(-low, high) > LARGEST:
        refuse(np.abs(rows) > LARGEST, f"is too large (the limit is {LARGEST:g}). Rescale it.")
