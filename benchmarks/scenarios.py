"""The quick check of the default on every scenario: run it after any change to a method.

    python benchmarks/scenarios.py [--seeds 3] [SCENARIO ...]

Each scenario of realism.py is drawn with one group and with two, and read as a long table.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import dagdc
import realism
from dagdc._parallel import run_tasks

SCENARIOS = ["clean", *realism.RECORDINGS, "trend+likert", *realism.DEPARTURES, *realism.NOISES]


def as_cohort(study):
    """Read a study as its owner would: a long table that names subject, time and run."""
    return dagdc.read(study.table(), subject="id", time="t", block="run")


def scores(study, model):
    """Score each subject on its cluster's graph, against its group's."""
    true, found = study.graphs[study.labels] != 0, model.adjacency_[model.labels_] != 0
    claimed = model.directed_[model.labels_]
    skeleton = dagdc.metrics.graph_scores(true, found)
    return {
        "ari": adjusted_rand_score(study.labels, model.labels_),
        "clusters": model.n_clusters_,
        "tpr": skeleton["skeleton_tpr"],
        "fdr": skeleton["skeleton_fdr"],
        "rightly": np.sum(claimed & true) / true.sum(),
        "reversed": np.sum(claimed.swapaxes(1, 2) & true) / true.sum(),
    }


def run(task, threads):
    scenario, groups, seed = task
    size = {"d": 10, "edges": 12} if "own_edges" in scenario else {}
    study = realism.study(scenario, seed, groups, **size)
    return scores(study, dagdc.DAGClustering(n_threads=threads).fit(as_cohort(study)))


def repeat(function, tasks):
    return pd.DataFrame(run_tasks(function, tasks, n_jobs=None, n_threads=None))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=7000)
    args = parser.parse_args()
    warnings.filterwarnings("error", category=RuntimeWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print(
        "| scenario | one group: one cluster | two groups: ARI | TPR | FDR | rightly | reversed |"
    )
    print("|---|---|---|---|---|---|---|")
    for scenario in args.scenarios:
        one, two = (repeat(run, [(scenario, groups, seed) for seed in seeds]) for groups in (1, 2))
        means = " | ".join(f"{value:.2f}" for value in two.drop(columns="clusters").mean())
        print(f"| `{scenario}` | {np.mean(one.clusters == 1):.0%} | {means} |", flush=True)


if __name__ == "__main__":
    main()
