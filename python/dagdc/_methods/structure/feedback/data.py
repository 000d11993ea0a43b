"""Make the cyclic likelihood of a cluster: from its experiments, its rows or its moments."""

from typing import NamedTuple

import numpy as np

from dagdc._data import Parts
from dagdc._data.definite import RIDGE
from dagdc._methods.structure.cluster import Cluster
from dagdc._methods.structure.feedback.constants import LEAST_ROWS, MOST_ERROR_SHARE, SHIFT_WORTH
from dagdc._stats.cyclic_model import Likelihood, Regime
from dagdc._stats.invariance import conditions
from dagdc._types import Bools, Floats, Ints


class Pieces(NamedTuple):
    """The n independent parts of the data, whose scatter gives standard errors."""

    moments: Floats  # (n, p, p)
    shares: Floats  # (n,)
    offsets: Ints  # (n + 1,) among the likelihood's rows, if it has any


def likelihood(
    cluster: Cluster, shaped: Bools, error: float, misfit: float = 0
) -> tuple[Likelihood, Pieces | None]:
    """Give the `shaped` noises a shape of their own, if the rows allow it.

    `error` is the share of measurement error in what the other columns leave of each variance.
    """
    pool, d = cluster.pool, cluster.d
    gaussian, rows = np.zeros(d, dtype=bool), np.zeros((len(pool.units), 0))
    if cluster.parts and cluster.parts.targets.any():  # no error is allowed for here
        moments, regimes = _regimes(cluster.parts, pool.units, pool.correlations, misfit)
        return Likelihood(moments, regimes, pool.rows, gaussian, rows, 0 * pool.units), None

    pieces = Pieces(pool.gram, pool.shares, np.zeros(1, dtype=np.int64))
    whole, count = pool.correlations, pool.rows
    if shaped.any() and cluster.rows and (stretches := _stretches(cluster)):
        lengths, rows = np.array([x.shape[1] for x in stretches]), np.hstack(stretches)
        moments = np.array([x @ x.T / x.shape[1] for x in stretches])
        pieces = Pieces(moments, lengths / lengths.sum(), np.r_[0, lengths.cumsum()])
        whole, count = np.tensordot(pieces.shares, moments, 1), lengths.sum() * cluster.rows.worth
    inverse = np.linalg.inv(whole + RIDGE * np.eye(len(whole)))
    left = 1 / inverse.diagonal()
    noisiest = np.linalg.eigvalsh(inverse * np.sqrt(np.outer(left, left)))[-1]
    errors = min(error, MOST_ERROR_SHARE / noisiest) * left
    each = np.broadcast_to(whole - np.diag(errors), (d, *whole.shape))
    regimes = [Regime(1, ~gaussian, np.eye(d))]
    return Likelihood(each, regimes, float(count), shaped & bool(rows.size), rows, errors), pieces


def _stretches(cluster: Cluster) -> list[Floats]:
    """Give each part's complete rows as (p, rows), centred and in the pool's units."""
    read = cluster.rows
    assert read is not None
    found = []
    inverse = np.linalg.inv(cluster.pool.correlations)
    for start, stop in read.bounds:
        rows = read.values[start:stop, read.columns] / cluster.pool.units
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows) > 2 and np.ptp(rows, axis=0).all():
            rows = rows - rows.mean(axis=0)
            found.append(rows.T / np.sqrt(np.mean(rows @ inverse * rows)))
    return found if sum(x.shape[1] for x in found) >= LEAST_ROWS else []


def _regimes(
    parts: Parts, units: Floats, usual: Floats, misfit: float
) -> tuple[Floats, list[Regime]]:
    """Give each equation the moments and the means of the conditions that leave it alone."""
    assert parts.column_means is not None
    (sets, condition), d = conditions(parts.targets), parts.targets.shape[1]
    members = condition == np.arange(len(sets))[:, None]
    rows = members @ parts.information
    weights = members * parts.information / rows[:, None]
    gram = np.tensordot(weights, parts.gram, 1) / np.outer(units, units)
    past = np.linalg.pinv(gram[:, d:, d:], hermitian=True)
    given = gram[:, :d, :d] - gram[:, :d, d:] @ past @ gram[:, d:, :d]
    shares = rows / rows.sum()
    moments = np.tensordot(~sets.T * shares, gram, 1)

    # A condition's mean is worth as many rows as would scatter as its subjects' means do.
    own = np.nan_to_num(parts.column_means / units)
    means, freedom = weights @ own, len(parts) - len(sets)
    noise = 1 / np.linalg.inv(usual).diagonal()[:d]
    scatter = np.sum((own - means[condition])[:, :d] ** 2, axis=0) / max(freedom, 1) / noise
    scatter = scatter if freedom > 1 else np.ones(d)
    worth = ~sets / (scatter / members.sum(axis=1)[:, None] + 1 / SHIFT_WORTH) / rows.sum()
    worth *= 1 + rows.sum() * misfit**2  # the search discounts the moments by as much
    for b in np.flatnonzero(worth.any(axis=0)):
        shifts = means - worth[:, b] @ means / worth[:, b].sum()
        moments[b] += shifts.T * worth[:, b] @ shifts

    regimes = list(map(Regime, shares, ~sets, given))
    if (blind := np.all(sets, axis=0)).any():  # their equations are borrowed, and no more is known
        moments[blind] += usual
        regimes.append(Regime(1, blind, np.linalg.inv(np.linalg.inv(usual)[:d, :d])))
    return moments, regimes
