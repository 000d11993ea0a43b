"""How much a quantity varies between subjects, and what that does to the error of its mean.

Each subject gives an estimate, as each study does in a meta-analysis. Arrays have a row per subject
and a column per quantity, and a precision of 0 means that the subject says nothing of it.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from dagdc._types import Floats

LEAST_MEMBERS = 3  # fewer tell next to nothing of a spread


def between(
    values: Floats, precisions: Floats, weights: Floats | None = None, *, floor: bool = True
) -> Floats:
    """Estimate each variance beyond sampling noise, by DerSimonian and Kacker's (2007) method.

    Subjects count by their `weights`. By default those are their precisions, held under a typical
    one so that a subject without noise cannot rule. Without the `floor` at 0 the estimates are
    unbiased, and can be averaged.
    """
    known = precisions > 0
    errors = 1 / np.where(known, precisions, 1)
    if weights is None:
        weights = 1 / (errors + np.exp(np.log(errors).sum(axis=0) / known.sum(axis=0).clip(1)))
    shares = weights * known / np.maximum(np.sum(weights * known, axis=0), 1e-300)
    scatter = np.sum(shares * (values - np.sum(shares * values, axis=0)) ** 2, axis=0)
    kept = shares * (1 - shares)  # of each subject's variance, once the mean is taken off
    variances = (scatter - np.sum(kept * errors, axis=0)) / np.maximum(kept.sum(axis=0), 1e-300)
    variances = np.where(known.sum(axis=0) > 1, variances, 0)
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
