"""Each cluster's graph of straight effects among the measured variables."""

import numpy as np

from dagdc._data import Segments
from dagdc._methods import exogenous
from dagdc._methods.settings import Settings
from dagdc._methods.structure import graph, known_groups
from dagdc._methods.structure.cluster import Cluster
from dagdc._methods.structure.feedback import with_loops
from dagdc._result import Partition, Structure
from dagdc._result.arrows import Arrows, confidence_of
from dagdc._result.structure import Loops
from dagdc._stats.canonical import CanonicalOrder


def find(segments: Segments, partition: Partition, settings: Settings, threads: int) -> Structure:
    """Find the edges, and weigh the evidence for their directions."""
    order, opened, noise = CanonicalOrder.of(segments), exogenous.related(segments), settings.noise
    # Standardising makes the noise unequal unless the graph is empty, and any order that seems to
    # make it equal again is an accident. Latent variables have no units either.
    if noise == "auto" and not segments.recipe.keeps_units:
        noise = "per-variable"

    def learn(clusters: list[Cluster], hints: list[graph.Hints] | None = None) -> list[graph.Graph]:
        return graph.learn(clusters, settings.min_effect, noise, hints)

    members = [partition.members(k) for k in range(partition.count)]
    clusters = [Cluster.of(opened, own, order, threads) for own in members]
    graphs = learn(clusters)
    if partition.groups is not None and len(clusters) > 1:
        everyone = Cluster.of(opened, np.concatenate(members), order, threads)
        graphs = known_groups.borrow(clusters, graphs, everyone, learn)

    loops = None
    if settings.feedback:
        cyclic, shaped, starts = zip(*map(with_loops, clusters, graphs), strict=True)
        graphs, rows, back = list(cyclic), order.columns.argsort(), order.variables.argsort()
        loops = Loops(np.array(shaped)[:, back], np.array(starts)[:, rows][:, :, back])

    def stacked(name: str) -> np.ndarray:
        """Gather a matrix of every graph, in the caller's order."""
        values = np.array([getattr(each, name) for each in graphs])
        rows = order.columns.argsort()[: values.shape[1]]
        return np.asarray(values[:, rows][:, :, order.variables.argsort()])

    edges = stacked("edges") & segments.allowed
    present = edges[:, : segments.columns.d]
    return Structure(
        edges=edges,
        directed=stacked("directed") & present,
        equal_noise=sum(each.equal_noise for each in graphs) > 0,
        weak=stacked("weak") & segments.allowed,
        loops=loops,
        arrows=Arrows(
            confidence=confidence_of(stacked("log_odds")) * present,
            evidence=np.where(present, stacked("evidence"), ""),
            measurement_error=np.array([each.measurement_error for each in graphs]),
            misfit=np.array([each.misfit for each in graphs]),
            shaped=np.array([each.shaped for each in graphs]),
        ),
    )
