"""Variables that nothing may cause, such as a stimulus or the weather.

They are often related to each other and to their own past. A mixture that may not say so counts
that against every subject, and loses its power. So it gets those edges, and no result shows them.
"""

from dataclasses import replace

import numpy as np

from dagdc._data import Problem
from dagdc._result import Fit
from dagdc._types import Bools


def marks(problem: Problem) -> Bools:
    """Mark the variables that prior knowledge leaves without any cause."""
    return np.logical_not(problem.allowed.any(axis=0))


def related(problem: Problem) -> Problem:
    """Allow the edges among the exogenous variables."""
    given = marks(problem)
    among = given[problem.columns.source, None] & given
    among[range(len(given)), range(len(given))] = False
    # If no edge at all is allowed, the user asks for the empty graph.
    return problem if given.all() else replace(problem, allowed=problem.allowed | among)


def uncaused(problem: Problem, fit: Fit) -> Fit:
    """Take the edges that `related` allowed out of the graphs. The mixture keeps its copy."""
    assert fit.standard_errors is not None
    caused = ~marks(problem)
    return replace(
        fit,
        weights=fit.weights * caused,
        standard_errors=fit.standard_errors * caused,
        directed=fit.directed & caused,
        subject_weights=fit.subject_weights * caused,
    )
