"""Score the edges and arrows on known graphs, beside other libraries and the first release.

    python benchmarks/arrows.py measure [--method NAME] [--seeds 20] [DATA ...]
    python benchmarks/arrows.py tables
    python benchmarks/arrows.py real

`measure` keeps each result in the folder `--results`, so it can resume, and `tables` prints what is
there. The other libraries are in the dependency group `peers`. The method `release` needs the
first release of dagdc in the folder `--release`, as `pip install --no-deps --target` leaves it.
"""

import argparse
import json
import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import dagdc
import first_release
import realism
from markdown_tables import markdown

DATA = Path(os.environ.get("DAGDC_DATA", Path(__file__).parents[2] / "shared" / "data"))
BOLD = ["network1_amp", "network3_amp", "network5_amp", "network5_cont", "network6_amp"]
TELLING = [name for name in realism.NOISES if name != "unequal_noise"]
ROWS = {
    "BOLD": BOLD,
    "BOLD, half of the subjects": [f"{network}, half" for network in BOLD],
    "telling noise": [noise + more for noise in TELLING for more in ("", "+rescaled", "+jitter")],
    "other scenarios": [
        "clean",
        *(name for name in realism.RECORDINGS if name != "hidden_factor"),
        *realism.DEPARTURES,
        "unequal_noise",
        "rescaled, 20 x 50",
    ],
    "tanks": ["tanks", "tanks, steady inflow"],
}
PEERS = ["DirectLiNGAM", "MultiGroupDirectLiNGAM", "PC"]
SCORES = ["TPR", "FDR", "rightly", "reversed"]
COMPARED = [*SCORES, "seconds"]


def tanks(seed, groups, showers, n=60, m=200, d=6, steps=40):
    """Tanks of water that drain into each other, read now and then by sluggish, noisy gauges.

    Each tank has its own inflow, in showers or with Gaussian ups and downs. The levels follow a
    differential equation, with `steps` steps between readings. No constant was tuned on this.
    """
    rng = np.random.default_rng(seed)
    pipes = [2 * np.abs(realism.random_dag(rng, d, 7)[0]) for _ in range(groups)]
    labels = rng.permutation(np.arange(n) % groups)
    graphs = np.array(pipes)[labels] * rng.uniform(0.8, 1.2, (n, d, d))
    drains = rng.uniform(0.08, 0.16, d) * rng.uniform(0.8, 1.2, (n, d))
    shape = ((m + 10) * steps, n, d)
    if showers:
        inflow = (rng.random(shape) < 0.03) * rng.exponential(size=shape)
    else:
        inflow = rng.normal(1, 0.25, shape)
    levels = lfilter([0.05], [1, -0.95], inflow * rng.uniform(0.7, 1.4, d), axis=0)
    for t in range(1, len(levels)):
        last = levels[t - 1]
        levels[t] += last + drains * (np.einsum("ia,iab->ib", last, graphs) - last)
    readings = lfilter([0.1], [1, -0.9], levels, axis=0)[10 * steps :: steps]
    readings += 0.2 * readings.std(axis=0) * rng.normal(size=readings.shape)
    return realism.Study(list(readings.swapaxes(0, 1)), labels, np.array(pipes), graphs)


def reference(edges, names):
    graph = pd.DataFrame(0.0, names, names)
    for edge in edges.itertuples():
        graph.loc[edge.cause, edge.effect] = 1
    return graph.to_numpy()


def bold(network, share=1, seed=0):
    folder = DATA / "bold-known-graphs"
    table = pd.read_csv(folder / f"{network}.csv.gz", index_col="subject")
    edges = pd.read_csv(folder / "true_edges.csv")
    graph = reference(edges[edges.network == network], table.columns)[None]
    rows = [part.to_numpy() for _, part in table.groupby("subject")]
    chosen = np.random.default_rng(seed).choice(len(rows), int(share * len(rows)), replace=False)
    rows = [rows[i] for i in sorted(chosen)]
    labels = np.zeros(len(rows), int)
    return realism.Study(rows, labels, graph, graph[labels])


