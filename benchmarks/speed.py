"""Time dagdc beside a yardstick on the same machine, and print the table of docs/speed.md.

    python benchmarks/speed.py                  # scans cohorts small threads command folder
    python benchmarks/speed.py scans threads    # some rows only
    python benchmarks/speed.py large peers install

The rows of the last line are left out unless they are named; `peers` needs
``pip install --group peers``. Run it on an idle machine with at least 2 cores.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.covariance import GraphicalLasso
from threadpoolctl import threadpool_limits

import dagdc
import real

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
import reference_dcadmm as reference  # noqa: E402

THREADS = 2
SAMPLED_SCANS, SAMPLED_SUBJECTS = 10, 40  # that the lasso is timed on
PENALTIES = (0.01, 0.01, 0.7)
DCADMM = partial(dagdc.DCADMM, *PENALTIES, center=False, n_threads=THREADS)
DAGClustering = partial(dagdc.DAGClustering, n_threads=THREADS)


def seconds(function, *arguments, budget=1.0):
    """Return the median time of as many calls as fit in the budget, and of one at least."""
    times = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def show(duration):
    return f"{duration * 1000:.3g} ms" if duration < 0.9995 else f"{duration:.3g} s"


def row(work, ours, yardstick="", theirs=None):
    against = ratio = ""
    if theirs:
        factor = max(theirs / ours, ours / theirs)
        against = f"{yardstick}, {show(theirs)}"
        ratio = f"{factor:,.{2 if factor < 10 else 0}f} times "
        ratio += "faster" if ours <= theirs else "as long"
    print(f"| {work} | {show(ours)} | {against} | {ratio} |", flush=True)


def size(subjects):
    return f"{len(subjects):,} x {np.median(list(map(len, subjects))):.0f} x {subjects[0].shape[1]}"


def lasso_seconds(subjects, sampled):
    """Time the graphical lasso on some evenly spaced subjects, and scale that to all."""

    def fit(rows):
        with suppress(FloatingPointError):  # it gives up on a few, whose time so far counts
            GraphicalLasso(0.3).fit(rows)

    times = []
    with threadpool_limits(1):  # threads only slow it
        for at in np.unique(np.linspace(0, len(subjects) - 1, sampled).astype(int)):
            rows = subjects[at][np.isfinite(subjects[at]).all(axis=1)]
            rows = real.z_scored(rows[:, np.ptp(rows, axis=0) > 0])
            times.append(seconds(fit, rows, budget=0.01))
    return len(subjects) * np.mean(times)


def scans():
    data = real.load("scans")[0]
    ours = seconds(DAGClustering().fit, data, budget=5)
    row(f"scans, {size(data)}", ours, "graphical lasso", lasso_seconds(data, SAMPLED_SCANS))


def cohorts():
    for name, data, labels in real.labelled():
        theirs, true = lasso_seconds(data, SAMPLED_SUBJECTS), len(set(labels))
        for count, told in {None: "", true: f", told {true} clusters"}.items():
            ours = seconds(DAGClustering(lags=1, n_clusters=count).fit, data)
            row(f"`{name}`, {size(data)}, with a lag{told}", ours, "graphical lasso", theirs)


def small():
    data = list(dagdc.simulate().data)
    with threadpool_limits(1):  # its matrices are so small that threads only slow it
        theirs = seconds(reference.fit, data, *PENALTIES)
    for name, model in {"simulated": DAGClustering(), "`DCADMM`, simulated": DCADMM()}.items():
        row(f"{name}, {size(data)}", seconds(model.fit, data, budget=2), "NumPy reference", theirs)


def threads():
    def on(count, estimator, data):
        with threadpool_limits(count):
            return seconds(estimator(n_threads=count).fit, data)

    for name, estimator, data in [
        ("scans", DAGClustering, real.load("scans")[0]),
        ("`DCADMM`, simulated", DCADMM, list(dagdc.simulate(400).data)),
    ]:
        # Alternating the two keeps a drift in the machine's speed out of the ratio.
        one, two = np.median([[on(k, estimator, data) for k in (1, 2)] for _ in range(3)], axis=0)
        row(f"{name}, {size(data)}, on two threads", two, "one thread", one)


def process_seconds(*command):
    free = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    run = partial(subprocess.run, command, env=free, check=True, stdout=subprocess.DEVNULL)
    return seconds(run, budget=0)


def command():
    imports = sys.executable, "-c", "import pandas, sklearn, matplotlib.pyplot"
    options = "--subject ID --variables Q1,...,Q18 --time beepvar --block Day --lags 1"
    with tempfile.TemporaryDirectory() as folder:
        fit = sys.executable, "-m", "dagdc", "fit", real.DATA / "diary.csv", *options.split()
        fit += "--quiet", "--force", "--out", folder
        times = [[process_seconds(*each) for each in (fit, imports)] for _ in range(3)]
    ours, theirs = np.median(times, axis=0)
    work = "`dagdc fit` on the diary, with a lag and figures"
    row(work, ours, "importing pandas, scikit-learn and pyplot", theirs)


def folder():
    data = real.load("scans")[0]
    with tempfile.TemporaryDirectory() as top:
        os.mkdir(source := os.path.join(top, "scans"))
        header = ",".join(f"region{j}" for j in range(data[0].shape[1]))
        for i, rows in enumerate(data):
            np.savetxt(f"{source}/scan{i}.csv", rows, "%.6g", ",", header=header, comments="")
        out = "--quiet", "--out", os.path.join(top, "results")
        ours = process_seconds(sys.executable, "-m", "dagdc", "fit", source, *out)
    alone = seconds(DAGClustering().fit, data)
    row("`dagdc fit` on the scans, a file each", ours, "the fit alone", alone)


def large():
    for name, model, n in [("", DAGClustering(), 100_000), ("`DCADMM`, ", DCADMM(), 2000)]:
        data = list(dagdc.simulate(n, 50).data)
        tenth = seconds(model.fit, data[::10])
        row(f"{name}simulated, {size(data)}", seconds(model.fit, data), "a tenth of them", tenth)


def peers():
    from peers import LEARNERS

    truth = dagdc.simulate()
    data = np.array(truth.data)
    pools = [np.vstack(data[truth.labels == k]) for k in range(len(truth.adjacency))]
    ours = seconds(DAGClustering().fit, data)
    for name, learner in LEARNERS.items():
        theirs = sum(seconds(learner, pool) for pool in pools)
        row(f"simulated, {size(data)}", ours, f"{name} on each true cluster", theirs)


def install():
    with tempfile.TemporaryDirectory() as folder:
        pip = sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, ROOT
        row("`pip install --no-deps .`", process_seconds(*pip))


def main():
    usual = [scans, cohorts, small, threads, command, folder]
    rows = {measure.__name__: measure for measure in [*usual, large, peers, install]}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(rows)}")
    names = parser.parse_args().names
    if unknown := set(names) - set(rows):
        parser.error(f"unknown: {', '.join(sorted(unknown))}; choose from {', '.join(rows)}")

    warnings.simplefilter("ignore")
    DAGClustering(lags=1).fit(dagdc.simulate().data)  # so that no import is timed
    print("| work | time | yardstick | ratio |\n|---|---|---|---|")
    with threadpool_limits(THREADS):
        for measure in [rows[name] for name in names] or usual:
            measure()


if __name__ == "__main__":
    main()
