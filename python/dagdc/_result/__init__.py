"""The result of a fit, and the views of it that tables, plots and text share."""

from dagdc._result.estimates import Estimates
from dagdc._result.fit import Fit, Fitted, remembered, unwrap
from dagdc._result.paper import Dendrogram, Paper, Penalties, Validation
from dagdc._result.partition import Partition, Placement
from dagdc._result.replication import Replication
from dagdc._result.structure import Structure
from dagdc._result.variation import Gaps, Variation

__all__ = [
    "Dendrogram",
    "Estimates",
    "Fit",
    "Fitted",
    "Gaps",
    "Paper",
    "Partition",
    "Penalties",
    "Placement",
    "Replication",
    "Structure",
    "Validation",
    "Variation",
    "remembered",
    "unwrap",
]
