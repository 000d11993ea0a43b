"""What a cluster shows of hidden causes: its surprises, and how they vary between members."""

from functools import cached_property

import numpy as np

from dagdc._stats import profiles
from dagdc._stats.pooling import Pool
from dagdc._types import Floats

# No model of real data is exact. At this many rows a partial correlation of 0.035 earns an edge.
_MOST_ROWS = 10_000
_LEAST_MEMBERS, _MOST_MEMBERS = 5, 200  # whose scatter is measured
_MOST_CELLS = 1 << 20  # of their moments; many variables show the scatter in few subjects


class Evidence:
    """In units of the columns' standard deviations."""

    def __init__(self, pool: Pool, d: int) -> None:
        self.moments = pool.correlations
        self.rows = float(np.clip(pool.rows_given_spread, 2, _MOST_ROWS))

        # The inverse's first columns give each variable's surprise, given the earlier rows.
        inverse = np.linalg.inv(self.moments)[:, :d]
        values, vectors = np.linalg.eigh(inverse[:d])
        self.covariance: Floats = vectors / values @ vectors.T  # (d, d) of those surprises
        self._whitening = inverse @ (vectors / np.sqrt(values) @ vectors.T)

        most = int(np.clip(_MOST_CELLS // self.moments.size, 4 * _LEAST_MEMBERS, _MOST_MEMBERS))
        some = profiles.thinned(pool.gram, pool.seen.all(axis=1), most)
        self._own, self._own_rows = pool.gram[some], pool.information[some]
        self._compared = len(some) >= _LEAST_MEMBERS

    @cached_property
    def varying(self) -> Floats | None:
        """The (d, d) directions, as columns, along which subjects differ, the most first."""
        if not self._compared:
            return None
        flat = self._departures.reshape(-1, d := len(self.covariance))
        directions: Floats = self._whitening[:d] @ np.linalg.eigh(flat.T @ flat)[1][:, ::-1]
        return directions

    def scatter(self, combinations: Floats) -> float:
        """Say how much more the variances of (p, r) combinations scatter than other moments do."""
        if not self._compared:
            return 0.0
        variances = (self._own @ combinations * combinations).sum(axis=1)
        levels = np.tensordot(self._own, self._whitening @ self._whitening.T)
        logs = np.log(np.maximum(variances / np.maximum(levels, 1e-12)[:, None], 1e-12))
        squares = (logs - np.median(logs, axis=0)) ** 2 * self._own_rows[:, None] / 2
        others = (self._departures**2).sum(axis=0)[np.triu_indices(len(self.covariance), 1)]
        return float(squares.mean(axis=0).max() / max(np.median(others) / (len(logs) - 1), 1))

    @cached_property
    def _departures(self) -> Floats:
        """Each subject's whitened moments less the mean, in standard errors."""
        own, rows = self._whitening.T @ self._own @ self._whitening, self._own_rows
        own *= (own.shape[1] / own.trace(axis1=1, axis2=2))[:, None, None]
        own -= np.tensordot(rows / rows.sum(), own, 1)
        own *= np.sqrt(rows)[:, None, None]
        return own
