"""Search each of some sets of subjects, and decide how many causes the cohort has."""

from typing import NamedTuple

import numpy as np

from dagdc._data import Segments
from dagdc._methods.structure.hidden import standard
from dagdc._methods.structure.hidden.evidence import Evidence
from dagdc._methods.structure.hidden.model import Model
from dagdc._methods.structure.hidden.search import Search
from dagdc._parallel.arrays import each
from dagdc._result.hidden import Removal
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Ints


class Causes(NamedTuple):
    """The fields that `Hidden` has under the same names."""

    edges: Ints
    evidence: float
    convincing: bool
    removal: Removal


class Survey:
    """The searches in the subjects of each label. A `count` of None leaves the number open."""

    def __init__(
        self, segments: Segments, order: CanonicalOrder, labels: Ints, count: int | None
    ) -> None:
        self.labels, self._order, self._count = labels, order, count
        edges = np.ix_(order.columns, order.variables)
        masks = segments.allowed[edges], segments.required[edges]
        self._searches = each(
            lambda k: Search(Evidence(segments, labels == k, order.columns), *masks),
            range(labels.max() + 1),
        )

    @property
    def inflation(self) -> float:
        """How many rows count as one."""
        return min(search.evidence.inflation for search in self._searches)

    def guess(self) -> Removal | None:
        """Return the first models tried, unjudged, if all sets show signs of causes."""
        ranks = [self._count or search.likely_rank for search in self._searches]
        if not all(ranks):
            return None
        return self._removal([s.of_rank(r) for s, r in zip(self._searches, ranks, strict=True)])

    def causes(self, wider: "Survey | None" = None) -> Causes | None:
        """Return the causes that are admitted.

        Small sets may lack the rows to show them. Then a `wider` survey of all subjects counts.
        """
        rank = self._convincing_rank()
        if self._count:
            models = [search.of_rank(self._count) for search in self._searches]
            return self._causes(models, rank > 0)
        if rank:
            return self._causes(self._borne(rank), True)
        if wider and (rank := wider._convincing_rank()):
            # Different graphs can add up to what looks like a cause, so all sets must bear it.
            models = self._borne(rank)
            if all(model.rank for model in models):
                return self._causes(models, True)
        return None

    def _borne(self, rank: int) -> list[Model]:
        return each(lambda search: standard.borne(search, rank), self._searches)

    def _convincing_rank(self) -> int:
        def rank(search: Search) -> int:
            model = search.of_rank(self._count) if self._count else search.best()
            return model.rank if model and standard.convinces(search, model) else 0

        return max(each(rank, self._searches))

    def _causes(self, models: list[Model], convincing: bool) -> Causes:
        both = list(zip(self._searches, models, strict=True))
        edges = np.sum([[s.plain.edge_count, m.edge_count] for s, m in both], axis=0)
        return Causes(edges, sum(s.gain(m) for s, m in both), convincing, self._removal(models))

    def _removal(self, models: list[Model]) -> Removal:
        """Put the models in the data's units and in the caller's order."""
        columns, variables = self._order.columns.argsort(), self._order.variables.argsort()
        rank, d = max(model.rank for model in models), len(variables)
        parts = []
        for search, model in zip(self._searches, models, strict=True):
            units = search.evidence.units
            weights = model.weights * units[:d] / units[:, None]
            loadings = np.pad(model.loadings * units[:d], [(0, rank - model.rank), (0, 0)])
            covariance = search.evidence.moments * np.outer(units, units)
            parts.append(
                (
                    weights[np.ix_(columns, variables)],
                    (model.noise * units[:d] ** 2)[variables],
                    loadings[:, variables],
                    covariance[np.ix_(columns, columns)],
                )
            )
        return Removal(*map(np.array, zip(*parts, strict=True)))
