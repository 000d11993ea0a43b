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

__all__ = [
    "Dendrogram",
    "Dispersion",
    "Fit",
    "Fitted",
    "Mixture",
    "Penalties",
    "Validation",
    "unwrap",
]
