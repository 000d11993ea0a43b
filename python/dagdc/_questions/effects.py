"""Total effects: what moves, at once and later, if one variable is raised by a unit in one row."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dagdc._data.messages import check_integer
from dagdc._result import Fit
from dagdc._result.graphs import covariance, reachable
from dagdc._types import Bools, Floats, Ints

_LEAST_STEPS = 5  # followed by default, in a model with lags
_REACH = ndtri(0.975)  # standard errors, for a 95% interval
_ROUNDING = 1e-9  # a smaller effect, in standard deviations, is none


class Effects(NamedTuple):
    """Arrays indexed by cluster, steps later, cause and effect."""

    direct: Floats
    total: Floats
    lower: Floats  # the interval covers all graphs that fit; NaN without standard errors
    upper: Floats
    least: Floats  # the totals' range over those graphs
    most: Floats

    @property
    def determined(self) -> Bools:
        """Where all graphs that fit give the same total."""
        return np.equal(self.least, self.most)

    @property
    def present(self) -> Bools:
        """Where some graph has an effect."""
        return np.logical_or(self.least, self.most)


def total_effects(fit: Fit, steps: int | None = None, n_clusters: int | None = None) -> Effects:
    """Follow every variable's effects for so many further steps, in the largest clusters."""
    if fit.is_curved:
        raise ValueError(
            "This model has curved edges, so the effect of one more unit depends on where it "
            "starts, and average slopes do not multiply along a path. See dagdc.plot.curves."
        )
    lags = fit.columns.lags
    steps = max(_LEAST_STEPS, 2 * lags) if steps is None else check_integer("steps", steps, 0)
    clusters = range(fit.n_clusters)[:n_clusters]
    found = [_Cluster(fit, k, steps if lags else 0).effects() for k in clusters]
    return Effects(*map(np.array, zip(*found, strict=True)))


