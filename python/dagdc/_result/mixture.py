"""What places a subject: the features that describe it, and how they scatter in each cluster.

There are q features, of which the cohort varies most along r axes.
"""

from dataclasses import dataclass, replace

from dagdc._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Chart:
    """Turns a subject's moments into features; docs/clusters.md defines them."""

    reference: Floats  # (p, p) the cohort's mean correlations
    whitening: Floats  # (p, p) their inverse square root
    levels: Floats  # (d,) the mean of each log variance, relative to the subject's others
    weights: Floats  # (d,) of those log variances among the features


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Student law for each of K clusters: of any shape along the axes, and round across them."""

    chart: Chart
    axes: Floats  # (q, r) orthonormal
    centres: Floats  # (K, q)
    scatters: Floats  # (K, r, r) along the axes
    remainders: Floats  # (K,) the variance in each other direction
    shares: Floats  # (K,)
    sampling: float  # a typical subject's sampling variance in one feature
    lasting: float  # the variance between members beyond that
    typical: float  # the members' median distance, which is the unit of a misfit
    tail: float  # degrees of freedom: the fewer, the more the members' misfits differ
    worth: float  # the share of the directions across the axes that vary independently

    def reordered(self, order: Ints) -> "Mixture":
        """List the clusters in another order."""
        names = "centres", "scatters", "remainders", "shares"
        return replace(self, **{name: getattr(self, name)[order] for name in names})
