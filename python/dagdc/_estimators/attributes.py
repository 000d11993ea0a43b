"""A `Fit`'s fields under the names that estimators give them."""

from dataclasses import asdict
from typing import Any

import numpy as np

from dagdc._result import Fit
from dagdc._types import Floats


def attributes(fit: Fit) -> dict[str, Any]:
    """Return the fitted attributes by name. Those over subjects cover the excluded ones too."""
    sample = fit.sample

    def split(same_row: str, lagged: str, weights: Floats) -> dict[str, Floats]:
        by_lag = fit.columns.by_lag(weights)
        return {same_row: by_lag[:, 0].copy(), lagged: by_lag[:, 1:].copy()}

    named: dict[str, Any] = {
        "labels_": sample.extend(fit.labels, fill=-1),
        "n_clusters_": fit.n_clusters,
        **split("adjacency_", "lagged_", fit.weights),
        **split("subject_adjacency_", "subject_lagged_", sample.extend(fit.subject_weights)),
        "directed_": fit.directed,
        "subject_error_": sample.extend(fit.subject_error),
        "subjects_": sample.subjects,
        "feature_names_in_": fit.variables,
        "lags_": fit.columns.lags,
        "groups_": fit.groups and fit.groups.names,
        "n_features_in_": fit.columns.d,
        "feature_scale_": fit.scale,
        "scales_": {
            name: "ordinal" if name in fit.recipe.ordinal else "linear"
            for name in fit.variables.tolist()
        },
        "rows_used_": sample.rows_used,
        "data_account_": sample.account,
        "converged_": fit.converged,
        "objective_": fit.objective,
        "consensus_": fit.consensus,
    }
    if fit.standard_errors is not None:
        named |= split("standard_errors_", "lagged_standard_errors_", fit.standard_errors)
    if mixture := fit.mixture:
        none = np.zeros((fit.n_clusters, 0, fit.columns.d))
        loadings = fit.hidden.loadings(fit.weights) if fit.hidden else none
        named |= {
            "n_hidden_": loadings.shape[1],
            "hidden_loadings_": loadings,
            "membership_": sample.extend(mixture.membership),
            "outliers_": sample.extend(mixture.outliers),
            "misfit_": sample.extend(mixture.misfit),
            "noise_": mixture.noise,
            "criteria_": mixture.criteria,
            "dispersion_": asdict(mixture.dispersion),
        }
    if fit.gaps:
        named["gaps_"] = fit.gaps.pairs
    if variation := fit.variation:
        named |= {
            "verdict_": variation.verdict,
            "axis_scores_": sample.extend(variation.scores),
            **split("axis_loadings_", "lagged_axis_loadings_", variation.loadings),
        }
    if tree := fit.dendrogram:
        named |= {
            "linkage_": tree.linkage,
            "linkage_subjects_": sample.used[tree.subjects],
            "distances_": tree.distances,
            "cut_height_": tree.cut_height,
            "history_": tree.history,
            "n_iter_": len(tree.history["dc_step"]),
        }
    if fit.penalties:
        named |= {f"{name}_": value for name, value in asdict(fit.penalties).items()}
        if fit.validation:
            named |= {"best_params_": asdict(fit.penalties), "cv_results_": fit.validation.results}
    return {name: value for name, value in named.items() if value is not None}
