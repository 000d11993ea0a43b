"""Cut a linear fit's clusters further, where the subjects' bends differ."""

from dataclasses import replace

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

from dagdc._data import Segments
from dagdc._methods.estimates.spread import inflation
from dagdc._methods.paper import linkage
from dagdc._methods.partition import gaps
from dagdc._result import Fit
from dagdc._stats import profiles
from dagdc._types import Floats, Ints

_MOST_PIECES = 12  # of one linear cluster
_MOST_LINKED = 2000  # subjects in a dendrogram
_PER_SUBJECT = 2 * np.log(2)  # the price of saying in which half a subject is
_PER_CUT = 25  # that of a few more weights, as in the BIC
_POLISHING = 3  # steps of k-means


def split(segments: Segments, linear: Fit, require_gap: bool) -> tuple[Ints, int]:
    """Return the new labels, and how many pieces there were before those without a gap joined."""
    assert segments.bends is not None
    labels, count = np.zeros_like(linear.labels), 0
    for k in range(linear.n_clusters):
        members = np.flatnonzero(linear.labels == k)
        part = segments.take(members)
        precision = np.median(part.freedom) / inflation(linear)
        pieces = _cut(part, segments.bends[members] * np.sqrt(precision))
        count += (found := int(pieces.max()) + 1)
        if found > 1 and require_gap:
            blank = replace(linear, labels=pieces, weights=np.zeros((found, *part.allowed.shape)))
            surveyed = gaps.surveyed(part, blank).gaps
            assert surveyed is not None
            pieces = surveyed.groups[pieces]
        labels[members] = pieces + (labels.max() + 1) * (k > 0)
    return labels, count


def exactly(segments: Segments, count: int) -> Ints:
    """Cut the subjects into so many clusters, by their correlations and their bends."""
    assert segments.bends is not None
    straight = profiles.centred(profiles.fisher_z(segments.gram, segments.columns.d))
    return _cut(segments, np.hstack([straight, segments.bends]), count)


def _cut(segments: Segments, points: Floats, count: int = 0) -> Ints:
    """Cut Ward's dendrogram `count` ways, or wherever that pays if the points' noise is 1."""
    n = len(points)
    if n < 2 or not points.shape[1]:
        return np.zeros(n, dtype=np.int64)
    chosen = profiles.thinned(segments.gram, np.ones(n, dtype=bool), max(_MOST_LINKED, count))
    tree = hierarchy.ward(points[chosen])
    pays = tree[:, 2] ** 2 / 2 > _PER_SUBJECT * tree[:, 3] + _PER_CUT
    count = count or int(min(1 + pays.sum(), _MOST_PIECES, max(n // 3, 1)))
    labels = linkage.cut_tree(tree, count)
    for _ in range(_POLISHING):
        centres = [points[chosen[labels == k]].mean(axis=0) for k in range(count)]
        nearest: Ints = cdist(points, centres).argmin(axis=1)
        if len(np.unique(nearest[chosen])) < count:
            nearest[chosen] = labels
        labels = nearest[chosen]
    return nearest
