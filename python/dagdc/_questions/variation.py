"""Say whether the subjects form clusters, a continuum or one uniform group, and how they vary."""

import numpy as np

from dagdc._data import Segments
from dagdc._methods.partition import gaps
from dagdc._questions.axes import axes
from dagdc._result import Fit, Variation
from dagdc._result.graphs import straightened


def described(fit: Fit, segments: Segments) -> Variation:
    """Find the axes, and give the verdict."""
    seen, positions = fit.partition.gaps, fit.partition.positions
    assert positions is not None
    groups = seen.groups if seen else np.arange(fit.n_clusters)
    # Clusters that no gap parts lie on one axis, so they are all held against the largest.
    largest = np.unique(groups, return_index=True)[1]
    found = axes(
        segments,
        straightened(fit),
        largest[groups][fit.labels],
        segments.halving and segments.halves,
    )

    if fit.groups:
        verdict = "groups"
    elif seen.found if seen else fit.n_clusters > 1:
        verdict = "clusters"
    else:
        verdict = "continuum" if found.differ else "uniform"
    n = len(segments)
    return Variation(
        verdict=verdict,
        scores=found.scores,
        loadings=found.loadings,
        homes=found.homes,
        positions=positions,
        visible_gap=gaps.visible_distance(n) * found.scatter if n > 3 else np.inf,
        visible_spread=found.visible_spread,
    )