@dataclass(frozen=True, eq=False)
class _Cluster:
    fit: Fit
    k: int
    steps: int

    def effects(self) -> Effects:
        weights, d = self.fit.weights[self.k], self.fit.columns.d
        total, reach = self._follow(weights, np.arange(d))
        lower, upper, least, most = total - reach, total + reach, total.copy(), total.copy()
        if ((weights[:d] != 0) & ~self.fit.directed[self.k]).any():
            from dagdc._questions.orientations import with_other_parents  # which loads NetworkX

            for a, graph in with_other_parents(weights[:d] != 0, self.fit.directed[self.k]):
                other, reach = (x[:, 0] for x in self._follow(self._refit(graph), np.array([a])))
                same = np.abs(other - total[:, a]) * self._units[a] < _ROUNDING
                other[same] = total[:, a][same]
                least[:, a], most[:, a] = (
                    np.minimum(least[:, a], other),
                    np.maximum(most[:, a], other),
                )
                lower[:, a] = np.minimum(lower[:, a], other - reach)
                upper[:, a] = np.maximum(upper[:, a], other + reach)
        direct = np.zeros_like(total)
        by_lag = self.fit.columns.by_lag(weights[None])[0][: 1 + self.steps]
        direct[: len(by_lag)] = by_lag
        found = Effects(direct, total, lower, upper, least, most)
        for values in found:
            np.fill_diagonal(values[0], 0)  # the raised variable itself
        return found

    @cached_property
    def _units(self) -> Floats:
        scale = np.where(self.fit.scale > 0, self.fit.scale, 1)
        return scale[:, None] / scale

    def _responses(self, weights: Floats) -> Floats:
        """Solve the model's equations forwards from a unit impulse in each variable."""
        same_time, *lagged = self.fit.columns.by_lag(weights[None])[0]
        standard = np.linalg.inv(np.eye(len(same_time)) - same_time * self._units)
        responses = [standard / self._units * reachable(same_time != 0)]
        for step in range(1, 1 + self.steps):
            carried = sum(responses[step - q] @ a for q, a in enumerate(lagged[:step], 1))
            responses.append(carried @ responses[0])
        return np.array(responses)

    def _follow(self, weights: Floats, causes: Ints) -> tuple[Floats, Floats]:
        """Return the effects of some variables, and half their intervals by the delta method."""
        responses, columns = self._responses(weights), self.fit.columns
        if self.fit.estimates.errors is None:
            return responses[:, causes], np.full_like(responses[:, causes], np.nan)
        # An edge matters by the effect that reaches its cause, times the effect of its effect.
        parents, children = np.nonzero(weights)
        sent = np.arange(1 + self.steps)[:, None] - columns.lag[parents]
        into = responses[sent.clip(0), :, columns.source[parents]] * (sent >= 0)[..., None]
        into, onward = into[..., causes].swapaxes(1, 2), responses[:, children]
        varied = into @ self._covariance(parents, children, weights)
        variances = np.zeros_like(responses[:, causes])
        for step, variance in enumerate(variances):
            for s, t in np.ndindex(1 + step, 1 + step):
                variance += (varied[s] * into[t]) @ (onward[step - s] * onward[step - t])
        return responses[:, causes], _REACH * np.sqrt(variances.clip(0))

    def _covariance(self, parents: Ints, children: Ints, weights: Floats) -> Floats:
        """Return the covariance of the weights. Those of one effect's causes are correlated."""
        assert self.fit.estimates.errors is not None and self.fit.estimates.rows is not None
        per_row = np.zeros((len(parents), len(parents)))
        for b in np.unique(children):
            family = np.flatnonzero(children == b)
            per_row[np.ix_(family, family)] = self._regression(b, tuple(parents[family]))[1]
        variances = self.fit.estimates.errors[self.k, parents, children] ** 2
        kept = ((weights != 0) == (self.fit.weights[self.k] != 0)).all(axis=0)[children]
        variances = np.where(kept, variances, per_row.diagonal() * self._precision)
        # Only the part from sampling rows is correlated, not the spread between subjects.
        share = np.minimum(variances / per_row.diagonal(), 1 / self.fit.estimates.rows[self.k])
        joint: Floats = per_row * np.minimum(share[:, None], share)
        np.fill_diagonal(joint, variances)
        return joint

    @cached_property
    def _precision(self) -> float:
        """The typical variance of a weight, over what a single row would give."""
        assert self.fit.estimates.errors is not None
        weights, errors = self.fit.weights[self.k], self.fit.estimates.errors[self.k]
        ratios = [
            errors[parents, b] ** 2 / self._regression(b, tuple(parents))[1].diagonal()
            for b, parents in enumerate(map(np.flatnonzero, weights.T))
        ]
        return float(np.median(np.concatenate(ratios))) if weights.any() else 0.0

    def _refit(self, graph: Bools) -> Floats:
        """Return the weights with which other directions describe the same distribution."""
        weights: Floats = self.fit.weights[self.k].copy()
        edges = np.concatenate([graph, weights[len(graph) :] != 0])
        for b in np.flatnonzero((edges != (weights != 0)).any(axis=0)).tolist():
            weights[:, b] = 0
            weights[edges[:, b], b] = self._regression(b, tuple(np.flatnonzero(edges[:, b])))[0]
        return weights

    @cached_property
    def _known(self) -> dict[tuple[int, ...], tuple[Floats, Floats]]:
        return {}

    def _regression(self, b: int, parents: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Return the weights of some parents, and their covariance if there were a single row."""
        if (key := (b, *parents)) not in self._known:
            moments, at = self._implied, np.array(parents, dtype=np.int64)
            units = np.sqrt(np.outer(moments[at, at], moments[at, at]))
            inverse = (
                np.linalg.inv(moments[np.ix_(at, at)] / units + 1e-12 * np.eye(len(at))) / units
            )
            weights = inverse @ moments[at, b]
            noise = max(moments[b, b] - weights @ moments[at, b], 1e-12 * moments[b, b])
            self._known[key] = weights, noise * inverse
        return self._known[key]

    @cached_property
    def _implied(self) -> Floats:
        """The covariance of all predictors under the cluster's graph."""
        return covariance(self.fit, self.k)
