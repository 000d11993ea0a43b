"""What a regression would get wrong about subjects whose graph has a cycle."""

import numpy as np

from dagdc._data import Segments
from dagdc._result import Fit
from dagdc._result.graphs import on_cycles
from dagdc._types import Bools, Floats

_STEPS = 25  # of Fisher scoring
_FLAT = 0.02  # the information per row under which the moments do not tell a weight
_LONGEST_STEP = 0.2  # in any standardised weight
_TINY = 1e-12


def looped(fit: Fit) -> Bools:
    """Mark each cluster's (K, d) variables that lie on a cycle."""
    return np.asarray(on_cycles(fit.structure.edges[:, : fit.columns.d]).any(axis=1))


def own_weights(fit: Fit, segments: Segments, k: int, members: Bools) -> tuple[Floats, Floats]:
    """Give some members' weights into the variables on cycles, and their errors, as (n, p, d).

    Each is the cluster's, moved as far as the member's moments and the spread allow.
    """
    assert fit.estimates.spread is not None and fit.estimates.errors is not None
    edges, gram = fit.structure.edges[k] & looped(fit)[k], segments.gram[members]
    weights = np.tile(fit.weights[k], (len(gram), 1, 1))
    gradient, information = _scores(gram, weights, edges)
    # What all members' moments ask for is what the shapes or measurement error overruled.
    gradient -= np.median(gradient, axis=0)
    is_whole = (gram.diagonal(axis1=1, axis2=2) > 0).all(axis=1)
    rows = (segments.information[members] * is_whole)[:, None]
    spread = np.nan_to_num(fit.estimates.spread[k][edges])
    values, vectors = np.linalg.eigh(information * np.outer(spread, spread))
    shares = 1 / (1 + rows * values.clip(0))
    doubt = vectors * shares[:, None] @ vectors.swapaxes(1, 2) * np.outer(spread, spread)
    weights[:, edges] += (doubt @ (rows * gradient)[..., None])[..., 0]
    errors = np.zeros_like(weights)
    errors[:, edges] = np.sqrt(
        doubt.diagonal(axis1=1, axis2=2) + fit.estimates.errors[k][edges] ** 2
    )
    d = fit.columns.d
    weights[np.abs(np.linalg.eigvals(weights[:, :d])).max(axis=1) >= 1] = fit.weights[k]
    return weights, errors


def misfits(gram: Floats, start: Floats, given: Bools) -> tuple[Floats, Floats, Floats, Floats]:
    """Fit one cyclic graph to each of (n, p, p) moments, from (n, p, d) weights.

    Give the fall of the deviance per row from that without edges, the SRMR, the number of weights
    that the moments identify, and the (n, d) shares of variance explained.
    """
    (p, d), variances = start.shape[1:], gram.diagonal(axis1=1, axis2=2)
    varies = variances > 0
    units = np.sqrt(np.where(varies, variances, 1))
    observed = gram / (units[:, :, None] * units[:, None])
    observed[:, range(p), range(p)] = 1
    edges = np.any(start, axis=0)
    weights = start * units[:, :, None] / units[:, None, :d]
    weights *= varies[:, :, None] & varies[:, None, :d]

    def noise_and_deviance(weights: Floats) -> tuple[Floats, Floats]:
        contrasts = np.eye(p, d) - weights
        noise = np.maximum(np.sum(observed @ contrasts * contrasts, axis=1), _TINY)
        return noise, np.log(noise).sum(axis=1) - 2 * np.linalg.slogdet(contrasts[:, :d])[1]

    deviance, reach = noise_and_deviance(weights)[1], np.full(len(gram), _LONGEST_STEP)
    for _ in range(_STEPS):
        gradient, information = _scores(observed, weights, edges)
        values, vectors = np.linalg.eigh(information)
        along = np.einsum("nm,nmv->nv", gradient, vectors) / np.maximum(values, _FLAT)
        step, trial = np.einsum("nmv,nv->nm", vectors, along), weights.copy()
        trial[:, edges] += step / np.maximum(np.abs(step).max(axis=1) / reach, 1)[:, None]
        is_better = (new := noise_and_deviance(trial)[1]) < deviance
        weights[is_better], deviance[is_better] = trial[is_better], new[is_better]
        reach = np.where(is_better, reach, np.minimum(reach, np.abs(step).max(axis=1)) / 2 + _TINY)

    sources, noise = observed * np.outer(given, given), noise_and_deviance(weights)[0]
    sources[:, range(d), range(d)] = noise
    total = np.linalg.inv(np.eye(p) - np.pad(weights, [(0, 0), (0, 0), (0, p - d)]))
    implied = total.swapaxes(1, 2) @ sources @ total
    squares, columns = (implied - observed) ** 2, varies.sum(axis=1)
    sums = squares.sum(axis=(1, 2)) + squares.trace(axis1=1, axis2=2)
    # The information under the model itself has the rank of what the moments identify.
    unseen = np.sum(edges & ~(varies[:, :, None] & varies[:, None, :d]), axis=(1, 2))
    ranks = np.sum(np.linalg.eigh(_scores(implied, weights, edges)[1])[0] > 1e-8, axis=1)
    explained = 1 - noise / implied.diagonal(axis1=1, axis2=2)[:, :d]
    srmr = np.sqrt(sums / (columns * (columns + 1)))
    sizes = np.minimum(ranks, edges.sum() - unseen)
    return deviance, srmr, sizes, np.where(varies[:, :d], explained, np.nan)


def _scores(gram: Floats, weights: Floats, edges: Bools) -> tuple[Floats, Floats]:
    """Give the Gaussian likelihood's (n, m) gradient per row in some edges, and its information."""
    (p, d), (a, b) = edges.shape, np.nonzero(edges)
    contrasts = np.eye(p, d) - weights
    across = gram @ contrasts
    noise = np.sum(across * contrasts, axis=1)[:, b]
    noise = np.where(noise > 0, noise, np.inf)
    total = np.pad(np.linalg.inv(contrasts[:, :d]), [(0, 0), (0, 0), (0, p - d)])
    returns, crossed = total[:, b, a], total[:, b[:, None], a]
    own = gram[:, a[:, None], a] / noise[:, None] - 2 * returns[:, None] * returns[:, :, None]
    information = own * (b[:, None] == b) + crossed * crossed.swapaxes(1, 2)
    return across[:, a, b] / noise - returns, information
