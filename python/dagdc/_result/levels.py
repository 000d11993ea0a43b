"""Whose an edge is: all clusters', one cluster's, or a subject's own."""

import numpy as np

from dagdc._result import graphs
from dagdc._result.fit import Fit
from dagdc._types import Ints

LEVELS = np.array(["all", "cluster", "own"], dtype=object)
ALL, CLUSTER, OWN = range(3)


def of_clusters(fit: Fit) -> Ints:
    """Return levels indexed by cluster, lag, cause and effect; OWN where there is no edge.

    An edge is common to all if each cluster has it, and no two have sure arrows that disagree.
    """
    present = graphs.weights(fit) != 0
    sure = (present & graphs.directed(fit)).any(axis=0)[0]
    joined = present.copy()
    joined[:, 0] |= present[:, 0].swapaxes(1, 2)
    common = joined.all(axis=0)
    common[0] &= ~(sure & sure.T)
    return np.where(present, np.where(common, ALL, CLUSTER), OWN)
