"""Relate each attribute of the subjects to their clusters, axes and edge weights.

All tests use ranks or counts, so that one extreme subject cannot make a finding. They are fair
although the clusters were found in the data, because the attributes had no part in finding them.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.special import gammaln

from dagdc._data.messages import counted, label
from dagdc._questions.subject_graphs import plain_slopes
from dagdc._result import Fit
from dagdc._result.associations import Associations
from dagdc._result.text import edge_name, joined
from dagdc._stats.significance import q_values
from dagdc._types import Floats, Ints

COLUMNS = {
    **{"attribute": str, "target": str, "name": str, "cause": str, "effect": str, "lag": float},
    **{"n_subjects": int, "measure": str, "effect_size": float, "contrast": str},
    **{"p_value": float, "q_value": float},
}
_FEWEST = 5  # subjects in a test
_SHUFFLES = 99_999  # of a table whose counts are too small for the chi-square law


class _Categories(NamedTuple):
    codes: Ints  # -1 where a subject has none
    names: list[str]


def relate(fit: Fit, attributes: Mapping[str, NDArray[Any]], notes: list[str]) -> Fit:
    """Add the tests of the attributes, which have a value for each of the sample's subjects."""
    tables, notes, idle = [], list(notes), []
    for name, values in attributes.items():
        attribute = _classify(values[fit.sample.used])
        if attribute is None:
            idle.append(name)
        elif not (fit.groups and _same_partition(attribute, fit.labels)):
            tables += [table.assign(attribute=name) for table in _tests(fit, attribute)]
    if idle:
        notes.append(
            f"Left out {counted(len(idle), 'attribute')} ({joined(idle)}): the subjects' values "
            "are all alike, nearly all missing, or words that few share."
        )
    table = pd.concat(tables or [pd.DataFrame()]).reindex(columns=list(COLUMNS))
    table = table[table["p_value"].notna()]
    # Each kind of target gets an equal share of the error, lest hundreds of edges drown the rest.
    shares = 1 / table.groupby("target")["target"].transform("size") / table["target"].nunique()
    table["q_value"] = q_values(table["p_value"].to_numpy(float), shares.to_numpy(float))
    table = table.sort_values(["q_value", "p_value"], kind="stable")
    tests: dict[str, NDArray[Any]] = {
        name: np.array(table[name].fillna("") if kind is str else table[name], dtype=kind)
        for name, kind in COLUMNS.items()
    }
    return fit.with_answers(Associations(list(attributes), tests, notes))


def _classify(values: NDArray[Any]) -> Floats | _Categories | None:
    """Take numbers with over two values as a quantity, and all else as categories."""
    codes, levels = pd.factorize(
        values if values.dtype.kind == "f" else _as_text(values), sort=True
    )
    known = np.sum(codes >= 0)
    if len(levels) < 2 or known < _FEWEST:
        return None
    if values.dtype.kind == "f" and len(levels) > 2:
        return values
    return _Categories(codes, list(map(label, levels))) if 2 * len(levels) <= known else None


def _as_text(values: NDArray[Any]) -> NDArray[np.object_]:
    return np.array([None if pd.isna(value) else label(value) for value in values], dtype=object)


def _same_partition(attribute: Floats | _Categories, labels: Ints) -> bool:
    codes = attribute.codes if isinstance(attribute, _Categories) else attribute
    return len(set(zip(codes, labels, strict=True))) == len(set(codes)) == len(set(labels))


def _tests(fit: Fit, attribute: Floats | _Categories) -> Iterator[pd.DataFrame]:
    if fit.n_clusters > 1:
        kind = fit.cluster_kind
        clusters = _Categories(fit.labels, [fit.cluster_name(k) for k in range(fit.n_clusters)])
        if isinstance(attribute, _Categories):
            yield _contingency(attribute, clusters).assign(target=kind, name=kind)
        else:
            yield _kruskal(attribute[:, None], clusters).assign(target=kind, name=kind)
    if fit.groups and not isinstance(attribute, _Categories):
        attribute = _within(attribute, fit.labels)
    for values, targets in _quantities(fit):
        values = _within(values, fit.labels) if fit.groups else values
        if isinstance(attribute, _Categories):
            yield _kruskal(values, attribute).assign(**targets)
        else:
            yield _spearman(values, attribute).assign(**targets)


def _within(values: Floats, groups: Ints) -> Floats:
    """Subtract the known groups' means, or all that goes with them would repeat their findings."""
    means: Floats = pd.DataFrame(values).groupby(groups).transform("mean").to_numpy()
    return values - means.reshape(values.shape)


