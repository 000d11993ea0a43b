"""Measure how often `DAGClustering()` invents clusters, and how often it loses real ones.

    python benchmarks/gaps.py [--seeds 50] [--results FILE] [TABLE ...]

Each finished fit is added to FILE, and a run with the same FILE goes on where the last one ended.
The public data sets are read from the folder DAGDC_DATA.
"""

import argparse
import json
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import accuracy
import dagdc
import realism
from dagdc._methods.partition.gaps import visible_distance
from markdown_tables import markdown
from scenarios import as_cohort

SCENARIOS = ["clean", *realism.RECORDINGS, *realism.DEPARTURES, *realism.NOISES]
MIXTURES = [
    "jitter+trend+likert",
    "continuum+skewed_noise+spikes",
    "continuum+hidden_factor+rescaled",
    "own_noise+jitter+noisy",
    "laplace_noise+drift+floor",
    "own_edges+runs+lognormal",
]
LAWS = {  # of a subject's place on a continuum
    "even": lambda rng, n: rng.uniform(0, 1, n),
    "skewed": lambda rng, n: 0.2 * rng.lognormal(0, 0.8, n),
    "heavy-tailed": lambda rng, n: 0.4 + 0.12 * rng.standard_t(3, n),
    "half at zero": lambda rng, n: np.maximum(rng.uniform(-1, 1, n), 0),
}


class Results:
    """The scores of the fits so far, which outlive the run if they have a file."""

    def __init__(self, path, seeds):
        self.path, self.seeds = path, seeds
        lines = path.read_text().splitlines() if path and path.exists() else []
        self.known = {(name, seed): scores for name, seed, scores in map(json.loads, lines)}

    def of(self, name, function, seeds=None):
        """Return a row of `function(seed)` for each seed."""
        for seed in (seeds := seeds or self.seeds):
            if (name, seed) not in self.known:
                self.known[name, seed] = {k: float(v) for k, v in function(seed).items()}
                if self.path:
                    with self.path.open("a") as file:
                        print(json.dumps([name, seed, self.known[name, seed]]), file=file)
        return pd.DataFrame([self.known[name, seed] for seed in seeds])

    def clustered(self, name, draw, seeds=None):
        """Return the mean scores of fits to `draw(seed)`, which gives rows and labels."""

        def scores(seed):
            rows, labels = draw(seed)
            model = dagdc.DAGClustering().fit(rows)
            ari = adjusted_rand_score(labels, model.labels_)
            return {"one": model.n_clusters_ == 1, "ari": ari, "flat": model.verdict_ == "uniform"}

        return self.of(name, scores, seeds).mean()


def recorded(scenario, sizes, seed):
    """Draw groups of these sizes, recorded as the scenario says."""
    d = 10 if "own_edges" in scenario else 6
    study = realism.study(scenario, seed, len(sizes), n=len(sizes) * max(sizes), d=d)
    kept = np.concatenate([np.flatnonzero(study.labels == k)[:n] for k, n in enumerate(sizes)])
    cohort = as_cohort(study) if "runs" in scenario else dagdc.Cohort(study.rows)
    return cohort[kept], study.labels[kept]


def rows_of(rng, graphs, m=150):
    return rng.normal(size=(len(graphs), m, 6)) @ np.linalg.inv(np.eye(6) - graphs)


def smooth(what, law, n, seed):
    """Draw one population, whose graphs differ by degree."""
    rng = np.random.default_rng(seed)
    (graph, order), place = realism.random_dag(rng, 6, 7), LAWS[law](rng, n)[:, None, None]
    start, end = graph.copy(), graph.copy()
    if what == "one edge":
        edge = tuple(np.argwhere(graph)[0])
        start[edge], end[edge] = 0, 1
    elif what == "overall strength":
        start, end = 0 * graph, 2 * graph
    else:
        other, its_order = realism.random_dag(rng, 6, 7)
        end[np.ix_(order, order)] = other[np.ix_(its_order, its_order)]
    return rows_of(rng, start + place * (end - start)), np.zeros(n)


