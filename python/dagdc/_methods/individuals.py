"""The stage of the subjects' own graphs: their edges, and weights shrunk towards the cluster's."""

from dataclasses import replace

import numpy as np

from dagdc._data import Problem
from dagdc._data.autocorrelation import autocorrelations
from dagdc._methods import own_edges, slopes
from dagdc._result import Fit
from dagdc._result.individuals import Individuals
from dagdc._types import Bools, Floats


def describe(problem: Problem, fit: Fit, threads: int) -> Fit:
    """Give each subject its own graph. An outlier keeps the edges that the mixture gave it."""
    assert fit.mixture is not None and fit.standard_errors is not None
    members, d = ~fit.mixture.outliers[:, None, None], problem.columns.d
    shared = np.where(members, fit.weights[fit.labels], fit.subject_weights) != 0
    autocorrelation = autocorrelations(problem)
    expected = slopes.inflation(problem, autocorrelation)
    edges, directed, inflation = own_edges.search(problem, fit, shared, expected, threads)

    inherited = shared & members
    spread = _spread(slopes.regress(problem, edges, inflation, threads), inherited, fit)
    prior = fit.weights[fit.labels] * inherited, np.where(inherited, spread[fit.labels], np.inf)
    own = slopes.regress(problem, edges, inflation, threads, prior)
    # As far as a weight leans on its cluster's, it shares that one's error.
    leaning = np.divide(
        own.errors**2, prior[1], out=1.0 * inherited, where=inherited & (prior[1] > 0)
    )
    errors = np.hypot(own.errors, leaning * fit.standard_errors[fit.labels])

    union = (fit.weights != 0).any(axis=0)
    plain = slopes.regress(problem, union, inflation, threads)
    individuals = Individuals(
        errors=np.where(own.weights != 0, errors, 0),
        directed=directed | inherited[:, :d] & fit.directed[fit.labels],
        slopes=np.where(np.isfinite(plain.errors), plain.weights, np.nan)[:, union],
        autocorrelation=None if autocorrelation is None else np.median(autocorrelation, axis=0),
    )
    return replace(fit, subject_weights=own.weights, individuals=individuals)


def _spread(plain: slopes.Slopes, inherited: Bools, fit: Fit) -> Floats:
    """Estimate the variance of each weight between a cluster's members, beyond their errors."""
    counted = inherited & np.isfinite(plain.errors)
    variances = np.where(counted, plain.errors, np.inf) ** 2
    squares = (plain.weights - fit.weights[fit.labels]) ** 2 / variances
    spread = np.zeros(fit.weights.shape)
    for k in range(fit.n_clusters):
        members = fit.labels == k
        freedom = np.maximum(counted[members].sum(axis=0) - 1, 0)
        excess = squares[members].sum(axis=0) - freedom - np.sqrt(2 * freedom)
        precision = np.sum(1 / variances[members], axis=0)
        np.divide(np.maximum(excess, 0), precision, out=spread[k], where=freedom > 0)
    return spread
