"""What some subjects show together: their mean moments, and how their own stray from those."""

from functools import cached_property

import numpy as np

from dagdc._data import Segments
from dagdc._stats import profiles
from dagdc._types import Bools, Floats, Ints

# No model of real data is exact. At this many rows a partial correlation of 0.035 earns an edge.
_MOST_ROWS = 10_000
_LEAST_EIGENVALUE = 1e-4  # of the correlations, which pairs of subjects may leave indefinite
_LEAST_MEMBERS, _MOST_MEMBERS = 5, 200  # whose scatter is measured
_MOST_CELLS = 1 << 20  # of their moments; many variables show the scatter in few subjects


class Evidence:
    """In units of the columns' standard deviations, and in a given order of the columns."""

    def __init__(self, segments: Segments, members: Bools, columns: Ints) -> None:
        """Pool the members, each at its own level. A pair of columns counts where it is seen."""
        gram, d = (segments.coarse or segments).gram, segments.columns.d
        variances = gram.diagonal(axis1=1, axis2=2)[members]
        seen = variances > 0
        typical = profiles.mean_of_known(np.where(seen, variances, np.nan))
        typical = np.where(typical > 0, typical, 1)
        levels = (variances / typical).sum(axis=1) / seen.sum(axis=1)
        rows, shares = np.zeros((2, len(gram)))
        rows[members] = segments.freedom[members]
        if segments.error is not None:  # coarse variables tell less
            rows[members] /= (
                np.mean(1 + segments.error[members] / typical / levels[:, None], 1) ** 2
            )
        shares[members] = rows[members] / levels

        order = np.ix_(columns, columns)
        pooled = (np.tensordot(shares, gram, 1) / np.maximum(seen.T * rows[members] @ seen, 1))[
            order
        ]
        self.units = np.sqrt(np.where(pooled.diagonal() > 0, pooled.diagonal(), 1))
        squares = np.outer(self.units, self.units)
        correlations = np.where(np.eye(len(pooled)), 1, pooled / squares)
        values, vectors = np.linalg.eigh(correlations)
        self.moments: Floats = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T

        # The inverse's first columns give each variable's surprise, given the earlier rows.
        inverse = np.linalg.inv(self.moments)[:, :d]
        values, vectors = np.linalg.eigh(inverse[:d])
        self.covariance: Floats = vectors / values @ vectors.T  # (d, d) of those surprises
        self._whitening = inverse @ (vectors / np.sqrt(values) @ vectors.T)

        complete = members.copy()
        complete[members] = seen.all(axis=1)
        most = int(np.clip(_MOST_CELLS // pooled.size, 4 * _LEAST_MEMBERS, _MOST_MEMBERS))
        some = profiles.thinned(gram, complete, most)
        self._own, self._own_rows = gram[np.ix_(some, columns, columns)] / squares, rows[some]
        self._compared = len(some) >= _LEAST_MEMBERS
        self.inflation = 1.0  # how many rows count as one
        if self._compared:
            variances = (self._strays**2).sum(axis=0)[np.triu_indices(d, 1)] / (len(some) - 1)
            self.inflation = max(float(np.median(variances)), 1.0)
        self.rows = float(np.clip(rows.sum() / self.inflation, 2, _MOST_ROWS))

    @cached_property
    def varying(self) -> Floats | None:
        """The (d, d) directions, as columns, along which subjects differ, the most first."""
        if not self._compared:
            return None
        flat = self._strays.reshape(-1, d := len(self.covariance))
        directions: Floats = self._whitening[:d] @ np.linalg.eigh(flat.T @ flat)[1][:, ::-1]
        return directions

    def scatter(self, combinations: Floats) -> float:
        """Say how much the variances of (p, r) combinations scatter, as a multiple of chance."""
        if not self._compared:
            return 0.0
        variances = (self._own @ combinations * combinations).sum(axis=1)
        levels = np.tensordot(self._own, self._whitening @ self._whitening.T)
        logs = np.log(np.maximum(variances / levels[:, None], 1e-12))
        strays = (logs - np.median(logs, axis=0)) ** 2 * self._own_rows[:, None] / 2
        return float(strays.mean(axis=0).max() / self.inflation)

    @cached_property
    def _strays(self) -> Floats:
        """Each subject's whitened moments less the mean, in standard errors of independent rows."""
        own, rows = self._whitening.T @ self._own @ self._whitening, self._own_rows
        own *= (own.shape[1] / own.trace(axis1=1, axis2=2))[:, None, None]
        strays: Floats = (own - np.tensordot(rows / rows.sum(), own, 1)) * rows[
            :, None, None
        ] ** 0.5
        return strays
