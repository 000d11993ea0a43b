"""The deviance of subjects from a graph, in three parts: absent edges, weights and noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dagdc._storage.legacy import algebra
from dagdc._storage.legacy.algebra import as_diagonal, diagonal, factorise, part
from dagdc._types import Bools, Floats, Ints

_SINGULAR = 1e-9  # a smaller share of a variance means that the column repeats others
_LEAST_SIGNAL = 1e-3  # of the error, where chance makes variances negative


@dataclass(frozen=True)
class Constants:
    """Format 2 stores them. The defaults are those of format 1."""

    outlier_share: float = 0.01
    noise_tail: float = 32.0  # degrees of freedom of the t law of the noise's pattern
    rows_per_column: float = 1.5  # imagined rows bring a subject up to this many,
    spare_rows: float = 2.0  # and to these more
    singular_rows: float = 0.05  # imagined rows per real one, where columns repeat each other

    def __post_init__(self) -> None:
        if not all(0 < value < np.inf for value in vars(self).values()) or self.outlier_share >= 1:
            raise ValueError("the model has a constant out of range")


class Graph(NamedTuple):
    """One cluster."""

    weights: Floats  # (p, d)
    noise: Floats  # (d,)
    covariance: Floats  # (p, p)


class Deviance(NamedTuple):
    """Each part is a pair of its values and its degrees of freedom."""

    absent: tuple[Floats, Floats]
    present: tuple[Floats, Floats]
    noise: tuple[Floats, int]


class Subjects:
    """Subjects that all have the same columns. `rows` are their degrees of freedom."""

    def __init__(
        self, gram: Floats, rows: Floats, error: Floats | None, d: int, constants: Constants
    ) -> None:
        self.gram, self.rows, self.seen = gram, rows, diagonal(gram)[0] != 0
        self.error = None if error is None else error * self.seen
        self.columns = np.flatnonzero(self.seen)
        self.variables = self.columns[self.columns < d]
        width, targets = len(self.columns), len(self.variables)
        observed = part(gram if error is None else gram + as_diagonal(error), self.columns)
        singular = (factorise(observed)[1] / diagonal(observed)).min(axis=1) < _SINGULAR
        wanted = constants.rows_per_column * width + constants.spare_rows
        self.imagined = np.maximum(wanted - rows, singular * constants.singular_rows * rows)

        # Bartlett's correction: with few rows, deviances run above their degrees of freedom.
        total, before = rows + self.imagined, np.arange(width - targets, width)[:, None]
        mass = total - rows / total
        half = (mass - before) / 2
        pivots = (half + np.sqrt(half**2 + self.imagined * before)) / mass
        self.weight = total**2 / rows
        self.edge_freedom = -self.weight * np.log(pivots).sum(axis=0)  # of all possible edges
        self.noise_freedom = max(targets - 1, 0)

    def deviance(self, graph: Graph, equal_noise: bool) -> Deviance:
        """Compare the subjects with a graph."""
        moments, d = self._moments(graph), len(graph.noise)
        noise = np.full(d, graph.noise.mean()) if equal_noise else graph.noise
        parents = [np.flatnonzero(column) for column in graph.weights.T]
        free = _untestable(parents, self.seen)
        tested = [b for b in self.variables.tolist() if b not in free]
        families = {b: free.get(b, parents[b]) for b in self.variables.tolist()}
        own = {b: np.log(algebra.least_residual(moments, at, b)) for b, at in families.items()}
        left = algebra.residuals(moments, graph.weights)[:, tested]
        full = np.log(factorise(part(moments, self.columns))[1][:, : len(families)]).sum(axis=1)

        absent = sum(own.values()) - full
        present = np.log(left).sum(axis=1) - sum(own[b] for b in tested)
        ratios = left / noise[tested]
        uneven = np.log(ratios.mean(axis=1, keepdims=True) / ratios) if tested else ratios
        pairs = sum(len(self.columns) - 1 - j for j in range(len(families)))
        per_pair = self.edge_freedom / max(pairs, 1)
        return Deviance(
            (self.weight * absent.clip(0), per_pair * (pairs - sum(map(len, families.values())))),
            (self.weight * present.clip(0), per_pair * sum(len(parents[b]) for b in tested)),
            (self.rows * uneven.sum(axis=1).clip(0), max(len(tested) - 1, 0)),
        )

    def _moments(self, graph: Graph) -> Floats:
        """Remove any error, fill in absent columns, and add the rows imagined from the graph."""
        gram, d = self.gram, len(graph.noise)
        if self.error is not None:
            gram = _without_error(gram, self.error, self.seen, graph)
        if not self.seen.all():
            gram = algebra.filled(gram, self.seen, graph.covariance)
        if not self.imagined.any():
            return gram
        sources = diagonal(gram).copy()
        sources[:, :d] = np.maximum(algebra.residuals(gram, graph.weights), 1e-6 * sources[:, :d])
        imagined = algebra.propagate(as_diagonal(sources), graph.weights)
        share = self.imagined / (self.rows + self.imagined)
        return np.asarray(gram + share[:, None, None] * (imagined - gram))


def causal_order(parents: list[Ints]) -> list[int]:
    """List the variables depth first, each after its causes."""
    order: list[int] = []
    met: set[int] = set()

    def place(b: int) -> None:
        if b < len(parents) and b not in met:
            met.add(b)
            for a in parents[b].tolist():
                place(a)
            order.append(b)

    for b in range(len(parents)):
        place(b)
    return order


def _untestable(parents: list[Ints], seen: Bools) -> dict[int, Ints]:
    """Give each effect of an absent column all that tells of that column, as its free causes."""
    group = np.where(seen, -1, np.arange(len(seen)))  # absent columns that share an effect
    informers: dict[int, set[int]] = {}
    free = {}
    for b in causal_order(parents):
        groups = {int(each) for each in group[np.r_[b, parents[b]]] if each >= 0}
        if not groups:
            continue
        causes = {a for a in parents[b].tolist() if seen[a]}
        causes = causes.union(*(informers.pop(each, ()) for each in groups))
        group[np.isin(group, list(groups))] = min(groups)
        free[b] = np.array(sorted(causes), dtype=np.int64)
        informers[min(groups)] = causes | ({b} if seen[b] else set())
    return free


def _without_error(gram: Floats, error: Floats, seen: Bools, graph: Graph) -> Floats:
    """Return K (S + Psi) K', where K (C + Psi) K' = C for the C that the graph expects."""
    expected, blur = _expected(gram, error, seen, graph), as_diagonal(error)
    latent, blurred, observed = (factorise(m)[0] for m in (expected, expected + blur, gram + blur))
    blurred += as_diagonal(1.0 * (diagonal(blurred) == 0))
    root = latent @ np.linalg.solve(blurred, observed)
    return np.asarray(root @ root.swapaxes(1, 2))


def _expected(gram: Floats, error: Floats, seen: Bools, graph: Graph) -> Floats:
    """Give the graph each subject's own noise, as far as the error lets that be seen."""

    def blend(prior: Floats, own: Floats, noise: Floats) -> Floats:
        own = np.maximum(own, _LEAST_SIGNAL * prior)
        return np.asarray(prior + prior / (prior + noise) * (own - prior))

    weights, d, usual = graph.weights, len(graph.noise), graph.covariance.diagonal()
    signal, blur = diagonal(gram) / usual, error / usual
    typical = (signal + blur).mean(axis=1, keepdims=True)
    trust = seen * (typical / np.maximum(signal + blur, typical)) ** 2
    level = np.maximum((trust * signal).sum(axis=1), _LEAST_SIGNAL * (trust * blur).sum(axis=1))
    level = (level / trust.sum(axis=1))[:, None]

    sources = np.zeros(gram.shape)
    spread = np.sqrt(np.where(seen, blend(level, signal, blur), level))[:, d:]
    sources[:, d:, d:] = algebra.outer(spread) * graph.covariance[d:, d:]
    whole = seen[:d] & (seen[:, None] | (weights == 0)).all(axis=0)
    prior = level * graph.noise
    own = blend(prior, algebra.residuals(gram, weights), error[:, :d] + error @ weights**2)
    sources[:, :d, :d] = as_diagonal(np.where(whole, own, prior))
    return np.asarray(algebra.propagate(sources, weights) * np.outer(seen, seen))
