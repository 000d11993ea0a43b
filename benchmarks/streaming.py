"""Measure `dagdc fit` on folders that it reads in batches.

    python benchmarks/streaming.py [memory] [cluster]

`memory` gives the command's peak for 500 files, and for ten times the rows in each. `cluster` runs
10,000 files on two local Dask processes, and kills one of them in mid-work. Linux only.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv
from sklearn.metrics import adjusted_rand_score

import dagdc


def written(folder, n, m, d):
    study = dagdc.simulate(n, m, d)
    folder.mkdir()
    for i, rows in enumerate(study.data):
        table = pa.table({f"x{j}": rows[:, j].round(4) for j in range(d)})
        csv.write_csv(table, folder / f"s{i}.csv")
    return study.labels


def command(folder, *options):
    fit = ["fit", folder, "--out", f"{folder}-results", "--figures", "none", "--quiet"]
    return [sys.executable, "-m", "dagdc", *fit, *options]


def agreement(folder, labels):
    return adjusted_rand_score(labels, pd.read_csv(f"{folder}-results/clusters.csv").cluster)


def memory(root):
    # A small process starts the command, whose peak would otherwise begin at this one's.
    peak = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    print("| rows in each of 500 files | folder, MB | peak memory, MB | ARI |\n|---|---|---|---|")
    for m in map(int, os.environ.get("ROWS", "300,3000").split(",")):
        labels = written(folder := root / f"rows-{m}", 500, m, 10)
        size = sum(path.stat().st_size for path in folder.iterdir()) / 2**20
        used = int(subprocess.check_output([sys.executable, "-c", peak, *command(folder)])) / 2**10
        print(f"| {m:,} | {size:.0f} | {used:.0f} | {agreement(folder, labels):.2f} |", flush=True)


def cluster(root):
    import distributed

    labels = written(folder := root / "many", 10_000, 60, 4)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, **local) as pool, distributed.Client(pool) as client:
        address, pid = next(iter(client.run(os.getpid).items()))
        with subprocess.Popen(command(folder, "--scheduler", pool.scheduler_address)) as process:
            worker = pool.scheduler.workers[address]
            while process.poll() is None and not (pool.scheduler.n_tasks > 8 and worker.processing):
                time.sleep(0.01)
            if was_killed := process.poll() is None:
                os.kill(pid, signal.SIGKILL)
    print(
        f"10,000 files: exit status {process.returncode}, a busy worker killed: {was_killed}, "
        f"ARI {agreement(folder, labels):.2f}"
    )


if __name__ == "__main__":
    for measure in memory, cluster:
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            with tempfile.TemporaryDirectory() as root:
                measure(Path(root))
