"""Compare our NOTEARS with gCastle's on the same data.

The problem is not convex, so two sound solvers may stop at different graphs. Both are therefore
scored on the objective and against the truth too. Needs ``pip install gcastle torch``.

    python benchmarks/notears_check.py [--seeds 10]
"""

import argparse
import logging

import numpy as np
import pandas as pd
from castle.algorithms import Notears
from tqdm import tqdm

import dagdc
from markdown_tables import markdown

SIZES = [(5, 50), (5, 300), (5, 3000), (10, 300)]  # variables, rows
LAMBDA1 = 0.01
THRESHOLD = 0.02
TOLERANCE = 0.03  # on a weight; a little more than one that falls just under the threshold


def theirs(rows):
    peer = Notears(lambda1=LAMBDA1)
    peer.learn(rows)
    return np.asarray(peer.weight_causal_matrix)


def objective(rows, weights):
    error = dagdc.metrics.reconstruction_error([rows - rows.mean(axis=0)], weights)
    return error / 2 + LAMBDA1 * abs(weights).sum()


def compare(d, m, seed):
    truth = dagdc.simulate(1, m, d, shares=[1], random_state=seed)
    rows = truth.data[0]
    ours = dagdc.baselines.Population(LAMBDA1, threshold=THRESHOLD).fit([rows]).adjacency_[0]
    peer = theirs(rows)
    peer = np.where(abs(peer) >= THRESHOLD, peer, 0)
    close = abs(ours - peer) <= TOLERANCE
    row = {
        "same": close.all(),
        "pairs": (close & close.T)[np.triu_indices(d, 1)].mean(),
        "ratio": objective(rows, ours) / objective(rows, peer),
    }
    for name, weights in {"ours": ours, "peer": peer}.items():
        scores = dagdc.metrics.graph_scores(truth.adjacency[0], weights)
        row |= {f"{name}_{key}": scores[key] for key in ("tpr", "fdr")}
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    logging.disable(logging.INFO)  # gCastle logs every iteration
    lines = []
    for d, m in SIZES:
        runs = pd.DataFrame(compare(d, m, seed) for seed in tqdm(seeds, leave=False, disable=None))
        mean = runs.mean()
        lines.append(
            {
                "variables x rows": f"{d} x {m}",
                "same graph": f"{runs.same.sum()} of {len(runs)}",
                "same pairs": f"{mean.pairs:.0%}",
                "objective, ours / gCastle's": (
                    f"{mean.ratio:.4f} ({runs.ratio.min():.4f} to {runs.ratio.max():.4f})"
                ),
                "TPR, ours / gCastle's": f"{mean.ours_tpr:.2f} / {mean.peer_tpr:.2f}",
                "FDR, ours / gCastle's": f"{mean.ours_fdr:.2f} / {mean.peer_fdr:.2f}",
            }
        )
    print(markdown(pd.DataFrame(lines)))


if __name__ == "__main__":
    main()
