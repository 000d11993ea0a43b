"""Rank the edges, carry-overs and noise levels that tell each cluster from the others."""

from dataclasses import dataclass

import numpy as np

from dagdc._questions import links
from dagdc._result import Fit, graphs
from dagdc._stats import profiles
from dagdc._types import Floats

_TELLING = 0.5  # standard deviations; a smaller difference misplaces two subjects in five
_SURE = 3  # standard errors, for a noise level; edges have their own rule


@dataclass(frozen=True)
class Distinction:
    """One parameter in which a cluster differs from the mean of the others."""

    about: links.Link | int  # or the variable whose noise it is
    own: float  # a weight; or the noise's standard deviation, relative to the others'
    others: float
    size: float  # of the difference, in standard deviations between the members of a cluster


def of_clusters(fit: Fit) -> list[list[Distinction]]:
    """List the distinctions of each of the largest clusters, the most telling first."""
    spread, count = fit.estimates.spread, min(fit.n_clusters, graphs.MAX_SHOWN)
    if fit.segments is None or spread is None or fit.groups or count < 2:
        return []
    others = fit.sizes[:count] * (1 - np.eye(count))  # a row of weights for each cluster
    others /= others.sum(axis=1, keepdims=True)
    sampling = 1 / np.median(fit.segments.information)
    found: list[list[Distinction]] = [[] for _ in range(count)]

    def add(about: links.Link | int, own: Floats, rest: Floats, sizes: Floats) -> None:
        for k in np.flatnonzero(sizes >= _TELLING):
            found[k].append(Distinction(about, float(own[k]), float(rest[k]), float(sizes[k])))

    spreads = np.nan_to_num(fit.columns.by_lag(spread)[:count])
    scale = np.where(fit.scale > 0, fit.scale, 1)
    spreads *= scale[:, None] / scale
    spreads[:, 0] += spreads[:, 0].swapaxes(1, 2)
    for link in (each for each in links.compare(fit) if each.difference):
        flipped = graphs.weights(fit)[:count, link.lag, link.first, link.second] == 0
        ratio = scale[link.first] / scale[link.second]
        standardised = link.weights * np.where(flipped, 1 / ratio, ratio)
        scatter = np.sqrt(sampling + np.mean(spreads[:, link.lag, link.first, link.second] ** 2))
        sizes = np.abs(standardised - others @ standardised) / scatter
        if link.difference == "direction":  # a reversal changes less than the edge's absence would
            sizes = np.maximum(sizes, np.abs(standardised) / 2 / scatter)
        add(link, link.weights, others @ link.weights, sizes)

    levels, scatters = _noise_levels(fit, count)
    errors = np.sqrt(1 / fit.sizes[:count] + 1 / (fit.sizes[:count].sum() - fit.sizes[:count]))
    for variable, (own, scatter) in enumerate(zip(levels.T, scatters, strict=True)):
        differences = own - others @ own
        sizes = np.abs(differences) / max(scatter, np.sqrt(sampling / 2))
        add(variable, np.exp(differences), np.ones(count), sizes * (sizes > _SURE * errors))
    return [sorted(own, key=lambda each: -each.size) for own in found]


def _noise_levels(fit: Fit, count: int) -> tuple[Floats, Floats]:
    """Give the clusters' mean log noise, relative to the other variables', and its scatter."""
    assert fit.segments is not None
    levels, departures = [], []
    for k in range(count):
        gram, residuals = fit.segments.gram[fit.labels == k], np.eye(*fit.weights.shape[1:])
        residuals -= fit.weights[k]
        variances = np.sum(gram @ residuals * residuals, axis=1)
        known = (fit.segments.variances[fit.labels == k] > 0) & (variances > 0)
        logs = np.log(np.where(known, variances, np.nan)) / 2
        logs -= profiles.mean_of_known(logs, axis=1)[:, None]
        levels.append(profiles.mean_of_known(logs))
        departures.append(logs - levels[-1])
    # One noisy variable must not make all the others look quiet.
    found = np.array(levels)
    found -= np.median(found - found.mean(axis=0), axis=1, keepdims=True)
    return found, np.sqrt(profiles.mean_of_known(np.concatenate(departures) ** 2))
