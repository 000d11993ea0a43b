"""Turn the causes among themselves, which changes no fit, until they are easy to read."""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from dagdc._result.hidden import Removal
from dagdc._types import Floats

_ROTATIONS = 50


def total_effects(removal: Removal) -> Floats:
    """Return the (G, r, d) effects over all paths, each simple and alike in all kinds."""
    d = removal.noises.shape[1]
    spreads = np.sqrt(removal.covariances.diagonal(axis1=1, axis2=2)[:, None, :d])
    totals = removal.loadings @ np.linalg.inv(np.eye(d) - removal.weights[:, :d]) / spreads
    reference = _varimax(totals[removal.loadings.any(axis=2).sum(axis=1).argmax()].T)
    reference = reference[:, np.argsort(-(reference**2).sum(axis=0))]
    reference *= np.where(reference.sum(axis=0) < 0, -1, 1)
    turned: Floats = np.array([orthogonal_procrustes(t.T, reference)[0].T @ t for t in totals])
    return turned * spreads


def _varimax(loadings: Floats) -> Floats:
    """Turn (d, r) loadings until each cause has some large ones and many small ones."""
    turned = loadings
    for _ in range(_ROTATIONS):
        target = turned**3 - turned * (turned**2).mean(axis=0)
        turned = loadings @ orthogonal_procrustes(loadings, target)[0]
    return turned
