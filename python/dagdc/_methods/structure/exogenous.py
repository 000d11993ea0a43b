"""Variables that nothing may cause, such as a stimulus or the weather.

They are often related to each other and to their own past. A mixture that may not say so counts
that against every subject, and loses its power. So it gets those edges, and no result shows them.
"""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
from dagdc._methods.interim import Fit
from dagdc._types import Bools


def marks(segments: Segments) -> Bools:
    """Mark the variables that prior knowledge leaves without any cause."""
    return np.logical_not(segments.allowed.any(axis=0))


def related(segments: Segments) -> Segments:
    """Allow the edges among the exogenous variables."""
    given = marks(segments)
    among = given[segments.columns.source, None] & given
    among[range(len(given)), range(len(given))] = False
    # If no edge at all is allowed, the user asks for the empty graph.
    return segments if given.all() else replace(segments, allowed=segments.allowed | among)


def uncaused(segments: Segments, fit: Fit) -> Fit:
    """Take the edges that `related` allowed out of the graphs. The mixture keeps its copy."""
    assert fit.standard_errors is not None
    caused = ~marks(segments)
    return replace(
        fit,
        weights=fit.weights * caused,
        standard_errors=fit.standard_errors * caused,
        directed=fit.directed & caused,
        subject_weights=fit.subject_weights * caused,
    )
