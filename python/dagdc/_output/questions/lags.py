"""The number of lags that was chosen, and the hint to use some."""

import numpy as np

from dagdc._data.messages import counted
from dagdc._methods.structure.lag_order import LONGEST
from dagdc._result import Fit
from dagdc._result.individuals import Autocorrelation
from dagdc._result.text import joined

_STRONG = 0.3  # the typical subject's autocorrelation, at which a lag explains about a tenth


def findings(fit: Fit) -> list[str]:
    """Say what ``lags="auto"`` chose."""
    if fit.parameters.get("lags") != "auto":
        return []
    if not fit.columns.lags:
        return ["No effect of an earlier row was found, so the model has no lags."]
    limit = " That is the most that is tried; set lags to a number for more."
    lags = fit.columns.lags
    chosen = f"The model has {counted(lags, 'lag')}, as chosen from the data: effects reach back "
    chosen += f"{counted(lags, 'row')}."
    return [chosen + limit * (lags == LONGEST)]


def cautions(fit: Fit) -> list[str]:
    """Suggest lags if the model has none, and rows resemble their predecessors."""
    found = seen.typical if (seen := fit.answer(Autocorrelation)) else None
    if found is None or fit.parameters.get("lags") == "auto" or found.max() < _STRONG:
        return []
    strong = np.argsort(-found, kind="stable")[: np.sum(found >= _STRONG)]
    names = joined(fit.variables[strong], 3)
    return [
        f"Rows are autocorrelated: each resembles the one before it in {names} "
        f"(a correlation of {'up to ' * (len(strong) > 1)}{found.max():.2f}). If they are in time "
        'order, try --lags auto (lags="auto"), or effects that take time can pass for instant ones.'
    ]


def methods(fit: Fit) -> str:
    """Describe the choice for an article."""
    if fit.parameters.get("lags") != "auto":
        return ""
    return (
        f"The lag order, {fit.columns.lags}, was the longest of at most {LONGEST} at which the "
        "subjects' partial autoregressions, all fitted to the same rows, showed an effect."
    )
