"""Repeat the paper's simulations, and print its tables with our figures beside the published ones.

Scores are kept in a file per method, so a run that was stopped goes on where it was. It goes
round the settings seed by seed, so `--repetitions N --methods` reports on the N seeds done. A
dagger marks a figure that is worse than the published one by more than one standard error.

    python benchmarks/reproduce.py                                   # everything
    python benchmarks/reproduce.py --quick                           # a small trial of every step
    python benchmarks/reproduce.py --methods DAGClustering --afresh  # one method again
"""

import argparse
from itertools import product
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

import dagdc
from dagdc._output.files import write_file
from dagdc._parallel import dask_scheduler, run_tasks
from reproduce_report import METHODS, tables, threshold_figure

SHARES = {2: (0.6, 0.4), 3: (0.4, 0.4, 0.2)}
SIZES = [(200, 50), (50, 300)]  # the slow one first, so that no batch ends on it
SIGMAS = [0.5, 1.0, 2.0]
GRID = {
    "lambda1": [1e-4, 1e-3, 1e-2, 1e-1],
    "lambda2": [1e-5, 1e-4, 1e-3, 1e-2, 1e-1],
    "tau": [0.05, 0.1, 0.4, 0.7],
}
QUICK_GRID = {"lambda1": [1e-2, 1e-1], "lambda2": [1e-3], "tau": [0.7]}
# Every setting has studies of its own. The solver was tuned on seeds below these.
SETTINGS = [(n, m, k, s) for (n, m), k, s in product(SIZES, SHARES, SIGMAS)]
FIRST_SEED = 100_000
THRESHOLDS = np.arange(1, 11) / 100
TASKS_PER_WORKER = 12  # between one saving and the next


class Task(NamedTuple):
    method: str
    seed: int
    n: int
    m: int
    clusters: int
    sigma: float


def seed_of(task):
    setting = task.n, task.m, task.clusters, task.sigma
    place = SETTINGS.index(setting) if setting in SETTINGS else 0
    return FIRST_SEED + len(SETTINGS) * task.seed + place


def fit(method, truth, grid, threads):
    """Return the fitted model, and the graphs on which it is scored."""
    if method == "DAGClustering":  # with its defaults
        model = dagdc.DAGClustering(n_threads=threads).fit(truth.data)
        return model, model.adjacency_
    common = {"center": False, "n_threads": threads}
    if method == "DCADMMCV":
        model = dagdc.DCADMMCV(**grid, n_jobs=1, **common).fit(truth.data)
        return model, model.consensus_
    model = getattr(dagdc.baselines, method)(grid["lambda1"], **common)
    return model.fit(truth.data, truth.labels), model.consensus_  # only Oracle reads the labels


def repetition(job, threads):
    """Simulate one cohort, fit one method, and return a row of scores per threshold."""
    task, grid = job
    truth = dagdc.simulate(
        task.n,
        task.m,
        shares=SHARES[task.clusters],
        noise_scale=task.sigma,
        random_state=seed_of(task),
    )
    model, graphs = fit(task.method, truth, grid, threads)
    found, true = graphs[model.labels_], truth.subject_adjacency
    row = task._asdict() | dagdc.metrics.clustering_scores(truth.labels, model.labels_)
    row |= getattr(model, "best_params_", {})
    row |= {
        "n_clusters": model.n_clusters_,
        "converged": model.converged_,
        "true_error": dagdc.metrics.reconstruction_error(truth.data, true),
        "error": dagdc.metrics.reconstruction_error(truth.data, found),
    }
    acyclic = dagdc.metrics.graph_scores(true, model.adjacency_[model.labels_])
    row |= {f"acyclic_{name}": acyclic[name] for name in ("tpr", "fdr")}
    return [row | {"threshold": t} | dagdc.metrics.graph_scores(true, found, t) for t in THRESHOLDS]


def load(folder, method):
    path = folder / f"{method}.csv"
    return pd.read_csv(path).to_dict("records") if path.exists() else []


def run(tasks, grid, folder, n_jobs):
    """Do the tasks that have no scores yet. Only this process writes, so workers need no disk."""
    rows = {method: load(folder, method) for method in {task.method for task in tasks}}
    done = {Task(*map(row.get, Task._fields)) for kept in rows.values() for row in kept}
    pending = [task for task in tasks if task not in done]
    size = TASKS_PER_WORKER * joblib.effective_n_jobs(n_jobs or -1)
    with tqdm(total=len(tasks), initial=len(tasks) - len(pending), unit="fit", disable=None) as bar:
        for start in range(0, len(pending), size):
            batch = pending[start : start + size]
            jobs = [(task, grid) for task in batch]
            results = run_tasks(repetition, jobs, n_jobs=n_jobs, n_threads=None)
            for task, scores in zip(batch, results, strict=True):
                rows[task.method] += scores
            for method in {task.method for task in batch}:
                write_file(folder / f"{method}.csv", pd.DataFrame(rows[method]).to_csv(index=False))
            bar.update(len(batch))


def report(folder, seeds, settings):
    """Print and keep the tables, and draw the figures, of every method that has scores."""
    kept = [
        row
        for method in METHODS
        for row in load(folder, method)
        if row["seed"] in seeds and (row["n"], row["m"], row["clusters"], row["sigma"]) in settings
    ]
    if not kept:
        raise SystemExit(f"{folder} holds no scores yet. Run without --methods.")
    scores = pd.DataFrame(kept)
    text = tables(scores)
    write_file(folder / "tables.md", text)
    for clusters, part in scores.groupby("clusters"):
        threshold_figure(part).savefig(folder / f"thresholds-{clusters}-clusters.png", dpi=90)
    print(f"{text}\nThe scores, these tables and the figures are in {folder}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--methods", nargs="*", choices=METHODS, default=METHODS, help="none: only the tables")
    add("--repetitions", type=int, help="per setting (default: 50)")
    add("--only", nargs=3, type=float, metavar=("K", "N", "SIGMA"), help="one setting alone")
    add("--quick", action="store_true", help="2 settings, 2 repetitions and 2 grid points")
    add("--afresh", action="store_true", help="discard the kept scores of these methods")
    add("--jobs", type=int, help="fits at once (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--out", type=Path, default=Path(__file__).parent / "results", help="where results go")
    args = parser.parse_args()

    if args.repetitions is not None and args.repetitions < 2:
        parser.error("--repetitions must be at least 2, to give standard errors")
    folder = args.out / ("reproduce-quick" if args.quick else "reproduce")
    folder.mkdir(parents=True, exist_ok=True)
    if args.afresh:
        for method in args.methods:
            (folder / f"{method}.csv").unlink(missing_ok=True)
    seeds = range(args.repetitions or (2 if args.quick else 50))
    design = [(n, m, 2, 1.0) for n, m in SIZES] if args.quick else SETTINGS
    settings = [(n, m, k, s) for n, m, k, s in design if args.only in (None, [k, n, s])]
    if not settings:
        parser.error("--only must name one of the paper's settings, such as 3 200 2")
    tasks = [
        Task(method, seed, *setting)
        for seed, method, setting in product(seeds, args.methods, settings)
    ]
    with dask_scheduler(args.scheduler):
        run(tasks, QUICK_GRID if args.quick else GRID, folder, args.jobs)
    report(folder, seeds, settings)


if __name__ == "__main__":
    main()
