"""How well the two halves of a study agree."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Replication:
    """The agreement between fits to the first and to the second half of each subject's rows.

    Each measure is 1 for full agreement, and NaN where there was nothing to compare.

    Attributes
    ----------
    clusters : float
        The adjusted Rand index of the halves' clusters, which is 0 for agreement by chance. It is
        0 too if the model has several clusters and neither half has.
    axes : float
        The correlation between the subjects' scores on one half's first axis and their scores on
        the other half's axes. It is 0 if only one half has an axis.
    edges : float
        The share of one half's edges that the other half has too, in either direction.
    arrows : float
        The share that point the same way, among the edges that both halves give a direction.
    n_arrows : float
        How many such edges a subject's graph has, on average.
    n_clusters : tuple of int
        The number of clusters in each half.
    n_subjects : int
        The subjects with enough rows in both halves.
    """

    clusters: float
    axes: float
    edges: float
    arrows: float
    n_arrows: float
    n_clusters: tuple[int, ...]
    n_subjects: int


@dataclass(frozen=True)
class Unreplicated:
    """Why the halves could not be fitted."""

    reason: str
