"""Variables that nothing may cause, such as a stimulus or the weather.

They are often related to each other and to their own past. A model that may not say so takes that
for misfit. So it gets those edges, and no result shows them.
"""

from dataclasses import replace

import numpy as np

from dagdc._data import Segments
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
