"""The tables of docs/hidden.md.

    python benchmarks/hidden.py [--seeds 20] [--cache FOLDER] [found] [absent] [brain] [public]

With a cache, a run that was stopped goes on where it was.
"""

import argparse
import json
import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import accuracy
import dagdc
import realism
import scenarios

SIZE = {"n": 80, "m": 150, "d": 14, "edges": 16}


def study(
    seed, groups=1, *, causes=0, strength=(0.2, 1.5), reach=1.0, hubs=0, positive=None, **size
):
    """Draw a study in which hidden causes act on the variables, and pass on along the edges.

    Each subject draws its own `strength` of each cause, and a cause moves the share `reach` of the
    variables. A hub is a measured cause of all later variables. With `positive`, all weights are
    positive and multiplied by it, which makes a dense graph most like a common cause.
    """
    n, m, d, edges = (SIZE | size).values()
    rng = np.random.default_rng(seed)
    graphs = []
    for _ in range(groups):
        w, order = realism.random_dag(rng, d, edges)
        w = np.abs(w) * positive if positive else w
        for at in range(hubs):
            w[order[at], order[at + 1 :]] = rng.uniform(0.3, 0.7, d - at - 1)
        graphs.append(w)
    loadings = rng.uniform(0.4, 0.9, (causes, d)) * (rng.permutation(d) < reach * d)
    loadings[1:] *= rng.choice([-1, 1], loadings[1:].shape)
    labels, graphs = rng.permutation(np.arange(n) % groups), np.array(graphs)
    rows = []
    for k in labels:
        hidden = rng.normal(size=(m, causes)) * rng.uniform(*strength, causes)
        sources = rng.normal(size=(m, d)) + hidden @ loadings
        rows.append(sources @ np.linalg.inv(np.eye(d) - graphs[k]))
    return realism.Study(rows, labels, graphs, graphs[labels])


def recorded(scenario, groups=1):
    return partial(realism.study, scenario, groups=groups, **SIZE)


FOUND = {
    "`hidden_factor`, one group": recorded("hidden_factor"),
    "`hidden_factor`, two groups": recorded("hidden_factor", 2),
    "`hidden_factor`, then `likert`": recorded("hidden_factor+likert"),
    "`hidden_factor` with `skewed_noise`": recorded("hidden_factor+skewed_noise"),
    "a cause of equal strength in everyone": partial(study, causes=1, strength=(1, 1)),
    "the same, two groups": partial(study, groups=2, causes=1, strength=(1, 1)),
    "two causes": partial(study, causes=2),
    "two causes, two groups": partial(study, groups=2, causes=2),
    "two causes of equal strength in everyone": partial(study, causes=2, strength=(1, 1)),
    "a cause of half of the variables": partial(study, causes=1, reach=0.5),
    "a cause, 8 variables": partial(study, causes=1, d=8, edges=8),
    "a cause, 20 subjects of 60 rows": partial(study, causes=1, n=20, m=60),
}
ABSENT = {
    "16 edges": study,
    "45 edges, half of all pairs": partial(study, edges=45),
    "45 edges, all positive": partial(study, edges=45, positive=0.7),
    "70 edges": partial(study, edges=70),
    "80 weak edges, all positive": partial(study, edges=80, positive=0.5),
    "20 edges among 8 variables": partial(study, d=8, edges=20),
    "a hub": partial(study, hubs=1),
    "three hubs": partial(study, hubs=3),
    "two groups, each with its own hub": partial(study, groups=2, hubs=1),
    "`noisy`": recorded("noisy"),
    "`jitter+likert`": recorded("jitter+likert"),
}
BRAIN = {
    "`whole_brain(n=100, d=60)`": partial(realism.whole_brain, n=100, d=60),
    "the same, two groups": partial(realism.whole_brain, groups=2, n=100, d=60),
}


def measure(make, n_hidden, seed):
    drawn = make(seed=seed)
    model = dagdc.DAGClustering(n_hidden=n_hidden, n_threads=1).fit(drawn.rows)
    scores = scenarios.scores(drawn, model) | {"causes": model.n_hidden_}
    return {name: float(value) for name, value in scores.items()}


def repeated(name, make, n_hidden, seeds, cache):
    results = []
    for seed in seeds:
        file = cache and cache / (re.sub(r"\W+", "-", f"{name} {n_hidden} {seed}") + ".json")
        if file and file.exists():
            results.append(json.loads(file.read_text()))
            continue
        results.append(measure(make, n_hidden, seed))
        if file:
            file.write_text(json.dumps(results[-1]))
    return pd.DataFrame(results)


def show(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*cells):
    print()
    show(*cells)
    print("|---" * len(cells) + "|")


def found(studies, seeds, cache):
    header("study", "causes found", "ARI", "TPR", "FDR", "reversed", "FDR with `n_hidden=0`")
    for name, make in studies.items():
        key = f"{name} {make.keywords}"
        runs = repeated(key, make, "auto", seeds, cache)
        without = repeated(key, make, 0, seeds[: -(-len(seeds) // 10)], cache)
        counts = runs["causes"].astype(int).value_counts()
        means = *runs[["ari", "tpr", "fdr", "reversed"]].mean(), without["fdr"].mean()
        often = ", ".join(f"{count} in {times}" for count, times in counts.items())
        show(name, often, *(f"{mean:.2f}" for mean in means))


def absent(seeds, cache):
    header("study without a hidden cause", "seeds in which none is found")
    for name, make in ABSENT.items():
        runs = repeated(name, make, "auto", seeds, cache)
        show(name, f"{np.sum(runs['causes'] == 0)} of {len(runs)}")


def public():
    diary = pd.read_csv(accuracy.DATA / "diary.csv").groupby("ID")
    cohorts = {
        "the diary": [rows.filter(regex="^Q").dropna().to_numpy() for _, rows in diary],
        "Sachs": accuracy.sachs_chunks()[0],
        "the real fMRI scans": dagdc.read(accuracy.DATA / "fmri-real"),
    }
    for file in sorted((accuracy.DATA / "bold-known-graphs").glob("network*")):
        cohorts[f"BOLD, {file.name.split('_')[0]}"] = dagdc.read(file, subject="subject")
    header("data", "variables", "causes found")
    for name, cohort in cohorts.items():
        model = dagdc.DAGClustering(n_threads=1).fit(cohort)
        show(name, str(model.n_features_in_), str(model.n_hidden_))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=["found", "absent", "brain", "public"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=16000)
    parser.add_argument("--cache", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if args.cache:
        args.cache.mkdir(parents=True, exist_ok=True)
    shared = range(args.first_seed, args.first_seed + args.seeds), args.cache
    tables = {
        "found": partial(found, FOUND, *shared),
        "absent": partial(absent, *shared),
        "brain": partial(found, BRAIN, *shared),
        "public": public,
    }
    for name in args.tables:
        tables[name]()


if __name__ == "__main__":
    main()
