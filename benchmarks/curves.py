"""Curved effects: the tables of docs/curves.md.

python benchmarks/curves.py [--seeds 20] [--first 1000] [--only NAME ...] [--cache FILE]
"""

import argparse
import json
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import dagdc
import realism
from dagdc._result.curves import Curvature
from markdown_tables import markdown

OTHER_CURVES = [
    np.square,
    lambda x: x**3 / (1 + x**2 / 4),
    lambda x: 1 / (1 + np.exp(-4 * x)),
    lambda x: np.cos(1.5 * x),
    lambda x: np.log1p(np.exp(3 * x)),
    lambda x: x * np.exp(-(x**2) / 2),
    lambda x: np.sign(x) * np.sqrt(np.abs(x)),
    lambda x: np.minimum(x, 0.5),
]
HALF_STRAIGHT = [*realism.CURVES, *[np.positive] * len(realism.CURVES)]
_NORMAL = np.random.default_rng(0).normal(size=10_000)


def additive(
    seed,
    curves=realism.CURVES,
    *,
    groups=2,
    n=60,
    m=200,
    d=6,
    edges=7,
    same_graph=False,
    noise="unequal_noise",
    heights=None,
    recording=None,
):
    """As `realism.curved`, with any curves and noise. `heights` draws a subject's factors."""
    rng = np.random.default_rng(seed)
    dags = [realism.random_dag(rng, d, edges) for _ in range(groups)]
    dags = [dags[0]] * groups if same_graph else dags
    kinds, scales = rng.integers(len(curves), size=(groups, d, d)), rng.uniform(0.7, 1.4, d)
    usual = [(curve(_NORMAL).mean(), curve(_NORMAL).std()) for curve in curves]
    labels, rows = rng.permutation(np.arange(n) % groups), []
    for k in labels:
        w, order = dags[k]
        x = realism.NOISES[noise](rng, (m, d), scales)
        w = w * heights(rng, w, k) if heights else w
        for b in order:
            for a in np.flatnonzero(w[:, b]):
                mean, spread = usual[kinds[k, a, b]]
                x[:, b] += 1.5 * w[a, b] * (curves[kinds[k, a, b]](x[:, a]) - mean) / spread
        rows.append(recording(rng, x) if recording else x)
    graphs = np.array([w for w, _ in dags])
    return realism.Study(rows, labels, graphs, graphs[labels])


def with_gaps(rng, x):
    return np.where(rng.random(x.shape) < 0.1, np.nan, x)


def own_levels(rng, x):
    return x + rng.normal(0, 3, x.shape[1])


def first_edge_times(factor, w):
    heights = np.ones(w.shape)
    heights[tuple(np.argwhere(w)[0])] = factor
    return heights


def opposite(rng, w, k):
    return first_edge_times((-1) ** k, w)


def graded(rng, w, k):
    return first_edge_times(rng.uniform(0, 2), w)


def jittered(rng, w, k):
    return rng.normal(1, 0.3, w.shape)


CURVED = {
    "`realism.curved`": realism.curved,
    "the same, with `same_graph`": partial(realism.curved, same_graph=True),
    "eight other curves": partial(additive, curves=OTHER_CURVES),
    "the same, with one graph": partial(additive, curves=OTHER_CURVES, same_graph=True),
    "a U in one group, upside down in the other": partial(
        additive, curves=[np.abs], same_graph=True, heights=opposite
    ),
    "half of the edges straight": partial(additive, curves=HALF_STRAIGHT),
    "the same, with skewed noise": partial(additive, curves=HALF_STRAIGHT, noise="skewed_noise"),
    "four groups with one graph": partial(additive, groups=4, same_graph=True),
    "50 rows": partial(additive, m=50),
    "15 variables, 20 edges": partial(additive, d=15, edges=20),
    "each subject has its own means": partial(additive, recording=own_levels),
    "10% of the cells missing": partial(additive, recording=with_gaps),
    "spikes": partial(additive, recording=realism.RECORDINGS["spikes"]),
    "answers from 1 to 5": partial(additive, recording=realism.RECORDINGS["likert"]),
    "one group": partial(additive, groups=1),
    "one group; a curve's height is a continuum": partial(additive, groups=1, heights=graded),
    "one group; all heights vary by 30%": partial(additive, groups=1, heights=jittered),
}
LINEAR = [
    "clean",
    "unequal_noise",
    "skewed_noise",
    "laplace_noise",
    "uniform_noise",
    "own_noise",
    "jitter",
    "likert",
    "floor",
    "binary",
    "lognormal",
    "noisy",
    "spikes",
    "hidden_factor",
]


def fitted(study, nonlinear):
    start = time.process_time()
    model = dagdc.DAGClustering(nonlinear=nonlinear, n_threads=1).fit(study.rows)
    return model, time.process_time() - start


def remarks(model):
    return model._result().answer(Curvature) is not None


def on_curves(name, seed):
    study = CURVED[name](seed)
    (linear, linear_time), (model, curved_time) = fitted(study, False), fitted(study, True)
    found, true = model.adjacency_[model.labels_], study.subject_graphs != 0
    scores, arrows = dagdc.metrics.graph_scores(true, found), model.directed_[model.labels_]
    before = dagdc.metrics.graph_scores(true, linear.adjacency_[linear.labels_])
    return {
        "right number": float(model.n_clusters_ == len(study.graphs)),
        "ARI": adjusted_rand_score(study.labels, model.labels_),
        "TPR": scores["tpr"],
        "FDR": scores["fdr"],
        "arrows": float(np.sum(arrows & true) / true.sum()),
        "reversed": float(np.sum(arrows & true.swapaxes(1, 2)) / true.sum()),
        "linear ARI": adjusted_rand_score(study.labels, linear.labels_),
        "linear TPR": before["tpr"],
        "remark": float(remarks(linear)),
        "time": curved_time / linear_time,
    }


def on_lines(name, seed):
    study = realism.study(name, seed, groups=2, n=60, m=200)
    linear, model = fitted(study, False)[0], fitted(study, True)[0]
    same = np.array_equal(linear.labels_, model.labels_)
    return {
        "the linear fit's clusters and graphs": float(
            same and np.array_equal(linear.adjacency_, model.adjacency_)
        ),
        "the linear fit remarks on curvature": float(remarks(linear)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the studies' names")
    parser.add_argument("--cache", type=Path, help="a file of results, from which a run resumes")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    known = json.loads(args.cache.read_text()) if args.cache and args.cache.exists() else {}
    fitted(realism.curved(n=10), True)  # imports are not timed
    for measure, names in (on_curves, CURVED), (on_lines, LINEAR):
        rows = []
        for name in (name for name in names if any(part in name for part in args.only)):
            keys = {
                f"{measure.__name__} {name} {seed}": seed
                for seed in range(args.first, args.first + args.seeds)
            }
            known |= {key: measure(name, seed) for key, seed in keys.items() if key not in known}
            if args.cache:
                args.cache.write_text(json.dumps(known))
            columns = list(known[next(iter(keys))])
            means = (np.mean([known[key][column] for key in keys]) for column in columns)
            rows.append([name, *(f"{mean:.2f}" for mean in means)])
        if rows:
            print(markdown(pd.DataFrame(rows, columns=["study", *columns])), end="\n\n")


if __name__ == "__main__":
    main()
