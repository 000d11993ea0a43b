"""Total effects: what moves, at once and later, if one variable is raised by a unit in one row."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri

from dagdc._data.messages import check_integer
from dagdc._questions import orientations
from dagdc._questions.loops import looped
from dagdc._result import Fit
from dagdc._result.graphs import covariance, on_cycles, reachable
from dagdc._types import Bools, Floats, Ints

_LEAST_STEPS = 5  # followed by default, in a model with lags
# Time budgets. The intervals take the cube of steps times variables: some seconds at these limits.
_MOST_STEPS, _MOST_STEPS_TIMES_VARIABLES = 200, 4000
# Nanoseconds, roughly, for refitting a cluster's other graphs, and per variable of each such graph.
_REFITS_BUDGET, _REFIT_PER_VARIABLE = 1e9, 5e4
_REACH = ndtri(0.975)  # standard errors, for a 95% interval
_NUDGE = 1e-5  # standard errors, for a numerical derivative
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


Other = tuple[int, Floats, Floats]  # a cause; its totals and half intervals in some other graphs

# The table, the report and the figure all ask for the default steps. No file need hold them.
_usual: WeakKeyDictionary[Fit, dict[int, Effects]] = WeakKeyDictionary()


def total_effects(fit: Fit, steps: int | None = None, n_clusters: int | None = None) -> Effects:
    """Follow every variable's effects for so many further steps, in the largest clusters."""
    if fit.is_curved:
        raise ValueError(
            "This model has curved edges, so the effect of one more unit depends on where it "
            "starts, and average slopes do not multiply along a path. See dagdc.plot.curves."
        )
    lags, d = fit.columns.lags, fit.columns.d
    usual = max(_LEAST_STEPS, 2 * lags)
    steps = usual if steps is None else check_integer("steps", steps, 0)
    most = max(usual, min(_MOST_STEPS, _MOST_STEPS_TIMES_VARIABLES // d))
    if lags and steps > most:
        raise ValueError(
            f"steps is {steps:,}, but with {d} variables effects can be followed for at most "
            f"{most} steps, since the work grows with the cube of both. Ask for fewer."
        )
    known = _usual.setdefault(fit, {}) if steps == usual else {}
    clusters = range(fit.n_clusters)[:n_clusters]
    for k in set(clusters) - known.keys():
        known[k] = _Cluster(fit, k, steps if lags else 0).effects()
    return Effects(*map(np.array, zip(*(known[k] for k in clusters), strict=True)))


@dataclass(frozen=True, eq=False)
class _Cluster:
    fit: Fit
    k: int
    steps: int
    _regressions: dict[tuple[int, ...], tuple[Floats, Floats]] = field(default_factory=dict)
    _covariances: dict[tuple[int, ...], Floats] = field(default_factory=dict)

    def effects(self) -> Effects:
        weights, d = self.fit.weights[self.k], self.fit.columns.d
        total, reach = self._follow(weights, np.arange(d))
        lower, upper, least, most = total - reach, total + reach, total.copy(), total.copy()
        for a, others, reach in self._in_other_graphs(total):
            same = np.abs(others - total[:, a]) * self._units[a] < _ROUNDING
            others = np.where(same, total[:, a], others)
            least[:, a] = np.minimum(least[:, a], others.min(axis=0))
            most[:, a] = np.maximum(most[:, a], others.max(axis=0))
            lower[:, a] = np.minimum(lower[:, a], (others - reach).min(axis=0))
            upper[:, a] = np.maximum(upper[:, a], (others + reach).max(axis=0))
        direct = np.zeros_like(total)
        by_lag = self.fit.columns.by_lag(weights[None])[0][: 1 + self.steps]
        direct[: len(by_lag)] = by_lag
        found = Effects(direct, total, lower, upper, least, most)
        for values in found:
            np.fill_diagonal(values[0], 0)  # the raised variable itself
        return found

    def _in_other_graphs(self, total: Floats) -> Iterator[Other]:
        """Refit each other graph if that is affordable, and otherwise adjust for its parents."""
        d = self.fit.columns.d
        edges, directed = self.fit.weights[self.k, :d] != 0, self.fit.directed[self.k]
        own = looped(self.fit)[self.k]
        # The other graphs keep the equations on cycles, which no regression gives.
        kept, edges, directed = edges & own, edges & ~own, directed | own | own[:, None]
        choices = orientations.other_parents(edges, directed)
        cost = _REFIT_PER_VARIABLE * d + (1 + self.steps) ** 3 * d**2
        if not own.any() and cost * sum(map(len, choices.values())) > _REFITS_BUDGET:
            yield from self._by_adjustment(choices, edges, directed, total)
            return
        for a, graph in orientations.graphs_with(choices, edges, directed):
            others, reach = self._follow(self._refit(graph | kept), np.array([a]))
            yield a, others.swapaxes(0, 1), reach.swapaxes(0, 1)

    def _by_adjustment(
        self, choices: orientations.Choices, edges: Bools, directed: Bools, total: Floats
    ) -> Iterator[Other]:
        """Regress all variables, now and later, on a cause, its parents and the earlier rows.

        That needs no graph. In an equivalent one it gives the same total, but a wider interval.
        """
        assert self.fit.estimates.noise is not None
        d, noise = len(edges), self.fit.estimates.noise[self.k]
        responses = total * np.sqrt(noise)[:, None]  # to a shock of one standard deviation
        with_later = (responses[0].T @ responses).swapaxes(0, 1).reshape(d, -1)
        unforeseen = np.cumsum((responses**2).sum(axis=1), axis=0).ravel()
        doubtful = orientations.undetermined(edges, directed)
        fixed = edges & ~doubtful
        leads_to, may_lead_to = reachable(fixed), reachable(fixed | doubtful)
        for a, sets in choices.items():
            given = np.flatnonzero(fixed[:, a]).tolist()
            above, below = (
                set(np.flatnonzero(doubtful[a] & x)) for x in (leads_to[:, a], leads_to[a])
            )
            families = [[*given, *s, a] for s in sets if above <= set(s) and below.isdisjoint(s)]
            possible = np.ones((1 + self.steps, d), dtype=bool)
            possible[0] = may_lead_to[a]
            for size in set(map(len, families)):
                at = np.array([family for family in families if len(family) == size])
                among = with_later[at[:, :, None], at[:, None]] * (1 + 1e-12 * np.eye(size))
                root = np.linalg.cholesky(among)
                explained, spread = np.linalg.inv(root) @ with_later[at], root[:, -1:, -1]
                left = (unforeseen - np.einsum("saj,saj->sj", explained, explained)).clip(0)
                others = (explained[:, -1] / spread).reshape(-1, *possible.shape) * possible
                reach = (_REACH * np.sqrt(left * self._precision) / spread).reshape(others.shape)
                others[np.abs(others) * self._units[a] < _ROUNDING] = 0
                moved = np.abs(others - total[:, a]) * self._units[a] >= _ROUNDING
                yield a, others, reach * (moved & (others != 0))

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
        # On a cycle an impulse returns, so a smaller one raises the variable by a unit.
        return np.asarray(np.array(responses) / responses[0].diagonal()[:, None])

    def _follow(self, weights: Floats, causes: Ints) -> tuple[Floats, Floats]:
        """Return the effects of some variables, and half their intervals by the delta method."""
        responses, columns = self._responses(weights), self.fit.columns
        if self.fit.estimates.errors is None:
            return responses[:, causes], np.full_like(responses[:, causes], np.nan)
        if on_cycles(weights[: columns.d] != 0).any():
            return responses[:, causes], _REACH * self._errors_with_cycles(weights, causes)
        # An edge matters by the effect that reaches its cause, times the effect of its effect.
        sent = np.arange(1 + self.steps)[:, None] - columns.lag
        into = responses[:, causes][sent.clip(0), :, columns.source] * (sent >= 0)[..., None]
        into = into.transpose(2, 0, 1)  # by cause, step and predictor
        entering = np.empty((len(causes), len(responses), len(responses), columns.d))
        for b, parents in enumerate(map(np.flatnonzero, weights.T)):
            reaching = into[..., parents]
            entering[..., b] = reaching @ self._covariance(b, parents) @ reaching.swapaxes(1, 2)
        variances = np.empty_like(responses[:, causes])
        for step in range(1 + self.steps):
            onward, so_far = responses[step::-1], entering[:, : step + 1, : step + 1]
            variances[step] = np.tensordot(so_far, onward[:, None] * onward, axes=3)
        return responses[:, causes], _REACH * np.sqrt(variances.clip(0))

    def _errors_with_cycles(self, weights: Floats, causes: Ints) -> Floats:
        """Move the weights along each axis of their covariance, which a cycle's equations share."""
        assert self.fit.estimates.loop_covariances is not None
        fitted, own = self.fit.weights[self.k] != 0, looped(self.fit)[self.k]
        effects, sources = np.nonzero((fitted & own).T)
        blocks: list[tuple[Ints, Ints, Floats]] = [
            (sources, effects, self.fit.estimates.loop_covariances[self.k])
        ]
        for b in np.flatnonzero(~own & weights.any(axis=0)).tolist():
            parents = np.flatnonzero(weights[:, b])
            blocks.append((parents, np.full(len(parents), b), self._covariance(b, parents)))
        before, variances = self._responses(weights)[:, causes], np.zeros(())
        for sources, effects, among in blocks:
            values, vectors = np.linalg.eigh(among)
            for axis in (vectors * np.sqrt(values.clip(0))).T:
                moved = weights.copy()
                moved[sources, effects] += _NUDGE * axis * (weights[sources, effects] != 0)
                variances = variances + ((self._responses(moved)[:, causes] - before) / _NUDGE) ** 2
        return np.sqrt(variances)

    def _covariance(self, b: int, parents: Ints) -> Floats:
        """Return the covariance of the weights of a variable's parents."""
        assert self.fit.estimates.errors is not None and self.fit.estimates.rows is not None
        if (key := (b, *parents.tolist())) not in self._covariances:
            per_row = self._regression(b, key[1:])[1]
            variances = self.fit.estimates.errors[self.k, parents, b] ** 2
            if not np.array_equal(parents, np.flatnonzero(self.fit.weights[self.k, :, b])):
                variances = per_row.diagonal() * self._precision
            # Only the part from sampling rows is correlated, not the spread between subjects.
            share = np.minimum(variances / per_row.diagonal(), 1 / self.fit.estimates.rows[self.k])
            self._covariances[key] = per_row * np.minimum(share[:, None], share)
            np.fill_diagonal(self._covariances[key], variances)
        return self._covariances[key]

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

    def _regression(self, b: int, parents: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Return the weights of some parents, and their covariance if there were a single row."""
        if (key := (b, *parents)) not in self._regressions:
            moments, at = self._implied, np.array(parents, dtype=np.int64)
            units = np.sqrt(np.outer(moments[at, at], moments[at, at]))
            inverse = (
                np.linalg.inv(moments[np.ix_(at, at)] / units + 1e-12 * np.eye(len(at))) / units
            )
            weights = inverse @ moments[at, b]
            noise = max(moments[b, b] - weights @ moments[at, b], 1e-12 * moments[b, b])
            self._regressions[key] = weights, noise * inverse
        return self._regressions[key]

    @cached_property
    def _implied(self) -> Floats:
        """The covariance of all predictors under the cluster's graph."""
        return covariance(self.fit, self.k)
