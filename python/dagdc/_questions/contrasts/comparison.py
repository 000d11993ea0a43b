"""Regress every edge on a formula of the subjects' attributes and occasions."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dagdc._data import Segments
from dagdc._data.messages import counted, label, listing, warn
from dagdc._questions.contrasts.formula import Formula
from dagdc._questions.contrasts.slopes import Slopes, slopes
from dagdc._reading.participants import join
from dagdc._result import Fit, graphs
from dagdc._result.contrasts import Attributes, Comparison
from dagdc._result.groups import LEVEL
from dagdc._result.variable_info import VariableInfo
from dagdc._stats.repeated_measures import Test
from dagdc._stats.significance import q_values
from dagdc._types import Bools, Floats, Ints, Names, Table

_SHARE_OF_OTHERS = 0.1  # of the false findings allowed, for edges that only known groups show
_MOST_NAMED = 30


def compare(fit: Fit, text: str, table: Any = None) -> Comparison:
    """Test each term of a formula in every edge. `table` adds attributes to the fit's own."""
    formula, segments = Formula(text), fit.segments
    if fit.paper:
        raise ValueError(f"compare needs the default method, DAGClustering, not {fit.estimator}.")
    if segments is None:
        raise ValueError(
            "This model was saved without its subjects' moments, which compare needs. Fit it again."
        )
    if fit.is_curved:
        raise ValueError("compare tests straight edges. Fit the model with nonlinear=False.")
    owner = segments.parts.owner if segments.parts else np.arange(len(segments))
    columns, subjects = _columns(fit, segments, owner, table), fit.sample.names[owner]
    formula.check(list(columns))
    frame = pd.DataFrame({name: columns[name] for name in formula.columns})
    for note in (notes := _missing(frame, subjects)):
        warn(note)
    design = formula.design(frame, subjects)

    found = slopes(fit)
    assert found is not None
    identity = np.eye(len(design.names))
    wanted = dict.fromkeys(tuple(some) for at in design.terms for some in (at, *([j] for j in at)))
    contrasts = [identity[list(at)] for at in wanted]
    tests = dict(zip(wanted, found.tests(design.complete, design.matrix, contrasts), strict=True))
    predictors, effects = np.nonzero(found.edges)
    key = {"predictor": predictors, "effect": effects, "directed": found.directed[found.edges]}
    divided = shares(found.edges, found.blind, segments.allowed) if fit.groups else None
    by_edge, by_system = [], []
    for at in design.terms:
        chosen = found.cautious(tests[tuple(at)])
        overall = tests[tuple(at)].take(chosen).overall()
        for j in at:
            test, term = tests[j,].take(chosen), {"term": design.names[j]}
            rows = _rows(test, divided)
            by_edge.append(key | term | rows | {"overall_p_value": overall})
            by_system += [term | each for each in _systems(fit, found, test, rows["q_value"])]
    used = subjects[design.complete]
    terms = {design.names[j]: design.meanings[j] for at in design.terms for j in at}
    sizes = len(set(used)), len(used)
    return Comparison(text, terms, _joined(by_edge), _joined(by_system), *sizes, notes)


def shares(edges: Bools, blind: Bools, allowed: Bools) -> Floats:
    """Divide the error among the edges of a fit with known groups.

    An edge that the blind graph lacks was picked for showing in one group, and so it pays for all
    that might have been picked.
    """
    d, fair = edges.shape[1], blind.copy()
    fair[:d] |= blind[:d].T
    divided: Floats = np.where(
        fair[edges],
        (1 - _SHARE_OF_OTHERS) / np.sum(fair & edges).clip(1),
        _SHARE_OF_OTHERS / np.sum(allowed & ~fair).clip(1),
    )
    return divided


