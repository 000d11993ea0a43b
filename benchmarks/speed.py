"""Time dagdc through the public `fit`, on 2 threads, and print Markdown tables.

    python benchmarks/speed.py [--release FOLDER]          # the table of studies, in 8 minutes
    python benchmarks/speed.py [brain] [regions] [diary] [sensors] [small] [million] [threads] ...
    python benchmarks/speed.py [reference] [peers] [scale] [hardware]

The second line chooses rows of that table. The third gives further tables, in about 20 minutes,
most of them the reference's; `peers` needs ``pip install --group peers``. Run it on an idle Linux
machine.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sklearn.covariance import GraphicalLasso
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import dagdc
import realism
from accuracy import DATA, oracle_labels
from dagdc import _core
from dagdc.metrics import graph_scores, recovery_scores

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import reference_dcadmm as reference

THREADS = 2
LASSO_SUBJECTS = 6  # GraphicalLasso is timed on so many, and scaled to all
SEEDS = range(3)
PENALTIES = (0.01, 0.01, 0.7)
PAPER_GRID = ([1e-4, 1e-3, 1e-2, 1e-1], [1e-5, 1e-4, 1e-3, 1e-2, 1e-1], [0.05, 0.1, 0.4, 0.7])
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


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def header(*names):
    row(*names)
    print("|---" * len(names) + "|")


def in_new_process(function, *arguments, instruction_set=""):
    """Return the function's result, and the peak memory of the whole process in GiB."""
    os.environ["DAGDC_ISA"] = instruction_set
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        result = process.submit(function, *arguments).result()
        return result, process.submit(peak_memory).result()


def peak_memory():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**20


@cache
def reference_seconds(seed, n=50, m=300, d=5):
    data = dagdc.simulate(n, m, d, random_state=seed).data
    with threadpool_limits(1, "blas"):  # its matrices are so small that threads only slow it
        return seconds(reference.fit, data, *PENALTIES)


def against_reference():
    header("work", "reference", "dagdc", "ratio")

    def compare(name, estimator, seeds, fits=1, size=()):
        theirs = np.mean([reference_seconds(seed, *size) for seed in seeds])
        studies = [dagdc.simulate(*size, random_state=seed).data for seed in seeds]
        ours = np.mean([seconds(estimator.fit, data) for data in studies]) / fits
        row(name, show(theirs), show(ours), f"{theirs / ours:,.0f}")

    compare("`DCADMM`, n = 50, m = 300, d = 5", DCADMM(), SEEDS)
    compare("`DCADMM`, n = 200, m = 50", DCADMM(), SEEDS[:1], size=(200, 50))
    compare("`DCADMM`, n = 50, d = 15", DCADMM(), SEEDS[:1], size=(50, 300, 15))
    tuned = dagdc.DCADMMCV(*PAPER_GRID, center=False, n_threads=THREADS)
    compare("`DCADMMCV`, 80 points x 3 folds, per fit", tuned, SEEDS, fits=240)
    compare("`DAGClustering`, n = 50", DAGClustering(), SEEDS)


def against_peers():
    from peers import LEARNERS

    def learn_graphs(learner, pools, graphs):
        graphs[:] = map(learner, pools)

    scores = {name: [] for name in ["`DAGClustering`", *LEARNERS]}
    for seed in range(10):
        truth = dagdc.simulate(random_state=seed)
        model = DAGClustering()
        duration = seconds(model.fit, truth.data)
        scores["`DAGClustering`"].append(recovery_scores(truth, model) | {"time": duration})
        data = np.array(truth.data)
        pools = [np.vstack(data[truth.labels == k]) for k in range(len(truth.adjacency))]
        for name, learner in LEARNERS.items():
            graphs = []
            duration = seconds(learn_graphs, learner, pools, graphs, budget=0)
            found = graph_scores(truth.subject_adjacency, np.array(graphs)[truth.labels])
            scores[name].append(found | {"time": duration})

    header("method", "time", "ratio", "TPR", "FDR")
    ours = np.mean([each["time"] for each in scores["`DAGClustering`"]])
    for name, runs in scores.items():
        duration, tpr, fdr = (np.mean([r[key] for r in runs]) for key in ("time", "tpr", "fdr"))
        row(name, show(duration), f"{duration / ours:.0f}", f"{tpr:.3f}", f"{fdr:.3f}")


