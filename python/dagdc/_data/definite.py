"""Make a cohort's moments safe to invert, if they are few or were estimated pair by pair."""

import numpy as np

from dagdc._types import Floats

RIDGE = 1e-9  # against rounding, on the scale of correlations


def definite(moments: Floats, rows: float, blur: Floats) -> Floats:
    """Shrink the correlations until no eigenvalue is smaller than sampling lets it be known.

    `blur` is the error that stands for each column's coarseness, relative to its variance.
    """
    variances, identity = moments.diagonal(), np.eye(len(moments))
    spreads = np.sqrt(np.where(variances > 0, variances, 1))
    correlations = moments / np.outer(spreads, spreads)
    np.fill_diagonal(correlations, 1)
    if blur.max() > RIDGE:
        # The error that was taken out is known only to within the edge of a random matrix's
        # spectrum. What is left must exceed that, so some error may have to stay (Fuller, 1987).
        scale = 1 / np.sqrt(blur.clip(RIDGE))
        left = np.linalg.eigvalsh(correlations * np.outer(scale, scale))[0]
        correlations += np.diag(blur.clip(0) * np.clip(2 * np.sqrt(len(blur) / rows) - left, 0, 1))
    values, vectors = np.linalg.eigh(correlations)
    if values[0] < 0:  # estimated pair by pair, and so no surer than its own worst fault
        correlations = vectors * np.maximum(values, min(-values[0], 0.5)) @ vectors.T
        correlations = (correlations + correlations.T) / 2
    spreads /= np.sqrt(correlations.diagonal())
    # With under two rows for each column, some regression would fit all but perfectly.
    ridge = max(RIDGE, 0.5 - rows / (4 * len(moments)))
    shrunk: Floats = correlations * (1 - ridge * (1 - identity)) * np.outer(spreads, spreads)
    return shrunk
