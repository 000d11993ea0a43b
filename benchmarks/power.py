"""Measure what `DAGClustering()` finds in studies of different sizes.

    python benchmarks/power.py [--seeds 20]

Each study has 6 variables, and weights that vary by 0.1 between the members of a group.
"""

import argparse
import warnings

import numpy as np
from sklearn.metrics import adjusted_rand_score

import dagdc
from scenarios import repeat

SUBJECTS, ROWS = (20, 50, 200), (30, 120, 300)
RECORDINGS = {"continuous": "clean", "five-point scale": "likert"}
CHANGE = 0.4  # in each of two weights, between groups that are alike
FOUND = 0.8  # the ARI at which groups count as found: about 19 subjects in 20 are placed rightly


def draw(design, recording, n, m, seed):
    graphs = dagdc.simulate(2, 1, 6, n_edges=7, random_state=seed).adjacency
    if design == "alike":
        graphs[1] = graphs[0]
        changed = tuple(np.random.default_rng(seed).permutation(np.argwhere(graphs[0]))[:2].T)
        graphs[1][changed] -= CHANGE * np.sign(graphs[0][changed])
    shares = (1,) if design == "one" else (1, 1)
    options = {"adjacency": graphs[: len(shares)], "shares": shares, "recording": recording}
    return dagdc.simulate(n, m, 6, jitter=0.1, random_state=seed, **options)


def run(task, threads):
    truth = draw(*task)
    model = dagdc.DAGClustering(n_threads=threads).fit(truth.data)
    true, found = truth.adjacency[truth.labels] != 0, model.adjacency_[model.labels_] != 0
    edges = dagdc.metrics.graph_scores(true, found)
    return {
        "groups": adjusted_rand_score(truth.labels, model.labels_) >= FOUND,
        "edges": edges["skeleton_tpr"] == 1 and edges["skeleton_fdr"] == 0,
    }


def table(design, measure, seeds):
    print(f"| subjects | {' | '.join(f'{m} rows' for m in ROWS)} |\n|{'---|' * (1 + len(ROWS))}")
    for n in SUBJECTS:
        cells = (
            " / ".join(
                f"{repeat(run, [(design, kind, n, m, s) for s in seeds])[measure].mean():.0%}"
                for kind in RECORDINGS.values()
            )
            for m in ROWS
        )
        print(f"| {n} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=18000)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print(f"Each cell: {' / '.join(RECORDINGS)}")
    for title, design, measure in [
        ("One group: its edges are all found, and no other", "one", "edges"),
        ("Two groups with unrelated graphs are found", "unrelated", "groups"),
        (f"Two groups that differ by {CHANGE} in two weights are found", "alike", "groups"),
    ]:
        print(f"\n{title}\n")
        table(design, measure, seeds)


if __name__ == "__main__":
    main()