def unlike_groups(size, seed):
    """Draw four groups of unlike spread, with feedback, curves, long tails and autocorrelation."""
    rng, rows = np.random.default_rng(seed), []
    for spread in (0.02, 0.05, 0.1, 0.15):
        graph = 1.4 * realism.random_dag(rng, 6, 7)[0]
        scatter = spread * np.where(graph, 1, 1 / 3) * (1 - np.eye(6))
        for own in graph + scatter * rng.normal(size=(size, 6, 6)):
            x = rng.standard_t(5, (120, 6)) @ np.linalg.inv(np.eye(6) - own)
            rows.append(
                lfilter([1], [1, -rng.uniform(0.6, 0.85)], x + 0.3 * np.tanh(x[:, ::-1]), 0)
            )
    return rows, np.arange(4).repeat(size)


@cache
def network(name):
    table = pd.read_csv(accuracy.DATA / "bold-known-graphs" / f"network{name}.csv.gz")
    return [rows.drop(columns="subject").to_numpy() for _, rows in table.groupby("subject")]


def networks(names, size, seed):
    rng = np.random.default_rng(seed)
    drawn = [
        [network(name)[i] for i in rng.permutation(len(network(name)))[:size]] for name in names
    ]
    labels = np.arange(len(names)).repeat([len(group) for group in drawn])
    return [rows for group in drawn for rows in group], labels


@cache
def diary():
    table = pd.read_csv(accuracy.DATA / "diary.csv")
    return [rows.filter(regex="^Q").dropna().to_numpy() for _, rows in table.groupby("ID")]


def surrogate(seed):
    """Reorder each person's own answers so that they follow one shared set of correlations."""
    rng = np.random.default_rng(seed)
    shared = np.corrcoef(np.vstack([rows - rows.mean(axis=0) for rows in diary()]).T)
    ranks = (
        rng.multivariate_normal(np.zeros(18), shared, len(rows)).argsort(0).argsort(0)
        for rows in diary()
    )
    people = [np.take_along_axis(np.sort(x, 0), r, 0) for x, r in zip(diary(), ranks, strict=True)]
    return people, np.zeros(len(people))


def simulated(setting, seed):
    truth = accuracy.draw(setting, seed)[0]
    return truth.data, truth.labels


def recordings(results, args):
    for scenario in args.only or SCENARIOS + MIXTURES:

        def scores(*sizes, seeds=None, scenario=scenario):
            name, draw = f"{scenario} {sizes}", partial(recorded, scenario, sizes)
            return results.clustered(name, draw, seeds)

        large = results.seeds[: args.large_seeds]
        yield {
            "scenario": f"`{scenario}`",
            "one of 50": f"{scores(50).one:.0%}",
            "one of 200": f"{scores(200).one:.0%}",
            "one of 2,000": f"{scores(2000, seeds=large).one:.0%}" if large else "",
            "uniform": f"{scores(200).flat:.0%}",
            "100 + 100": f"{scores(100, 100).ari:.2f}",
            "184 + 16": f"{scores(184, 16).ari:.2f}",
        }


def shapes(results, args):
    for what in ("one edge", "overall strength", "from one graph to another"):
        row = {"what varies": what}
        for law in LAWS:
            found = (
                results.clustered(f"{what} {law} {n}", partial(smooth, what, law, n))
                for n in (50, 200)
            )
            row[law] = ", ".join(f"{scores.one:.0%}" for scores in found)
        yield row


def groups(results, args):
    draws = {
        "the paper's design, 30 x 50": partial(simulated, {"n_subjects": 30, "n_rows": 50}),
        "four unlike groups of 20": partial(unlike_groups, 20),
        "four unlike groups of 10": partial(unlike_groups, 10),
    }
    if accuracy.DATA.is_dir():
        draws |= {
            "BOLD 5_amp and 5_cont, 20 each": partial(networks, ["5_amp", "5_cont"], 20),
            "BOLD 5_amp and 5_cont, 10 each": partial(networks, ["5_amp", "5_cont"], 10),
            "BOLD 1_amp and 3_amp, 35 each": partial(networks, ["1_amp", "3_amp"], 35),
            "BOLD 1_amp, 5_amp and 5_cont, 20 each": partial(
                networks, ["1_amp", "5_amp", "5_cont"], 20
            ),
            "Sachs, cells shuffled": accuracy.sachs_chunks,
            "surrogates of the diary (one group)": surrogate,
        }
    for name, draw in draws.items():
        yield {"data": name, "ARI": f"{results.clustered(name, draw).ari:.3f}"}
    if accuracy.DATA.is_dir():
        fixed = {
            "Sachs, cells in the file's order": accuracy.sachs_chunks(),
            "BOLD, three networks": accuracy.bold(),
            "the diary (one group)": (diary(), np.zeros(len(diary()))),
        }
        for name, study in fixed.items():
            found = results.clustered(name, lambda _, study=study: study, [0])
            yield {"data": name, "ARI": f"{found.ari:.3f}"}


