"""The model files of versions 1 and 2, as a `Fit`.

Version 1 held an estimator's attributes, and version 2 one flat record. A mixture of either keeps
its own likelihood, in `Fit.legacy`, so that it places new subjects as it did.
"""

from typing import Any

import numpy as np

from dagdc._data import Columns, Recipe, Sample, Segments
from dagdc._data.profile import Profile
from dagdc._data.segments import squared_errors
from dagdc._result import (
    Dendrogram,
    Estimates,
    Fit,
    Gaps,
    Paper,
    Partition,
    Penalties,
    Placement,
    Replication,
    Structure,
    Validation,
    Variation,
)
from dagdc._result.arrows import Arrows
from dagdc._result.associations import Associations
from dagdc._result.curves import Curvature, Curves
from dagdc._result.groups import GroupTests
from dagdc._result.hidden import Causes, Hidden
from dagdc._result.indices import Adequacy
from dagdc._result.individuals import Autocorrelation, Individuals
from dagdc._storage.legacy import Placer
from dagdc._storage.schema import rebuild
from dagdc._types import Floats

Record = dict[str, Any]

_RECIPE = ("lags", "center", "standardize", "log", "missing")
_AS_IS = {"scales": "linear", "detrend": False, "despike": False}
_ANSWERS = {
    "dendrogram": Dendrogram,
    "profile": Profile,
    "variation": Variation,
    "replication": Replication,
    "groups": GroupTests,
    "adequacy": Adequacy,
    "associations": Associations,
    "curvature": Curvature,
}


def place(fit: Fit, segments: Segments, threads: int) -> Placement:
    """Place subjects as the release did that saved this model."""
    labels, membership, outliers, scores = Placer.from_saved(**fit.legacy).place(segments, threads)
    errors = squared_errors(segments.gram, fit.weights[labels])
    return Placement(labels, scores, errors, membership, outliers)


def from_version_1(old: Record, parameters: Record) -> tuple[Record, Record]:
    """Give the record of version 2, and the parameters that prepare data as version 1 did."""
    used, weights = np.flatnonzero(old["labels_"] >= 0), _stack(old["adjacency_"], old["lagged_"])
    record = {
        "columns": vars(Columns.lagged(old["feature_names_in_"], old["lagged_"].shape[1])),
        "recipe": {name: parameters[name] for name in _RECIPE},
        "sample": vars(Sample(old["subjects_"], used, old["rows_used_"], old["data_account_"])),
        "scale": old["feature_scale_"],
        "labels": old["labels_"][used],
        "weights": weights,
        "subject_weights": _stack(old["subject_adjacency_"], old["subject_lagged_"])[used],
        "subject_error": old["subject_error_"][used],
        **{
            name: old.get(f"{name}_")
            for name in ("directed", "converged", "objective", "consensus")
        },
        "dendrogram": {
            **{
                name: old.get(f"{name}_")
                for name in ("linkage", "distances", "history", "cut_height")
            },
            "subjects": np.searchsorted(used, old["linkage_subjects_"]),
        },
    }
    if "membership_" not in old:
        record["penalties"] = {name: old[f"{name}_"] for name in ("lambda1", "lambda2", "tau")}
        record["validation"] = {"results": old["cv_results_"]} if "cv_results_" in old else None
        return record | {"parameters": parameters}, parameters
    record["standard_errors"] = _stack(old["standard_errors_"], old["lagged_standard_errors_"])
    record["mixture"] = {
        **{name: old["_state"][name] for name in ("covariances", "noises", "shares", "background")},
        **{name: old[f"{name}_"][used] for name in ("membership", "outliers", "misfit")},
        "weights": weights,
        "equal_noise": old["noise_"] == "equal",
        "dispersion": old["dispersion_"],
        "criteria": old["criteria_"],
        "constants": {
            "outlier_share": 0.01,
            "noise_tail": 32.0,
            "rows_per_column": 1.5,
            "spare_rows": 2.0,
            "singular_rows": 0.05,
        },
    }
    return record | {"parameters": parameters | _AS_IS}, parameters | _AS_IS


