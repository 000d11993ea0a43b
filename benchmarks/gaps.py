"""Measure how often `DAGClustering()` invents clusters, and how often it loses real ones.

    python benchmarks/gaps.py [--seeds 10] [TABLE ...]

The public data sets are read from the folder DAGDC_DATA.
"""

import argparse
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import accuracy
import dagdc
import real
import realism
from dagdc._methods.partition import gaps
from dagdc._methods.partition.cloud import Cloud
from dagdc._methods.partition.search import Search
from dagdc._result.mixture import Chart
from dagdc._result.variation import Possible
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


def clustered(draw, seeds):
    """Return the mean scores of fits to `draw(seed)`, which gives rows and labels."""

    def scores(rows, labels):
        model = dagdc.DAGClustering().fit(rows)
        return {
            "one": model.n_clusters_ == 1,
            "ari": adjusted_rand_score(labels, model.labels_),
            "candidates": adjusted_rand_score(labels, model.candidate_labels_),
            "uniform": model.n_clusters_ == 1 and model.verdict_ == "uniform",
        }

    return pd.DataFrame([scores(*draw(seed)) for seed in seeds]).mean()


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


def simulated(setting, seed):
    truth = accuracy.draw(setting, seed)[0]
    return truth.data, truth.labels


def cohorts(seeds):
    studies = list(real.labelled())
    table = real.cohorts(studies)
    told = [
        adjusted_rand_score(labels, real.fit(rows, lags=1, n_clusters=len(set(labels))).labels_)
        for _, rows, labels in studies
    ]
    table["told the number"] = [*told, np.mean(told)]
    return table.map("{:.2f}".format).reset_index(names="cohort")


def diaries(seeds):
    for name, table in real.diaries().items():
        for lags in 0, 1:
            model = real.fit(real.read_diary(table), lags=lags)
            found = model._fit.answer(Possible)
            yield {
                "diary": name,
                "lags": lags,
                "clusters": model.n_clusters_,
                "agreement of the candidates": f"{found.agreement:.2f}" if found else "",
                "possible groups": "possible groups" in " ".join(model.summary().split()),
            }


def recordings(seeds):
    for scenario in SCENARIOS + MIXTURES:
        small, large, even, rare = (
            clustered(partial(recorded, scenario, sizes), seeds)
            for sizes in [(50,), (200,), (100, 100), (184, 16)]
        )
        yield {
            "scenario": f"`{scenario}`",
            "one of 50": f"{small.one:.0%}",
            "one of 200": f"{large.one:.0%}",
            "uniform": f"{large.uniform:.0%}",
            "100 + 100": f"{even.ari:.2f}",
            "184 + 16": f"{rare.ari:.2f}",
        }


def shapes(seeds):
    for what in ("one edge", "overall strength", "from one graph to another"):
        row = {"what varies": what}
        for law in LAWS:
            found = (clustered(partial(smooth, what, law, n), seeds) for n in (50, 200))
            row[law] = ", ".join(f"{scores.one:.0%}" for scores in found)
        yield row


def groups(seeds):
    def paper(n, m, count):
        return partial(simulated, {"n_subjects": n, "n_rows": m, "shares": accuracy.SHARES[count]})

    sizes = [(50, 300, 2), (50, 300, 3), (200, 50, 2), (200, 50, 3), (30, 50, 2), (200, 20, 2)]
    draws = {f"the paper's design, {n} x {m}, {k} groups": paper(n, m, k) for n, m, k in sizes}
    draws["four unlike groups of 10"] = partial(unlike_groups, 10)
    if accuracy.DATA.is_dir():
        for names, size in [
            (["5_amp", "5_cont"], 10),
            (["1_amp", "5_amp", "5_cont"], 20),
            (["1_amp", "3_amp"], 35),
        ]:
            draws[f"BOLD {', '.join(names)}, {size} each"] = partial(networks, names, size)
        draws["Sachs, cells shuffled"] = accuracy.sachs_chunks
    for name, draw in draws.items():
        found = clustered(draw, seeds)
        yield {"data": name, "ARI": f"{found.ari:.3f}", "candidates": f"{found.candidates:.3f}"}


def intervals(seeds):
    """Count how often a weight, give or take 1.96 standard errors, holds the true mean weight."""
    for scenario, n in ("jitter", 200), ("jitter", 20), ("clean", 200):
        covered, spreads = [], []
        for seed in seeds:
            study = realism.study(scenario, seed, n=n)
            model, true = dagdc.DAGClustering().fit(study.rows), study.graphs[0]
            within = np.abs(model.adjacency_[0] - true) <= 1.96 * model.standard_errors_[0]
            covered += within[(model.adjacency_[0] != 0) & (true != 0)].tolist()
            spreads.append(model.edges().query("cluster == 0")["subject_sd"].median())
        yield {
            "study": f"`{scenario}`, {n} subjects",
            "coverage": f"{np.mean(covered):.1%}",
            "`subject_sd`": f"{np.mean(spreads):.3f}",
        }


def rule(seeds):
    """Try the rule for a gap alone, on points on a line whose sampling noise has the variance 1."""
    rng = np.random.default_rng(seeds[0])

    def passes(places):
        n, ones = len(places), np.ones(len(places))
        points = (places - places.mean() + rng.normal(size=n))[:, None]
        gram, chart = np.ones((n, 1, 1)), Chart(*np.ones((2, 1, 1)), *np.ones((2, 1)))
        cloud = Cloud(gram, ones, ones, chart, points, np.eye(1), points, ones, 1.0, True)
        return gaps.Survey(cloud, Search(cloud, 0).from_tree(2)).joined().any()

    for n in (20, 50, 200):
        row, count = {"subjects": n}, 50 * len(seeds)
        for width in (7, 40):
            found = [passes(rng.uniform(0, width, n)) for _ in range(count)]
            row[f"even over {width}"] = f"{np.mean(found):.1%}"
        apart = gaps.visible_distance(n)
        found = [passes(np.arange(n) % 2 * apart) for _ in range(count // 5)]
        yield row | {"distance of two groups": f"{apart:.1f}", "found": f"{np.mean(found):.0%}"}


def main():
    tables = realism.by_name(cohorts, diaries, recordings, shapes, groups, intervals, rule)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=9000)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name in args.tables or tables:
        print(markdown(pd.DataFrame(tables[name](seeds))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
