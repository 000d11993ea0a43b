"""Place subjects in the clusters whose curves suit them."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from dagdc._data import Segments
from dagdc._methods.partition import mixture
from dagdc._methods.structure.curves import twin
from dagdc._result import Dispersion, Fit
from dagdc._result.curves import Curves
from dagdc._stats import profiles
from dagdc._stats.slopes import in_own_units
from dagdc._types import Floats, Ints


def log_noises(segments: Segments, clusters: list[Curves], threads: int) -> Floats:
    """Return the (K, u, d) log residual variances; NaN where a subject lacks the variable."""
    left = np.array([twin.residual_variances(segments, curves, threads) for curves in clusters])
    least = np.where(segments.variances > 0, 1e-9 * segments.variances, np.nan)
    return np.asarray(np.log(np.maximum(left, least)))


def with_noise(
    segments: Segments, clusters: list[Curves], labels: Ints, logs: Floats
) -> list[Curves]:
    """Note each cluster's pattern of noise, and how closely members keep to theirs."""
    own = logs[labels, np.arange(len(labels))]
    noises = np.array([profiles.mean_of_known(own[labels == k]) for k in range(len(clusters))])
    d = own.shape[1]
    scatter = np.sum(_departures(own, noises[labels]) ** 2, axis=1) / max(d - 1, 1)
    spread = max(float(np.mean(scatter - 2 / segments.freedom)), 0)
    return [replace(c, noise=n, noise_spread=spread) for c, n in zip(clusters, noises, strict=True)]


def deviances(segments: Segments, clusters: list[Curves], logs: Floats) -> Floats:
    """Return minus twice the log likelihood of each subject under each cluster, (u, K).

    Each subject has its own noise in each variable. Its pattern helps to place the subject, as far
    as members keep to their cluster's.
    """
    patterns = [
        np.sum(_departures(own, np.asarray(curves.noise)) ** 2, axis=1)
        / (curves.noise_spread + 2 / segments.freedom)
        for own, curves in zip(logs, clusters, strict=True)
    ]
    return np.asarray(segments.freedom * np.nansum(logs, axis=2) + patterns).T


def membership(segments: Segments, deviance: Floats, dispersion: Dispersion) -> Floats:
    """Turn deviances into probabilities, allowing for autocorrelation and for own weights."""
    scale = dispersion.rows + segments.freedom[:, None] * dispersion.weights
    return np.asarray(softmax(-deviance / (2 * scale), axis=1))


def assign(segments: Segments, fit: Fit, threads: int) -> mixture.Assignment:
    """Place new subjects. Their twins tell whether they fit the cluster that suits them best."""
    assert fit.curves is not None and fit.mixture is not None
    deviance = deviances(segments, fit.curves, log_noises(segments, fit.curves, threads))
    labels, dispersion = deviance.argmin(axis=1), fit.mixture.dispersion
    straight = twin.of(segments, labels, fit.curves, threads)
    placed = mixture.assign(straight, fit.mixture, threads)
    # Both likelihoods are relative to a full linear graph, so add what the curves gain over that.
    gain = _log_volumes(segments.gram) - _log_volumes(straight.gram)
    likelihood = placed.log_likelihood + segments.freedom / dispersion.rows * gain / 2
    probabilities = membership(segments, deviance, dispersion)
    return mixture.Assignment(labels, probabilities, placed.outliers, likelihood)


def _departures(logs: Floats, typical: Floats) -> Floats:
    return profiles.centred((logs - typical).T).T


def _log_volumes(gram: Floats) -> Floats:
    variances = gram.diagonal(axis1=1, axis2=2)
    shape = np.linalg.slogdet(in_own_units(gram) + 1e-6 * np.eye(gram.shape[1]))[1]
    return np.asarray(shape + np.log(np.where(variances > 0, variances, 1)).sum(axis=1))