def time_dcadmm(*size):
    return seconds(DCADMM().fit, dagdc.simulate(*size).data)


def large_cohort(n, seed):
    truth = dagdc.simulate(n, 50, shares=(0.6, 0.39, 0.01), random_state=seed)
    model = DAGClustering()
    duration = seconds(model.fit, truth.data)
    ari, best = (
        adjusted_rand_score(truth.labels, x) for x in (model.labels_, oracle_labels(truth))
    )
    rare = np.bincount(model.labels_[truth.labels == 2]).argmax()
    found = model.n_clusters_ == 3 and np.mean(truth.labels[model.labels_ == rare] == 2) > 0.5
    return duration, ari, best, found


def at_scale():
    header("work", "measured")
    duration, memory = in_new_process(time_dcadmm, 2000, 50)
    row("`DCADMM` with all pairs, n = 2,000, m = 50", f"{show(duration)}; {memory:.2f} GiB")

    tenth = np.mean([large_cohort(10_000, seed)[0] for seed in SEEDS])
    runs, memory = zip(
        *(in_new_process(large_cohort, 100_000, seed) for seed in SEEDS), strict=True
    )
    duration, ari, best, found = np.mean(runs, axis=0)
    row(
        "`DAGClustering`, n = 100,000, m = 50, shares .6 / .39 / .01",
        f"{show(duration)}, {duration / tenth:.1f} times n = 10,000; {max(memory):.2f} GiB; ARI "
        f"{ari:.3f}, true graphs {best:.3f}; the 1% cluster found in {found:.0%} of seeds",
    )

    runs = []
    for seed in SEEDS:
        truth, model = dagdc.simulate(100, 300, 50, n_edges=100, random_state=seed), DAGClustering()
        duration, scores = seconds(model.fit, truth.data), recovery_scores(truth, model)
        runs.append((duration, reference_seconds(seed), scores["tpr"], scores["fdr"]))
    duration, theirs, tpr, fdr = np.mean(runs, axis=0)
    row(
        "`DAGClustering`, n = 100, m = 300, d = 50, 100 edges",
        f"{show(duration)}, {duration / theirs:.2f} reference fits at n = 50; "
        f"TPR {tpr:.3f}, FDR {fdr:.3f}",
    )

    for name, model in {"`DCADMM`": DCADMM(), "`DAGClustering`": DAGClustering()}.items():
        parts = []
        for m in (300, 3000):
            data = dagdc.simulate(50, m).data
            moments = seconds(model.fit(data)._new_segments, data)
            parts.append(f"{show(moments)} + {show(seconds(model.fit, data) - moments)}")
        row(f"{name}, moments + the rest, m = 300 and 3,000", " and ".join(parts))


def memory_bandwidth():
    """Return the bytes a second that the threads read and write, on arrays past any cache."""
    arrays = [np.ones(2**25) for _ in range(THREADS)]
    with ThreadPoolExecutor(THREADS) as pool:
        duration = seconds(lambda: list(pool.map(np.negative, arrays, arrays)))
    return 2 * sum(array.nbytes for array in arrays) / duration


def pair_bandwidth():
    rows = np.array(dagdc.simulate(2000, 50).data)
    gram = rows.transpose(0, 2, 1) @ rows / 50
    run = _core.dc_admm(
        gram, ~np.eye(5, dtype=bool), np.zeros((5, 5), dtype=bool),
        lambda1=0.01, lambda2=0.01, tau=0.7, rho1=0.1, rho1_growth=2, rho2=0.05, tol=1e-4,
        max_dc=5, max_admm=0, subject_steps=5, n_threads=THREADS,
    )  # fmt: skip
    return run["pair_bytes"] / run["pair_seconds"]


