"""Saved models of formats 2 and 3, one for each way of preparing and placing.

Run with the code that made a format, this file wrote `models/format-N/`: each model, and beside it
new subjects with all that the model held and said of them. Never write those again.
"""

import json
import lzma
from typing import NamedTuple

import numpy as np
import pandas as pd
from release_record import GRID, HOME, fitted, plain, public, tables

import dagdc
from dagdc._storage.model_file import VERSION

DAY = 30  # rows


class Study(NamedTuple):
    simulated: dict
    settings: dict
    timed: bool = False  # whether the rows come with a day and a beep, and some are skipped
    groups: bool = False
    estimator: str = "DAGClustering"
    since: int = 2  # the first format that has such a model


STUDIES = {
    "equal-noise": Study({"jitter": 0.1, "missing": 0.05}, {"noise": "equal"}),
    "own-noise": Study({"noise_scale": [1, 2, 1, 0.5], "lags": 1}, {"lags": 1, "center": False}),
    "ordinal": Study({"recording": "likert", "lags": 1, "missing": 0.03}, {"lags": 1}),
    "ordinal-trends": Study(
        {"recording": "trend+binary", "lags": 1}, {"lags": 1, "detrend": True}, timed=True
    ),
    "trends": Study({"recording": "trend", "lags": 1}, {"lags": 2}),
    "joined-runs": Study({"recording": "runs+spikes"}, {"despike": True}),
    "marked-runs": Study(
        {"recording": "runs", "lags": 1},
        {"lags": 1, "center": "block", "missing": "drop"},
        timed=True,
    ),
    "covariates": Study(
        {"n_variables": 5, "recording": "spikes+lognormal"},
        {"covariates": ["x4"], "arcsinh": 5.0, "exogenous": ["x0"], "despike": True},
    ),
    "groups": Study({"lags": 1}, {"lags": 1, "standardize": True}, groups=True),
    "hidden": Study({"n_variables": 6, "lags": 1}, {"lags": 1, "n_hidden": 1}),
    "hidden-ordinal": Study({"n_variables": 6}, {"n_hidden": 2, "scales": "ordinal"}),
    "curves": Study({}, {"nonlinear": True, "scales": "linear", "despike": False}),
    "curves-lagged": Study(
        {}, {"nonlinear": True, "scales": {"x3": "ordinal", "*": "linear"}, "lags": 1}
    ),
    "cross-validated": Study({"lags": 1}, {"lags": 1, **GRID}, estimator="DCADMMCV"),
    "cycles": Study({"lags": 1}, {"lags": 1, "cycles": True}, timed=True, since=3),
    "feedback": Study({"noise": "laplace"}, {"feedback": True}, since=3),
    "targets": Study({}, {}, since=3),
}
SAVED = [(n, version) for version in (2, 3) for n, s in STUDIES.items() if s.since <= version]


def path(name, version, suffix=".dagdc"):
    return HOME / f"format-{version}" / f"{name}{suffix}"


def kept(name, version):
    return json.loads(lzma.decompress(path(name, version, ".json.xz").read_bytes()))


