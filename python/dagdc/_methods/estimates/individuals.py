"""The stage of the subjects' own graphs: their edges, and weights shrunk towards the cluster's."""

from dataclasses import replace

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods.estimates import own_edges
from dagdc._result import Fit
from dagdc._result.individuals import Individuals
from dagdc._stats import slopes
from dagdc._types import Bools, Floats, Ints


def describe(segments: Segments, fit: Fit, threads: int) -> Fit:
    """Give each subject its own graph. An outlier keeps the edges that the mixture gave it."""
    assert fit.mixture is not None and fit.standard_errors is not None
    outliers, present = fit.mixture.outliers, fit.weights != 0
    homes = np.where(outliers, fit.n_clusters, fit.labels)  # the outliers share nothing
    shared, directed = present[fit.labels], fit.directed[fit.labels]
    shared[outliers], directed[outliers] = fit.subject_weights[outliers] != 0, False
    autocorrelation = slopes.autocorrelations(segments, threads)
    subjects = slopes.Subjects.of(segments, autocorrelation)
    edges, arrows, subjects = own_edges.search(segments, fit, subjects, homes, shared, threads)
    directed[arrows] = True

    union = present.any(axis=0)
    spread = _spread(slopes.regress(subjects, edges, union, threads), union, homes, fit)
    plain, errors = slopes.regress(subjects, union[None], union, threads)
    plain[np.isinf(errors)] = np.nan

    priors = np.zeros((fit.n_clusters + 1, 3, *union.shape))
    priors[:, 1] = np.inf
    priors[:-1] = np.stack([fit.weights, spread, fit.standard_errors * present], axis=1)
    own = _core.subject_slopes(subjects, edges, priors, homes, np.ones_like(union), threads)
    weights, errors = (values.reshape(edges.shape) for values in own)
    errors[weights == 0] = 0
    typical = None if autocorrelation is None else slopes.median(autocorrelation)
    individuals = Individuals(errors, directed, plain, typical)
    return replace(fit, subject_weights=weights, individuals=individuals)


def _spread(plain: slopes.Slopes, union: Bools, homes: Ints, fit: Fit) -> Floats:
    """Estimate the variance of each weight between a cluster's members, beyond their errors.

    It is infinite for the edges that the cluster lacks.
    """
    spread = np.full(fit.weights.shape, np.inf)
    for k, common in enumerate(fit.weights):
        at = np.ix_(homes == k, common[union] != 0)
        precisions = plain.errors[at] ** -2.0
        squares = np.einsum("ie,ie->e", precisions, (plain.weights[at] - common[common != 0]) ** 2)
        freedom = np.maximum(np.count_nonzero(precisions, axis=0) - 1, 0)
        excess = np.maximum(squares - freedom - np.sqrt(2 * freedom), 0) * (freedom > 0)
        spread[k, common != 0] = excess / np.maximum(precisions.sum(axis=0), 1e-300)
    return spread
