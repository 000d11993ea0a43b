"""Version 1 of the model file, which held an estimator's attributes, as a `Fit`."""

from typing import Any

import numpy as np

from dagdc._data import Columns, Recipe, Sample
from dagdc._result import Dendrogram, Dispersion, Fit, Mixture, Penalties, Validation
from dagdc._types import Floats, Ints

_RECIPE = ("lags", "center", "standardize", "log", "missing")
_AS_IS = {"scales": "linear", "detrend": False, "despike": False}


def migrate(old: dict[str, Any], parameters: dict[str, Any]) -> tuple[Fit, dict[str, Any]]:
    """Return the fit, and the parameters that make today's estimator prepare data as it did."""
    if "membership_" in old:
        parameters = parameters | _AS_IS
    used = np.flatnonzero(old["labels_"] >= 0)
    weights = _stack(old["adjacency_"], old["lagged_"])
    has_mixture = "membership_" in old
    fit = Fit(
        columns=Columns.lagged(old["feature_names_in_"], old["lagged_"].shape[1]),
        recipe=Recipe(**{name: parameters[name] for name in _RECIPE}),
        sample=Sample(old["subjects_"], used, old["rows_used_"], old["data_account_"]),
        scale=old["feature_scale_"],
        labels=old["labels_"][used],
        weights=weights,
        directed=old["directed_"],
        subject_weights=_stack(old["subject_adjacency_"], old["subject_lagged_"])[used],
        subject_error=old["subject_error_"][used],
        converged=old["converged_"],
        objective=old["objective_"],
        standard_errors=_stack(old["standard_errors_"], old["lagged_standard_errors_"])
        if has_mixture
        else None,
        consensus=old.get("consensus_"),
        mixture=_mixture(old, weights, used) if has_mixture else None,
        dendrogram=Dendrogram(
            old["linkage_"],
            old["distances_"],
            np.searchsorted(used, old["linkage_subjects_"]),
            old["history_"],
            old.get("cut_height_"),
        ),
        penalties=None if has_mixture else Penalties(old["lambda1_"], old["lambda2_"], old["tau_"]),
        validation=Validation(old["cv_results_"]) if "cv_results_" in old else None,
        parameters=parameters,
    )
    return fit, parameters


def _mixture(old: dict[str, Any], weights: Floats, used: Ints) -> Mixture:
    state = old["_state"]
    return Mixture(
        weights=weights,
        covariances=state["covariances"],
        noises=state["noises"],
        shares=state["shares"],
        equal_noise=old["noise_"] == "equal",
        dispersion=Dispersion(**old["dispersion_"]),
        background=Dispersion(**state["background"]),
        constants={
            "outlier_share": 0.01,
            "noise_tail": 32.0,
            "rows_per_column": 1.5,
            "spare_rows": 2.0,
            "singular_rows": 0.05,
        },
        membership=old["membership_"][used],
        outliers=old["outliers_"][used],
        misfit=old["misfit_"][used],
        criteria=old["criteria_"],
    )


def _stack(same_row: Floats, lagged: Floats) -> Floats:
    k, lags, d, _ = lagged.shape
    return np.concatenate([same_row, lagged.reshape(k, lags * d, d)], axis=1)