def cohort(name, subjects):
    """Make a cohort of each subject's rows, in which None is a missing cell."""
    subjects = [np.array(rows, dtype=float) for rows in subjects]
    if not STUDIES[name].timed:
        return dagdc.Cohort(subjects)
    frames = []
    for i, rows in enumerate(subjects):
        step = np.arange(len(rows))
        frame = pd.DataFrame(rows).add_prefix("x")
        frames.append(frame.assign(id=f"s{i:02}", day=step // DAY, beep=step % DAY)[step % 13 != i])
    variables = [f"x{j}" for j in range(subjects[0].shape[1])]
    return dagdc.read(
        pd.concat(frames), subject="id", time="beep", block="day", variables=variables
    )


def holds(model):
    return plain({"fitted": fitted(model), "tables": tables(model)})


def says(model, name, version, subjects):
    new = cohort(name, subjects)
    methods = {"predict", "predict_proba", "predict_outliers", "score"} & set(public(model))
    found = {method: getattr(model, method)(new) for method in sorted(methods)}
    if name == "targets":
        found["given_targets"] = model.predict_proba(new, targets=["x1"] * len(new))
    if version >= 3 and "predict_proba" in found:
        found["transform"] = model.transform(new)[-3:]
        found["forecast"] = model.forecast(new)[len(new) - 1][-10:] if model.lags else None
    if "predict_proba" in found:  # most are near 0 or 1, where only their logarithms tell anything
        found["log_proba"] = np.log(found["predict_proba"].clip(1e-80)) - 1
    return plain(found)


def _simulated(name, rng):
    """Return 28 subjects of two clusters, and their labels."""
    study = dagdc.simulate(28, 3 * DAY, **{"n_variables": 4} | STUDIES[name].simulated)
    rows = np.array(study.data)
    if name.startswith("hidden"):
        cause = rng.normal(size=(28, 3 * DAY + 1, 2))
        loadings = rng.uniform(0.6, 1.2, (2, 2, 6)) * rng.choice([-1, 1], (2, 2, 6))
        loadings[:, 1] *= name == "hidden-ordinal"
        rows += (cause[:, 1:] + 0.5 * cause[:, :-1]) @ loadings[study.labels]
        rows = np.round(rows) if name == "hidden-ordinal" else rows
    if name == "targets":
        rows[:4, :, 1] += 2
    if name == "feedback":
        loop = np.diag([0.5, 0.5, 0.5], 1) + np.diag([0, 0.4, 0], -1)
        rows = rng.exponential(size=rows.shape) @ np.linalg.inv(np.eye(4) - loop)
    if name == "joined-runs":
        rows += rng.normal(0, 2, (28, 3, 4)).repeat(DAY, axis=1)
    if name.startswith("curves"):
        rows = rng.normal(size=rows.shape)
        rows[..., 1] += np.where(study.labels, 0.8, -0.8)[:, None] * rows[..., 0] ** 2
        rows[..., 2] += 2 * np.tanh(rows[..., 1]) + 0.5 * rows[..., 0]
        rows[:, 1:, 3] += np.abs(rows[:, :-1, 0]) + 0.4 * rows[:, 1:, 2]
    return rows.round(2), study.labels


def _awkward(rows, rng):
    """Give all but the last of 12 subjects something that takes a branch of its own."""
    new = list(rows)
    new[0], new[1], new[2] = new[0][:1], new[1][:6], new[2][:14]
    new[3][:, 2] = 1.0
    new[4][:, 0] = np.nan
    new[5][:, :2] = np.nan
    new[5] = new[5][:8]
    new[6][rng.random(new[6].shape) < 0.1] = np.nan
    new[6][60:] = np.nan
    new[7][:, 1] += np.linspace(0, 6, len(new[7])).round(2)
    new[8][50], new[8][20, 1] = 20 * np.nanmax(new[8]), 30 * np.nanmax(new[8])
    new[9] = rng.permuted(new[9], axis=0) * np.arange(1, rows.shape[2] + 1) ** 2
    new[10][:, 3] = new[10][:, 1]
    return new


def _write(name, version):
    study, rng = STUDIES[name], np.random.default_rng(0)
    rows, labels = _simulated(name, rng)
    known = {"groups": np.array(["ill", "well"])[labels[:16]]} if study.groups else {}
    known |= {"targets": ["x1"] * 4 + [""] * 12} if name == "targets" else {}
    model = getattr(dagdc, study.estimator)(n_clusters=2, **study.settings)
    model.fit(cohort(name, rows[:16]), **known).save(path(name, version))
    model, new = dagdc.load(path(name, version)), plain(_awkward(rows[16:], rng))
    record = {"rows": new, "holds": holds(model), "says": says(model, name, version, new)}
    path(name, version, ".json.xz").write_bytes(lzma.compress(json.dumps(record).encode()))


if __name__ == "__main__":
    path("", VERSION).parent.mkdir()  # fails if the models exist
    for each in STUDIES:
        _write(each, VERSION)
