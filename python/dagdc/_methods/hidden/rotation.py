"""Turn the causes among themselves, which changes no fit, until they are easy to read."""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from dagdc._types import Floats

_ROTATIONS = 50


def readable(totals: Floats) -> Floats:
    """Give the (K, r, r) rotations after which (K, r, d) effects are simple, and alike in all."""
    reference = _varimax(totals[totals.any(axis=2).sum(axis=1).argmax()].T)
    reference = reference[:, np.argsort(-(reference**2).sum(axis=0))]
    reference *= np.where(reference.sum(axis=0) < 0, -1, 1)
    return np.array([orthogonal_procrustes(own.T, reference)[0] for own in totals])


def _varimax(loadings: Floats) -> Floats:
    """Turn (d, r) loadings until each cause has some large ones and many small ones."""
    turned = loadings
    for _ in range(_ROTATIONS):
        target = turned**3 - turned * (turned**2).mean(axis=0)
        turned = loadings @ orthogonal_procrustes(loadings, target)[0]
    return turned
