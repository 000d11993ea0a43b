"""The variables' means and spreads in each cluster."""

from typing import Any

import numpy as np
import pandas as pd

from dagdc._data.recorded import Recorded
from dagdc._result import Fit, graphs, rows


def table(fit: Fit, recorded: Recorded) -> pd.DataFrame:
    """Return a row per cluster and variable. Each subject counts once, whatever its rows."""
    means, spreads = (
        pd.DataFrame(values).groupby(fit.labels) for values in (recorded.means, recorded.spreads)
    )
    columns = {
        "n_subjects": means.count(),
        "mean": means.mean(),
        "sd_between": means.std(),
        "sd_within": spreads.mean(),
    }
    clusters = columns["mean"].index.to_numpy()
    key = {
        "cluster": clusters.repeat(fit.columns.d),
        "variable": np.tile(rows.as_text(fit.variables), len(clusters)),
    }
    values = {name: column.to_numpy().ravel() for name, column in columns.items()}
    return rows.with_group(fit, pd.DataFrame(key | values))


def section(fit: Fit) -> dict[str, Any] | None:
    """Lay the table out with a row per variable."""
    if (recorded := fit.answer(Recorded)) is None:
        return None
    shown = table(fit, recorded).query(f"cluster < {graphs.MAX_SHOWN}")
    records, d = shown.to_dict("records"), fit.columns.d
    return {
        "titles": [fit.cluster_title(k) for k in shown["cluster"].unique()],
        "rows": {records[j]["variable"]: records[j::d] for j in range(d)},
        "taken": "logarithms" if fit.recipe.log else "arcsinh values" * bool(fit.recipe.arcsinh),
    }
