"""Each segment's own least-squares slopes, on one graph that was found blind to what is tested.

A subject's weights in the fit lean on its group, so a test of them would find the groups even in
shuffled labels. These slopes come from the segment's own rows alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from dagdc._data import Segments
from dagdc._methods import pipeline
from dagdc._methods.estimates.linear import without_hidden
from dagdc._methods.settings import Settings
from dagdc._result import Fit, remembered
from dagdc._result.graphs import reachable
from dagdc._stats import repeated_measures, spread
from dagdc._stats.repeated_measures import Measures, Test
from dagdc._types import Bools, Floats, Ints

_CHANCE = 0.01  # that a study in which nobody has a further edge gets one; it only costs a test
_MOST_FURTHER = 2  # edges into one variable; each costs every regression of that variable a row
_FEWEST_PAIRS = 5  # an edge fills two, one each way, and so cannot be the median of five
_ROUNDING = 1e-9  # a smaller share of a variance counts as none


class Moments(NamedTuple):
    """Of S segments: the subjects or, if those have occasions or targets, their parts."""

    gram: Floats  # (S, p, p)
    freedom: Floats  # (S,) rows
    information: Floats  # (S,)
    owner: Ints  # (S,)
    targets: Bools  # (S, d)

    def take(self, chosen: Bools) -> "Moments":
        """Keep some of the segments."""
        return Moments._make(values[chosen] for values in self)


@dataclass(frozen=True, eq=False)
class Slopes:
    """The estimates of E edges, in the order of `np.nonzero(edges)`."""

    edges: Bools  # (p, d)
    blind: Bools  # (p, d) the graph that knows no group and no attribute
    directed: Bools  # (p, d)
    # After the E columns, some edges stand again, with the causes that each cluster gives them.
    measures: Measures
    again: Ints

    def tests(self, rows: Bools, design: Floats, contrasts: Sequence[Floats]) -> list[Test]:
        """Regress some of the segments on a design. `Slopes.cautious` picks among the columns."""
        return repeated_measures.test(self.measures.take(rows), design, contrasts)

    def cautious(self, test: Test) -> Ints:
        """Give each edge the column in which it differs less.

        If clusters disagree on an arrow, the blind graph holds a variable constant that is an
        effect in one of them, and that alone makes the edges beside it differ. An edge must then
        differ under both regressions. The larger p-value is valid however the second was chosen.
        """
        columns, p_values = np.arange(count := np.count_nonzero(self.edges)), test.p_values
        second = p_values[count:] > p_values[self.again]
        columns[self.again[second]] = count + np.flatnonzero(second)
        return columns


@remembered(Slopes)
def slopes(fit: Fit, segments: Segments) -> Slopes:
    """Estimate the edges of the blind graph, and those of the fit's clusters."""
    blind = _without_groups(fit, segments) if fit.groups else fit
    moments = _moments(blind, segments)
    graph = _with_further(_common(blind.structure.edges), moments, segments.allowed)
    arrows, clusters = _Arrows(fit), fit.labels[moments.owner]
    edges = arrows.tested(graph)
    members = [moments.take(clusters == k) for k in range(fit.n_clusters)]
    first, second, again = [], [], []
    for j, (a, b) in enumerate(np.argwhere(edges).tolist()):
        given = graph[:, b] & (np.arange(len(graph)) != a)
        first.append(_regress(moments, given, [a], b))
        if ((theirs := arrows.causes(given, a, b)) != given).any():
            second.append(np.empty_like(first[-1]))
            for k, each in enumerate(members):
                second[-1][:, clusters == k] = _regress(each, theirs[k], [a], b)
            again.append(j)
    values, precisions = np.concatenate([np.empty((2, len(clusters), 0)), *first, *second], axis=2)
    measures = with_spread(values, precisions, moments.owner)
    directed = np.vstack([arrows.sure, edges[fit.columns.d :]])
    return Slopes(edges, graph, directed, measures, np.array(again, dtype=np.int64))


class _Arrows:
    """What the clusters' own graphs say of the directions within a row."""

    def __init__(self, fit: Fit) -> None:
        self._edges, self._directed, self._d = fit.structure.edges, fit.directed, fit.columns.d
        self.sure = fit.directed.any(axis=0)
        # Only pairs that some cluster directs can be in dispute.
        self._parents = self._edges[:, : self._d] & (self.sure | self.sure.T)
        self._below = reachable(self._parents)

    def tested(self, graph: Bools) -> Bools:
        """Join the clusters' edges and the blind graph's, one way round unless both are sure."""
        edges, d = self._edges.any(axis=0) | graph, self._d
        below, written = self._below.any(axis=0), self._edges[:, :d]
        votes = [self.sure, below, *written, graph[:d]]
        turn = np.zeros((d, d), dtype=np.int64)
        for vote in reversed(votes):  # the first that leans either way decides
            turn = np.where(vote != vote.T, 2 * vote - 1, turn)
        only = written.any(axis=0) & ~written.any(axis=0).T
        edges[:d] = (edges[:d] | edges[:d].T) & (only | (turn > 0) & ~only.T) | self.sure
        return edges

    def causes(self, given: Bools, a: int, b: int) -> Bools:
        """Give, as (K, p), what each cluster would hold constant for the edge from a to b."""
        theirs, d = np.tile(given, (len(self._edges), 1)), self._d
        theirs[:, :d] = given[:d] & ~self._below[:, b] | self._parents[:, :, b]
        if a < d and len(theirs) > 1:
            # A cluster that merely writes the edge from b to a has no collider at b.
            apart = ~self._edges[:, a] & ~self._edges[:, :d, a]
            unsure = self._parents[:, :, b] & ~self._directed[:, :, b]
            theirs[:, :d] &= ~(self._edges[:, b, a, None] & unsure & apart)
        theirs[:, a] = False
        return theirs


