"""A `Fit` under the names that estimators give its parts."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from dagdc._questions.dendrogram import dendrogram
from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Dendrogram, Fit, Variation
from dagdc._result.individuals import Individuals
from dagdc._types import Floats

Attributes = dict[str, Any]


def attributes(fit: Fit) -> Attributes:
    """Return the fitted attributes by name. Those over subjects cover the excluded ones too."""
    sample, partition = fit.sample, fit.partition
    named = {
        "labels_": sample.extend(fit.labels, fill=-1),
        "n_clusters_": fit.n_clusters,
        **_by_lag(fit, "adjacency_", "lagged_", fit.weights),
        "directed_": fit.directed,
        "subject_error_": sample.extend(fit.placement.errors),
        "subjects_": sample.subjects,
        "feature_names_in_": fit.names,
        "lags_": fit.columns.lags,
        "groups_": partition.groups,
        "n_features_in_": fit.columns.d,
        "feature_scale_": fit.scale,
        "scales_": {
            name: "ordinal" if name in fit.recipe.ordinal else "linear"
            for name in fit.names.tolist()
        },
        "rows_used_": sample.rows_used,
        "data_account_": sample.account,
        "converged_": partition.converged,
        "objective_": partition.objective,
    }
    return _present(named | _of_paper(fit) | _of_mixture(fit))


def on_demand(fit: Fit) -> dict[str, Callable[[Fit], Attributes]]:
    """List the attributes that answer a question, each with the function that gives it."""
    return {
        name: ask
        for kind, ask, names in _QUESTIONS
        if kind in fit.answers or (fit.segments is not None and kind is not Variation)
        for name in names
    }


def _of_paper(fit: Fit) -> Attributes:
    if (paper := fit.paper) is None:
        return {}
    tree = fit.answer(Dendrogram)
    penalties = asdict(paper.penalties) if paper.penalties else {}
    return {
        "consensus_": paper.consensus,
        "cut_height_": tree and tree.cut_height,
        **{f"{name}_": value for name, value in penalties.items()},
        "best_params_": paper.validation and penalties,
        "cv_results_": paper.validation and paper.validation.results,
    }


def _of_mixture(fit: Fit) -> Attributes:
    if fit.paper:
        return {}
    sample, placed, (k, p, d) = fit.sample, fit.placement, fit.weights.shape
    memory = fit.hidden.memory if fit.hidden else np.zeros((k, p, 0))
    return {
        **_by_lag(
            fit, "standard_errors_", "lagged_standard_errors_", np.asarray(fit.estimates.errors)
        ),
        "n_hidden_": memory.shape[2],
        "hidden_loadings_": fit.hidden.loadings if fit.hidden else np.zeros((k, 0, d)),
        "hidden_lagged_": fit.columns.by_lag(memory)[:, 1:],
        "candidate_labels_": sample.extend(fit.candidates, fill=-1),
        "membership_": sample.extend(np.asarray(placed.membership)),
        "outliers_": sample.extend(np.asarray(placed.outliers)),
        "misfit_": sample.extend(np.asarray(placed.misfit)),
        "noise_": fit.noise,
        "criteria_": fit.partition.criteria,
        "dispersion_": fit.partition.dispersion,
        "gaps_": fit.partition.gaps and fit.partition.gaps.pairs,
    }


def _of_variation(fit: Fit) -> Attributes:
    variation = fit.variation
    assert variation is not None
    return {
        "verdict_": variation.verdict,
        "axis_scores_": fit.sample.extend(variation.scores),
        **_by_lag(fit, "axis_loadings_", "lagged_axis_loadings_", variation.loadings),
    }


def _of_subjects(fit: Fit) -> Attributes:
    weights = fit.sample.extend(subject_graphs(fit).weights)
    return _by_lag(fit, "subject_adjacency_", "subject_lagged_", weights)


def _of_dendrogram(fit: Fit) -> Attributes:
    tree = dendrogram(fit)
    assert tree is not None
    return {
        "linkage_": tree.linkage,
        "linkage_subjects_": fit.sample.used[tree.subjects],
        "distances_": tree.distances,
        "history_": tree.history,
        "n_iter_": len(tree.history["dc_step"]),
    }


_QUESTIONS = (
    (
        Variation,
        _of_variation,
        ("verdict_", "axis_scores_", "axis_loadings_", "lagged_axis_loadings_"),
    ),
    (Individuals, _of_subjects, ("subject_adjacency_", "subject_lagged_")),
    (
        Dendrogram,
        _of_dendrogram,
        ("linkage_", "linkage_subjects_", "distances_", "history_", "n_iter_"),
    ),
)


def _by_lag(fit: Fit, same_row: str, lagged: str, weights: Floats) -> Attributes:
    by_lag = fit.columns.by_lag(weights)
    return {same_row: by_lag[:, 0].copy(), lagged: by_lag[:, 1:].copy()}


def _present(named: Attributes) -> Attributes:
    return {name: value for name, value in named.items() if value is not None}
