"""Directions from noise that differs between subjects, when their units are lost or differ too.

More noise in a variable weakens the edges into it and strengthens those out of it. So across
subjects, two edges that meet rise and fall together unless one enters and the other leaves.
Measurement error moves both the same way in any case, and uneven weights move each alone. The
covariance of the edges' correlations is fitted as a sum of such parts, under each graph that fits.
"""

import numpy as np

from dagdc._methods.structure.cluster import Cluster, Pairs
from dagdc._methods.structure.constants import (
    LEAST_MEMBERS,
    MOST_EQUIVALENTS,
    MOST_STRENGTHS,
    PLAIN,
)
from dagdc._types import Bools, Floats, Ints

_FEWEST = 4  # edges; the five parts would fit any covariance of fewer
_LEAST_SCATTER = 1.5  # times that from sampling; less would settle nothing
_SCALINGS = 20  # of the parts' sizes; the likelihood has then all but settled


def weigh(cluster: Cluster, edges: Bools) -> Floats:
    """Give the (d, d) log odds, which are 0 unless uneven noise plainly explains the scatter."""
    p, d = edges.shape
    ends, silent = np.argwhere(edges[:d]), np.zeros((d, d))
    members, (a, b) = cluster.able(p - d), ends.T
    if not _FEWEST <= len(ends) <= MOST_STRENGTHS or len(members) < max(LEAST_MEMBERS, 2 * len(a)):
        return silent
    past = np.arange(p) >= d
    first, second, both = cluster.own_moments(members, Pairs(ends, np.tile(past, (len(a), 1))))
    scatter = np.cov(np.arctanh(np.clip(both / np.sqrt(first * second), -0.999, 0.999)).T)
    left = 1 - (p - d + 2) / cluster.freedom[members]
    sampling = np.mean(1 / (cluster.pool.information[members] * left))
    if scatter.trace() < _LEAST_SCATTER * len(a) * sampling:
        return silent
    if len(graphs := _equivalents(edges, cluster.given)) == 1:
        return silent

    moments = np.linalg.inv(np.linalg.inv(cluster.pool.correlations)[:d, :d])
    r = moments / np.sqrt(np.outer(moments.diagonal(), moments.diagonal()))
    base = sampling * _sampling(r, a, b)
    if min(np.linalg.eigvalsh(base)[0], np.linalg.eigvalsh(scatter)[0]) < 1e-9 * sampling:
        return silent
    parts = np.array([[base, *_parts(r, graph, ends)] for graph in graphs])
    freedom, cells = len(members) - 1, len(a) * (len(a) + 1) / 2
    uneven, even = (freedom * _fit(scatter, base, some) for some in (parts, parts[:, :-1]))
    dispersion, gain = max(-2 * uneven.max() / cells, 1), uneven.max() - even.max()
    if not gain > max(PLAIN * dispersion, -uneven.max() - cells / 2):
        return silent
    evidence = np.logaddexp((uneven - even.max()) / dispersion, 0)
    best = np.max(evidence[:, None, None] * graphs, axis=0)
    return np.asarray((best - best.T) * (graphs.any(axis=0) & graphs.any(axis=0).T))


def _equivalents(edges: Bools, given: Bools) -> Bools:
    """List the same-time parts of Markov-equivalent graphs, by Chickering's (1995) reversals."""
    d, found, known = len(given), [edges], {edges.tobytes()}
    for graph in found:
        a, b = np.nonzero(graph[:d] & ~given)
        covered = np.sum(graph[:, a] != graph[:, b], axis=0) == 1
        for cause, effect in zip(a[covered], b[covered], strict=True):
            turned = graph.copy()
            turned[cause, effect], turned[effect, cause] = False, True
            if len(found) < MOST_EQUIVALENTS and turned.tobytes() not in known:
                known.add(turned.tobytes())
                found.append(turned)
    return np.array(found)[:, :d]


def _change(r: Floats, ends: Ints, u: Floats, v: Floats) -> Floats:
    """Give the change in the edges' Fisher transforms as the covariance gains u v' + v u'."""
    a, b = ends.T
    own = r[a, b][:, None]
    return np.asarray(
        (u[a] * v[b] + u[b] * v[a] - own * (u[a] * v[a] + u[b] * v[b])) / (1 - own**2)
    )


def _sampling(r: Floats, a: Ints, b: Ints) -> Floats:
    """Give the covariance, times the rows, of the correlations' Fisher transforms."""
    root, (i, j) = np.linalg.cholesky(r).astype(np.float64), np.indices(r.shape).reshape(2, -1)
    changes = _change(r, np.column_stack([a, b]), root[:, i], root[:, j])
    return np.asarray(changes @ changes.T / 2)


def _parts(r: Floats, graph: Bools, ends: Ints) -> list[Floats]:
    """Give the covariances from error in each variable or in all, uneven weights, uneven noise."""
    identity, (causes, effects) = np.eye(len(r)), np.nonzero(graph)
    among = np.where(graph.T[:, None] & graph.T[..., None], r, identity)
    weights = np.linalg.solve(among, (r * graph.T)[..., None])[..., 0]  # of the column on the row
    reach = np.linalg.inv(identity - weights) * np.sqrt(1 - np.sum(weights * r, axis=1))
    errors = _change(r, ends, identity, identity)
    of_weights = _change(r, ends, r[:, causes], reach[:, effects])
    changes = errors, errors.sum(axis=1, keepdims=True), of_weights, _change(r, ends, reach, reach)
    return [change @ change.T for change in changes]


def _fit(scatter: Floats, base: Floats, parts: Floats) -> Floats:
    """Size each graph's parts, and give minus half the deviance per subject.

    Each part is scaled by the ratio of the scatter that it meets to what the sum predicts.
    """
    flat, size = parts.reshape(*parts.shape[:2], -1), len(base)
    sizes = scatter.trace() / parts.shape[1] / np.maximum(parts.trace(axis1=2, axis2=3), 1e-300)
    for _ in range(_SCALINGS):
        precision = np.linalg.inv(base + (sizes[:, None] @ flat).reshape(-1, size, size))
        both = np.stack([precision @ scatter @ precision, precision], axis=3)
        met, predicted = np.moveaxis(flat @ both.reshape(len(flat), -1, 2), 2, 0)
        sizes *= met / np.maximum(predicted, 1e-300)
    ratio = precision @ scatter
    return np.asarray((np.linalg.slogdet(ratio)[1] + size - ratio.trace(axis1=1, axis2=2)) / 2)
