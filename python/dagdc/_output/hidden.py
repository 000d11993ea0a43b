"""The hidden causes as a table, and in words."""

from typing import Any

import numpy as np
import pandas as pd

from dagdc._data.messages import counted
from dagdc._result import Fit, rows
from dagdc._result.hidden import NOTABLE, Hidden
from dagdc._result.text import joined

_MOST_NAMED = 4  # variables per cause


def table(fit: Fit) -> pd.DataFrame:
    """Return a row per cluster, hidden cause and variable."""
    (p, d), none = fit.weights.shape[1:], np.zeros((fit.n_clusters, 0))
    hidden = fit.hidden or Hidden(none[..., None].repeat(d, 2), none[:, None].repeat(p, 1), none)
    totals, memory = hidden.totals(fit.weights), fit.columns.by_lag(hidden.memory)
    cluster, cause, effect = np.indices(totals.shape).reshape(3, -1)
    columns = {
        "cluster": cluster,
        "hidden": cause,
        "effect": rows.as_text(fit.variables)[effect],
        "weight": hidden.loadings.ravel(),
        "total": totals.ravel(),
        "standardised": (totals / fit.scale).ravel(),
    }
    past = {f"from_lag_{q}": memory[cluster, q, effect, cause] for q in range(1, memory.shape[1])}
    table = rows.with_group(fit, pd.DataFrame(columns))
    return table.assign(carry_over=hidden.carry_over[cluster, cause], **past)


def findings(fit: Fit) -> list[str]:
    """Say how many causes were taken out, and what that did."""
    if (hidden := fit.hidden) is None or (found := fit.structure.causes) is None:
        return []
    one = hidden.count == 1
    causes = "an unmeasured cause" if one else f"{hidden.count} unmeasured causes"
    opening = "The data show" if _chosen(fit) else "As you asked, the model has"
    it, (before, after) = "it" if one else "them", found.edges
    return [
        f"{opening} {causes} of many variables, and the graphs hold the edges that remain "
        f"beside {it}. A first search needed {counted(before, 'edge')} without {it}, and "
        f"{after:,} with {it}. The data cannot say what {'it is' if one else 'they are'}; "
        "--hidden 0 (n_hidden=0) fits the measured variables alone."
    ]


def cautions(fit: Fit) -> list[str]:
    """Say if the causes that were asked for have little support."""
    if fit.structure.causes is None or fit.structure.causes.convincing:
        return []
    return [
        "The evidence for the hidden causes that you asked for is not strong. They may stand in "
        "for true edges, or for a measured variable with many effects, and those edges are then "
        "missing from the graphs."
    ]


def section(fit: Fit) -> dict[str, Any] | None:
    """Gather what hidden.html shows."""
    if fit.hidden is None:
        return None
    effects = np.tensordot(
        fit.sizes / fit.sizes.sum(), (fit.hidden.totals(fit.weights) / fit.scale) ** 2, 1
    )
    causes = [
        {
            "share": float(squares.mean()),
            "reach": int(np.sum(squares >= NOTABLE**2)),
            "strongest": joined(fit.variables[np.argsort(-squares, kind="stable")[:_MOST_NAMED]]),
        }
        for squares in effects
    ]
    return {"causes": causes, "notable": NOTABLE, "chosen": _chosen(fit)}


def methods(fit: Fit) -> str:
    """Describe the stage for an article."""
    if fit.hidden is None:
        return ""
    how = "chosen from the data" if _chosen(fit) else "set in advance"
    return (
        f"The model included {counted(fit.hidden.count, 'unmeasured common cause')} (a number "
        f"{how}), fitted with the graphs by expectation maximisation."
        + " The causes were allowed to depend on the earlier rows."
        * (fit.columns.lags > 0)
    )


def _chosen(fit: Fit) -> bool:
    return isinstance(fit.parameters.get("n_hidden", "auto"), str)
