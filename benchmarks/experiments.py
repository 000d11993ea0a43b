"""Learning from interventions, and feedback.

    python benchmarks/experiments.py [--seeds 10] [simulated cells acyclic]

`cells` runs GIES beside dagdc if it is installed: pip install --group peers.
"""

import argparse
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

import dagdc
import real
import realism
import scenarios
from dagdc._result.graphs import on_cycles

# What each reagent acts on. The other conditions have no measured target.
REAGENTS = {
    "aktinhib": "akt",
    "g0076": "pkc",
    "psitect": "pip2",
    "u0126": "mek",
    "pma": "pkc",
    "b2camp": "pka",
}


@dataclass
class Experiment:
    rows: list[np.ndarray]
    targets: list[list[int]]
    labels: np.ndarray
    graphs: np.ndarray  # (groups, d, d)


# What an intervention does to its target's weights, noise and level.


def clamp(rng, weights, noise, scale):
    """Set from outside, to a new mean with a smaller spread."""
    return 0 * weights, noise / 2 + 2 * scale


def constant(rng, weights, noise, scale):
    return 0 * weights, 0 * noise + 2 * scale


def shift(rng, weights, noise, scale):
    return weights, noise + 2 * scale


def either_way(rng, weights, noise, scale):
    """A shift whose sign is each subject's own."""
    return weights, noise + rng.choice([-2, 2]) * scale


def inhibition(rng, weights, noise, scale):
    return weights / 2, noise / 2


def nothing(rng, weights, noise, scale):
    return weights, noise


KINDS = realism.by_name(clamp, constant, shift, either_way, inhibition, nothing)


def draw(rng, w, scales, targets, kind, m, carry=0.0):
    """One segment's rows. Each variable has the weight `carry` on its own last value."""
    w, noise = np.vstack([w, carry * np.eye(len(w))]), rng.normal(size=(m + 30, len(w))) * scales
    for j in targets:
        w[:, j], noise[:, j] = KINDS[kind](rng, w[:, j], noise[:, j], scales[j])
    now, past = np.split(w, 2)
    total = np.linalg.inv(np.eye(len(now)) - now)
    x = noise @ total
    for t in range(1, len(x) if carry else 0):
        x[t] += x[t - 1] @ past @ total
    return x[30:]


