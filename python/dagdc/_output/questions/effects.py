"""Total effects."""

from typing import Any

import numpy as np
import pandas as pd

from dagdc._questions.effects import total_effects
from dagdc._result import Fit, graphs, rows
from dagdc._result.text import lag_name, visible

_MOST_LISTED = 8


def table(fit: Fit, steps: int | None = None) -> pd.DataFrame:
    """Return a row per effect that some fitting graph has."""
    found = total_effects(fit, steps)
    columns = {name: getattr(found, name) for name in ("direct", "total", "lower", "upper")}
    ranges = {"determined": found.determined, "least": found.least, "most": found.most}
    return rows.with_group(fit, rows.per_edge(fit, found.present, **columns, **ranges))


def has_paths(fit: Fit) -> bool:
    """Tell whether any edge leads on to another, so that totals say more than the graphs."""
    edges = (graphs.weights(fit)[: graphs.MAX_SHOWN] != 0).any(axis=1)
    return not fit.is_curved and bool((edges.any(axis=1) & edges.any(axis=2)).any())


def section(fit: Fit) -> dict[str, Any] | None:
    """List the effects to which paths through other variables add most."""
    if not has_paths(fit):
        return None
    found = total_effects(fit, n_clusters=graphs.MAX_SHOWN)
    indirect = np.abs(found.total - found.direct) * graphs.strength_factors(fit)
    indirect[indirect < 1e-9] = 0
    ranking = np.lexsort((-indirect.ravel(), ~(found.determined & (indirect > 0)).ravel()))
    listed = []
    for at in ranking[: min(_MOST_LISTED, np.count_nonzero(indirect))]:
        k, lag, a, b = where = np.unravel_index(at, indirect.shape)
        listed.append(
            {name: values[where] for name, values in found._asdict().items()}
            | {"cluster": fit.cluster_title(int(k)), "when": lag_name(int(lag))}
            | {"cause": visible(fit.variables[a]), "effect": visible(fit.variables[b])}
        )
    return {
        "rows": listed,
        "steps": found.total.shape[1] - 1,
        "count": int(found.present.sum()),
        "undetermined": int(np.sum(~found.determined)),
    }
