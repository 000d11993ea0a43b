"""Turn the scores of reproduce.py into the paper's tables and its threshold figure."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from markdown_tables import markdown

SETTING = ["clusters", "n", "sigma", "m"]  # in the order that sorts the tables' rows
TABLE_THRESHOLD = 0.02
CLUSTER_METRICS = {
    "ari": "Adjusted Rand index",
    "n_clusters": "Clusters found (mode)",
    "homogeneity": "Homogeneity",
    "completeness": "Completeness",
    "error": "Reconstruction error",
    "true_error": "Reconstruction error of the true graphs",
}
GRAPH_METRICS = {
    "tpr": "DAG TPR",
    "fdr": "DAG FDR",
    "tnr": "DAG TNR",
    "skeleton_tpr": "Skeleton TPR",
    "skeleton_fdr": "Skeleton FDR",
    "skeleton_tnr": "Skeleton TNR",
}
CLUSTERERS = ["DCADMMCV", "DAGClustering", "TwoStep"]
METHODS = [*CLUSTERERS, "Oracle", "Individual", "Population"]
COLOURS = ["#D55E00", "#0072B2", "#CC79A7", "#222222", "#009E73", "#999999"]


def read_published():
    table = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    return table.set_index([*SETTING, "method"]).sort_index()


def falls_short(metric, mean, error, published, interval):
    """Tell whether ours is worse by more than one standard error of the difference."""
    if metric.endswith("error"):  # it measures the draw of the data more than the method
        return False
    rounding = 0.01 / np.sqrt(12)
    shortfall = mean - published if metric.endswith("fdr") else published - mean
    return shortfall > np.linalg.norm([error, interval / 1.96, rounding])


def cells(metric, method, values, published):
    """Return one method's columns of a table's row: its published figure, if any, and ours."""
    paper = published.get(metric, np.nan)
    if metric == "n_clusters":
        ours, theirs = f"{values.mode()[0]}", f"{paper:.0f}"
    else:
        interval = published.get(f"{metric}_ci", np.nan)
        ours, theirs = f"{values.mean():.2f} ± {values.sem():.3f}", f"{paper:.2f}"
        ours += " †" * int(falls_short(metric, values.mean(), values.sem(), paper, interval))
        theirs += f" ± {interval / 1.96:.3f}" * (method == "DCADMMCV")
    if np.isnan(paper):
        return {method: ours}
    if method == "DCADMMCV":
        return {"published": theirs, method: ours}
    return {f"{method} (published)": f"{ours} ({theirs})"}


def table(metric, scores, published):
    methods = METHODS if metric in GRAPH_METRICS else CLUSTERERS
    if metric == "true_error":  # the same for every method
        methods = ["DCADMMCV"]
    rows = []
    for setting, runs in scores.groupby(SETTING):
        row = {"K, n x m, sigma": label(*setting)}
        for method in (name for name in methods if name in set(runs.method)):
            key = (*setting, method)
            paper = published.loc[key] if key in published.index else {}
            row |= cells(metric, method, runs.loc[runs.method == method, metric], paper)
        rows.append(row)
    return markdown(pd.DataFrame(rows))


def label(clusters, n, sigma, m):
    return f"{clusters}, {n} x {m}, {sigma:g}"


def tables(scores):
    """Return a Markdown table per metric, and one of the means over all settings."""
    scores, published = scores[scores.threshold == TABLE_THRESHOLD], read_published()
    parts = [f"### Means over all settings\n\n{overview(scores, published)}"]
    for metric, title in (CLUSTER_METRICS | GRAPH_METRICS).items():
        parts.append(f"### {title}\n\n{table(metric, scores, published)}")
    return "\n\n".join(parts) + "\n"


def overview(scores, published):
    metrics = {"ari": "ARI", "tpr": "DAG TPR", "fdr": "DAG FDR"}
    paper = published.xs("DCADMMCV", level="method").loc[list(scores.groupby(SETTING).groups)]
    rows = [{"method": "published"} | {metrics[m]: f"{paper[m].mean():.2f}" for m in metrics}]
    for method in (name for name in METHODS if name in set(scores.method)):
        runs = scores[scores.method == method]
        variants = {method: runs}
        if method == "DCADMMCV":
            acyclic = runs.assign(tpr=runs.acyclic_tpr, fdr=runs.acyclic_fdr)
            variants["DCADMMCV, on `adjacency_`"] = acyclic
        for name, variant in variants.items():
            seeds = variant.groupby("seed")[list(metrics)].mean()
            row = {metrics[m]: f"{seeds[m].mean():.2f} ± {seeds[m].sem():.3f}" for m in metrics}
            fits = {"converged": f"{runs.converged.sum()} of {len(runs)}"}
            rows.append({"method": name} | row | fits)
    return markdown(pd.DataFrame(rows))


def threshold_figure(scores):
    """Draw every graph metric against the threshold, in a row of panels per setting."""
    settings = scores.groupby(SETTING)
    figure = Figure(figsize=(13, 0.9 + 1.7 * len(settings)), layout="constrained")
    grid = figure.subplots(len(settings), 6, sharex=True, sharey="col", squeeze=False)
    for axes, ((_, n, sigma, m), runs) in zip(grid, settings, strict=True):
        axes[0].set_ylabel(f"{n} x {m}, sigma {sigma:g}")
        for method, colour in zip(METHODS, COLOURS, strict=True):
            sweep = runs[runs.method == method].groupby("threshold")[list(GRAPH_METRICS)]
            mean, error = sweep.mean(), sweep.sem()
            for ax, metric in zip(axes, GRAPH_METRICS, strict=True):
                ax.plot(mean[metric], color=colour, label=method)
                low, high = mean[metric] - error[metric], mean[metric] + error[metric]
                ax.fill_between(mean.index, low, high, color=colour, alpha=0.2, linewidth=0)
    for ax, title in zip(grid[0], GRAPH_METRICS.values(), strict=True):
        ax.set_title(title)
    figure.supxlabel("threshold on an edge's weight")
    keys = grid[0, 0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=len(METHODS), frameon=False)
    return figure
