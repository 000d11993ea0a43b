"""Place new subjects in the clusters of a fit."""

from typing import NamedTuple

import numpy as np

from dagdc._data.segments import Segments, squared_errors
from dagdc._methods.partition import mixture
from dagdc._methods.structure import hidden
from dagdc._methods.structure.curves import placement
from dagdc._result import Fit
from dagdc._types import Bools, Floats, Ints


class Prediction(NamedTuple):
    """Where each usable subject belongs. Only a mixture gives probabilities and outliers."""

    labels: Ints
    scores: Floats  # higher is better
    membership: Floats | None = None
    outliers: Bools | None = None


def assign(fit: Fit, segments: Segments, threads: int) -> mixture.Assignment:
    """Place subjects in the fit's mixture, once its hidden causes are taken out of them."""
    assert fit.mixture is not None
    if fit.is_curved:
        return placement.assign(segments, fit, threads)
    return mixture.assign(hidden.removed(segments, fit.hidden), fit.mixture, threads)


def predict(fit: Fit, segments: Segments, threads: int) -> Prediction:
    """Place subjects by the fit's mixture or, without one, by the least reconstruction loss."""
    if fit.mixture:
        placed = assign(fit, segments, threads)
        return Prediction(placed.labels, placed.log_likelihood, placed.membership, placed.outliers)
    errors = np.array([squared_errors(segments.gram, weights) for weights in fit.weights])
    return Prediction(errors.argmin(axis=0), -0.5 * errors.min(axis=0))
