"""Run a graph's equations forward from their noise."""

import numpy as np

from dagdc._types import Floats

_MAX_RADIUS = 0.9  # of a lagged process: at 1 it would never forget its start
BURN_IN = 60  # 0.9 ** 60 is 0.002
BATCH = 2048  # subjects drawn at once, which bounds the temporary arrays


def _total_effects(adjacency: Floats) -> Floats:
    return np.asarray(np.linalg.inv(np.eye(adjacency.shape[-1]) - adjacency), dtype=float)


def stabilise(adjacency: Floats, lagged: Floats) -> Floats:
    """Shrink lag q by c ** q, which scales the companion matrix's eigenvalues by c."""
    n, lags, d, _ = lagged.shape
    if lags == 0:
        return lagged
    companion = np.tile(np.eye(lags * d, k=d), (n, 1, 1))
    companion[:, :, :d] = lagged.reshape(n, lags * d, d) @ _total_effects(adjacency)
    radius = np.abs(np.linalg.eigvals(companion)).max(axis=1)
    shrink = _MAX_RADIUS / np.maximum(radius, _MAX_RADIUS)
    stable: Floats = lagged * (shrink[:, None] ** np.arange(1, lags + 1))[:, :, None, None]
    return stable


def autocorrelate(shocks: Floats, rho: float) -> Floats:
    """Let each row of (n, m, d) noise keep a share of the one before, in place."""
    if rho:
        for t in range(1, shocks.shape[1]):
            shocks[:, t] = rho * shocks[:, t - 1] + np.sqrt(1 - rho**2) * shocks[:, t]
    return shocks


def propagate(shocks: Floats, adjacency: Floats, lagged: Floats) -> Floats:
    """Solve X_t = X_t W + sum_q X_(t-q) A_q + Z_t for a batch of subjects."""
    n, lags, d, _ = lagged.shape
    total = _total_effects(adjacency)
    rows = shocks @ total
    if lags:
        carry = lagged[:, ::-1].reshape(n, lags * d, d) @ total  # oldest row first
        for t in range(lags, rows.shape[1]):
            rows[:, t : t + 1] += rows[:, t - lags : t].reshape(n, 1, lags * d) @ carry
    return rows
