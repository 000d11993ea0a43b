"""Describe what dagdc offers, through its public names and its command alone.

Run against release 0.1.0, this file wrote `models/release.json`, `models/release-data.npz` and
`models/*-lagged-v1.dagdc`. Never write those again: they stand for the programs and the models
that users have kept. `test_release.py` describes today's package in the same way, and compares.
"""

import contextlib
import inspect
import io
import json
import re
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import dagdc

HOME = Path(__file__).parent / "models"
VARIABLES = ["mood", "größe", "rest", "pain"]
TABLES = ("clusters", "edges", "subject_edges", "differences")
PENALTIES = {"lambda1": 0.02, "lambda2": 0.01, "tau": 0.7}
GRID = {"lambda1": [0.02, 0.1], "lambda2": [0.01], "tau": [0.7]}
MODELS = {  # file: estimator, settings
    "DAGClustering-equal": ("DAGClustering", {"lags": 1, "noise": "equal"}),
    "DAGClustering-per-variable": ("DAGClustering", {"lags": 2, "noise": "per-variable"}),
    "DAGClustering-prepared": (
        "DAGClustering",
        {"lags": 1, "log": True, "standardize": True, "missing": "drop", "tiers": [[0], [1, 2]]},
    ),
    "DCADMM": ("DCADMM", {"lags": 1, **PENALTIES}),
    "DCADMMCV": ("DCADMMCV", {"lags": 1, "center": False, **GRID}),
}


def cohort(rows, *, log=False):
    """Name the subjects of an (n, m, d) array, and cut the last one too short to be used."""
    rows = np.exp(rows, dtype=float) if log else rows.astype(float)
    subjects = [f"s{i}" for i in range(len(rows))]
    return dagdc.Cohort([*rows[:-1], rows[-1, :1]], subjects=subjects, variables=VARIABLES)


def stored(name):
    with np.load(HOME / "release-data.npz") as arrays:
        return arrays[name]


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def signatures():
    """Return the (name, kind, default) of each parameter of each public function and method."""
    things = {name: getattr(dagdc, name) for name in dagdc.__all__}
    for home, module in list(things.items()):
        if inspect.ismodule(module):
            del things[home]
            things |= {f"{home}.{name}": getattr(module, name) for name in module.__all__}
    for home, kind in list(things.items()):
        if inspect.isclass(kind):
            for name in public(kind):
                member = getattr(kind, name)
                ours = getattr(member, "__module__", "").startswith("dagdc")
                if inspect.isfunction(member) and (ours or name == "fit_predict"):
                    things[f"{home}.{name}"] = member
    return {
        name: [
            [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(thing).parameters.values()
        ]
        for name, thing in things.items()
    }


def outline(value):
    """Return a value's form: a table's columns, a dict's keys, an array's axes and type."""
    if isinstance(value, pd.DataFrame):
        return list(value.columns)
    if isinstance(value, dict):
        return {key: outline(item) for key, item in value.items() if isinstance(key, str)}
    if isinstance(value, np.ndarray):
        return f"{value.ndim} axes of {value.dtype.kind}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return {"each": outline(value[0])}
    return None


def fitted(model):
    return {name: getattr(model, name) for name in public(model) if name.endswith("_")}


def results():
    """Return the form of all that the Python functions give back."""
    data, truth = cohort(np.nan_to_num(stored("training"))), dagdc.simulate(8, 60, 3, lags=1)
    found = {}
    for name, settings in {"DAGClustering": {}, "DCADMM": PENALTIES, "DCADMMCV": GRID}.items():
        model = getattr(dagdc, name)(n_clusters=2, lags=1, **settings).fit(data)
        stability, graph = model.bootstrap(data, 2), model.to_networkx()
        found[name] = fitted(model) | {table: getattr(model, table)() for table in TABLES}
        found[name]["bootstrap"] = {key: getattr(stability, key) for key in public(stability)}
        found[name]["to_networkx"] = [edge for *_, edge in graph.edges(data=True)]
    for name in ("Population", "Individual", "Oracle", "TwoStep"):
        baseline = getattr(dagdc.baselines, name)(lambda1=[0.05, 0.1], lags=1)
        found[name] = fitted(baseline.fit(truth.data, truth.labels))
    found["simulate"] = {key: getattr(truth, key) for key in public(truth)}
    found["Cohort"] = dict.fromkeys(public(data)) | {"to_frame": data.to_frame()}
    found["recovery_scores"] = dagdc.metrics.recovery_scores(truth, baseline)
    return outline(found)


def run(*arguments):
    """Return the exit status and the standard output of the command."""
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["dagdc", *map(str, arguments)]),
        contextlib.redirect_stdout(printed),
    ):
        try:
            runpy.run_module("dagdc", run_name="__main__")
        except SystemExit as stop:
            return stop.code, printed.getvalue()