def _quantities(fit: Fit) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """Yield a column of subjects' values for each axis and each edge, with what they are."""
    if fit.variation and (count := fit.variation.scores.shape[1]):
        yield fit.variation.scores, {"target": "axis", "name": [f"axis {j}" for j in range(count)]}
    if (union := (fit.weights != 0).any(axis=0)).any():
        parents, children = np.nonzero(union)
        causes, effects = fit.variables[fit.columns.source[parents]], fit.variables[children]
        lags, d = fit.columns.lag[parents], fit.columns.d
        sure = np.concatenate([fit.directed.any(axis=0), union[d:]])[union]
        names = [
            edge_name(fit.columns, *edge)
            for edge in zip(parents.tolist(), children.tolist(), sure, strict=True)
        ]
        yield (
            plain_slopes(fit),
            {"target": "edge", "name": names, "cause": causes, "effect": effects, "lag": lags},
        )


def _centred_ranks(values: Floats) -> Floats:
    """Rank each column about 0, which is also where a missing value stays."""
    ranks = pd.DataFrame(values).rank()
    return (ranks - ranks.mean()).fillna(0).to_numpy()


def _spearman(values: Floats, attribute: Floats) -> pd.DataFrame:
    known = ~np.isnan(values) & ~np.isnan(attribute)[:, None]
    x, y = (_centred_ranks(np.where(known, v, np.nan)) for v in (values, attribute[:, None]))
    n = known.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = (np.sum(x * y, axis=0) / np.sqrt(np.sum(x**2, axis=0) * np.sum(y**2, axis=0))).clip(
            -1, 1
        )
        p_values = 2 * stats.t.sf(np.abs(rho) * np.sqrt((n - 2) / (1 - rho**2)), n - 2)
    exact = 2 * np.exp(-gammaln(n + 1))  # no order of n subjects is rarer than this
    return _table(n, "Spearman's rho", rho, "", np.maximum(p_values, exact))


def _kruskal(values: Floats, categories: _Categories) -> pd.DataFrame:
    known = ~np.isnan(values) & (categories.codes >= 0)[:, None]
    ranks = _centred_ranks(np.where(known, values, np.nan))
    members = 1.0 * (categories.codes == np.arange(len(categories.names))[:, None])
    sizes, n = members @ known, known.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = members @ ranks / sizes
        explained = np.nansum(sizes * means**2, axis=0) / np.sum(ranks**2, axis=0)
        p_values = stats.chi2.sf((n - 1) * explained, np.sum(sizes > 0, axis=0) - 1)
        names, means = np.array(categories.names, dtype=object), np.where(sizes, means, 0)
        contrast = names[means.argmax(axis=0)] + " > " + names[means.argmin(axis=0)]
        if len(names) == 2:
            return _table(n, "rank-biserial r", 2 * np.ptp(means, axis=0) / n, contrast, p_values)
    return _table(n, "epsilon squared", explained, contrast, p_values)


def _contingency(attribute: _Categories, clusters: _Categories) -> pd.DataFrame:
    known = attribute.codes >= 0
    (levels, groups), counts = stats.contingency.crosstab(
        attribute.codes[known], clusters.codes[known]
    )
    n, expected = counts.sum(), stats.contingency.expected_freq(counts)
    if min(counts.shape) < 2:
        return pd.DataFrame()
    statistic = np.sum((counts - expected) ** 2 / expected)
    p_value = stats.chi2.sf(statistic, (len(levels) - 1) * (len(groups) - 1))
    if expected.min() < 5:  # Cochran's rule
        law = stats.random_table(counts.sum(axis=1), counts.sum(axis=0), seed=0)
        shuffles = int(np.clip(10**7 // counts.size, 999, _SHUFFLES))
        chance = np.sum((law.rvs(shuffles) - expected) ** 2 / expected, axis=(1, 2))
        p_value = (1 + np.sum(chance >= statistic - 1e-9)) / (1 + shuffles)
    level, group = np.unravel_index(
        np.argmax((counts - expected) / np.sqrt(expected)), counts.shape
    )
    contrast = f"more {attribute.names[levels[level]]} in {clusters.names[groups[group]]}"
    size = np.sqrt(statistic / n / (min(counts.shape) - 1))
    return _table(np.array([n]), "Cramér's V", size, contrast, np.array([p_value]))


def _table(n: Ints, measure: str, size: Floats, contrast: Any, p_values: Floats) -> pd.DataFrame:
    p_values = np.where(n >= _FEWEST, p_values, np.nan)
    named = {"n_subjects": n, "measure": measure, "effect_size": size, "contrast": contrast}
    return pd.DataFrame(named | {"p_value": p_values})
