"""Search one cluster's graph together with its hidden causes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dagdc import _core
from dagdc._methods.hidden import constants, starts
from dagdc._methods.hidden.surprises import Surprises
from dagdc._stats.path_model import Model, Reading, fitted, given_causes
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats


def most_found(d: int) -> int:
    """Return how many causes the automatic choice may admit among d variables."""
    return min((d - 4) // 3, constants.MOST_CAUSES) if d >= 8 else 0


class Search:
    """The models of one cluster's surprises, by their number of hidden causes."""

    def __init__(self, pool: Pool, allowed: Bools, required: Bools) -> None:
        self.pool, self._masks, self.d = pool, (allowed, required), allowed.shape[1]
        self.surprises = Surprises(pool, self.d)
        self.plain = self.without_causes(required[: self.d], thorough=False)
        self._split: tuple[Floats, Floats] | None = None
        self._found: dict[int, Model] = {}

    def trial(self) -> Model | None:
        """Return a first model with causes, if there are signs of any."""
        if self.plain.edge_count <= self.d:  # as few as a single cause has loadings
            return None
        sizes = self._low_rank()[1]
        if sizes[0] < constants.SIZE / 2:
            return None
        rank = int(np.clip(np.sum(sizes > constants.SIZE), 1, most_found(self.d)))
        return self._annealed(next(self._starts(rank)))

    def best(self, rank: int) -> Model:
        """Try fewer causes than `rank`, and more, for as long as that fits better."""
        for step in (-1, 1):
            while 1 <= rank + step <= most_found(self.d):
                if self._key(self.of_rank(rank + step)) >= self._key(self.of_rank(rank)):
                    break
                rank += step
        return self.of_rank(rank)

    def of_rank(self, rank: int) -> Model:
        """Return the best model with so many causes."""
        if rank not in self._found:
            self._found[rank] = min(map(self._annealed, self._starts(rank)), key=self._key)
        return self._found[rank]

    def without_causes(self, start: Bools, *, thorough: bool) -> Model:
        """Search for a graph of the measured variables alone."""
        moments = self.surprises.moments
        return fitted(moments, self._graph(moments, self.surprises.rows, start, thorough))

    def score(self, model: Model) -> float:
        """Return the BIC, with the price of an edge that the search for graphs asks."""
        rows = self.surprises.rows
        prices = model.edge_count * np.log(rows * self.d) + model.size * np.log(rows)
        return float(rows * model.deviance + prices)

    def gain(self, model: Model) -> float:
        """Return by how much the causes lower the BIC."""
        return self.score(self.plain) - self.score(model)

    def with_lags(self, model: Model) -> Model:
        """Extend a model of the surprises to all columns.

        The causes carry over whatever part of the earlier rows' effects leaves the fewest edges.
        """
        (allowed, required), d, moments = self._masks, self.d, self.pool.correlations
        if len(allowed) == d:
            return model
        of_columns = self.surprises.of_columns
        readings = of_columns @ model.readings
        lagged = -of_columns[d:] @ model.surprise / np.sqrt(model.noise)
        readings[d:] += starts.least_absolute(model.loadings / np.sqrt(model.noise), lagged)
        start = Reading(readings, model.doubt)
        return self._alternated(moments, start, np.vstack([model.edges, required[d:]]))

    def _low_rank(self) -> tuple[Floats, Floats]:
        # Before Python 3.12, `cached_property` would make searches on other threads wait.
        self._split = self._split or starts.split(self.surprises.moments)
        return self._split

    def _starts(self, rank: int) -> Iterator[Reading]:
        moments = self.surprises.moments
        read = partial(Reading.of_covariances, moments)
        yield read(starts.of_low_rank(moments, self._low_rank()[0][:, :rank]))
        if self.d <= constants.SMALL:  # among few variables the split can mislead
            yield read(starts.principal(moments, rank))

    def _key(self, model: Model) -> tuple[bool, float]:
        return not model.is_spread, self.score(model)

    def _annealed(self, causes: Model | Reading) -> Model:
        """Let the strong edges in first. Weak ones can mend any error in the causes, and fix it."""
        moments, edges = self.surprises.moments, self._masks[1][: self.d]
        rows = constants.FIRST_ROWS
        while rows < self.surprises.rows:
            edges = self._graph(given_causes(moments, causes), rows, edges)
            causes = fitted(moments, edges, causes, constants.STEPS)
            rows = int(rows * constants.GROWTH)
        return self._alternated(moments, causes, edges)

    def _alternated(self, moments: Floats, causes: Model | Reading, edges: Bools) -> Model:
        """Search the graph and fit the model in turn, until the graph stays."""
        edges = self._graph(given_causes(moments, causes), self.surprises.rows, edges)
        for _ in range(constants.ROUNDS):
            causes = model = fitted(moments, edges, causes, 2 * constants.STEPS)
            edges = self._graph(given_causes(moments, model), self.surprises.rows, edges)
            if np.array_equal(edges, model.edges):
                break
        return model

    def _graph(self, moments: Floats, rows: float, start: Bools, thorough: bool = False) -> Bools:
        allowed, required = (mask[: len(start)] for mask in self._masks)
        return _core.search_graph(moments, allowed, required, rows, start, thorough)
