"""Measure what the preparation makes of data as they are recorded, with no option set.

    python benchmarks/recording.py [--seeds 20] [scenarios] [relatives]

The scenarios are those of realism.py. The relatives were written after the preparation, and none
of its constants was set on them.
"""

import argparse
import warnings

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, ndtr
from scipy.stats import poisson

import dagdc
import realism
from dagdc._simulate.recordings import floor, lognormal, ramp, trend, z_scored
from scenarios import as_cohort, repeat, scores

SCENARIOS = "likert floor binary lognormal trend drift runs spikes trend+likert".split()  # noqa: SIM905


def answers(count):
    def record(rng, x):
        middle, d = (count + 1) / 2, x.shape[1]
        level, spread = rng.normal(middle, count / 6, d), rng.uniform(0.1, 0.3, d) * count
        return np.clip(np.round(level + spread * z_scored(x)), 1, count)

    return record


def ceiling(rng, x):
    return np.minimum(rng.normal(85, 12, x.shape[1]) + 18 * z_scored(x), 100)


def counts(rng, x):
    return poisson.ppf(ndtr(z_scored(x)), rng.lognormal(0.5, 0.6, x.shape[1]))


def mixed_scales(rng, x):
    kinds = [answers(7), ceiling, counts, lognormal, lambda _, column: column]
    return np.hstack([kinds[j % 5](rng, x[:, [j]]) for j in range(x.shape[1])])


def left_skewed(rng, x):
    return 100 * expit(rng.normal(1.8, 0.3, x.shape[1]) + z_scored(x))


def curved_trend(rng, x):
    return x + np.sin(np.pi * (ramp(x) * rng.uniform(0.5, 1.5) + rng.random())) * rng.normal(
        0, 1, x.shape[1]
    )


def settling(rng, x):
    return x + np.exp(-np.arange(len(x)) / rng.uniform(4, 20))[:, None] * rng.normal(
        2, 1.5, x.shape[1]
    )


def slow_and_trending(rng, x):
    return trend(rng, lfilter([0.8], [1, -0.6], x, axis=0))


def wild_cells(rng, x):
    return x + (rng.random(x.shape) < 0.005) * rng.normal(0, 15, x.shape)


def unlike_spikes(rng, x):
    return x + (rng.random((len(x), 1)) < rng.uniform(0, 0.06)) * rng.normal(0, 6, x.shape)


RELATIVES = {
    "3 answers": answers(3),
    "7 answers": answers(7),
    "11 answers": answers(11),
    "a ceiling": ceiling,
    "counts": counts,
    "a left-skewed slider": left_skewed,
    "five kinds of scale, mixed": mixed_scales,
    "curved trends": curved_trend,
    "an early settling-in": settling,
    "trends in autocorrelated rows": slow_and_trending,
    "a floor on a curved trend": lambda rng, x: floor(rng, curved_trend(rng, x)),
    "single wild cells": wild_cells,
    "spikes unlike in each variable": unlike_spikes,
}


def run(task, threads):
    name, seed = task
    study = realism.study("clean" if name in RELATIVES else name, seed, groups=2)
    if name in RELATIVES:
        rng = np.random.default_rng([seed, 1])
        study.rows = [RELATIVES[name](rng, x) for x in study.rows]
    # Only the runs are told apart by a column; the others are bare arrays.
    data = as_cohort(study) if name == "runs" else study.rows
    return scores(study, dagdc.DAGClustering(n_threads=threads).fit(data))


def table(names, seeds):
    print("| recording | ARI | lowest ARI | skeleton TPR | skeleton FDR |\n|---|---|---|---|---|")
    for name in names:
        found = repeat(run, [(name, seed) for seed in seeds])
        values = found.ari.mean(), found.ari.min(), found.tpr.mean(), found.fdr.mean()
        label = name if name in RELATIVES else f"`{name}`"
        print(f"| {label} | {' | '.join(f'{value:.3f}' for value in values)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=["scenarios", "relatives"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=11000)
    args = parser.parse_args()
    warnings.filterwarnings("error", category=RuntimeWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name in args.tables:
        table({"scenarios": SCENARIOS, "relatives": RELATIVES}[name], seeds)
        print()


if __name__ == "__main__":
    main()