def _without_groups(fit: Fit, segments: Segments) -> Fit:
    """Fit one graph to all subjects."""
    given = {f.name: fit.parameters[f.name] for f in fields(Settings) if f.name in fit.parameters}
    settings = replace(Settings(**given), n_clusters=1, nonlinear=False)
    return pipeline.fit(replace(segments, groups=None), settings, fit.threads)


def _moments(blind: Fit, segments: Segments) -> Moments:
    """Take the hidden causes out of each segment, lest their strength pass for every edge's."""
    parts = segments.parts
    each, owner = parts or segments, parts.owner if parts else np.arange(len(segments))
    targets = parts.targets if parts else np.zeros((len(owner), blind.columns.d), dtype=bool)
    bare = replace(segments, gram=each.gram, coarse=None)
    gram = without_hidden(bare, blind.labels[owner], blind.estimates).gram
    freedom = np.maximum(each.count - segments.recipe.center, 1)
    return Moments(gram, freedom, each.information, owner, targets)


def _common(graphs: Bools) -> Bools:
    """Join the clusters' graphs. Where they disagree on an arrow, the larger cluster decides."""
    common: Bools = graphs[0].copy()
    for graph in graphs[1:]:
        _add(common, np.argwhere(graph & ~common).tolist())
    return common


def _with_further(graph: Bools, moments: Moments, allowed: Bools) -> Bools:
    """Add edges that some segments have, but that cancel or fade in the graph of all."""
    graph, d = graph.copy(), graph.shape[1]
    for _ in range(_MOST_FURTHER):
        open_ = allowed & ~graph
        open_[:d] &= ~reachable(graph[:d]).T
        squares, freedom = np.zeros((2, *graph.shape))
        for b in np.flatnonzero(open_.any(axis=0)).tolist():
            causes = np.flatnonzero(open_[:, b])
            values, precisions = _regress(moments, graph[:, b], causes, b)
            squares[causes, b] = np.sum(precisions * values**2, axis=0)
            freedom[causes, b] = np.count_nonzero(precisions, axis=0)
        # Most pairs have no edge, so the typical one shows how far the precisions overstate.
        ratios = squares[freedom > 0] / freedom[freedom > 0]
        inflation = max(np.median(ratios), 1) if len(ratios) >= _FEWEST_PAIRS else 1
        excess = squares / (inflation * chdtri(freedom.clip(1), _CHANCE / max(len(ratios), 1)))
        effects = np.argsort(-excess.max(axis=0), kind="stable")
        best = [[int(excess[:, b].argmax()), b] for b in effects.tolist() if excess[:, b].max() > 1]
        if not best:
            break
        _add(graph, best)
    return graph


def _add(graph: Bools, edges: list[list[int]]) -> None:
    """Add edges in their order, but none that closes a cycle."""
    d = graph.shape[1]
    reach = reachable(graph[:d])
    for a, b in edges:
        if a >= d or not reach[b, a]:
            graph[a, b] = True
            if a < d:
                reach |= np.outer(reach[:, a], reach[b])


def _regress(moments: Moments, given: Bools, causes: Ints | list[int], effect: int) -> Floats:
    """Regress the effect on the given columns and each cause in turn.

    The result holds the causes' slopes and their precisions, (2, S, causes). It is 0 where a
    segment says nothing, because a variable never varies in it or was intervened on.
    """
    held, gram = np.flatnonzero(given), moments.gram
    columns = np.concatenate([held, causes, [effect]])
    variances, shared = gram[:, columns, columns], gram[:, effect, columns]
    least, rows = _ROUNDING * variances, gram[:, held[:, None], columns]
    rank = np.zeros(len(gram), dtype=np.int64)
    for j in range(len(held)):  # Gram and Schmidt, passing over a column that adds nothing
        adds = variances[:, j] > least[:, j]
        new = rows[:, j] * np.where(adds, variances[:, j], np.inf)[:, None] ** -0.5
        rows[:, j + 1 :] -= new[:, j + 1 : len(held), None] * new[:, None]
        variances, shared, rank = variances - new**2, shared - new * new[:, -1:], rank + adds
    own = slice(len(held), -1)
    signal = np.where(variances[:, own] > least[:, own], variances[:, own], 0)
    values = shared[:, own] / np.where(signal, signal, np.inf)
    noise = variances[:, -1:] - values * shared[:, own]
    # With two more rows taken off, a squared error times its precision averages 1 (Student's t).
    spare = np.maximum(moments.freedom - rank - 3, 0) * ~moments.targets[:, effect]
    worth = (spare * moments.information / moments.freedom)[:, None]
    precisions = worth * signal / np.where(noise > least[:, -1:], noise, np.inf)
    return np.array([values * (precisions > 0), precisions])


def with_spread(values: Floats, precisions: Floats, owner: Ints) -> Measures:
    """Add the variances between subjects and between their occasions, which know no design."""
    sampling = np.divide(1, precisions, out=np.full(values.shape, np.inf), where=precisions > 0)
    within = total = spread.between(values, precisions)
    if len(pairs := np.flatnonzero(owner[1:] == owner[:-1])):
        changes = values[pairs + 1] - values[pairs], 1 / (sampling[pairs + 1] + sampling[pairs])
        within = spread.between(*changes) / 2
    return Measures(values, sampling + within, np.maximum(total - within, 0), owner)
