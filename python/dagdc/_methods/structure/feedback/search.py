"""Find the loops of a cluster, starting from its best DAG.

For each edge, the equations of its two ends are fitted with the effect back as well, and lose the
edges that only stood in for that. The loop must then beat the best graph with either direction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from dagdc._methods.structure.cluster import Cluster
from dagdc._methods.structure.constants import CLAIM
from dagdc._methods.structure.edges import Score, joined
from dagdc._methods.structure.feedback import data
from dagdc._methods.structure.feedback.constants import (
    DOUBTED_ERROR,
    LEAST_MISFIT,
    LEAST_WEIGHT,
    TRIFLE,
)
from dagdc._result import arrows
from dagdc._result.graphs import on_cycles, reachable
from dagdc._stats.cyclic_model import Likelihood, Point, Solution
from dagdc._stats.path_model import fitted
from dagdc._types import Bools, Ints


class _Move(NamedTuple):
    is_plain: bool  # damping loops come last, since measurement error looks like one
    gain: float  # of the criterion
    point: Point


@dataclass(frozen=True, eq=False)
class Search:
    """Compares graphs that differ in the equations of two neighbours."""

    cluster: Cluster
    likelihood: Likelihood
    dag: Bools  # (p, d)
    price: float  # of an edge
    trust: float  # the share of its rows that the second moments are worth, given their misfit
    is_exact: bool  # whether neither misfit nor measurement error is allowed for
    error: float  # the measurement error that is

    @classmethod
    def of(
        cls, cluster: Cluster, dag: Bools, shaped: Bools, error: float, misfit: float
    ) -> "Search":
        """Prepare the search, with the tolerance that the DAG called for."""
        misfit, is_exact = max(misfit, LEAST_MISFIT), not error and not misfit
        likelihood = data.likelihood(cluster, shaped, error, misfit)[0]
        trust = 1 / (1 + likelihood.count * misfit**2)
        return cls(cluster, likelihood, dag, Score.of(cluster).price, trust, is_exact, error)

    def cycles(self, candidates: Bools | bool = True) -> Point:
        """Close the cycles that pay, the best first, at any edges or some (d, d) candidates."""
        moments, d, dag = self.cluster.pool.correlations, self.cluster.d, self.dag
        point = Point.of(dag, fitted(moments, dag).weights, moments)
        for b in np.arange(d)[:, None]:
            point = self.likelihood.solve(point, b).point
        is_open = dag[:d] & candidates & ~self.cluster.given
        moves = {(a, b): self._move(point, a, b) for a, b in np.argwhere(is_open).tolist()}
        while any(moves.values()):
            a, b = max(moves, key=lambda at: move[:2] if (move := moves[at]) else (-1, 0))
            del moves[a, b]
            if move := self._move(point, a, b):  # again, since others may have been made
                held = on_cycles(move.point.edges[:d])
                near = np.any(held, axis=0)
                point = self._pruned(move.point, np.flatnonzero(near), held & held.T).point
                for first, second in moves:
                    if near[first] or near[second]:
                        moves[first, second] = self._move(point, first, second)
        return point

    def criterion(self, point: Point) -> float:
        """Judge a whole graph by the second moments alone, alike at any level of error."""
        return float(self.trust * self._chi_square(point) + self.price * point.edges.sum())

    def fits(self, point: Point) -> bool:
        """Tell whether a graph leaves no more of the moments than chance and a trifle would."""
        p, d = point.edges.shape
        freedom = max(d * (d - 1) / 2 + (p - d) * d - point.edges.sum(), 1)
        allowed = chdtri(freedom, 0.001) + freedom * self.likelihood.count * TRIFLE**2
        return bool(self._chi_square(point) < allowed)

    def _chi_square(self, point: Point) -> float:
        moments, d = self.likelihood.moments.mean(axis=0), self.cluster.d
        least = d + np.linalg.slogdet(moments)[1] - np.linalg.slogdet(moments[d:, d:])[1]
        return float(self.likelihood.gaussian_deviance(point) - self.likelihood.count * least)

    def lead(self, point: Point, a: int, b: int) -> float:
        """Give the log odds on an edge, against the best graph with only its reverse."""
        now = self._criterion(self.likelihood.solve(point, np.sort([a, b])))
        return (self._criterion(self._one_way(point, b, a, joined(self.dag))) - now) / 2

    def error_back(self, point: Point, a: int, b: int) -> float:
        """Give the standard error that an effect of b on a would have."""
        edges = point.edges.copy()
        edges[b, a] = True
        found = self.likelihood.solve(point.on(edges), np.sort([a, b]), steps=0)
        at = (found.causes == b) & (found.effects == a)
        return float(np.sqrt(found.covariance.diagonal()[at][0]))

    def source(self, a: int, b: int) -> str:
        """Name what tells the two sides of an edge apart."""
        if self.cluster.parts and self.cluster.parts.targets[:, [a, b]].any():
            return arrows.EXPERIMENT
        return arrows.SHAPE if self.likelihood.shaped[[a, b]].any() else arrows.OTHERS

    def _move(self, point: Point, a: int, b: int) -> _Move | None:
        """Try the edge both ways, and turned round if that closes a longer cycle."""
        if not point.edges[a, b] or point.edges[b, a]:
            return None
        ends, d = np.sort([a, b]), self.cluster.d
        both, edges = np.zeros((d, d), dtype=bool), point.edges.copy()
        both[ends, ends[::-1]] = edges[b, a] = True
        loop = self._pruned(point.on(edges), ends, both)
        if abs(loop.point.weights[b, a]) < LEAST_WEIGHT:
            return None
        now = self._criterion(self.likelihood.solve(point, ends))
        turned = self._one_way(loop.point, b, a, joined(self.dag))
        # The DAG may have set aside as weak the very edges with which it fits as well.
        kept = min(now, self._criterion(self._one_way(point, a, b, True)))
        to_beat = min(kept, self._criterion(turned)) - 2 * CLAIM
        if self._criterion(loop) < to_beat and self._is_strong(loop.point, ends):
            product = loop.point.weights[a, b] * loop.point.weights[b, a]
            return _Move(product > 0, now - self._criterion(loop), loop.point)
        if self._criterion(turned) < kept - 2 * CLAIM and on_cycles(turned.point.edges[:d])[b, a]:
            return _Move(True, now - self._criterion(turned), turned.point)
        return None

    def _is_strong(self, point: Point, ends: Ints) -> bool:
        """Tell whether both weights of a loop are more than measurement error could make."""
        weights = point.weights[ends, ends[::-1]]
        if weights.prod() < 0 and not self.is_exact:  # error in a cause looks like damping feedback
            cause = ends[np.abs(weights).argmax()]
            doubted = self.likelihood.with_error(cause, DOUBTED_ERROR).solve(point, ends).point
            others = doubted.weights[ends, ends[::-1]] * np.sign(weights)
            weights = np.minimum(np.abs(weights), others).clip(0)
        return bool(np.abs(weights).min() >= LEAST_WEIGHT)

    def _one_way(self, point: Point, a: int, b: int, offered: Bools | bool) -> Solution:
        """Let a cause b alone, and give both any parent of either that is `offered`."""
        ends, d, edges = np.sort([a, b]), self.cluster.d, point.edges.copy()
        either = (
            edges[:, ends].any(axis=1, keepdims=True) & (self.cluster.allowed & offered)[:, ends]
        )
        edges[ends, ends[::-1]] = False
        either[:d] &= ~reachable(edges[:d])[ends].any(axis=0)[:, None]  # no further cycle
        edges[:, ends] |= either
        edges[a, b] = True
        moments, start = self.cluster.pool.correlations, point.on(edges)
        plain = Point.of(
            edges, fitted(moments, edges & np.isin(np.arange(d), ends)).weights, moments
        )
        start.matrix[:, ends] = plain.matrix[:, ends]
        held = np.zeros((d, d), dtype=bool)
        held[a, b] = True
        return self._pruned(start if start.is_stable else point.on(edges), ends, held)

    def _pruned(self, start: Point, free: Ints, held: Bools) -> Solution:
        """Fit some equations, and drop their edges while that pays, but none of the `held`."""
        kept = self.cluster.required.copy()
        kept[: len(held)] |= held
        best = self.likelihood.solve(start, free)
        while True:
            a, b = best.causes, best.effects
            sizes = np.abs(best.point.weights[a, b])
            gains = self.trust * sizes**2 / best.covariance.diagonal()
            if not (idle := (gains < self.price) & ~kept[a, b]).any():
                return best
            # Where the data cannot tell several edges apart, none gains anything: the least goes.
            at, edges = np.where(idle, sizes, np.inf).argmin(), best.point.edges.copy()
            edges[a[at], b[at]], kept[a[at], b[at]] = False, True
            if (fewer := best.point.on(edges)).is_stable:
                best = min(best, self.likelihood.solve(fewer, free), key=self._criterion)

    def _criterion(self, solution: Solution) -> float:
        return self.trust * solution.deviance - solution.gain + self.price * len(solution.causes)