def flags():
    """Return each command's flags, with whether they take a value and the choices they list."""
    found = {}
    for command in ("", "demo", "check", "fit", "predict"):
        text = run(*command.split(), "--help")[1]
        found[command] = {}
        for entry in re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE):
            for flag, value in re.findall(r"(?:^|, )(-[\w-]+)(?: ([A-Z{]|pdf))?", entry):
                choices = re.findall(r"[\w-]+", "".join(re.findall(r"\{.*\}", entry)))
                found[command][flag] = {"takes a value": bool(value), **dict.fromkeys(choices)}
    return found


def outputs(folder):
    """Return the exit status, JSON keys, files and CSV columns of a run of each command."""
    cohort(stored("training")).to_frame().to_csv(folder / "study.csv")
    study = [folder / "study.csv", "--subject", "subject"]
    fit = ["fit", *study, "--clusters", 2]
    penalties = [f"--{name}={value}" for name, value in PENALTIES.items()]
    commands = {
        "check": ["check", *study, "--lags", 1],
        "fit": [*fit, "--bootstrap", 2],
        "dc-admm": [*fit, "--method", "dc-admm", *penalties, "--figures", "none"],
        "predict": ["predict", folder / "fit" / "model.dagdc", *study],
        "demo": ["demo", "--figures", "none"],
    }
    found = {}
    for name, command in commands.items():
        out = folder / name
        status, text = run(*command, "--json", *(() if name == "check" else ("--out", out)))
        files = {
            path.relative_to(out).as_posix(): pd.read_csv(path) if path.suffix == ".csv" else None
            for path in sorted(out.rglob("*.*"))
        }
        found[name] = {"status": status, **outline({"json": json.loads(text), "files": files})}
    return found


def plain(value):
    """Return a value in JSON's types."""
    if isinstance(value, pd.DataFrame):
        value = {
            name: column.astype(object).where(column.notna(), None)
            for name, column in value.items()
        }
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if value != value else value


def values(name):
    """Return all that a saved model holds, and what it says of new subjects."""
    model = dagdc.load(HOME / f"{name}-lagged-v1.dagdc")
    new = cohort(stored("new"), log=model.log)
    methods = {"predict", "predict_proba", "predict_outliers", "score"} & set(public(model))
    return plain(
        {
            "estimator": type(model).__name__,
            "parameters": {key: getattr(model, key) for key in MODELS[name][1]},
            "fitted": fitted(model),
            "tables": {table: getattr(model, table)() for table in TABLES},
            "new": {method: getattr(model, method)(new) for method in sorted(methods)},
        }
    )


def _write():
    rows = np.array(
        dagdc.simulate(26, 120, 4, lags=1, jitter=0.05, missing=0.05, random_state=3).data
    )
    rows = rows[np.random.default_rng(0).permutation(len(rows))]
    training, new = rows[:14], rows[14:]
    training[1, :, 3] = 1.0
    # Few rows keep probabilities away from 0 and 1. The rest is what later releases may be tempted
    # to treat in another way: a constant, an empty column, a trend, a spike, ratings, a stranger.
    new[:4, 14:] = np.nan
    new[4, :, 2] = 1.0
    new[5, :, 0] = np.nan
    new[6, :, 1] += np.linspace(-3, 3, 120)
    new[7, 50] = 12.0
    new[8] = np.clip(np.round(new[8]), -2, 2)
    new[9] = np.random.default_rng(1).normal(size=(120, 4))
    arrays = {"training": training.astype(np.float32), "new": new.astype(np.float32)}
    np.savez_compressed(HOME / "release-data.npz", **arrays)
    for name, (estimator, settings) in MODELS.items():
        model = getattr(dagdc, estimator)(**settings)
        model.fit(cohort(stored("training"), log=model.log)).save(HOME / f"{name}-lagged-v1.dagdc")
    with tempfile.TemporaryDirectory() as folder:
        record = {"names": dagdc.__all__, "signatures": signatures(), "results": results()}
        record |= {"flags": flags(), "outputs": outputs(Path(folder))}
    record |= {name: values(name) for name in MODELS}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(part)}" for key, part in record.items())
    with open(HOME / "release.json", "x") as file:
        file.write(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    if (HOME / "release.json").exists():
        sys.exit("The record of the release exists, and is never written again.")
    _write()
