"""What is new in each row of a cluster, given the earlier rows. Hidden causes are sought there."""

from functools import cached_property

import numpy as np

from dagdc._methods.hidden.constants import LEAST_LEVEL, LEAST_MEMBERS, MEMBERS, MOST_ROWS
from dagdc._stats import profiles
from dagdc._stats.pooling import Pool
from dagdc._types import Floats


class Surprises:
    """The d variables less their regression on all lags, each scaled to a variance of 1."""

    def __init__(self, pool: Pool, d: int) -> None:
        self._pool, moments = pool, pool.correlations
        left = np.vstack([np.eye(d), -np.linalg.solve(moments[d:, d:], moments[d:, :d])])
        self.of_columns: Floats = left / np.sqrt(np.sum(left * (moments @ left), axis=0))  # (p, d)
        self.moments: Floats = self.of_columns.T @ moments @ self.of_columns
        self.rows = float(np.clip(pool.rows_given_spread, 2, MOST_ROWS))

    def scatter(self, combinations: Floats) -> float:
        """Say how much more the variances of (d, r) combinations scatter than other moments do."""
        if (departures := self._departures) is None:
            return 0.0
        axes = np.linalg.solve(self._whitening, combinations)
        axes /= np.linalg.norm(axes, axis=0)
        along = np.sum(departures @ axes * axes, axis=1) ** 2 / 2  # as noisy as a correlation
        others = np.mean(departures**2, axis=0)[np.triu_indices(len(axes), 1)]
        return float(along.mean(axis=0).max() / max(np.median(others), 1))

    @cached_property
    def _whitening(self) -> Floats:
        values, vectors = np.linalg.eigh(self.moments)
        root: Floats = vectors / np.sqrt(values) @ vectors.T
        return root

    @cached_property
    def _departures(self) -> Floats | None:
        """Some members' whitened moments less their mean, in standard errors."""
        pool, white = self._pool, self.of_columns @ self._whitening
        some = profiles.thinned(pool.gram, np.asarray(pool.seen.all(axis=1)), MEMBERS)
        if len(some) < LEAST_MEMBERS:
            return None
        own, rows = white.T @ pool.gram[some] @ white, pool.information[some]
        levels = own.trace(axis1=1, axis2=2) / own.shape[1]  # near 1, unless it is indefinite
        own /= levels.clip(LEAST_LEVEL)[:, None, None]
        own -= np.tensordot(rows / rows.sum(), own, 1)
        own *= np.sqrt(rows)[:, None, None]
        return own
