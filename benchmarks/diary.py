"""The three networks, against the truth and against an independent mixed model.

python benchmarks/diary.py [coverage mixed]
"""

import sys
import time
import warnings
from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.linalg import helmert

import dagdc
import real
from dagdc._data import lay_out, summarise
from dagdc._questions.networks import answers, constants
from dagdc._result.series import AsAnswered
from markdown_tables import markdown

MEAN = np.diag([0.4, 0.3, 0.3, 0.2, 0.3])  # a row for each source
MEAN[[0, 1, 2, 4], [1, 2, 3, 0]] = 0.2, -0.15, 0.15, 0.1
SPREAD = np.where(MEAN != 0, 0.15, 0.05)
PRECISION = np.eye(5) - 0.3 * (np.eye(5, k=1) + np.eye(5, k=-1))  # of the noise, and of the levels


def simulated(rng, subjects=100, rows=40):
    """A multilevel autoregression in which each subject has its own weights and levels."""
    weights = MEAN + SPREAD * rng.normal(size=(subjects, 5, 5))
    root = np.linalg.cholesky(np.linalg.inv(PRECISION))
    x = rng.normal(size=(subjects, 30 + rows, 5)) @ root.T
    for t in range(1, 30 + rows):
        x[:, t] += np.einsum("ia,iab->ib", x[:, t - 1], weights)
    return x[:, 30:] + 3 * rng.normal(size=(subjects, 1, 5)) @ root.T


def against_truth(seeds, **size):
    """Give all edges and all centralities of the temporal network, each beside its true value."""
    edges, centralities, others = [], [], MEAN * (1 - np.eye(5))
    for seed in seeds:
        model = dagdc.DAGClustering(1, lags=1).fit(simulated(np.random.default_rng(seed), **size))
        table, partial = model.networks(), -PRECISION[np.triu_indices(5, 1)]
        table["truth"] = np.r_[MEAN.ravel(), partial, partial]
        table["true_sd"] = np.r_[SPREAD.ravel(), np.full(20, np.nan)]
        edges.append(table)
        table = model.centrality().query("network == 'temporal'")
        for measure, truth in {
            "in_strength": np.abs(others).sum(axis=0),
            "out_strength": np.abs(others).sum(axis=1),
            "expected_influence": others.sum(axis=1),
        }.items():
            covers = (table[f"{measure}_lower"] <= truth) & (truth <= table[f"{measure}_upper"])
            centralities.append((measure, covers.mean()))
    edges = pd.concat(edges, ignore_index=True)
    edges["error"] = edges.weight - edges.truth
    edges["covers"] = edges.error.abs() < 1.96 * edges.standard_error
    return edges, pd.DataFrame(centralities, columns=["measure", "covers"])


def coverage():
    for subjects, rows, studies in (200, 8, 30), (100, 40, 100):
        print(f"{studies} studies of {subjects} subjects with {rows} rows\n")
        summarised(*against_truth(range(studies), subjects=subjects, rows=rows))


def summarised(edges, centralities):
    own = edges.query("source == target").assign(network="temporal, on itself")
    table = pd.concat([edges, own]).groupby("network")[["error", "covers"]].mean()
    spread = edges.groupby("true_sd").subject_sd.agg(["mean", "std"])
    for each in table, spread, centralities.groupby("measure").mean():
        print(markdown(each.round(3).reset_index()), end="\n\n")