def from_version_2(old: Record) -> Fit:
    """Sort one flat record into the steps' results."""
    mixture, own = old.get("mixture") or {}, old.get("individuals") or {}
    sample, labels = rebuild(Sample, old["sample"]), old["labels"]
    partition = Partition(
        labels,
        typical=~mixture.get("outliers", np.zeros(len(labels), dtype=bool)),
        converged=old["converged"],
        groups=(old.get("groups") or {}).get("names"),
        objective=old["objective"],
        criteria=mixture.get("criteria", {}),
        dispersion=mixture.get("dispersion", {}),
        gaps=_part(Gaps, old.get("gaps")),
    )
    measures = (mixture.get(name) for name in ("membership", "outliers", "misfit"))
    fit = Fit(
        columns=rebuild(Columns, old["columns"]),
        recipe=rebuild(Recipe, old["recipe"]),
        sample=sample,
        scale=old["scale"],
        partition=partition,
        structure=_structure(old, mixture),
        estimates=_estimates(old, mixture, sample),
        placement=Placement(labels, np.full(len(labels), np.nan), old["subject_error"], *measures),
        paper=None if mixture else _paper(old),
        legacy={name: old.get(name) for name in ("mixture", "hidden", "curves")}
        if mixture
        else None,
        parameters=old["parameters"],
    )
    typical = own.get("autocorrelation")
    return fit.with_answers(
        *(_part(kind, old.get(name)) for name, kind in _ANSWERS.items()),
        _part(Individuals, own | {"weights": old["subject_weights"]}),
        None if typical is None else Autocorrelation(typical),
    )


def _paper(old: Record) -> Paper:
    tuning = _part(Penalties, old["penalties"]), _part(Validation, old["validation"])
    return Paper(old["consensus"], *tuning)


def _structure(old: Record, mixture: Record) -> Structure:
    arrows, causes = old.get("arrows"), None
    if hidden := old.get("hidden"):
        readings = np.zeros((*old["weights"].shape[:2], hidden["totals"].shape[1]))
        edges = tuple(hidden["edges"].tolist())
        causes = Causes(edges, hidden["evidence"], hidden["convincing"], readings)
    return Structure(
        edges=old["weights"] != 0,
        directed=old["directed"],
        equal_noise=mixture.get("equal_noise", True),
        weak=arrows and arrows["weak_weights"] != 0,
        arrows=_part(Arrows, arrows),
        causes=causes,
    )


def _estimates(old: Record, mixture: Record, sample: Sample) -> Estimates:
    weights, arrows, hidden = old["weights"], old.get("arrows") or {}, None
    if not mixture:
        return Estimates(weights)
    count, p, d = weights.shape
    if old.get("hidden"):
        totals = old["hidden"]["totals"]
        rank, loadings = totals.shape[1], totals @ (np.eye(d) - weights[:, :d])
        hidden = Hidden(loadings, np.zeros((count, p, rank)), np.full((count, rank), np.nan))
    residuals = np.eye(p, d) - weights
    rows = np.bincount(old["labels"], sample.rows_used[sample.used], count)
    return Estimates(
        weights=weights,
        errors=old["standard_errors"],
        spread=(old.get("variation") or {}).get("spread"),
        noise=np.sum(residuals * (mixture["covariances"] @ residuals), axis=1),
        rows=rows / mixture["dispersion"]["rows"],
        covariances=mixture["covariances"],
        hidden=hidden,
        curves=old.get("curves") and [_part(Curves, curves) for curves in old["curves"]],
        weak_weights=arrows.get("weak_weights"),
        weak_errors=arrows.get("weak_errors"),
    )


def _part(kind: Any, record: Record | None) -> Any:
    return None if record is None else rebuild(kind, record)


def _stack(same_row: Floats, lagged: Floats) -> Floats:
    k, lags, d, _ = lagged.shape
    return np.concatenate([same_row, lagged.reshape(k, lags * d, d)], axis=1)
