"""Describe what dagdc offers, through its public names and its command alone.

Run against the release at commit a2f2d4f, this description became `models/release.json`, and run
against that at e234c4a, `models/release-2.json`. Never write those again: they stand for the
programs that users have kept. `test_release.py` describes today's package in the same way, and
compares. `release_models.py` does the same for the second release's saved models.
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
AXIS = re.compile(r"axis_\d")  # columns that come and go with what a fit finds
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
    """Return the "training" subjects, or the "new" ones.

    Among the new are some with few rows, a constant, an empty column, a trend, a spike and ratings.
    """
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
        return [name for name in value.columns if not AXIS.fullmatch(name)]
    if isinstance(value, dict):
        names = [key for key in value if isinstance(key, str) and not AXIS.fullmatch(key)]
        return {name: outline(value[name]) for name in names}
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
    return outline(found | answers(data))


def participants(data):
    n = len(data)
    arms = np.where(np.arange(n) % 2, "treated", "control")
    return pd.DataFrame({"subject": data.subjects, "arm": arms, "age": 20.0 + np.arange(n) ** 1.5})


def answers(data):
    """Return what the default estimator gives back in each of its kinds of fit."""
    people, found = participants(data), {}
    kinds = {
        "clusters": ({"n_clusters": 2, "lags": 1}, None),
        "groups": ({"lags": 1}, people["arm"].tolist()),
        "hidden": ({"n_clusters": 1, "n_hidden": 1}, None),
        "curves": ({"n_clusters": 1, "nonlinear": True}, None),
    }
    for kind, (settings, groups) in kinds.items():
        model = dagdc.DAGClustering(**settings).fit(data, groups=groups)
        found[kind] = fitted(model) | tables(model) | {"associations": model.associations(people)}
        found[kind]["shapes"] = {
            name: dict.fromkeys([str(value.shape)])
            for name, value in fitted(model).items()
            if isinstance(value, np.ndarray) and not name.startswith(("axis_", "lagged_axis_"))
        }
        if kind == "clusters":
            found[kind]["replicate"] = dict.fromkeys(public(model.replicate(data)))
    return found


def tables(model):
    names = [*TABLES, "fit_indices", "hidden_causes"]
    names += [] if getattr(model, "nonlinear", False) else ["effects"]  # curves have no totals
    found = {name: getattr(model, name)() for name in names if hasattr(model, name)}
    return found | {"weak_edges": model.edges(weak=True)}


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
    participants(cohort(stored("training"))).to_csv(folder / "people.csv", index=False)
    study = [folder / "study.csv", "--subject", "subject"]
    groups = ["--participants", folder / "people.csv", "--groups", "arm"]
    fit = ["fit", *study, "--clusters", 2]
    penalties = [f"--{name}={value}" for name, value in PENALTIES.items()]
    commands = {
        "check": ["check", *study, "--lags", 1],
        "fit": [*fit, "--bootstrap", 2],
        "dc-admm": [*fit, "--method", "dc-admm", *penalties, "--figures", "none"],
        "predict": ["predict", folder / "fit" / "model.dagdc", *study],
        "groups": ["fit", *study, *groups, "--lags", 1, "--hidden", 1, "--no-replicate"],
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


def interface(folder):
    found = {"names": dagdc.__all__, "signatures": signatures(), "results": results()}
    return found | {"flags": flags(), "outputs": outputs(folder)}


if __name__ == "__main__":  # with a release on the path, and the name of a file that is not there
    with tempfile.TemporaryDirectory() as scratch, open(HOME / sys.argv[1], "x") as file:
        parts = interface(Path(scratch)).items()
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(part)}" for key, part in parts)
        file.write(f"{{\n{lines}\n}}\n")