def use_of_hardware():
    sizes = {"n = 50": (50, 300), "n = 200, m = 50": (200, 50), "n = 50, d = 15": (50, 300, 15)}
    header("`DCADMM`", *_core.available)
    for name, size in sizes.items():
        times = [
            in_new_process(time_dcadmm, *size, instruction_set=isa)[0] for isa in _core.available
        ]
        row(name, *(f"{show(each)} ({times[0] / each:.1f}x)" for each in times))

    one, two = on_one_and_two_threads(DCADMM, dagdc.simulate(500).data, repeats=5)
    print(
        f"\nAt n = 500 it takes {show(one)} on one thread, and {one / two:.2f} times less on two."
    )

    pairs, machine = pair_bandwidth(), memory_bandwidth()
    print(
        f"\nAt n = 2,000 the pair step moves {pairs / 1e9:.1f} GB/s, "
        f"{pairs / machine:.0%} of the machine's {machine / 1e9:.1f} GB/s."
    )


def on_one_and_two_threads(estimator, data, repeats):
    def on(threads):
        with threadpool_limits(threads):
            return seconds(estimator(n_threads=threads).fit, data)

    # Alternating the two keeps a drift in the machine's speed out of the ratio.
    return np.median([[on(1), on(2)] for _ in range(repeats)], axis=0)


def timed(study, **parameters):
    """Return the time of the default's fit, and its adjusted Rand index."""
    model = DAGClustering(**parameters)
    with warnings.catch_warnings(), threadpool_limits(THREADS):
        warnings.filterwarnings("ignore", "n_clusters is")
        duration = seconds(model.fit, study.rows)
    return duration, adjusted_rand_score(study.labels, model.labels_)


def time_brain(groups, regions):
    DAGClustering().fit(dagdc.simulate().data)  # so that no import is timed
    return timed(realism.whole_brain(groups=groups, d=regions))


@cache
def measured_brain(groups, regions):
    return in_new_process(time_brain, groups, regions)


@cache
def release_seconds(folder):
    """Time the clean 50 x 300 x 5 fit of the first release, which is installed in `folder`."""
    code = f"""if True:
        import statistics, timeit, dagdc
        model, data = dagdc.DAGClustering(n_threads={THREADS}), dagdc.simulate().data
        assert not hasattr(model, "min_effect"), "This is not the first release."
        print(statistics.median(timeit.repeat(lambda: model.fit(data), number=1, repeat=100)))
    """
    environment = os.environ | {"PYTHONPATH": folder}
    return float(subprocess.check_output([sys.executable, "-c", code], env=environment))


def brain():
    subjects = realism.whole_brain().rows
    some = [(rows - rows.mean(0)) / rows.std(0) for rows in subjects[:LASSO_SUBJECTS]]
    with warnings.catch_warnings(), threadpool_limits(1):  # threads only slow it
        warnings.simplefilter("ignore")
        theirs = len(subjects) * np.mean(
            [seconds(GraphicalLasso(0.3).fit, x, budget=0) for x in some]
        )
    for groups in (1, 2):
        (duration, ari), memory = measured_brain(groups, 116)
        row(
            f"`whole_brain(groups={groups})`, 240 x 156 x 116",
            show(duration),
            f"{theirs / duration:.0f} times faster than `GraphicalLasso` ({show(theirs)}, scaled "
            f"from {LASSO_SUBJECTS} subjects); {memory:.2f} GiB; ARI {ari:.2f}",
            "25 times; under 2 GiB; ARI 0.95",
        )


def regions():
    for groups in (1, 2):
        (duration, ari), memory = measured_brain(groups, 400)
        ratio = duration / measured_brain(groups, 116)[0][0]
        row(
            f"`whole_brain(groups={groups})`, 240 x 156 x 400",
            show(duration),
            f"{ratio:.1f} times that at 116; {memory:.2f} GiB; ARI {ari:.2f}",
            "at most 40 times",
        )