def draw(name, seed):
    """Even seeds have one group of subjects, and odd seeds two."""
    groups = 1 + seed % 2
    if name in BOLD:
        return bold(name)
    if name.endswith(", half"):
        return bold(name.removesuffix(", half"), 0.5, seed)
    if name in ROWS["tanks"]:
        return tanks(seed, groups, showers=name == "tanks")
    if name == "rescaled, 20 x 50":
        return realism.study("rescaled", seed, groups, n=20, m=50)
    size = {"d": 10, "edges": 12} if name == "own_edges" else {}
    return realism.study(name, seed, groups, n=60 if name in ROWS["telling noise"] else 200, **size)


def scores(true, found, claimed):
    """Score each subject's graph. A pair that is true both ways counts in the skeleton alone."""
    pairs, found_pairs = true | true.swapaxes(1, 2), found | found.swapaxes(1, 2)
    one_way = true & ~true.swapaxes(1, 2)
    return {
        "TPR": np.sum(found_pairs & pairs) / pairs.sum(),
        "FDR": np.sum(found_pairs & ~pairs) / max(found_pairs.sum(), 1),
        "rightly": np.sum(claimed & one_way) / one_way.sum(),
        "reversed": np.sum(claimed.swapaxes(1, 2) & one_way) / one_way.sum(),
    }


def confidences(study, model):
    """List each edge's confidence, and whether the truth has it so and the other way round."""
    position = {name: k for k, name in enumerate(model.feature_names_in_)}
    rows = []
    for edge in model.edges().itertuples():
        true = study.graphs[np.bincount(study.labels[model.labels_ == edge.cluster]).argmax()]
        a, b = position[edge.cause], position[edge.effect]
        rows.append(
            (edge.direction_confidence, edge.direction_evidence, bool(true[a, b]), bool(true[b, a]))
        )
    return rows


def learner(args):
    """Return a function from a study to each subject's edges and arrows, and dagdc's model."""

    def ours(study, name):
        data = study.rows
        if name == "runs":
            data = dagdc.read(study.table(), subject="id", time="t", block="run")
        model = dagdc.DAGClustering(n_threads=1).fit(data)
        return model.adjacency_[model.labels_] != 0, model.directed_[model.labels_], model

    def release(study, name):
        return *first_release.fit(study.rows, args.release), None

    if args.method not in PEERS:
        return ours if args.method == "dagdc" else release
    from arrow_peers import LEARNERS

    def peer(study, name):
        groups = [np.flatnonzero(study.labels == k) for k in range(len(study.graphs))]
        graphs = [LEARNERS[args.method]([study.rows[i] for i in own]) for own in groups]
        found = np.array(graphs)[study.labels]
        return found, found & ~found.swapaxes(1, 2), None

    return peer


def measure(args):
    args.results.mkdir(parents=True, exist_ok=True)
    learn = learner(args)
    learn(realism.study(n=10, m=50), "")  # a first fit also pays for imports
    for name in args.data or [name for names in ROWS.values() for name in names]:
        for seed in range(args.first_seed, args.first_seed + (1 if name in BOLD else args.seeds)):
            path = args.results / f"{args.method} {name} {seed}.json"
            if path.exists():
                continue
            study, start = draw(name, seed), time.process_time()
            found, claimed, model = learn(study, name)
            result = {"seconds": time.process_time() - start, "method": args.method}
            result |= scores(study.graphs[study.labels] != 0, found, claimed)
            result |= {"edges": confidences(study, model)} if model else {}
            path.write_text(json.dumps(result | {"data": name, "seed": seed}))


def show(title, table):
    print(f"\n{title}\n\n{markdown(table.map(lambda x: f'{x:.2f}' if type(x) is float else x))}")


def by_data(results, names):
    ours, release = (results[results.method == method] for method in ("dagdc", "release"))
    table = ours.groupby("data")[SCORES].mean()
    before = release.merge(ours[["data", "seed"]]).groupby("data")[SCORES[1:]].mean()
    table = table.join(before.add_prefix("release: ")).reindex(names).dropna(how="all")
    table = table.rename(index="`{}`".format)
    table.loc["mean"] = table.mean()
    return table.reset_index()


def by_method(results):
    """Set each peer beside dagdc, on the studies that it was run on."""
    rows = []
    for method in PEERS:
        theirs = results[results.method == method]
        ours = results[results.method == "dagdc"].merge(theirs[["data", "seed"]])
        rows.append(
            {"method": method, "studies": len(theirs)}
            | {key: f"{theirs[key].mean():.2f} ({ours[key].mean():.2f})" for key in COMPARED}
        )
    return pd.DataFrame(rows).query("studies > 0")


