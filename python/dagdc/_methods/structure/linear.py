"""Each cluster's graph of straight effects among the measured variables."""

from dagdc._data import Segments
from dagdc._methods import interim
from dagdc._methods.partition import _noise, mixture
from dagdc._methods.settings import Settings
from dagdc._methods.structure import arrows, exogenous, known_groups
from dagdc._methods.structure.minority import without_minority_edges
from dagdc._result import Partition, Structure
from dagdc._result.arrows import Arrows


def find(segments: Segments, partition: Partition, settings: Settings, threads: int) -> Structure:
    """Find the edges, and weigh the evidence for their directions."""

    def direct(clusters: interim.Fit) -> interim.Fit:
        uncaused = exogenous.uncaused(segments, clusters)
        directed = arrows.orient(segments, uncaused, settings.min_effect, settings.noise, threads)
        return without_minority_edges(segments, directed, threads)

    opened, noise = exogenous.related(segments), _noise(segments, settings)
    fit = direct(mixture.held(opened, partition.labels, noise, threads))
    if partition.groups is not None:
        fit = known_groups.fit(segments, fit, direct, threads)
    found = fit.arrows
    assert found is not None
    return Structure(
        edges=fit.weights != 0,
        directed=fit.directed,
        equal_noise=fit.equal_noise,
        weak=found.weak_weights != 0,
        arrows=Arrows(
            found.confidence, found.evidence, found.measurement_error, found.misfit, found.shaped
        ),
    )
