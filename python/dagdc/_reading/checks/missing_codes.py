"""Numbers that stand for a missing value."""

import numpy as np

from dagdc._reading.checks.finding import Draft, Findings, Remark

_CODES = (-9999, -999, -99, -98, -88, -77, -9, 99, 999, 9999)


def codes_off_the_scale(draft: Draft) -> Findings:
    """Point out a -99 or 999 that lies far from all other values."""
    for name, values in (draft.variables | draft.columns.covariates).items():
        for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
            if (
                extreme in _CODES
                and name not in draft.placement.roles
                and (rest := values[np.isfinite(values) & ~np.isin(values, _CODES)]).size
            ):
                low, high = rest.min(), rest.max()
                if max(low - extreme, extreme - high) > high - low > 0:
                    text = (
                        f"{extreme:g} was read as a number, but looks like a code for a missing "
                        "value; if it is, declare it with missing_values (--missing-values). "
                        "Found in"
                    )
                    yield Remark(text, repr(name))