def against_release(release, aim, scenario, size, edges, **parameters):
    options = "".join(f", `{name}={value}`" for name, value in parameters.items())
    for groups in (1, 2):
        duration, ari = timed(realism.study(scenario, 0, groups, *size, edges), **parameters)
        measured = [] if "n_clusters" in parameters else [f"ARI {ari:.2f}"]
        if release:
            unit = release_seconds(release)
            measured.insert(
                0, f"{duration / unit:.0f} times the release's clean fit ({show(unit)})"
            )
        work = f"{' x '.join(map(str, size))}, `{scenario}`, `groups={groups}`{options}"
        row(work, show(duration), "; ".join(measured), aim)


def diary(release):
    aim = "at most 100 times, or about 2 s"
    against_release(release, aim, "likert+jitter+hidden_factor", (200, 170, 31), 45, lags=1)


def sensors(release):
    study = "jitter+own_noise+trend", (300, 30, 6), 7
    against_release(release, "at most 25 times", *study)
    against_release(release, "at most 25 times", *study, n_clusters=4)


def small():
    theirs, data = reference_seconds(0), dagdc.simulate().data
    for name, model in {"`DAGClustering`": DAGClustering(), "`DCADMM`": DCADMM()}.items():
        ours = seconds(model.fit, data)
        measured = f"{theirs / ours:,.0f} times faster than the reference ({show(theirs)})"
        row(f"{name}, clean 50 x 300 x 5", show(ours), measured, "1,000 times")


def million():
    (tenth, *_), _ = in_new_process(large_cohort, 100_000, 0)
    (duration, ari, *_), memory = in_new_process(large_cohort, 1_000_000, 0)
    row(
        "1,000,000 x 50 x 5",
        show(duration),
        f"{duration / tenth:.1f} times that at 100,000; {memory:.2f} GiB; ARI {ari:.3f}",
        "at most 12 times; under 8 GiB",
    )


def threads():
    studies = {
        "clean 500 x 300 x 5": (dagdc.simulate(500).data, 3),
        "`whole_brain(groups=2)`": (realism.whole_brain(groups=2).rows, 1),
    }
    for name, (data, repeats) in studies.items():
        one, two = on_one_and_two_threads(DAGClustering, data, repeats)
        row(
            f"{name}, two threads", show(two), f"{one / two:.2f} times faster than one", "1.7 times"
        )


def command():
    def python(*arguments):
        call = partial(
            subprocess.run, [sys.executable, *arguments], check=True, capture_output=True
        )
        return np.median([seconds(call, budget=0) for _ in range(3)])

    if not (DATA / "diary.csv").exists():
        return row("`dagdc fit` on the diary", "", "DAGDC_DATA holds no diary.csv", "")
    imports = python("-c", "import pandas, sklearn, matplotlib.pyplot")
    options = "--subject ID --variables Q1,...,Q18 --time beepvar --block Day --lags 1 --force"
    with tempfile.TemporaryDirectory() as folder:
        duration = python(
            "-m", "dagdc", "fit", DATA / "diary.csv", *options.split(), "--out", folder
        )
    return row(
        "`dagdc fit` on the diary, with a lag and figures",
        show(duration),
        f"{duration / imports:.1f} times importing pandas, scikit-learn and pyplot",
        "at most twice",
    )


def main():
    tables = {
        "reference": against_reference,
        "peers": against_peers,
        "scale": at_scale,
        "hardware": use_of_hardware,
    }
    rows = realism.by_name(brain, regions, diary, sensors, small, million, threads, command)
    known = ", ".join([*rows, *tables])
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(rows), help=f"any of {known}")
    parser.add_argument("--release", metavar="FOLDER", help="where the first release is installed")
    args = parser.parse_args()
    if unknown := set(args.names) - {*rows, *tables}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}; choose from {known}")
    rows |= {name: partial(rows[name], args.release) for name in ("diary", "sensors")}
    for name in filter(tables.__contains__, args.names):
        tables[name]()
        print()
    if chosen := [name for name in args.names if name in rows]:
        header("work", "time", "measured", "aim")
        for name in chosen:
            rows[name]()


if __name__ == "__main__":
    main()
