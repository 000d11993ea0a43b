"""The subjects as points, on the few axes along which they differ by more than sampling noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagdc._data import Segments
from dagdc._methods.partition import features
from dagdc._methods.partition.constants import AXES_PER_SUBJECT, FAR, MOST_AXES
from dagdc._result.mixture import Chart
from dagdc._stats import profiles
from dagdc._stats.slopes import median
from dagdc._types import Bools, Floats, Ints

_LONGEST = 3  # times the median squared length; a stray must not claim an axis for itself


@dataclass(frozen=True, eq=False)
class Cloud:
    """The n subjects that shape the clusters."""

    gram: Floats  # (n, p, p)
    rows: Floats  # (n,)
    sampling: Floats  # (n,) each one's sampling variance in one feature
    chart: Chart
    features: Floats  # (n, q), and then any bends
    axes: Floats  # (q, r)
    points: Floats  # (n, r) with a mean near 0
    weights: Floats  # (n,) under 1 for a subject whose place is less sure than most
    noise: float  # the sampling variance of a point of weight 1
    differ: bool  # whether the first axis stands out from that noise

    @classmethod
    def of(
        cls, gram: Floats, rows: Floats, information: Floats, d: int, further: Floats | None = None
    ) -> "Cloud":
        """Describe subjects by their moments, and by any further features that are correlations."""
        chart, found = features.charted(gram, rows, d)
        if further is not None:
            found = np.hstack([found, np.nan_to_num(further)])
        (n, q), sampling = found.shape, 1 / information
        centred = found - found.mean(axis=0)
        lengths = np.einsum("iq,iq->i", centred, centred) / q
        lasting = max(float(median(lengths - sampling)), 0.0)
        weights = np.minimum((lasting + float(median(sampling))) / (lasting + sampling), 1)
        noise, lengths = float(np.mean(sampling * weights)), lengths * weights + 1e-300
        pull = weights * np.minimum(_LONGEST * float(median(lengths)) / lengths, 1)
        centred -= pull @ centred / pull.sum()

        most = int(min(np.sqrt(AXES_PER_SUBJECT * n), MOST_AXES))
        sums, axes = profiles.principal_axes(centred * np.sqrt(pull)[:, None], most)
        if not len(sums):  # all subjects are the same
            axes = np.eye(q, 1)
        # The largest that noise gives (Marchenko and Pastur). Each lag repeats the correlations.
        real = int(np.sum(sums > noise * (np.sqrt(n * gram.shape[1] / d) + np.sqrt(q)) ** 2))
        axes = axes[:, : max(real + 1, 2)]
        points = centred @ axes
        # Whoever strays far across the axes is likely to stray along them too.
        across = (np.einsum("iq,iq->i", centred, centred) - np.sum(points**2, axis=1)) * weights
        usual = max(float(median(across)), noise * q / 2)
        weights = weights * np.minimum(FAR * usual / np.maximum(across, 1e-300), 1)
        return cls(gram, rows, sampling, chart, found, axes, points, weights, noise, real > 0)

    @classmethod
    def of_subjects(cls, segments: Segments, subjects: Ints) -> "Cloud":
        """Describe some of a cohort's subjects."""
        further = None if segments.bends is None else segments.bends[subjects]
        rows, information = segments.freedom[subjects], segments.information[subjects]
        return cls.of(segments.gram[subjects], rows, information, segments.columns.d, further)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def seen(self) -> Bools:
        """The (n, p) columns that each subject has."""
        return self.gram.diagonal(axis1=1, axis2=2) > 0

    def pair(self, members: Ints, second: Bools) -> tuple[Floats, Floats]:
        """Give the points of two clusters' members, and how much of their difference each shows.

        To lack a column must not part a subject from others, so it is filled in as in the pair.
        """
        points, lacks = self.points[members], ~self.seen[members].all(axis=1)
        if not lacks.any():
            return points, np.ones(len(members))
        gram, rows, some = self.gram[members], self.rows[members], members[lacks]
        scale = np.exp(np.resize(self.chart.levels, gram.shape[1]) / 2)
        expected = features.mean_correlations(gram, rows) * np.outer(scale, scale)
        anew = features.of(self.chart, gram[lacks], rows[lacks], expected)
        q = anew.shape[1]
        points[lacks] += (anew - self.features[some, :q]) @ self.axes[:q]
        first, other = (features.mean_correlations(gram[s], rows[s]) for s in (~second, second))
        change, seen = (first - other) ** 2 + 1e-300, self.seen[members]
        return points, np.maximum(np.sum(seen @ change * seen, axis=1) / change.sum(), 1e-3) ** 2

    def contrast(self, members: Ints, second: Bools) -> tuple[Floats, Floats, int, float]:
        """Describe two clusters as `strength.explains` takes them."""
        sides = members[~second], members[second]
        first, other = (features.mean_correlations(self.gram[s], self.rows[s]) for s in sides)
        scatters = np.array([self.features[s].var(axis=0, ddof=1).sum() for s in sides])
        chance = float(np.sum(scatters / [len(s) for s in sides]))
        return first, other, len(self.chart.levels), chance
