"""Hidden causes: unmeasured causes of many variables, as a part of each cluster's model.

docs/hidden.md describes the model and the standard of evidence.
"""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._data.messages import counted
from dagdc._methods import exogenous
from dagdc._methods.hidden import standard
from dagdc._methods.hidden.removal import removed
from dagdc._methods.hidden.search import Search, most_found
from dagdc._parallel.arrays import each
from dagdc._result import Partition
from dagdc._result.hidden import Causes
from dagdc._stats.canonical import CanonicalOrder
from dagdc._stats.path_model import Model, loading_count
from dagdc._stats.pooling import Pool
from dagdc._types import Floats

__all__ = ["find", "removed"]


def find(
    segments: Segments, partition: Partition, n_hidden: int | str
) -> tuple[Causes | None, Segments]:
    """Return the hidden causes, if there are any, and the subjects without them."""
    d, count = segments.columns.d, None if isinstance(n_hidden, str) else int(n_hidden)
    if count == 0 or (count is None and not most_found(d)):
        return None, segments
    _check_room(count or 0, d)
    order = CanonicalOrder.of(segments)
    ordered = replace(exogenous.related(segments), row_sample=None).reordered(order.variables)

    def search_in(k: int) -> Search:
        return Search(Pool.of(ordered, partition.members(k)), ordered.allowed, ordered.required)

    searches = each(search_in, range(partition.count))
    if count:
        models = each(lambda search: search.of_rank(count), searches)
        convincing = any(map(standard.convinces, searches, models))
    else:
        found = each(standard.admitted, searches)
        if not (rank := max((model.rank for model in found if model), default=0)):
            return None, segments
        models, convincing = each(lambda search: standard.borne(search, rank), searches), True

    both, most = list(zip(searches, models, strict=True)), max(model.rank for model in models)
    parts = [_in_callers_terms(s.with_lags(m), s.pool, order, most) for s, m in both]
    readings, *parameters = map(np.array, zip(*parts, strict=True))
    causes = Causes(
        edges=(sum(s.plain.edge_count for s in searches), sum(m.edge_count for m in models)),
        evidence=sum(search.gain(model) for search, model in both),
        convincing=convincing,
        readings=readings,
    )
    return causes, removed(segments, partition.labels, *parameters)


def _in_callers_terms(
    model: Model, pool: Pool, order: CanonicalOrder, rank: int
) -> tuple[Floats, ...]:
    """Give readings, weights, noise, loadings and moments, in the data's units and order."""
    columns, variables = order.columns.argsort(), order.variables.argsort()
    units, lacking = pool.units[: len(variables)], [(0, rank - model.rank), (0, 0)]
    return (
        np.pad(model.readings.T / pool.units, lacking).T[columns],
        pool.in_units(model.weights)[np.ix_(columns, variables)],
        (model.noise * units**2)[variables],
        np.pad(model.loadings * units, lacking)[:, variables],
        pool.moments[np.ix_(columns, columns)],
    )


def _check_room(count: int, d: int) -> None:
    most = max((r for r in range(d) if loading_count(r, d) < d * (d - 1) // 2), default=0)
    if count > most:
        raise ValueError(
            f"n_hidden is {count}, but with {counted(d, 'variable')} that many hidden causes can "
            f"explain every correlation, so no edge could be told from them. Ask for at most "
            f"{most}, or leave it at 'auto'."
        )
