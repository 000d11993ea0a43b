"""Say whether the subjects form clusters, a continuum or one uniform group, and how they vary."""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods.axes import Halves, axes
from dagdc._methods.estimates.spread import spread
from dagdc._methods.partition import gaps, separation
from dagdc._result import Fit, Variation


def described(segments: Segments, fit: Fit, halves: Halves | None = None) -> Fit:
    """Add the axes, each weight's spread and the verdict to a fit whose graphs are final."""
    groups = fit.gaps.groups if fit.gaps else np.arange(fit.n_clusters)
    # Clusters that no gap parts lie on one axis, so they are all held against the largest.
    largest = np.unique(groups, return_index=True)[1]
    found = axes(segments, fit, largest[groups][fit.labels], halves)
    weights = spread(segments, fit, found.noise)

    if fit.groups:
        verdict = "groups"
    elif fit.gaps.found if fit.gaps else fit.n_clusters > 1:
        verdict = "clusters"
    else:
        verdict = "continuum" if found.differ else "uniform"
    n = len(segments)
    variation = Variation(
        verdict=verdict,
        spread=weights.deviation,
        scores=found.scores,
        loadings=found.loadings,
        homes=found.homes,
        positions=separation.positions(segments),
        visible_gap=gaps.visible_distance(n) * found.scatter if n > 3 else np.inf,
        visible_spread=found.visible_spread,
    )
    return replace(fit, variation=variation, standard_errors=weights.standard_errors)
