"""The three networks and the variables' centrality, as tables and for the report."""

import numpy as np
import pandas as pd

from dagdc._questions.bootstrap import Bootstrap
from dagdc._questions.networks import BETWEEN, TEMPORAL, UNSETTLED, centrality, networks, required
from dagdc._result import Fit, graphs, rows
from dagdc._result.series import AsAnswered

# A time budget of about a second, in subjects times variables times cubed predictors.
_MOST_WORK = 1e8


def are_shown(fit: Fit) -> bool:
    """Tell whether the report and the output folder hold the networks."""
    d, lags = fit.columns.d, fit.columns.lags
    work = len(fit.labels) * d * (lags * d) ** 3
    return bool(
        lags and AsAnswered in fit.answers and 1 < d <= graphs.MOST_NODES and work <= _MOST_WORK
    )


def prepare(fit: Fit) -> None:
    """Work the networks out now, if they will be shown."""
    if are_shown(fit):
        networks(fit)


def table(fit: Fit) -> pd.DataFrame:
    """Return a row for every pair of every network."""
    names, tables = rows.as_text(fit.variables), []
    for name, network in required(fit).items():
        listed = np.ones(network.weights.shape, dtype=bool)
        where = cluster, lag, source, target = np.nonzero(
            listed if name == TEMPORAL else np.triu(listed, 1)
        )
        columns = {
            "cluster": cluster,
            "network": name,
            "source": names[source],
            "target": names[target],
            "lag": lag + (name == TEMPORAL),
            "weight": network.weights[where],
            "standard_error": network.errors[where],
            "p_value": network.p_values[where],
            "subject_sd": network.spread[where],
        }
        tables.append(pd.DataFrame(columns))
    return _by_cluster(fit, tables)


def centrality_table(fit: Fit, bootstrap: Bootstrap | None) -> pd.DataFrame:
    """Return a row for each variable in each network and graph."""
    tables = []
    for name, values in centrality.of_all(fit, bootstrap).items():
        cluster, variable = np.indices((fit.n_clusters, fit.columns.d)).reshape(2, -1)
        columns = {
            "cluster": cluster,
            "network": name,
            "variable": rows.as_text(fit.variables)[variable],
        }
        for j, measure in enumerate(centrality.MEASURES):
            columns[measure] = values[:, 0, j].ravel()
        for j, measure in enumerate(centrality.MEASURES):
            columns[f"{measure}_lower"] = values[:, 1, j].ravel()
            columns[f"{measure}_upper"] = values[:, 2, j].ravel()
        tables.append(pd.DataFrame(columns))
    return _by_cluster(fit, tables)


def _by_cluster(fit: Fit, tables: list[pd.DataFrame]) -> pd.DataFrame:
    whole = pd.concat(tables).sort_values("cluster", kind="stable", ignore_index=True)
    return rows.with_group(fit, whole)


def section(fit: Fit) -> str:
    """Say what a reader of the networks should know, or why a model with lags shows none."""
    if not are_shown(fit):
        too_large = fit.columns.lags and fit.columns.d > 1 and AsAnswered in fit.answers
        return (
            "They take long for a study of this size. In Python, model.networks() gives them."
            * bool(too_large)
        )
    found = networks(fit)
    assert found is not None
    sentences = [] if found.converged else [UNSETTLED]
    if np.isnan(found.by_name[BETWEEN].weights).all(axis=(1, 2, 3)).any():
        sentences.append(
            "A network between subjects is empty if there are no more subjects than variables, or "
            "if their levels were removed beforehand."
        )
    return " ".join(sentences)


def methods(fit: Fit) -> str:
    """Describe the networks for an article."""
    return are_shown(fit) * (
        "The temporal network was estimated by multilevel regressions of each variable on the "
        "earlier rows, centred within subjects, with independent random slopes, restricted maximum "
        "likelihood and a correction for the bias of centring. The contemporaneous network came "
        "from multilevel regressions among their residuals, and the between-subjects network from "
        "the partial correlations of the subjects' means."
    )
