"""The result of a fit, and the views of it that tables, plots and text share."""

from dagdc._result.fit import (
    Dendrogram,
    Dispersion,
    Fit,
    Fitted,
    Mixture,
    Penalties,
    Validation,
    unwrap,
)
from dagdc._result.replication import Replication
from dagdc._result.variation import Gaps, Variation

__all__ = [
    "Dendrogram",
    "Dispersion",
    "Fit",
    "Fitted",
    "Gaps",
    "Mixture",
    "Penalties",
    "Replication",
    "Validation",
    "Variation",
    "unwrap",
]
