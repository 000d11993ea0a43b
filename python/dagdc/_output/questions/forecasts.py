"""How much of held-out answers the model predicts."""

import numpy as np
import pandas as pd

from dagdc._data.messages import counted
from dagdc._questions.forecast import predictability
from dagdc._result import Fit, rows
from dagdc._result.series import Forecaster


def are_checked(fit: Fit) -> bool:
    """Tell whether the fit has a check of its forecasts, with a figure for some variable."""
    forecaster = fit.answer(Forecaster) if fit.columns.lags else None
    return bool(forecaster and forecaster.check and np.isfinite(forecaster.check.model).any())


def table(fit: Fit) -> pd.DataFrame:
    """Return a row per variable."""
    found = predictability(fit)
    columns = {"answers": found.answers, "model": found.model, "own_past": found.own_past}
    return pd.DataFrame({"variable": rows.as_text(fit.variables)} | columns)


def findings(fit: Fit) -> list[str]:
    """Give the two shares, averaged over the variables."""
    if not are_checked(fit):
        return []
    found = predictability(fit)
    model, own = (f"{max(np.nanmean(each), 0):.0%}" for each in (found.model, found.own_past))
    return [
        f"Of the variance of held-out later answers, the model predicts {model}, and each "
        f"variable's own past alone {own}."
    ]


def section(fit: Fit) -> str:
    """Give the finding, and say what was held out from what."""
    if not are_checked(fit):
        return ""
    n, everyone = predictability(fit).n_subjects, len(fit.labels)
    who = counted(n, "subject") + f", a sample of the {everyone:,}," * (n < everyone)
    return (
        f"{findings(fit)[0]} For {who} the last quarter of the answers was held out, and each was "
        "forecast from the answers before it. The variance is that around the subject's earlier "
        "mean. The forecast's weights were learnt without the held-out answers; the graph and the "
        "preparation are those of the whole study, which flatters the model slightly."
    )
