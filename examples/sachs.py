"""The comparisons of the paper's case study of signalling in T cells (Sachs et al., 2005).

The fit itself is one command: see docs/walk-cytometry.md.

    python examples/sachs.py CELLS EDGES [--out dagdc-sachs]

Both files are in github.com/cmu-phil/example-causal-datasets, under real/sachs (CC0):

    CELLS  data/sachs.2005.with.jittered.experimental.continuous.txt, or a CSV file of the 11
           intensities and a column `condition`
    EDGES  ground.truth/sachs.2005.ground.truth.graph.txt, or a CSV file of `cause,effect`
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import zscore
from sklearn.base import clone
from sklearn.model_selection import KFold
from sklearn.utils import shuffle

import dagdc
from dagdc.baselines import Individual, Oracle, Population, TwoStep

MARKERS = ["raf", "mek", "plc", "pip2", "pip3", "erk", "akt", "pka", "pkc", "p38", "jnk"]
GRID = {
    "lambda1": [0.001, 0.005, 0.01, 0.1],
    "lambda2": [0.0001, 0.001, 0.005, 0.01, 0.03, 0.05, 0.1],
    "tau": [0.7, 1, 1.5, 2, 2.5, 3, 3.5, 4],
}
QUICK_GRID = GRID | {"lambda2": [0.005], "tau": [2]}  # holds the whole grid's best point
PUBLISHED_PENALTIES = {"lambda1": 0.1, "lambda2": 0.0001, "tau": 3.5}
STEP_SIZES = {
    "ours": {},
    **{
        f"the paper's, growth {g}": {"rho1": 0.1, "rho2": 0.05, "rho1_growth": g}
        for g in (2, 5, 10)
    },
}
FOLD_SEED = 42  # the authors'; folds are consecutive thirds of the shuffled cells


def read_cells(path):
    """Return a cohort with a subject per perturbation."""
    table = pd.read_csv(path, sep=None, engine="python")
    if "condition" not in table:  # a column per reagent, near 1 where it was used
        used = table.drop(columns=MARKERS, errors="ignore") > 0.5
        table["condition"] = ["+".join(used.columns[row]) for row in used.to_numpy()]
    return dagdc.read(table, subject="condition", variables=MARKERS)


def read_reference(path):
    """Return the accepted signalling network as a matrix, the row being the cause."""
    marker = f"({'|'.join(MARKERS)})"
    edges = re.findall(rf"\b{marker}(?:,| --> ){marker}\b", path.read_text())
    if not edges:
        raise ValueError(f"{path} has no line such as 'raf,mek' or 'raf --> mek'.")
    graph = np.zeros((len(MARKERS), len(MARKERS)))
    for cause, effect in edges:
        graph[MARKERS.index(cause), MARKERS.index(effect)] = 1
    return graph


def prepared(cohort, ddof):
    """Z-score and shuffle each subject's cells."""
    rows = [shuffle(zscore(cells, ddof=ddof), random_state=FOLD_SEED) for cells in cohort]
    return dagdc.Cohort(rows, subjects=cohort.subjects, variables=MARKERS)


def estimators(grid):
    """Return the rivals, for rows that are z-scored already."""
    return {
        "pooled": Population(grid["lambda1"], center=False),
        "per perturbation": Oracle(grid["lambda1"], center=False),
        "per subpopulation": Individual(grid["lambda1"], center=False),
        "their mean": TwoStep(grid["lambda1"], n_clusters=1, center=False),
        "DCADMMCV": dagdc.DCADMMCV(**grid, cut="inner-gap", center=False),
    }


def the_papers_way(samples, parts, rivals, tuned):
    """Give the lowest validation error on each grid. Scaling and weighting differ between them."""
    everything = shuffle(np.vstack(list(parts)), random_state=FOLD_SEED)
    each = [clone(rivals["pooled"]).fit([cells]).cv_loss_ for cells in prepared(samples, ddof=0)]
    losses = {
        "pooled": clone(rivals["pooled"]).fit([everything]).cv_loss_,
        "per perturbation": np.average(each, weights=[len(cells) for cells in samples]),
        "DCADMMCV": tuned.cv_results_["mean_test_loss"].min(),
    }
    errors = 2 * pd.Series(losses)  # a loss is half the error
    return pd.DataFrame({"published": [9.02, 8.66, 8.50], "ours": errors})