def mixed_model(y, x, subject):
    """Fit lme4's y ~ 0 + x + (0 + x || subject) with statsmodels."""
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    free = MixedLMParams.from_components(np.ones(x.shape[1]), np.eye(x.shape[1]))
    start = MixedLMParams.from_components(np.zeros(x.shape[1]), 0.01 * np.eye(x.shape[1]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of variances near zero
        return MixedLM(y, x, subject, exog_re=x).fit(start, free=free, method=["lbfgs", "bfgs"])


def independent_networks(now, past, subject):
    """Take mlVAR's two steps on pairs of rows. Give the weights, errors and subject_sd of each."""
    # Helmert's contrasts of a subject's rows are free of its level, as a fixed intercept would be.
    d, rows, (names, counts) = now.shape[1], np.hstack([now, past]), np.unique_counts(subject)
    rows = np.vstack([helmert(m) @ rows[subject == i] for i, m in zip(names, counts, strict=True)])
    now, past, subject = rows[:, :d], rows[:, d:], names.repeat(counts - 1)
    fits = [mixed_model(y, past, subject) for y in now.T]
    temporal = np.array([[f.fe_params, f.bse_fe, np.diag(f.cov_re) ** 0.5] for f in fits])
    left = np.column_stack([f.resid for f in fits])
    fits = [mixed_model(left[:, j], np.delete(left, j, 1), subject) for j in range(d)]
    slopes = np.array(
        [
            np.insert([f.fe_params, f.bse_fe, np.diag(f.cov_re) ** 0.5], j, 0, 1)
            for j, f in enumerate(fits)
        ]
    )
    noise = np.sqrt([f.scale for f in fits])
    slopes = slopes.transpose(1, 2, 0) * noise[:, None] / noise
    return temporal.transpose(1, 2, 0), (slopes + slopes.mT) / 2


def independent_between(levels):
    """Give the partial correlations of the levels, from regressions of each on the others."""
    slopes = np.zeros(2 * levels.shape[1:])
    for j, y in enumerate(levels.T):
        x = np.column_stack([np.delete(levels, j, 1), np.ones(len(y))])
        slopes[j] = np.insert(np.linalg.lstsq(x, y)[0][:-1], j, 0)
    pairs = combinations(range(len(slopes)), 2)
    return [np.sign(slopes[a, b]) * np.sqrt(slopes[a, b] * slopes[b, a]) for a, b in pairs]


def uncorrected(model, cohort):
    """Give the model's networks without the correction for short series."""
    fit = model._result()
    design = lay_out(cohort, replace(answers.plain(fit.recipe), unbiased=False))
    segments = summarise(design, 1)
    gram = segments.gram * (segments.count / segments.freedom)[:, None, None]
    moments = AsAnswered(gram, segments.freedom, np.ones(fit.columns.d))
    other = dagdc.DAGClustering()
    other._adopt(replace(fit, answers={AsAnswered: moments}))
    with patch.multiple(constants, OWN_STRETCH=0, CROSS_STRETCH=0):
        return other.networks()


def differences(table, temporal, contemporaneous):
    """Give the largest difference in each column of two networks."""
    upper = np.triu_indices(temporal.shape[-1], 1)
    theirs = {
        "temporal": temporal.reshape(3, -1),
        "contemporaneous": contemporaneous[:, upper[0], upper[1]],
    }
    columns = ["weight", "standard_error", "subject_sd"]
    return pd.DataFrame(
        {
            name: (table[table.network == name][columns] - x.T).abs().max()
            for name, x in theirs.items()
        }
    ).T


def mixed():
    table = real.diaries()["trial, before"].dropna().sort_values(["id", "day", "beep"])
    cohort = real.read_diary(table)
    began = time.process_time()
    model = real.fit(cohort, lags=1, n_clusters=1, despike=False, n_threads=1)
    fitted = time.process_time()
    ours = model.networks()
    answered = time.process_time()

    pairs = table.merge(table.assign(beep=table.beep + 1), on=["id", "day", "beep"])
    pairs = pairs[pairs.id.astype(str).isin(model.subjects_[model.labels_ == 0])]
    now, past = (pairs[[name + end for name in real.MOODS]].to_numpy() for end in ("_x", "_y"))
    theirs = independent_networks(now, past, pairs.id.to_numpy())
    duration, own = time.process_time() - answered, answered - fitted
    levels = table[table.id.isin(pairs.id)].groupby("id")[real.MOODS].mean().to_numpy()
    between = ours.query("network == 'between'").weight - independent_between(levels)

    for title, found in ("Without", uncorrected(model, cohort)), ("With", ours):
        print(f"{title} the correction for short series, the largest differences:\n")
        print(markdown(differences(found, *theirs).round(4).reset_index(names="network")), "\n")
    shift = ours.weight[:36].to_numpy().reshape(6, 6) - theirs[0][0]
    print(f"The correction adds {shift.diagonal().mean():.3f} to a variable's effect on itself.")
    print(f"Between subjects, the largest difference is {between.abs().max():.4f}.")
    print(
        f"{pairs.id.nunique()} subjects, {len(pairs):,} pairs of rows. statsmodels takes "
        f"{duration:.0f} s and networks() {own:.3f} s, a ratio of {duration / own:,.0f}; with the "
        f"fit before it, {answered - began:.2f} s and {duration / (answered - began):,.0f}."
    )


if __name__ == "__main__":
    for measure in [coverage, mixed]:
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            measure()
