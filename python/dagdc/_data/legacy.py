"""The correction that recipes of version 2 hold. Saved models need it, and no new fit does."""

import numpy as np

from dagdc._data.columns import Columns
from dagdc._data.latent import diagonal, outer, repaired
from dagdc._data.recipe import Persistence
from dagdc._types import Floats


def unbias_lags(
    gram: Floats,
    count: Floats,
    terms: Floats,
    columns: Columns,
    known: Persistence | None,
    threads: int,
) -> tuple[Floats, Persistence]:
    """Give back what removing slow terms took from the variances and the lagged covariances.

    Each term takes a row's worth of the long-run covariance from every lag alike, which pulls
    lagged weights down. That covariance is estimated from the subject's own innovations and the
    lagged weights of the fit's cohort, since a short series cannot give its own.
    """
    d, share = columns.d, np.where(terms > 0, terms + 1, 0) / np.maximum(count, 1)
    spread = np.sqrt(columns.by_lag(diagonal(gram)).mean(axis=1))[:, columns.source]
    unit = gram / outer(np.where(spread > 0, spread, 1))

    def taken(moments: Floats, persistence: Persistence) -> Floats:
        turn = np.exp(-1j * persistence.frequency * columns.lag[d:, None])
        feedback = np.zeros((d, d), dtype=complex)
        np.add.at(feedback, columns.source[d:], persistence.weights * turn)
        whitening = np.vstack([np.eye(d), -persistence.weights])
        response = whitening @ np.linalg.pinv(np.eye(d) - feedback, rcond=1e-3)
        long_run: Floats = (response.conj().T @ moments @ response).real
        return long_run[..., columns.source, :][..., columns.source]

    if known is None:
        frequency = 0.5 * np.pi * float(np.average(share, weights=count))
        seen, affected = (np.tensordot(weight, unit, axes=1) for weight in (count, count * share))
        pooled = seen
        for _ in range(4):  # the weights and the correction depend on each other
            weights = np.linalg.lstsq(pooled[d:, d:], pooled[d:, :d], rcond=1e-8)[0]
            known = Persistence(weights.astype(np.float64), frequency)
            pooled = seen + taken(affected, known)
    assert known is not None
    # Latent moments may be indefinite, and what is given back must not be.
    return (unit + share[:, None, None] * taken(repaired(unit, threads), known)) * outer(
        spread
    ), known
