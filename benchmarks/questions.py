"""Measure the answers to researchers' questions, for the table of docs/questions.md.

python benchmarks/questions.py [own groups effects lags lavaan] [--first-seed N] [--share X]
"""

import argparse
import io
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import dagdc
import realism

LAVAAN = """
library(lavaan)
files <- commandArgs(TRUE)
fit <- sem(readLines(files[1]), read.csv(files[2]))
values <- c(fitMeasures(fit, c("chisq", "df", "srmr", "rmsea", "cfi")), lavInspect(fit, "r2"))
write.csv(t(values), row.names = FALSE)
"""


def own_edges(seeds):
    for edges in (7, 14):
        ari, counts = [], np.zeros(3)
        for seed in seeds(20):
            study = realism.study("own_edges", seed, groups=2, n=80, m=200, d=12, edges=edges)
            model = dagdc.DAGClustering().fit(study.rows)
            true = (study.subject_graphs != 0) & (study.graphs[study.labels] == 0)
            found = (model.subject_adjacency_ != 0) & (model.adjacency_[model.labels_] == 0)
            counts += true.sum(), found.sum(), np.sum(true & found)
            ari.append(adjusted_rand_score(study.labels, model.labels_))
        where = f"own edges, {edges} shared edges"
        yield where, len(ari), "mean ARI", f"{np.mean(ari):.2f}"
        yield where, len(ari), "found, with their direction", f"{counts[2] / counts[0]:.1%}"
        yield where, len(ari), "false or reversed", f"{1 - counts[2] / counts[1]:.1%}"
    for where, scenario, m in (
        ("varying weights alone", "jitter", 200),
        ("varying weights, short series with a floor", "jitter+floor", 50),
    ):
        shares = []
        for seed in seeds(20):
            study = realism.study(scenario, seed, groups=2, n=80, m=m, d=12)
            model = dagdc.DAGClustering().fit(study.rows)
            table = model.subject_edges().query("level == 'own'")
            shares.append(table["subject"].nunique() / 80)
        yield where, len(shares), "subjects with an own edge", f"{np.mean(shares):.1%}"


def two_groups(seed, difference, recording):
    """Return 2 x 30 subjects of 120 rows, whose weights vary by 0.1, and the edge that differs."""
    rng = np.random.default_rng(seed)
    graph, _ = realism.random_dag(rng, 6, 7)
    edge = tuple(rng.choice(np.argwhere(graph)))
    shift, rows = difference * rng.choice([-1, 1]), []
    for i in range(60):
        own = graph + (graph != 0) * rng.normal(0, 0.1, graph.shape)
        own[edge] += shift * (i >= 30)
        noise = rng.normal(size=(120, 6))
        if recording == "autocorrelated":
            noise = lfilter([1], [1, -0.5], noise, axis=0)
        x = noise @ np.linalg.inv(np.eye(6) - own)
        rows.append(realism.RECORDINGS["likert"](rng, x) if recording == "Likert" else x)
    return rows, ["control"] * 30 + ["patient"] * 30, {f"x{j}" for j in edge}


def groups(seeds):
    for recording in ("plain", "autocorrelated", "Likert"):
        for difference, count, what in ((0.2, 100, "the edge is found"), (0, 300, "any is found")):
            hits = []
            for seed in seeds(count):
                rows, names, edge = two_groups(seed, difference, recording)
                found = dagdc.DAGClustering().fit(rows, groups=names).differences()
                pairs = found.query("q_value < 0.05")[["cause", "effect"]].to_numpy()
                hits.append(edge in map(set, pairs) if difference else len(pairs) > 0)
            where = f"{recording} groups, " + ("0.2 apart in one edge" if difference else "alike")
            yield where, len(hits), what, f"{np.mean(hits):.1%}"


def intervene(adjacency, lagged, steps, rng):
    """Run the equations twice on the same noise, once with a variable raised by 1 in one row."""
    d, first = len(adjacency), len(lagged)
    noise, effects = rng.normal(size=(first + 1 + steps, d)), np.zeros((1 + steps, d, d))

    def run(raised):
        x = noise.copy()
        for t in range(first, len(x)):
            driven = noise[t] + sum(x[t - q] @ weights for q, weights in enumerate(lagged, 1))
            for _ in range(d):
                x[t] = driven + x[t] @ adjacency + raised * (t == first)
        return x[first:]

    for a, raised in enumerate(np.eye(d)):
        effects[:, a] = run(raised) - run(0)
    np.fill_diagonal(effects[0], 0)
    return effects


