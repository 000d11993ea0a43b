"""An order of subjects and variables that depends on the data alone.

The searches break ties and draw samples by position. Run in this order, they give the same answer
however the study was listed and whatever its units.
"""

from dataclasses import dataclass

import numpy as np

from dagdc._data import Segments
from dagdc._types import Floats, Ints


@dataclass(frozen=True)
class CanonicalOrder:
    """For each position in the canonical order, the position in the caller's."""

    subjects: Ints
    variables: Ints
    columns: Ints  # the variables, then their lags

    @classmethod
    def of(cls, segments: Segments) -> "CanonicalOrder":
        """Sort subjects and variables by the strength of their correlations."""
        d = segments.columns.d
        variances = segments.gram.diagonal(axis1=1, axis2=2)
        inverse = np.divide(1, variances, out=np.zeros(variances.shape), where=variances > 0)
        strength = np.einsum("iab,iab,ib->ia", segments.gram, segments.gram, inverse) * inverse
        # Two variables share their one correlation, so a tie goes to the smaller variance.
        keys = variances[:, :d].mean(axis=0), _rounded(strength[:, :d].mean(axis=0))
        variables = np.lexsort(keys)
        columns = segments.columns.following(variables)
        return cls(_rounded(strength.mean(axis=1)).argsort(kind="stable"), variables, columns)

    def apply(self, segments: Segments) -> Segments:
        """Put a problem in this order."""
        return segments.take(self.subjects).reordered(self.variables)


def _rounded(values: Floats) -> Floats:
    return values.round(11)  # so that equal values stay equal whatever the order of their sums