def paper(results, args):
    def scores(setting, seed):
        truth, noise = accuracy.draw(setting, seed)
        found = dagdc.DAGClustering().fit(truth.data).labels_, accuracy.oracle_labels(truth, noise)
        ours, best = (adjusted_rand_score(truth.labels, labels) for labels in found)
        return {"ARI": ours, "true graphs' ARI": best}

    for name, setting in list(accuracy.SETTINGS.items())[:12]:
        yield {"setting": name, **results.of(name, partial(scores, setting)).mean().round(3)}


def description(results, args):
    def axis(seed):
        study = realism.study("continuum", seed)
        scores = dagdc.DAGClustering().fit(study.rows).axis_scores_
        weights = study.subject_graphs[:, study.graphs[0] != 0][:, 0]
        return {"r": abs(np.corrcoef(scores[:, 0], weights)[0, 1]) if scores.size else 0}

    def intervals(scenario, n, seed):
        study = realism.study(scenario, seed, n=n)
        model, true = dagdc.DAGClustering().fit(study.rows), study.graphs[0]
        found = (model.adjacency_[0] != 0) & (true != 0)
        covered = np.abs(model.adjacency_[0] - true) <= 1.96 * model.standard_errors_[0]
        spread = model.edges().query("cluster == 0")["subject_sd"].median()
        return {"edges": found.sum(), "covered": covered[found].sum(), "spread": spread}

    r = results.of("axis", axis).r
    value = f"{r.mean():.3f} (at least {r.min():.3f})"
    yield {"measure": "`continuum`: the first axis against the true weight", "value": value}
    for scenario, n in ("jitter", 200), ("jitter", 20), ("clean", 200):
        found = results.of(f"intervals {scenario} {n}", partial(intervals, scenario, n))
        value = f"{found.covered.sum() / found.edges.sum():.1%}, {found.spread.mean():.3f}"
        yield {"measure": f"`{scenario}`, {n} subjects: coverage, `subject_sd`", "value": value}


def null(results, args):
    """Try the test of a valley alone, on points on a line. The thresholds come from this."""
    rng = np.random.default_rng(results.seeds[0])

    def evidence(points):
        points = np.sort(points + rng.normal(size=len(points)))
        below = np.arange(2, len(points) - 1)
        between = np.cumsum(points - points.mean())[1:-2] ** 2 / (below * (len(points) - below))
        return dip(points, np.arange(len(points)) >= below[between.argmax()], 1.0).evidence

    for n in (12, 24, 50, 200):
        even = [evidence(rng.uniform(0, 25, n)) for _ in range(20 * len(results.seeds))]
        apart = [evidence(np.arange(n) % 2 * visible_distance(n)) for _ in range(len(even))]
        yield {
            "subjects": n,
            "even, 95th percentile": f"{np.quantile(even, 0.95):.1f}",
            "even, 99th percentile": f"{np.quantile(even, 0.99):.1f}",
            "separation": f"{visible_distance(n):.1f}",
            "two groups, 20th percentile": f"{np.quantile(apart, 0.2):.1f}",
        }


def main():
    tables = realism.by_name(recordings, shapes, groups, paper, description, null)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--large-seeds", type=int, default=50, help="how many at 2,000 subjects")
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--only", nargs="+", metavar="SCENARIO")
    parser.add_argument("--results", type=Path, metavar="FILE")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    results = Results(args.results, range(args.first_seed, args.first_seed + args.seeds))
    for name in args.tables or tables:
        print(markdown(pd.DataFrame(tables[name](results, args))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
