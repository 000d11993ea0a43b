"""From a study's rows to what the core needs: `Cohort`, then `Design`, then `Segments`."""

from dagdc._data.cohort import Cohort, as_cohort
from dagdc._data.columns import Columns
from dagdc._data.design import Design, lay_out
from dagdc._data.knowledge import edge_constraints
from dagdc._data.limits import check_capacity
from dagdc._data.prepare import choose
from dagdc._data.recipe import Recipe, Request
from dagdc._data.segments import Folds, Parts, Sample, Segments
from dagdc._data.summary import Folding, summarise

__all__ = [
    "Cohort",
    "Columns",
    "Design",
    "Folding",
    "Folds",
    "Parts",
    "Recipe",
    "Request",
    "Sample",
    "Segments",
    "as_cohort",
    "check_capacity",
    "choose",
    "edge_constraints",
    "lay_out",
    "summarise",
]
