"""Score edges, arrows and their confidence on known graphs.

    python benchmarks/arrows.py record [--plot docs/confidence.png]
    python benchmarks/arrows.py scenarios [--method NAME] [--seeds 10] [SCENARIO ...]

`record` gives the counts behind RECORDS and CEILING in python/dagdc/_result/arrows.py. The other
libraries are in the dependency group `peers`.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import lfilter
from scipy.stats import binomtest

import real
import realism
from dagdc._result.arrows import CEILING, LEAST_CONFIDENCE
from markdown_tables import markdown
from scenarios import as_cohort

TELLING = [name for name in realism.NOISES if name != "unequal_noise"]
ROWS = {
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
BANDS = [0.5, 0.6, LEAST_CONFIDENCE, 0.9]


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


def draw(name, seed):
    """Even seeds have one group of subjects, and odd seeds two."""
    groups = 1 + seed % 2
    if name in ROWS["tanks"]:
        return tanks(seed, groups, showers=name == "tanks")
    if name == "rescaled, 20 x 50":
        return realism.study("rescaled", seed, groups, n=20, m=50)
    size = {"d": 10, "edges": 12} if name == "own_edges" else {}
    return realism.study(name, seed, groups, n=60 if name in ROWS["telling noise"] else 200, **size)


def show(table):
    table = table.reset_index().map(lambda x: f"{x:.2f}" if isinstance(x, float) else x)
    print(markdown(table), end="\n\n")


def learnt(method, study, name):
    """Give each subject's edges and arrows. Other libraries are told the true groups."""
    if method == "dagdc":
        model = real.fit(as_cohort(study) if name == "runs" else study.rows)
        return model.adjacency_[model.labels_] != 0, model.directed_[model.labels_]
    from arrow_peers import LEARNERS

    groups = [np.flatnonzero(study.labels == k) for k in range(len(study.graphs))]
    found = np.array([LEARNERS[method]([study.rows[i] for i in own]) for own in groups])
    return found[study.labels], (found & ~found.swapaxes(1, 2))[study.labels]


def scores(true, found, claimed):
    pairs, found_pairs = true | true.swapaxes(1, 2), found | found.swapaxes(1, 2)
    return {
        "TPR": np.sum(found_pairs & pairs) / pairs.sum(),
        "FDR": np.sum(found_pairs & ~pairs) / max(found_pairs.sum(), 1),
        "rightly": np.sum(claimed & true) / true.sum(),
        "reversed": np.sum(claimed.swapaxes(1, 2) & true) / true.sum(),
    }


def scenarios(args):
    for kind, names in ROWS.items():
        results = {}
        for name in (name for name in names if name in (args.names or names)):
            for seed in range(args.first_seed, args.first_seed + args.seeds):
                study = draw(name, seed)
                true = study.graphs[study.labels] != 0
                results[name, seed] = scores(true, *learnt(args.method, study, name))
        if results:
            table = pd.DataFrame(results).T.groupby(level=0, sort=False).mean().rename_axis(kind)
            table.loc["mean"] = table.mean()
            show(table)


def known_edges():
    """List the edges found in others' known graphs, and which way the truth has each."""
    held_out = real.as_studies(real.load("pairs-held-out")[0])
    found = []
    for family, rows, graph in (
        *real.known_graphs(),
        *(("held-out pairs", *x[1:]) for x in held_out),
    ):
        try:
            edges = real.fit(rows).edges()
        except ValueError:  # a few pairs are constant within their parts
            continue
        a, b = (edges[end].str[1:].astype(int) for end in ("cause", "effect"))
        found.append(edges.assign(family=family, right=graph[a, b] != 0, reversed=graph[b, a] != 0))
    return pd.concat(edges for edges in found if len(edges)).rename(
        columns={"direction_confidence": "stated", "direction_evidence": "source"}
    )


def tally(edges, by):
    groups = edges.groupby(by, observed=True)
    return groups.agg(count=("right", "size"), right=("right", "sum"), stated=("stated", "mean"))


def record(args):
    edges = known_edges()
    unlisted = edges.directed & ~edges.right & ~edges.reversed
    edges = edges[edges.right != edges.reversed]
    arrows = edges[edges.directed]
    families, total = tally(arrows, "family"), len(arrows)
    # Laplace's rule of succession, on all families but the one that it is then judged by.
    others = families[["count", "right"]].rsub([total, arrows.right.sum()])
    show(families.assign(**{"ceiling from the others": (others.right + 1) / (others["count"] + 2)}))
    show(tally(arrows, "source"))
    show(tally(edges[~edges.directed], "source"))
    lows = np.array(BANDS)[np.digitize(edges.stated, BANDS[1:])]
    show(bands := tally(edges.assign(**{"stated from": lows}), "stated from"))
    supported = (arrows.right.sum() + 1) / (total + 2)
    print(f"Ceiling from all families: {supported:.3f}; in use: {CEILING}.")
    print(f"Arrows between variables that the known graphs do not join: {unlisted.sum()}.")
    if args.plot:
        plot(bands, args.plot)


def plot(bands, path):
    figure = Figure(figsize=(4.6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0.45, 1], [0.45, 1], color="0.6", linewidth=1)
    axes.axvspan(LEAST_CONFIDENCE, 1, color="0.94", zorder=0)
    axes.text(LEAST_CONFIDENCE + 0.01, 0.03, "drawn as arrows", color="0.35")
    for count, right, stated in bands.itertuples(index=False):
        axes.plot([stated] * 2, binomtest(right, count).proportion_ci(), color="C0", linewidth=1)
        axes.plot(stated, right / count, "o", color="C0")
        place = {"xytext": (-7, -3), "textcoords": "offset points", "ha": "right"}
        axes.annotate(f"{right}/{count}", (stated, right / count), **place)
    axes.set(xlim=(0.38, 1), ylim=(0, 1.03), xlabel="Stated confidence in the direction")
    axes.set_ylabel("Share right, with its 95% interval")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = {"record": record, "scenarios": scenarios}
    parser.add_argument("command", choices=commands)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--method", choices=["dagdc", *PEERS], default="dagdc")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--plot", type=Path)
    args = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", UserWarning)
    commands[args.command](args)


if __name__ == "__main__":
    main()
