"""From a study's rows to what the core needs: moments, edge masks and a check of size."""

from dagdc._data.cohort import Cohort, as_cohort
from dagdc._data.knowledge import edge_constraints
from dagdc._data.limits import check_capacity
from dagdc._data.moments import Moments, compute_moments

__all__ = [
    "Cohort",
    "Moments",
    "as_cohort",
    "check_capacity",
    "compute_moments",
    "edge_constraints",
]
