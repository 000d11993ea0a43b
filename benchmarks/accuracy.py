"""Measure how well the default, `DAGClustering()`, recovers known clusters and graphs.

python benchmarks/accuracy.py [--seeds 20]
"""

import argparse
import os
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import dagdc
from dagdc._parallel import run_tasks

DATA = Path(os.environ.get("DAGDC_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
SHARES = {2: (0.6, 0.4), 3: (0.4, 0.4, 0.2)}
SMALL = {"n_subjects": 200, "n_rows": 50}

# Arguments of `simulate`. A function is called with a random generator.
SETTINGS = {
    f"{k} clusters, {n} x {m}": {
        "n_subjects": n,
        "n_rows": m,
        "shares": SHARES[k],
    }
    for k, (n, m) in product(SHARES, [(50, 300), (200, 50)])
} | {
    "shares .9 / .1": {"shares": (0.9, 0.1)},
    "50 to 300 rows": {"n_rows": lambda rng: rng.integers(50, 301, 50)},
    "d = 15, 50 edges": {"n_variables": 15, "n_edges": 50},
    "one cluster": {"shares": (1,)},
    "one cluster, 200 x 50": {"shares": (1,), **SMALL},
    "one cluster, AR(1) noise of 0.5": {"shares": (1,), "autocorrelation": 0.5},
    "weights jittered, sd 0.1": {"jitter": 0.1},
    "noise sd 0.5 to 2 per variable": {"noise_scale": lambda rng: rng.uniform(0.5, 2, 5)},
    "noise sd 0.5 to 2 per subject and variable": {
        "noise_scale": lambda rng: rng.uniform(0.5, 2, (50, 5))
    },
    "Laplace noise": {"noise": "laplace"},
    "t(5) noise": {"noise": "t"},
    "10 clusters of 20, d = 10": {"n_subjects": 200, "n_variables": 10, "shares": (1,) * 10},
    "d = 15, 10% of cells missing": {"n_variables": 15, "missing": 0.1},
    "clusters differ in lagged effects only": {"lags": 1, "shared_adjacency": True},
}


def draw(setting, seed):
    """Return the simulation, and its noise's standard deviation."""
    rng = np.random.default_rng(seed)
    arguments = {name: value(rng) if callable(value) else value for name, value in setting.items()}
    return dagdc.simulate(**arguments, random_state=rng), arguments.get("noise_scale", 1.0)


def oracle_labels(truth, noise_scale=1.0):
    """Give each subject its most probable cluster, with graphs, noise and shares known."""
    lags, d = truth.lagged.shape[1:3]
    scales = np.broadcast_to(noise_scale, (len(truth.data), d))
    log_shares = np.log(np.bincount(truth.labels))
    labels = []
    for rows, scale in zip(truth.data, scales, strict=True):
        residuals = rows[lags:] @ (np.eye(d) - truth.adjacency)
        for q in range(lags):
            residuals -= rows[lags - q - 1 : -q - 1] @ truth.lagged[:, q]
        labels.append((log_shares - 0.5 * np.nansum((residuals / scale) ** 2, (1, 2))).argmax())
    return labels


def simulated_scores(task, threads):
    setting, seed = task
    truth, noise_scale = draw(setting, seed)
    model = dagdc.DAGClustering(lags=setting.get("lags", 0), n_threads=threads).fit(truth.data)
    true, directed = truth.subject_adjacency != 0, model.directed_[model.labels_]
    return dagdc.metrics.recovery_scores(truth, model) | {
        "oracle": adjusted_rand_score(truth.labels, oracle_labels(truth, noise_scale)),
        "right_count": model.n_clusters_ == len(truth.adjacency),
        "edges": np.count_nonzero(model.adjacency_[model.labels_]),
        "directed": directed.sum(),
        "directed_rightly": (directed & true).sum(),
    }


def repeat(function, name, setting, seeds):
    tasks = [(setting, seed) for seed in seeds]
    return pd.DataFrame(run_tasks(function, tasks, n_jobs=None, n_threads=None, progress=name))


def simulated(seeds, settings=SETTINGS):
    print("| setting | ARI | true graphs' ARI | right count | TPR | FDR | directed | rightly |")
    print("|---|---|---|---|---|---|---|---|")
    for name, setting in settings.items():
        mean = repeat(simulated_scores, name, setting, seeds).mean()
        tpr, fdr = (
            f"{mean[rate]:.3f}"
            + (f", lagged {mean['lagged_' + rate]:.3f}" if "lags" in setting else "")
            for rate in ("tpr", "fdr")
        )
        print(
            f"| {name} | {mean.ari:.3f} | {mean.oracle:.3f} | {mean.right_count:.0%} | {tpr} "
            f"| {fdr} | {mean.directed / mean.edges:.0%} "
            f"| {mean.directed_rightly / mean.directed:.1%} |",
            flush=True,
        )


def sachs_chunks(seed=None):
    """Cut each condition's logged cells into hundreds, in the file's order or shuffled."""
    table = pd.read_csv(DATA / "sachs" / "sachs.csv")
    chunks, conditions = [], []
    for condition, cells in table.groupby("condition", sort=False):
        rows = np.log(cells.drop(columns="condition").to_numpy())
        if seed is not None:
            rows = np.random.default_rng(seed).permutation(rows)
        count = len(rows) // 100
        chunks += np.split(rows[: 100 * count], count)
        conditions += [condition] * count
    return chunks, np.array(conditions)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=5000)
    args = parser.parse_args()
    warnings.filterwarnings("error", category=RuntimeWarning)
    simulated(range(args.first_seed, args.first_seed + args.seeds))


if __name__ == "__main__":
    main()
