"""The standard error of each weight of a cluster, and its spread between the members.

Each member gives its own estimate of a weight: the graph's residual is regressed on that one cause,
less what the effect's other causes tell of it in the whole cluster. That needs no inverse of a
subject's own moments, which may have none.
"""

from typing import NamedTuple

import numpy as np

from dagdc._data import Segments
from dagdc._data.definite import RIDGE
from dagdc._stats import spread
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats, Ints

_LEAST_ROWS = 6  # with fewer, a member's own noise is too unsure, and the cluster's stands in


class Told(NamedTuple):
    """How much of each member's moments was observed, where its interventions were undone."""

    rows: Floats  # (n, d) the share in which each variable was no target
    varied: Floats  # (n, p) the share of a target's usual variance that it had

    @classmethod
    def of(cls, segments: Segments, members: Ints) -> "Told | None":
        """Compare the members with their parts, if the study has targets."""
        if (intact := segments.intact) is None or segments.parts is None:
            return None
        parts, usual = segments.parts.take(members), segments.gram[members].diagonal(0, 1, 2)
        own = parts.gram.diagonal(0, 1, 2) / np.where(usual > 0, usual, 1)[parts.owner]
        own = np.where(parts.targets[:, segments.columns.source], own.clip(max=1), 1)
        varied = np.zeros(usual.shape)
        np.add.at(varied, parts.owner, own * parts.count[:, None])
        return cls(intact[members], varied / np.bincount(parts.owner, parts.count)[:, None])


def of_graph(pool: Pool, edges: Bools, weak: Bools, told: Told | None = None) -> dict[str, Floats]:
    """Give the (p, d) fields of `Estimates` that tell how sure one cluster's weights are."""
    wanted = edges | weak
    effect, cause = np.nonzero(wanted.T)
    found = np.zeros((3, *edges.shape))
    if len(cause):
        effects = np.flatnonzero(wanted.any(axis=0)).tolist()
        parts = [_own_estimates(pool, b, wanted[:, b], edges[:, b]) for b in effects]
        weights, departures, signals, precisions = map(np.hstack, zip(*parts, strict=True))
        if told:
            rows, varied = (np.where(x.any(axis=0), x, 1) for x in told)
            rows, varied = rows[:, effect], varied[:, cause]
            departures = departures / np.where(rows * varied > 0, rows * np.sqrt(varied), 1)
            signals, precisions = signals * rows * varied, precisions * rows * varied
        enough = np.count_nonzero(precisions, axis=0) >= spread.LEAST_MEMBERS
        shares = pool.shares[:, None] * signals  # as the members count in the weight itself
        between = spread.between(departures, precisions, shares) * enough
        errors = spread.error_of_mean(shares, precisions, between)
        found[:, cause, effect] = weights, errors, np.where(enough, np.sqrt(between), np.nan)
    weights, errors, deviations = (pool.in_units(values) for values in found)
    return {
        "errors": np.where(edges, errors, 0),
        "spread": np.where(edges, deviations, 0),
        "weak_weights": np.where(weak, weights, 0),
        "weak_errors": np.where(weak, errors, 0),
    }


def _own_estimates(pool: Pool, b: int, wanted: Bools, parents: Bools) -> tuple[Floats, ...]:
    """Give the pooled weights of the wanted causes of b, each beside b's parents.

    Then, with a row per member: its departure from each, the variance in it of the cause's own
    part, and the departure's precision.
    """
    causes = np.flatnonzero(wanted)
    family, given = np.append(causes, b), np.flatnonzero(parents[causes])
    pooled = pool.correlations[family[:, None], family]
    inverse = np.linalg.inv(pooled[given[:, None], given])
    left = np.eye(len(family))  # what the parents leave of each column, or of a parent the others
    left[given] -= inverse @ pooled[given]
    left[given[:, None], given] = inverse / inverse.diagonal()
    alone, residual = left[:, :-1], left[:, -1]
    usual = np.sum(pooled @ alone * alone, axis=0)
    weights, extra = pooled[-1] @ alone / usual, ~parents[causes]

    own = pool.gram[:, family[:, None], family]
    with_residual = own @ residual
    signals = np.sum(own @ alone * alone, axis=1)
    seen = pool.seen[:, causes] & pool.seen[:, [b]] & (signals > RIDGE)
    seen |= ~seen.any(axis=0)  # no member shows both, so the model's moments are all there is
    signals = np.where(seen, np.maximum(signals, RIDGE), np.inf)
    slopes = with_residual @ alone / signals
    rows, signals = pool.information[:, None], np.where(seen, signals, 0)
    noise = np.maximum((with_residual @ residual)[:, None] - slopes**2 * signals, RIDGE)
    per_noise = np.where(
        rows < _LEAST_ROWS, rows / (residual @ pooled @ residual), (rows - 1) / noise
    )
    return weights, slopes - weights * extra, signals, signals * per_noise