def effects(seeds):
    designs = {
        "no lags": {},
        "one lag": {"lags": 1},
        "weights varying by 0.1": {"jitter": 0.1},
        "unequal noise": {"noise_scale": [0.6, 1.6, 0.8, 2.0, 1.2]},
    }
    for name, design in designs.items():
        errors, covered = [], []
        for seed in seeds(100):
            study = dagdc.simulate(40, 150, random_state=seed, **design)
            model = dagdc.DAGClustering(lags=design.get("lags", 0)).fit(study.data)
            table = model.effects(steps=2).set_index(["cluster", "lag", "cause", "effect"])
            for k in range(model.n_clusters_):
                j = np.bincount(study.labels[model.labels_ == k]).argmax()
                rng = np.random.default_rng(seed)
                true = intervene(study.adjacency[j], study.lagged[j], 2, rng)
                at = np.argwhere(np.abs(true) > 1e-9)
                rows = table.reindex([(k, h, f"x{a}", f"x{b}") for h, a, b in at]).fillna(0)
                true = true[tuple(at.T)]
                errors += list(np.abs(true.clip(rows["least"], rows["most"]) - true))
                covered += list((rows["lower"] <= true) & (true <= rows["upper"]))
        where, count = f"total effects, {name}", len(seeds(100))
        yield where, count, "mean error", f"{np.mean(errors):.3f}"
        yield where, count, "95% intervals cover", f"{np.mean(covered):.1%}"


def lags(seeds):
    for order in (0, 1, 2):
        right = []
        for seed in seeds(100):
            study = dagdc.simulate(40, 150, lags=order, random_state=seed)
            true = 1 + np.flatnonzero(study.lagged.any(axis=(0, 2, 3))).max(initial=-1)
            right.append(dagdc.DAGClustering(lags="auto").fit(study.data).lags_ == true)
        yield f"lag order {order}", len(right), "chosen rightly", f"{np.mean(right):.0%}"


def lavaan_indices(rows, weights):
    """Fit a (1 + lags, d, d) graph to one subject's rows in R."""
    depth, d = len(weights), rows.shape[1]
    names = [[f"x{j}" + f"_{q}" * (q > 0) for j in range(d)] for q in range(depth)]
    wide = np.hstack([rows[depth - 1 - q : len(rows) - q] for q in range(depth)])
    past, lines = [name for row in names[1:] for name in row], []
    for b, effect in enumerate(names[0]):
        causes = [names[q][a] for q, a in np.argwhere(weights[:, :, b])]
        terms = causes + [f"0*{name}" for name in past if name not in causes]
        lines += [f"{effect} ~ {' + '.join(terms)}"] * bool(terms) + [f"{effect} ~~ {effect}"]
        lines += [f"{effect} ~~ 0*{other}" for other in names[0][:b]]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("fit.R", "model.txt", "rows.csv")]
        files[0].write_text(LAVAAN)
        files[1].write_text("\n".join(lines) + "\n")
        pd.DataFrame(wide, columns=names[0] + past).to_csv(files[2], index=False)
        done = subprocess.run(["Rscript", *files], capture_output=True, text=True, check=True)
    found = pd.read_csv(io.StringIO(done.stdout)).iloc[0]
    return found.rename(lambda name: {"chisq": "chi_square"}.get(name, name.replace("x", "r2_x")))


def lavaan(seeds):
    if not shutil.which("Rscript"):
        yield "fit indices", 0, "skipped", "needs R with lavaan"
        return
    gaps = []
    for seed in seeds(6):
        study = dagdc.simulate(10, 80, lags=seed % 3, jitter=0.1, random_state=seed)
        model = dagdc.DAGClustering(lags=seed % 3).fit(study.data)
        weights = np.concatenate([model.subject_adjacency_[:1], model.subject_lagged_[0]])
        theirs = lavaan_indices(study.data[0], weights)
        ours = model.fit_indices().query("subject == '0'").iloc[0]
        gaps.append((ours[theirs.index] - theirs).abs().max())
    yield "fit indices", len(gaps), "largest difference from lavaan", f"{max(gaps):.0e}"


def main():
    parts = {"own": own_edges, "groups": groups, "effects": effects, "lags": lags, "lavaan": lavaan}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of studies")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)

    def seeds(count):
        return range(args.first_seed, args.first_seed + max(1, round(args.share * count)))

    print("| design | studies | measure | result |\n|---|---|---|---|")
    for part in args.parts:
        for row in parts[part](seeds):
            print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
