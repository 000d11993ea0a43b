"""How probable each subject's moments are in clusters with given covariances."""

from typing import NamedTuple

import numpy as np

from dagdc._data import Segments
from dagdc._result import Partition
from dagdc._stats.pooling import filled
from dagdc._types import Floats


class Density(NamedTuple):
    """Of u subjects in one cluster."""

    inside: Floats  # the log of the cluster's share times the subject's density in it
    outside: Floats  # the same for belonging to no cluster
    misfit: Floats  # about 1 for a typical member


def in_cluster(segments: Segments, partition: Partition, k: int, covariance: Floats) -> Density:
    """Compare subjects with the covariance that cluster k's parameters imply."""
    p, gram = len(covariance), segments.gram.copy()
    seen = gram.diagonal(axis1=1, axis2=2) > 0
    for i in np.flatnonzero(~seen.all(axis=1)):
        gram[i] = filled(gram[i], seen[i], covariance)
    root = np.linalg.inv(np.linalg.cholesky(covariance))
    own = root @ gram @ root.T
    own *= (p / own.trace(axis1=1, axis2=2))[:, None, None]
    deviance = np.sum((own - np.eye(p)) ** 2, axis=(1, 2)) * segments.information / 2
    share = np.log(np.mean(partition.labels == k))
    return Density(share - deviance / 2, -np.inf * np.ones(len(gram)), deviance / (p * (p + 1) / 2))
