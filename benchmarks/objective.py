"""Compare the objective of `DCADMM` with the NumPy reference's, on the paper's design."""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
from threadpoolctl import threadpool_limits

import dagdc

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import reference_dcadmm as reference

PENALTIES = (0.01, 0.01, 0.7)


def main():
    threadpool_limits(1, "blas")  # threads only slow the reference's small matrices
    excess, cyclic = [], 0
    for seed in range(10):
        data = dagdc.simulate(random_state=seed).data
        grams = np.array([rows.T @ rows / len(rows) for rows in data])
        model = dagdc.DCADMM(*PENALTIES, center=False).fit(data)
        ours, theirs = (
            reference.objective(grams, weights, *PENALTIES)
            for weights in (model.subject_adjacency_, reference.fit(data, *PENALTIES)[0])
        )
        excess.append(ours / theirs - 1)
        graphs = map(nx.DiGraph, [*model.subject_adjacency_, *model.adjacency_])
        cyclic += sum(not nx.is_directed_acyclic_graph(graph) for graph in graphs)
        print(f"seed {seed}: {ours:.4f} against {theirs:.4f}", flush=True)
    low, median, high = np.quantile(excess, [0, 0.5, 1])
    print(f"median {median:+.3%} ({low:+.3%} to {high:+.3%}); {cyclic} cyclic graphs")


if __name__ == "__main__":
    main()
