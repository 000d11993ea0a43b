"""The questions that need the rows, and so are answered during the fit."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods import experiments
from dagdc._methods.curves import curvature, straightening
from dagdc._questions import curved_differences, variation
from dagdc._result import Fit
from dagdc._result.individuals import Autocorrelation
from dagdc._stats import slopes


def answered(fit: Fit, segments: Segments, threads: int) -> Fit:
    """Add their answers to a fit of these segments, which still have their rows."""
    segments = experiments.undone_by(segments, fit.labels, fit.estimates)
    fit = fit.with_answers(_autocorrelation(segments, threads))
    if (curves := fit.curves) is None:
        fit = fit.with_answers(curvature.plainest(segments, fit, threads))
    elif fit.is_curved:
        if fit.groups:
            fit = fit.with_answers(curved_differences.tested(fit, segments, threads))
        # Later questions are put to the straightened subjects.
        segments = straightening.straightened(segments, fit.labels, curves, threads)
        fit = replace(fit, segments=segments.without_rows())
    return fit.with_answers(*variation.questions(fit, segments, threads))


def _autocorrelation(segments: Segments, threads: int) -> Autocorrelation | None:
    if segments.row_sample is None or segments.columns.lags:
        return None
    rows, bounds = segments.row_sample.rows, segments.row_sample.bounds
    read = bounds[np.diff(bounds)[:, 0] > 0]
    found = _core.autocorrelations(rows, read, segments.columns.d, threads)
    return Autocorrelation(slopes.median(found))