def calibration(results):
    listed = [edge for edges in results.edges.dropna() for edge in edges]
    edges = pd.DataFrame(listed, columns=["confidence", "evidence", "right", "reversed"])
    edges = edges[~(edges.right & edges.reversed)]
    bands = pd.cut(edges.confidence, [0.5, 0.6, 0.75, 0.85, 0.95, 0.99, 1], include_lowest=True)
    table = edges.groupby(bands, observed=True).agg(
        edges=("right", "size"),
        stated=("confidence", "mean"),
        right=("right", "mean"),
        reversed=("reversed", "mean"),
    )
    return table.rename(index=lambda band: f"{band.left:.2f} to {band.right:.2f}").reset_index()


def tables(args):
    results = pd.DataFrame([json.loads(path.read_text()) for path in args.results.glob("*.json")])
    for row, names in ROWS.items():
        if len(own := results[results.data.isin(names)]):
            show(row, by_data(own, names))
        if own.method.isin(PEERS).any():
            show(f"{row}: other libraries, with dagdc in brackets", by_method(own))
    scenarios = [*BOLD, *ROWS["telling noise"], *ROWS["other scenarios"]]
    show("calibration", calibration(results[results.data.isin(scenarios)]))


def sachs():
    table = pd.read_csv(DATA / "sachs" / "sachs.csv", index_col="condition")
    true = reference(pd.read_csv(DATA / "sachs" / "consensus_edges.csv"), table.columns) != 0
    conditions = [cells for _, cells in table.groupby("condition", sort=False)]
    batches = [cells[k : k + 100] for cells in conditions for k in range(0, len(cells) - 99, 100)]
    rows = []
    for name, subjects, log in [
        ("9 conditions", conditions, False),
        ("9 conditions, `log=True`", conditions, True),
        (f"{len(batches)} batches of 100 cells, `log=True`", batches, True),
    ]:
        model = dagdc.DAGClustering(log=log).fit(subjects)
        found, claimed = model.adjacency_[model.labels_] != 0, model.directed_[model.labels_]
        result = scores(np.broadcast_to(true, found.shape), found, claimed)
        rows.append({"subjects": name, "clusters": model.n_clusters_} | result)
    return pd.DataFrame(rows)


def diary(splits=10):
    """Fit two halves of the people, and look for each half's edges and arrows in the other."""
    items = [f"Q{k}" for k in range(1, 19)]
    cohort = dagdc.read(
        DATA / "diary.csv", subject="ID", block="Day", time="beepvar", variables=items
    )
    rows = []
    for lags in (0, 1):
        model = dagdc.DAGClustering(1, lags=lags)
        counts = []
        for seed in range(splits):
            people = np.array_split(np.random.default_rng(seed).permutation(len(cohort)), 2)
            halves = [
                (model.fit(cohort[part]).adjacency_[0] != 0, model.directed_[0]) for part in people
            ]
            for (edges, arrows), (others, other_arrows) in halves, halves[::-1]:
                parts = edges, edges & (others | others.T), arrows
                counts.append(
                    np.sum([*parts, arrows & other_arrows, arrows & other_arrows.T], (1, 2))
                )
        model.fit(cohort)
        names = ["edges of a half", "in both", "arrows of a half", "same in both", "reversed"]
        whole = {"edges": np.count_nonzero(model.adjacency_), "arrows": model.directed_.sum()}
        rows.append({"lags": lags} | whole | dict(zip(names, np.mean(counts, 0), strict=True)))
    return pd.DataFrame(rows)


def real(args):
    show("Sachs", sachs())
    show("diary", diary())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = {"measure": measure, "tables": tables, "real": real}
    parser.add_argument("command", choices=commands)
    parser.add_argument("data", nargs="*")
    parser.add_argument("--method", choices=["dagdc", "release", *PEERS], default="dagdc")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--results", type=Path, default=Path("build/arrows"))
    parser.add_argument("--release", type=Path, default=Path("build/release"))
    args = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", UserWarning)
    commands[args.command](args)


if __name__ == "__main__":
    main()
