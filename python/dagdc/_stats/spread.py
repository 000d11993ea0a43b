"""How much a quantity varies between subjects, and what that does to the error of its mean.

Each subject gives an estimate, as each study does in a meta-analysis. Arrays have a row per subject
and a column per quantity, and a precision of 0 means that the subject says nothing of it.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from dagdc._types import Floats

LEAST_MEMBERS = 3  # fewer tell next to nothing of a spread


def between(values: Floats, precisions: Floats, *, floor: bool = True) -> Floats:
    """Estimate each variance beyond sampling noise, by DerSimonian and Laird's (1986) method.

    Without the `floor` at 0 the estimates are unbiased, and can be averaged.
    """
    total = np.maximum(precisions.sum(axis=0), 1e-300)
    departures = values - np.sum(precisions * values, axis=0) / total
    freedom = np.count_nonzero(precisions, axis=0) - 1
    excess = np.sum(precisions * departures**2, axis=0) - freedom
    scale = total - np.sum(precisions**2, axis=0) / total
    variances = np.where(freedom > 0, excess / np.maximum(scale, 1e-300), 0)
    return np.maximum(variances, 0) if floor else variances


def error_of_mean(weights: Floats, precisions: Floats, variances: Floats) -> Floats:
    """Give the standard error of weighted means, whose subjects differ with these `variances`.

    A variance that few subjects estimate is uncertain. The error is widened so that 1.96 of them
    cover as Student's interval does, with Satterthwaite's degrees of freedom.
    """
    known = precisions > 0
    squares = (weights * known / np.maximum(np.sum(weights * known, axis=0), 1e-300)) ** 2
    sampling = np.sum(squares / np.where(known, precisions, 1), axis=0)
    total = sampling + variances * squares.sum(axis=0)
    estimated = np.maximum(1 - sampling / np.maximum(total, 1e-300), 1e-3)
    freedom = np.maximum(known.sum(axis=0) - 1, 1) / estimated**2
    errors = np.sqrt(total) * stdtrit(freedom, 0.975) / ndtri(0.975)
    return np.where(known.any(axis=0), errors, np.inf)
