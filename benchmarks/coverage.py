"""Measure how often the 95% intervals cover the true weights.

Every true edge of every true cluster is a case. It is looked up in the found cluster that holds
most of that cluster's subjects; an edge that the fit missed or reversed has no standard error and
counts as not covered.

    python benchmarks/coverage.py [--seeds 20] [--resamples 100]
"""

import argparse

import numpy as np
import pandas as pd
from tqdm import tqdm

import dagdc
from markdown_tables import markdown

SETTINGS = {
    "50 x 300": {},
    "200 x 50": {"n_subjects": 200, "n_rows": 50},
    "50 x 300, weights jittered by 0.1": {"jitter": 0.1},
    "50 x 300, AR(1) noise of 0.5": {"autocorrelation": 0.5},
    "50 x 300, one lag": {"lags": 1},
}


def cases(design, seed, n_resamples):
    truth = dagdc.simulate(**design, random_state=seed)
    model = dagdc.DAGClustering(lags=design.get("lags", 0)).fit(truth.data)
    bootstrap = model.bootstrap(truth.data, n_resamples, random_state=seed, verbose=False)

    weights = np.concatenate([truth.adjacency[:, None], truth.lagged], axis=1)
    k, lag, a, b = np.nonzero(weights)
    found = [np.bincount(model.labels_[truth.labels == j]).argmax() for j in range(len(weights))]
    names = model.feature_names_in_
    key = {"cluster": np.take(found, k), "cause": names[a], "effect": names[b], "lag": lag}
    true = pd.DataFrame(key | {"true": weights[k, lag, a, b]})
    table = true.merge(model.edges(), "left", list(key))
    table = table.merge(bootstrap.edges.drop(columns="weight"), "left", list(key))
    error = (table["weight"] - table["true"]).abs()
    return pd.DataFrame(
        {
            "bootstrap interval": table["true"].between(table["lower"], table["upper"]),
            "weight ± 1.96 se": error <= 1.96 * table["standard_error"],
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--resamples", type=int, default=100)
    args = parser.parse_args()
    rows = []
    for name, design in SETTINGS.items():
        seeds = tqdm(range(args.seeds), desc=name, leave=False, disable=None)
        table = pd.concat(cases(design, seed, args.resamples) for seed in seeds)
        shares = table.mean().map("{:.1%}".format)
        rows.append({"subjects x rows": name, "true edges": len(table), **shares})
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
