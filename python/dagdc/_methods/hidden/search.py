"""Search one cluster's graph together with its hidden causes."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dagdc import _core
from dagdc._methods.hidden import starts
from dagdc._methods.hidden.evidence import Evidence
from dagdc._methods.hidden.model import Model, Regressions, settled
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats

# Weak edges can mend any error in the causes, and so freeze it. The strong ones therefore come
# first: the search starts as if it had few rows, and gets more step by step.
_FIRST_ROWS, _GROWTH = 250, 2.5
_EARLY_STEPS, _LATE_STEPS, _MOST_ROUNDS = 12, 40, 4
_MOST_RESTARTS, _SAME_SCORE = 3, 2.0
_MOST_CAUSES = 12

# These only save time. In simulations, causes that meet the standard force this many edges per
# variable on a graph without them, and have a size above 0.3 in the split.
_DENSE = 1.25
_LEAST_SIZE, _LIKELY_SIZE = 0.2, 0.4
_CLEAR_DROP = 3  # from one size to the next, after which no other number of causes is tried
_MOST_SMALL = 24  # variables, up to which the split can mislead and more starts cost little
_MOST_VARYING = 4  # causes that are also sought where the subjects differ


def most_found(d: int) -> int:
    """Return how many causes the automatic choice may admit among d variables."""
    return min((d - 4) // 3, _MOST_CAUSES) if d >= 8 else 0


class Search:
    """The models of one cluster, by their number of hidden causes."""

    def __init__(self, pool: Pool, allowed: Bools, required: Bools) -> None:
        self.pool, self._allowed, self._required = pool, allowed, required
        self._p, self._d = allowed.shape
        self.evidence = Evidence(pool, self._d)
        self.is_small = self._d <= _MOST_SMALL
        self._models: dict[int, Model] = {}
        self._rivals: dict[Model, Model] = {}
        self._known_split: tuple[Floats, Floats] | None = None

    @property
    def _split(self) -> tuple[Floats, Floats]:
        # Before Python 3.12, `cached_property` would make searches on other threads wait.
        self._known_split = self._known_split or starts.split(self.evidence.covariance)
        return self._known_split

    @cached_property
    def plain(self) -> Model:
        """The graph without hidden causes."""
        return self._without_causes(self._required, thorough=False)

    def rival_of(self, model: Model) -> Model:
        """Search again without causes, so that a poor search does not flatter them."""
        if model not in self._rivals:
            self._rivals[model] = self._without_causes(model.edges, thorough=True)
        return self._rivals[model]

    @property
    def likely_rank(self) -> int:
        """The number of causes to try first; 0 if there is no sign of any."""
        # The cheaper test comes first.
        if self.is_small and self.plain.edge_count < _DENSE * self._d:
            return 0
        sizes = self._split[1]
        if sizes[0] < _LEAST_SIZE:
            return 0
        return int(np.clip(np.sum(sizes > _LIKELY_SIZE), 1, most_found(self._d)))

    def best(self) -> Model | None:
        """Return the model whose causes fit best, if there are signs of any."""
        if not (rank := self.likely_rank):
            return None
        sizes, first = self._split[1], self.of_rank(rank)
        clear = sizes[rank] < min(_LEAST_SIZE, sizes[rank - 1] / _CLEAR_DROP)
        if clear and first.is_spread and not self.is_small:
            return first
        while rank > 1 and self._key(self.of_rank(rank - 1)) < self._key(self.of_rank(rank)):
            rank -= 1
        while rank < most_found(self._d) and self._may_have_more(rank):
            if self._key(self.of_rank(rank + 1)) >= self._key(self.of_rank(rank)):
                break
            rank += 1
        return self.of_rank(rank)

    def of_rank(self, rank: int) -> Model:
        """Return the best model with so many causes."""
        if rank not in self._models:
            self._models[rank] = self._searched(rank)
        return self._models[rank]

    def score(self, model: Model) -> float:
        """Return the BIC, with the price of an edge that the mixture asks."""
        rows = self.evidence.rows
        prices = model.edges.sum() * np.log(rows * self._p) + model.size * np.log(rows)
        return float(rows * model.deviance(self.evidence.moments) + prices)

    def gain(self, model: Model) -> float:
        """Return by how much the causes lower the BIC."""
        return self.score(self.plain) - self.score(model)

    def _may_have_more(self, rank: int) -> bool:
        """Tell whether a further cause is worth trying, where those so far may be half of it."""
        least = _LEAST_SIZE / 2 if self.of_rank(rank).is_spread else _LEAST_SIZE
        return bool(self._split[1][rank] > least)

    def _searched(self, rank: int) -> Model:
        """Try starts until two lead to the same fit. If none do, start again from the best."""
        models = map(self._annealed, self._starts(rank))
        best = next(models)
        for model in models:
            best, worse = sorted([best, model], key=self._key)
            if abs(self.score(worse) - self.score(best)) < _SAME_SCORE:
                return best
        for _ in range(_MOST_RESTARTS if self.is_small and best.is_spread else 0):
            again = self._annealed(best.completed(self.evidence.moments))
            if not again.is_spread or self.score(again) > self.score(best) - _SAME_SCORE:
                break
            best = again
        return best

    def _starts(self, rank: int) -> Iterator[Floats]:
        """Yield guesses at the moments of the measured and the hidden columns."""
        evidence, covariance = self.evidence, self.evidence.covariance

        def whole(guess: Floats) -> Floats:
            across = np.pad(guess, [(0, self._p - self._d), (0, 0)])
            return np.block([[evidence.moments, across], [across.T, np.eye(rank)]])

        yield whole(starts.of_low_rank(covariance, self._split[0][:, :rank]))
        if rank <= _MOST_VARYING and evidence.varying is not None:
            yield whole(starts.sparsest(covariance, evidence.varying[:, :rank]))
        if self.is_small:
            yield whole(starts.principal(covariance, rank))

    def _without_causes(self, start: Bools, thorough: bool) -> Model:
        moments, rows = self.evidence.moments, self.evidence.rows
        edges = _core.search_graph(moments, self._allowed, self._required, rows, start, thorough)
        return Regressions(edges)(moments)

    def _key(self, model: Model) -> tuple[bool, float]:
        return not model.is_spread, self.score(model)

    def _annealed(self, whole: Floats) -> Model:
        moments, last = self.evidence.moments, self.evidence.rows
        rows = min(_FIRST_ROWS, last)
        model = Regressions(self._graph(whole, rows, self._required))(whole)
        while rows < last:
            rows = min(rows * _GROWTH, last)
            model = settled(moments, model, model.edges, _EARLY_STEPS)
            model = settled(moments, model, self._regraph(model, rows), 1)
        for _ in range(_MOST_ROUNDS):
            model = settled(moments, model, model.edges, _LATE_STEPS)
            if np.array_equal(edges := self._regraph(model, last), model.edges):
                break
            model = settled(moments, model, edges, 4)
        return model

    def _regraph(self, model: Model, rows: float) -> Bools:
        return self._graph(model.completed(self.evidence.moments), rows, model.edges)

    def _graph(self, whole: Floats, rows: float, start: Bools) -> Bools:
        """Search the graph among the measured columns, given the hidden ones."""
        p = self._p
        given = whole[:p, :p] - whole[:p, p:] @ np.linalg.solve(whole[p:, p:], whole[p:, :p])
        return _core.search_graph(given, self._allowed, self._required, rows, start, False)
