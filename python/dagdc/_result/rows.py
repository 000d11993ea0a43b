"""The first columns of a table with a row per edge, or per subject."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dagdc._data import Sample
from dagdc._result.fit import Fit
from dagdc._types import Bools, Ints, Names

EDGE_KEY = ["cluster", "cause", "effect", "lag"]


def per_edge(fit: Fit, present: Bools, **columns: NDArray[Any]) -> pd.DataFrame:
    """Return a row for each true cell of `present`, indexed (cluster, lag, cause, effect)."""
    where = cluster, lag, cause, effect = np.nonzero(present)
    names = as_text(fit.variables)
    key = dict(zip(EDGE_KEY, (cluster, names[cause], names[effect], lag), strict=True))
    return pd.DataFrame(key | {name: values[where] for name, values in columns.items()})


def per_subject(sample: Sample, labels: Ints, **columns: NDArray[Any] | None) -> pd.DataFrame:
    """Return a row per subject, with the usable subjects' values. An excluded one has none."""
    values: dict[str, Any] = {"cluster": pd.array(labels, dtype="Int64")}
    for name, column in columns.items():
        if column is not None:
            values[name] = pd.array(column, dtype="boolean") if column.dtype == bool else column
    table = pd.DataFrame(values, index=sample.used).reindex(range(len(sample.subjects)))
    table.insert(0, "subject", as_text(sample.subjects))
    return table


def with_group(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """Add the name of each row's cluster, if the clusters are known groups."""
    if not fit.groups:
        return table
    return table.assign(group=table["cluster"].map(dict(enumerate(fit.groups))))


def as_text(names: Names) -> NDArray[np.object_]:
    """Return names as Python's strings, which pandas keeps as they are."""
    return names.astype(object)
