"""How well `compare` and `transform` hold: in simulated trials, and on real data shuffled.

    python benchmarks/contrasts.py [trials shuffles predictions]

The last two need the public data, in the folder DAGDC_DATA.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score

import dagdc
import realism

DATA = Path(os.environ.get("DAGDC_DATA", Path(__file__).parents[2] / "shared" / "data")) / "real"
CHANGE = "arm[T.therapy]:period[T.after]"
MOODS = ["cheerful", "event", "worry", "fearful", "sad", "relaxed"]
GRAPH = np.diag([0.4, -0.4, 0.5, 0.4, 0.3], 1) + np.diag([0.3, 0, 0, 0], 2)


def trial(seed, changed=(0, 1), recording=None, n=80, m=80):
    """Therapy adds 0.2 to one edge. Its arm is older, and x3 -> x4 grows with age."""
    rng, rows, known = np.random.default_rng(seed), [], []
    for i in range(n):
        treated, present = i % 2, GRAPH != 0
        age = rng.normal(37.5 + 15 * treated, 10)
        person = GRAPH + present * rng.normal(0, 0.1, GRAPH.shape)
        person[3, 4] += 0.01 * (age - 45)
        for after, period in enumerate(["before", "after"]):
            weights = person + present * rng.normal(0, 0.05, GRAPH.shape)
            weights[changed] += 0.2 * treated * after
            own = rng.normal(size=(m, 6)) @ np.linalg.inv(np.eye(6) - weights)
            rows.append(realism.RECORDINGS[recording](rng, own) if recording else own)
            known += [(i, ["control", "therapy"][treated], age, period)] * m
    table = pd.DataFrame(known, columns=["id", "arm", "age", "period"])
    table = table.join(pd.DataFrame(np.vstack(rows)).add_prefix("x"))
    return dagdc.read(table, subject="id", occasion="period")


def judged(model, changed):
    table, pair = model.compare("arm * period + age"), {f"x{j}" for j in changed}
    is_pair = table["cause"].isin(pair) & table["effect"].isin(pair)
    is_aging = table["cause"].isin(["x3", "x4"]) & table["effect"].isin(["x3", "x4"])
    is_changed, is_aged = is_pair & (table["term"] == CHANGE), is_aging & (table["term"] == "age")
    truth = 0.2 * is_changed + 0.01 * is_aged
    covers, found = truth.between(table["lower"], table["upper"]), table["q_value"] < 0.05
    unadjusted = model.compare("arm * period").query("term == 'arm[T.therapy]'")
    return {
        "change found": found[is_changed].any(),
        "its interval covers": covers[is_changed].mean(),
        "all intervals cover": covers.mean(),
        "arm blamed": found[table["term"] == "arm[T.therapy]"].any(),
        "arm blamed without age": (unadjusted["q_value"] < 0.05).any(),
    }


def trials(count=100):
    designs = {
        "an edge changes": ((0, 1), None),
        "an edge appears": ((2, 5), None),
        "an edge changes, five-point answers": ((0, 1), "likert"),
    }
    table = pd.DataFrame(
        {
            name: pd.DataFrame(
                judged(dagdc.DAGClustering().fit(trial(1000 + seed, *design)), design[0])
                for seed in range(count)
            ).mean()
            for name, design in designs.items()
        }
    ).T
    table.iloc[-1, 1:3] = np.nan  # rating scales are standardised, so 0.2 is not their truth
    return table


def real_trial():
    table = pd.read_csv(DATA / "trial.csv.gz")
    options = {"subject": "id", "time": "beep", "block": "day", "occasion": "period"}
    people = table.groupby("id")[["arm", "neuroticism"]].first()
    return dagdc.read(table, variables=MOODS, **options), people


def real_scans():
    file = dict(np.load(DATA / "scans.npz"))
    rows = np.split(file.pop("rows").astype(float), file.pop("lengths").cumsum()[:-1])
    return dagdc.Cohort(rows), pd.DataFrame(file)


def studies():
    """Each with its lags, its formula, and the label that is shuffled."""
    yield "trial", *real_trial(), 1, "arm * period", "arm"
    yield "scans", *real_scans(), 0, "diagnosis + age + sex", "diagnosis"


def shuffles(count=200):
    """The share of shuffles in which a term of the shuffled label has a finding."""
    shares = {}
    for name, cohort, people, lags, formula, label in studies():
        model, rng, tables = (
            dagdc.DAGClustering(lags=lags).fit(cohort),
            np.random.default_rng(1),
            [],
        )
        for _ in range(count):
            shuffled = people.assign(**{label: rng.permutation(people[label].to_numpy())})
            tables.append(model.compare(formula, shuffled, by="term"))
        table = pd.concat(tables).query("term.str.contains(@label)")
        found = {"any edge": table["n_found"] > 0, "overall": table["p_value"] < 0.05}
        shares[name] = pd.DataFrame(found).groupby(table["term"]).mean()
    return pd.concat(shares)


def area(features, labels):
    known, folds = np.isfinite(features[:, 0]), StratifiedKFold(5, shuffle=True, random_state=0)
    classifier, data = RidgeClassifier(), (features[known], labels[known])
    return cross_val_score(classifier, *data, scoring="roc_auc", cv=folds).mean()


def predictions(count=200):
    """The area under the ROC curve in cross-validation, with true and with shuffled labels."""
    areas = {}
    for name, cohort, people, lags, _, label in studies():
        cohort = cohort[people.loc[cohort.subjects.astype(int), label].notna().to_numpy()]
        labels, rng = (
            people.loc[cohort.subjects.astype(int), label].to_numpy(),
            np.random.default_rng(1),
        )
        told = rng.permutation(labels)  # had they any part in the features, this would show it
        features = dagdc.DAGClustering(lags=lags).fit(cohort, groups=told).transform(cohort)
        chance = [area(features, rng.permutation(labels)) for _ in range(count)]
        true = area(features, labels)
        areas[name] = {
            "shuffled": np.mean(chance),
            "their SD": np.std(chance),
            "shuffled, and told to the fit": area(features, told),
            "true labels": true,
            "their p-value": (1 + np.sum(np.array(chance) >= true)) / (1 + count),
        }
    return pd.DataFrame(areas).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for measure in [trials, shuffles, predictions]:
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            print(f"\n{measure.__name__}\n{measure().round(3).to_string()}", flush=True)
