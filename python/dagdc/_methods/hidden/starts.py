"""First guesses at the hidden causes, from which the search for a graph sets out.

A guess is the (d, r) covariance of the variables with the causes. The first uses that causes
subtract a matrix U U' of low rank from the sparse precision matrix of a graph.
"""

import numpy as np

from dagdc._types import Floats

_SPLIT_STEPS, _STEP = 25, 0.3
_SPARSITY = 1.3  # over the root of d, as in robust PCA; the results are flat from 1 to 2
_REWEIGHTINGS = 10
_LEAST_STRENGTH = 0.2  # a cause that starts at zero would stay there


def split(covariance: Floats) -> tuple[Floats, Floats]:
    """Split the precision into a sparse and a low-rank part, by ADMM on their two norms.

    Return U with all d columns, and their sizes, the largest first. A cause that is well measured
    by its effects has a size near 1 (Chandrasekaran, Parrilo and Willsky, 2012).
    """
    precision = np.linalg.inv(covariance)
    d, scale = len(precision), np.sqrt(precision.diagonal())
    precision /= np.outer(scale, scale)
    limit = _STEP * _SPARSITY / np.sqrt(d) * (1 - np.eye(d))
    low, dual = np.zeros((2, d, d))
    for _ in range(_SPLIT_STEPS):
        whole = precision + low + dual
        sparse = whole - whole.clip(-limit, limit)
        sizes, vectors = np.linalg.eigh(sparse - precision - dual)
        sizes = np.maximum(sizes - _STEP, 0)
        low = vectors * sizes @ vectors.T
        dual += precision + low - sparse
    low = scale[:, None] * vectors * np.sqrt(np.maximum(sizes, _LEAST_STRENGTH))
    return low[:, ::-1], sizes[::-1]


def principal(covariance: Floats, rank: int) -> Floats:
    """Take the principal components, less the level of the others."""
    values, vectors = np.linalg.eigh(covariance)
    guess: Floats = vectors[:, -rank:] * np.sqrt(values[-rank:] - 0.99 * values[:-rank].mean())
    return guess


def least_absolute(patterns: Floats, targets: Floats) -> Floats:
    """Give the (n, r) amounts of (r, d) patterns that leave the sparsest (n, d) targets."""
    trust, ridge = np.ones(targets.shape), 1e-9 * np.eye(len(patterns))
    for _ in range(_REWEIGHTINGS):
        weighted = patterns * trust[:, None]
        amounts = np.linalg.solve(weighted @ patterns.T + ridge, weighted @ targets[..., None])[
            ..., 0
        ]
        trust = 1 / (np.abs(targets - amounts @ patterns) + 0.005)
    return np.asarray(amounts, dtype=float)


def of_low_rank(covariance: Floats, low: Floats) -> Floats:
    """Turn U into a guess."""
    product = covariance @ low
    root = np.linalg.cholesky(np.eye(low.shape[1]) + low.T @ product)
    return np.linalg.solve(root, product.T).T
