"""Each subject's own regressions on a graph, and how much its rows are worth for them."""

from typing import NamedTuple

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._types import Bools, Floats, Ints


class Subjects(NamedTuple):
    """The moments of u subjects, with all that inflates their sampling variances."""

    gram: Floats  # (u, p, p)
    rows: Floats  # (u,)
    scales: Floats  # (u,) the inflation that the blur does not explain
    blur: Floats | None  # (u, p) a coarse scale acts as an error of measurement

    @classmethod
    def of(cls, segments: Segments) -> "Subjects":
        """Describe subjects. Coarseness counts column by column, and so leaves their rows."""
        rows, blurs = segments.information, blur(segments)
        if blurs is not None:
            rows = np.minimum(rows / np.mean(1 / blurs, axis=1) ** 2, segments.freedom)
        return cls(segments.gram, rows, np.ones(len(segments)), blurs)

    def take(self, chosen: Ints) -> "Subjects":
        """Choose some of them."""
        return Subjects._make(None if values is None else values[chosen] for values in self)


class Slopes(NamedTuple):
    """Some edges' weights in u subjects, in the order of `np.nonzero`."""

    weights: Floats  # (u, edges)
    errors: Floats  # infinite where a subject's rows say nothing


def regress(subjects: Subjects, edges: Bools, kept: Bools, threads: int) -> Slopes:
    """Fit one (1, p, d) graph, or one per subject, by least squares; give the `kept` edges."""
    flat = np.zeros((3, *kept.shape))  # the prior's mean, variance and error
    flat[1] = np.inf
    labels = np.zeros(len(subjects.rows), dtype=np.int64)
    return Slopes(*_core.subject_slopes(subjects, edges, flat, labels, kept, threads))


def blur(segments: Segments) -> Floats | None:
    """Return how much each column's coarseness adds to its variance, as (u, p) factors."""
    if segments.error is None:
        return None
    variances = segments.gram.diagonal(axis1=1, axis2=2)
    return 1 + segments.error / np.where(variances > 0, variances, np.inf)


def median(values: Floats) -> Floats:
    """Return each column's median, without the overhead of NumPy's."""
    low, high = (len(values) - 1) // 2, len(values) // 2
    ordered = np.sort(values.T)
    middle: Floats = (ordered[..., low] + ordered[..., high]) / 2
    return middle


def in_own_units(gram: Floats) -> Floats:
    """Turn moments into correlations. A column that does not vary is independent of the others."""
    variances = gram.diagonal(axis1=-2, axis2=-1)
    inverse = np.where(variances > 0, variances, np.inf) ** -0.5
    correlations: Floats = gram * inverse[..., :, None] * inverse[..., None, :]
    diagonal = np.arange(gram.shape[-1])
    correlations[..., diagonal, diagonal] = 1
    return correlations
