"""Take the `targets` of a fit, refuse what cannot go with them, and find them again later."""

from typing import Any

import numpy as np

from dagdc._data import Cohort, Request
from dagdc._data.cuts import targets_of
from dagdc._data.messages import listing, warn
from dagdc._data.names import find_name
from dagdc._data.prepare.values import covariate_names
from dagdc._methods.settings import Settings
from dagdc._result import Fit
from dagdc._result.experiments import Declared
from dagdc._types import Floats


def declare(cohort: Cohort, targets: Any) -> tuple[Cohort, Declared | None]:
    """Mark the targets in the subjects of a fit."""
    if (targets := _or_as_read(cohort, targets)) is None:
        return cohort, None
    from dagdc._reading.targets import with_targets

    if (marks := targets_of(cohort := with_targets(cohort, targets))) is None:
        warn(
            "targets names no variable for any subject, so the study is fitted as an observed one."
        )
        return cohort, None
    if isinstance(targets, str):
        return cohort, Declared(targets, np.zeros(0), marks[:0])
    starts = cohort._offsets[:-1].clip(max=len(marks) - 1)
    return cohort, Declared(None, _checksums(cohort), marks[starts])


def recall(cohort: Cohort, targets: Any, fit: Fit) -> Cohort:
    """Mark the targets in subjects that are put to a fitted model."""
    declared = fit.answer(Declared)
    if targets is None and (declared is None or cohort._timeline.targets is not None):
        return cohort
    from dagdc._reading.targets import columns, with_targets

    if not fit.recipe.keeps_units or fit.is_curved:
        raise ValueError(
            "targets needs a model of straight effects in the data's own units. Fit it with "
            "scales='linear', and without standardize and nonlinear."
        )
    if (targets := _or_as_read(cohort, targets)) is None and declared:
        if declared.column is None:
            known = dict(zip(declared.checksums.tolist(), declared.targets, strict=True))
            targets = [np.flatnonzero(known.get(own, False)) for own in _checksums(cohort).tolist()]
        elif find_name(declared.column, list(columns(cohort))) is not None:
            targets = declared.column
        else:
            warn(
                f"The model took its targets from the column {declared.column!r}, which these "
                "subjects lack. They count as not intervened on."
            )
            targets = {}
    return with_targets(cohort, targets, even_if_none=True)


def preparation(cohort: Cohort, request: Request, settings: Settings) -> dict[str, Any]:
    """Check a fit's options against its targets, and give those that the targets decide."""
    if (marks := targets_of(cohort)) is None:
        return {}
    scales = request.scales.values() if isinstance(request.scales, dict) else [request.scales]
    if request.standardize or "ordinal" in scales:
        raise ValueError(
            "targets does not go with standardize or with ordinal scales. Both give every subject "
            "the same spread, and so hide what an intervention changed. Leave them unset."
        )
    if settings.nonlinear:
        raise ValueError(
            "targets does not go with nonlinear, because an intervention is undone through "
            "straight effects. Set one of them, not both."
        )
    hit = cohort.variables[marks.any(axis=0)].tolist()
    if both := [name for name in covariate_names(request.covariates, cohort) if name in hit]:
        raise ValueError(
            f"targets names the covariate {listing(both)}, which is not in the graph. Make it a "
            "variable, or take it out of targets."
        )
    filled = marks[~np.isnan(cohort._rows).all(axis=1)]
    if len(filled) and len(always := cohort.variables[filled.all(axis=0)]):
        raise ValueError(
            f"{listing(always)} {'is a target' if len(always) == 1 else 'are targets'} in every "
            "row, so there is nothing to compare the intervention with. Add rows without it. If "
            "the experimenter alone sets a variable, declare it exogenous and not a target."
        )
    return {"scales": "linear"}


def _or_as_read(cohort: Cohort, targets: Any) -> Any:
    return cohort._account.reading.get("targets") if targets is None else targets


def _checksums(cohort: Cohort) -> Floats:
    """Give each subject a number that tells its rows from any others."""
    bits = np.ascontiguousarray(np.nan_to_num(cohort._rows) + 0.0).view(np.uint64)
    sums = np.r_[
        np.uint64(0), np.cumsum((bits * np.uint64(0x9E3779B97F4A7C15) ^ bits >> 29).sum(1))
    ]
    return np.asarray(np.diff(sums[cohort._offsets]) >> 11, dtype=float)