def experiment(kind, seed, groups=1, n=48, m=150, d=6, levels=0.0, jitter=0.0, carry=0.0, side=0.0):
    """Gaussian noise of unequal size. Each variable is the target in an eighth of the subjects.

    `levels` is how much the subjects' means differ anyway, and `jitter` the same for their weights.
    Each intervention moves the other variables' means too, by about `side`.
    """
    rng = np.random.default_rng(seed)
    graphs = np.array([realism.random_dag(rng, d, d + 1)[0] for _ in range(groups)])
    scales, labels = rng.uniform(0.5, 2, d), np.arange(n) % groups
    targets = [[j] if j < d else [] for j in np.arange(n) * (d + 2) // n]
    rows, sides = [], np.random.default_rng([seed, 1]).normal(0, side, (d, d))
    for w, hit in zip(graphs[labels], targets, strict=True):
        own = w + (w != 0) * rng.normal(0, jitter, w.shape)
        x = draw(rng, own, scales, hit, kind, m, carry)
        rows.append(x + (rng.normal(0, levels, d) + sides[hit].sum(axis=0)) * scales)
    return Experiment(rows, targets, labels, graphs)


def covered(study, model):
    """The share of the rightly written edges whose 95% interval holds the true weight."""
    at = (study.graphs[0] != 0) & (model.adjacency_[0] != 0)
    misses = np.abs(model.adjacency_[0] - study.graphs[0]) / np.where(
        at, model.standard_errors_[0], 1
    )
    return {"covered": np.mean(misses[at] < 1.96) if at.any() else np.nan}


def simulated(seeds):
    designs = {kind: {"kind": kind} for kind in KINDS}
    designs |= {
        "shift, means differ": {"kind": "shift", "levels": 0.5},
        "clamp, weights differ": {"kind": "clamp", "jitter": 0.1},
        "clamp, side effects": {"kind": "clamp", "side": 1.0},
        "clamp, with a lag": {"kind": "clamp", "carry": 0.4},
    }
    figures = {}
    for name, design in designs.items():
        found = {1: [], 2: []}
        for groups, seed in np.ndindex(2, seeds):
            study = experiment(seed=seed, groups=groups + 1, **design)
            model = fit(study.rows, study.targets, lags=int("carry" in design))
            found[groups + 1].append(scenarios.scores(study, model) | covered(study, model))
        one, two = map(pd.DataFrame, found.values())
        figures[name] = {
            "one cluster": np.mean(one.clusters == 1),
            **one[["fdr", "rightly", "reversed", "covered"]].mean(),
            "two groups: ARI": two.ari.mean(),
            "rightly ": two.rightly.mean(),
        }
    return pd.DataFrame(figures).T


def fit(data, targets=None, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dagdc.DAGClustering(**settings).fit(data, targets=targets)


def sachs():
    """The cells with a column of targets, and the accepted edges."""
    table = pd.read_csv(real.DATA / "sachs/sachs.csv")
    table["target"] = table.condition.str.split("+").str[-1].map(REAGENTS)
    edges = pd.read_csv(real.DATA / "sachs/consensus_edges.csv")
    return table, set(zip(edges.cause, edges.effect, strict=True))


def tally(arrows, undirected, true):
    right, wrong = len(arrows & true), sum((b, a) in true for a, b in arrows)
    return {
        "right": right,
        "reversed": wrong,
        "not in the reference": len(arrows) - right - wrong,
        "undirected": undirected,
    }


def gies_arrows(table, markers, column):
    import gies

    samples = [part for _, part in table.groupby("condition")]
    targets = [[markers.index(name) for name in part[column].dropna()[:1]] for part in samples]
    found = gies.fit_bic([np.log(part[markers].to_numpy()) for part in samples], targets)[0] != 0
    arrows = {(markers[a], markers[b]) for a, b in np.argwhere(found & ~found.T)}
    return arrows, int(np.triu(found & found.T).sum())


def cells(seeds=None):
    table, true = sachs()
    markers, figures = list(table)[1:-1], {}
    place = table.groupby("condition").condition
    table["batch"] = table.condition + (8 * place.cumcount() // place.transform("size")).astype(str)
    # LY294002 acts on PI3K, which was not measured. Some analyses name its product, pip3.
    table["with pip3"] = table.target.mask(table.condition.str.endswith("+ly"), "pip3")
    for targets in "target", "with pip3", None:
        label = {"target": "", None: ", no targets"}.get(targets, ", with pip3")
        for subject in "batch", "condition":
            cohort = dagdc.read(table, subject=subject, variables=markers, targets=targets)
            edges = fit(cohort, log=True, n_clusters=1).edges()
            arrows = set(edges.query("directed")[["cause", "effect"]].itertuples(index=False))
            figures[f"dagdc by {subject}{label}"] = tally(arrows, len(edges) - len(arrows), true)
        if targets:
            with suppress(ImportError):
                figures[f"GIES{label}"] = tally(*gies_arrows(table, markers, targets), true)
    return pd.DataFrame(figures).T


def loop_share(rows, **settings):
    """Count the joined pairs, and those among them whose edge lies on a cycle."""
    found = fit(rows, feedback=True, **settings).adjacency_ != 0
    looped = on_cycles(found)
    return [np.triu(x | x.swapaxes(1, 2)).sum() for x in (found, looped)]


def acyclic(seeds):
    """The share of edges that `feedback=True` puts on a cycle, where there is none."""
    figures = {}
    for name in scenarios.SCENARIOS:
        size = {"d": 10, "edges": 12} if "own_edges" in name else {}
        studies = (realism.study(name, 7000 + seed, **size) for seed in range(seeds))
        figures[name] = np.sum([loop_share(scenarios.as_cohort(s)) for s in studies], axis=0)
    figures["all scenarios"] = np.sum(list(figures.values()), axis=0)
    for name in "netsim1", "netsim8", "netsim10", "netsim22":
        figures[name] = loop_share(real.load(f"graph-{name}")[0], n_clusters=1)
    table = pd.DataFrame(figures, ["edges", "on a cycle"]).T
    return table.assign(share=table["on a cycle"] / table.edges)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["simulated", "cells", "acyclic"])
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    for measure in simulated, cells, acyclic:
        if measure.__name__ in args.parts:
            print(f"\n{measure.__name__}\n{measure(args.seeds).round(3).to_string()}", flush=True)
