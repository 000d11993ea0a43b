"""How much of held-out answers the model predicts."""

import numpy as np
import pandas as pd

from dagdc._result import Fit, rows
from dagdc._result.series import Predictability


def table(fit: Fit) -> pd.DataFrame:
    """Return a row per variable."""
    if (found := fit.answer(Predictability)) is None:
        raise ValueError(
            "This model has no check of its forecasts. Fit it again with lags=1 (--lags 1), on "
            "subjects with at least four answers."
        )
    columns = {
        "answers": found.answers.astype(np.int64),
        "model": found.model,
        "own_past": found.own_past,
    }
    return pd.DataFrame({"variable": rows.as_text(fit.variables)} | columns)
