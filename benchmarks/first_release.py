"""Fit with the first release, in a process of its own. It needs the same version of NumPy."""

import os
import pickle
import subprocess
import sys
from functools import cache

import dagdc


@cache
def worker(folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONWARNINGS": "ignore"}
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, __file__], stdin=pipe, stdout=pipe, env=environment)


def fit(rows, folder):
    """Return each subject's edges and arrows, by the release that is installed in `folder`."""
    process = worker(folder)
    pickle.dump(rows, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


if __name__ == "__main__":
    if hasattr(dagdc.DAGClustering(), "min_effect"):
        sys.exit(f"{dagdc.__file__} is not the first release.")
    while sys.stdin.buffer.peek():
        model = dagdc.DAGClustering(n_threads=1).fit(pickle.load(sys.stdin.buffer))
        graphs = model.adjacency_[model.labels_] != 0, model.directed_[model.labels_]
        pickle.dump(graphs, sys.stdout.buffer)
        sys.stdout.buffer.flush()