def _columns(fit: Fit, segments: Segments, owner: Ints, table: Any) -> dict[str, Any]:
    """Gather all that a formula may name, with a value per segment."""
    of_subjects: Table = {}
    if fit.groups:
        of_subjects["group"] = np.array(fit.groups)[fit.sample.extend(fit.labels)]
    if known := fit.answer(Attributes):
        of_subjects |= known.columns
    at = fit.sample.used[owner]
    columns = {name: values[at] for name, values in of_subjects.items()}
    parts = segments.parts
    columns |= parts.attributes if parts else {}
    occasion = parts.occasion_column if parts else None
    if parts and isinstance(table, pd.DataFrame | Mapping) and occasion in table:
        names = np.array(parts.occasion_names)[parts.occasion]
        columns |= _by_occasion(pd.DataFrame(table), occasion, names, fit.sample.subjects, at)
    elif table is not None:
        given = join(table, fit.sample.subjects).attributes
        columns |= {name: values[at] for name, values in given.items() if name != occasion}
    coded = {name: _coded(values) for name, values in columns.items()}
    if parts and occasion:  # in the study's order, so that a change is from first to later
        coded[occasion] = pd.Categorical.from_codes(parts.occasion, pd.Index(parts.occasion_names))
    return coded


def _by_occasion(
    table: pd.DataFrame, occasion: Any, names: Names, subjects: Names, at: Ints
) -> Table:
    """Join a table with a row per subject and occasion."""
    pieces, theirs = [], table[occasion].map(label)
    for name in dict.fromkeys(names.tolist()):
        if not (rows := theirs == name).any():
            raise ValueError(
                f"The table's column {occasion!r} lacks the occasion {name!r}: it has "
                f"{listing(theirs.unique())}. Give a row per subject and occasion, or leave the "
                "column out."
            )
        own = np.flatnonzero(names == name)
        given = join(table[rows].drop(columns=occasion), subjects[at[own]]).attributes
        pieces.append(pd.DataFrame(given, index=own))
    return {str(name): x.to_numpy() for name, x in pd.concat(pieces).sort_index().items()}


def _coded(values: NDArray[Any]) -> Any:
    """Take texts as categories, in alphabetical order."""
    if values.dtype.kind == "f":
        return values
    return pd.Categorical([None if pd.isna(x) else label(x).strip() or None for x in values])


def _missing(frame: pd.DataFrame, subjects: Names) -> list[str]:
    notes = []
    for name, column in frame.items():
        if len(who := list(dict.fromkeys(subjects[column.isna().to_numpy()].tolist()))):
            lacks = counted(len(who), "subject lacks", "subjects lack")
            notes.append(
                f"{lacks} a value of {name!r}, and cannot be compared where it is missing: "
                f"{listing(who, _MOST_NAMED)}."
            )
    return notes


def _rows(test: Test, shares: Floats | None = None) -> Table:
    (lower, upper), p_values = test.interval, test.p_values
    rows = {"estimate": test.estimates[:, 0], "lower": lower, "upper": upper, "p_value": p_values}
    return rows | {"q_value": q_values(p_values, shares)}


def _systems(fit: Fit, found: Slopes, test: Test, q: Floats) -> Iterator[Table]:
    """Test the mean of the blind graph's edges within each system, and between each two."""
    info = fit.answer(VariableInfo)
    if info is None or not len(info.systems):
        return
    predictors, effects = np.nonzero(found.edges)
    causes, lags = fit.columns.source[predictors], fit.columns.lag[predictors]
    ends = info.system[[causes, effects]]
    ends = np.where(lags > 0, ends, np.sort(ends, axis=0))  # within a row, either way counts
    is_blind = found.blind[found.edges] | (lags == 0) & found.blind[effects, causes]
    blocks, block = np.unique(np.vstack([lags, ends]), axis=1, return_inverse=True)
    members = [np.flatnonzero((block.ravel() == i) & is_blind) for i in range(blocks.shape[1])]
    if not (kept := [i for i, at in enumerate(members) if len(at)]):
        return
    factors = graphs.strength_factors(fit)[causes, effects]
    means = [test.take(members[i]).mean(factors[members[i]]) for i in kept]
    lag, first, second = blocks[:, kept]
    yield {
        **{"first": info.systems[first], "second": info.systems[second], "lag": lag},
        **_rows(Test._make(map(np.concatenate, zip(*means, strict=True)))),
        "n_edges": np.array([len(members[i]) for i in kept]),
        "n_found": np.array([np.sum(q[members[i]] < LEVEL) for i in kept]),
    }


def _joined(tables: list[dict[str, Any]]) -> Table:
    """Stack tables, in which a single value stands for a whole column."""
    return {
        name: np.concatenate([np.broadcast_to(t[name], t["estimate"].shape) for t in tables])
        for name in (tables[0] if tables else ())
    }