def cluster_counts(parts):
    """Count the clusters at the authors' penalties, for each cut and choice of step sizes."""
    rows = {}
    for name, steps in STEP_SIZES.items():
        model = dagdc.DCADMM(**PUBLISHED_PENALTIES, **steps, center=False)
        cuts = ("tau", "gap", "inner-gap")
        rows[name] = {cut: model.set_params(cut=cut).fit(parts).n_clusters_ for cut in cuts}
        rows[name]["objective"] = model.objective_
    return pd.DataFrame.from_dict(rows, orient="index")


def like_for_like(parts, conditions, rivals):
    """Tune and fit every rival on the same two thirds of the cells, and test it on the rest."""
    records = []
    for splits in zip(*map(KFold(3).split, parts), strict=True):
        training = [cells[train] for cells, (train, _) in zip(parts, splits, strict=True)]
        held_out = [cells[test] for cells, (_, test) in zip(parts, splits, strict=True)]
        for name, rival in rivals.items():
            model = clone(rival).fit(training, conditions)  # only Oracle reads the conditions
            variants = {name: model.adjacency_}
            if name in ("their mean", "DCADMMCV"):  # a mean of DAGs may hold cycles
                variants[f"{name}, on consensus_"] = model.consensus_
            for variant, graphs in variants.items():
                for cells, graph in zip(held_out, graphs[model.labels_], strict=True):
                    residuals = np.sum((cells - cells @ graph) ** 2)
                    records.append((variant, len(cells), residuals, residuals / len(cells)))
    errors = pd.DataFrame(records, columns=["model", "cells", "total", "error"])
    errors = errors.groupby("model", sort=False)
    per_cell = errors.total.sum() / errors.cells.sum()
    return pd.DataFrame({"per cell": per_cell, "per subpopulation": errors.error.mean()})


def agreement(model, parts, reference):
    """Compare each cluster's graph with the reference, and average over the cells."""
    cells = np.bincount(model.labels_, [len(rows) for rows in parts])
    scores = pd.DataFrame(dagdc.metrics.graph_scores(reference, g) for g in model.adjacency_)
    scores["edges"] = np.count_nonzero(model.adjacency_, axis=(1, 2))
    means = scores[["edges", "skeleton_tpr", "skeleton_fdr", "tpr", "fdr"]].T @ cells / cells.sum()
    return {"graphs": model.n_clusters_, **means}


def study(samples, reference, grid, out):
    parts = prepared(dagdc.preprocessing.split_subpopulations(samples), ddof=1)
    conditions = [name.rpartition("/")[0] for name in parts.subjects]
    print(parts)

    rivals = estimators(grid)
    models = {name: clone(rival).fit(parts, conditions) for name, rival in rivals.items()}
    print("DCADMMCV chose", models["DCADMMCV"].best_params_)
    models["DCADMM"] = dagdc.DCADMM(**PUBLISHED_PENALTIES, cut="inner-gap", center=False).fit(parts)
    agreements = {name: agreement(model, parts, reference) for name, model in models.items()}
    tables = {
        "clusters-at-the-published-penalties": cluster_counts(parts),
        "errors-as-published": the_papers_way(samples, parts, rivals, models["DCADMMCV"]),
        "errors-like-for-like": like_for_like(parts, conditions, rivals),
        "agreement": pd.DataFrame.from_dict(agreements, orient="index"),
    }
    for name, table in tables.items():
        table.to_csv(out / f"{name}.csv", index_label="model")
        print(f"\n{name}\n{table.round(2).to_string()}")
    print(f"\nThese tables are in {out}.")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cells", type=Path)
    parser.add_argument("edges", type=Path)
    parser.add_argument("--out", type=Path, default=Path("dagdc-sachs"), help="where results go")
    parser.add_argument("--quick", action="store_true", help="4 grid points in place of 224")
    args = parser.parse_args()
    try:
        samples, reference = read_cells(args.cells), read_reference(args.edges)
        args.out.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    study(samples, reference, QUICK_GRID if args.quick else GRID, args.out)


if __name__ == "__main__":
    main()
