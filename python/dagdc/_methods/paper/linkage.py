"""Complete linkage on the distances between subjects, and where to cut it."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from dagdc._types import Floats, Ints

_FUSED = 0.01  # graphs closer than this differ by little more than the solver's tolerance


def complete_linkage(distances: Floats) -> Floats:
    """Build the dendrogram, in SciPy's format, from condensed distances."""
    return hierarchy.complete(distances) if len(distances) else np.empty((0, 4))


def reorder_distances(distances: Floats, order: Ints) -> Floats:
    """Give the condensed distances of the same subjects, listed in another order."""
    reordered: Floats = squareform(squareform(distances)[np.ix_(order, order)], checks=False)
    return reordered


def count_at_height(tree: Floats, height: float) -> int:
    """Count the clusters left after every merge up to this height."""
    return 1 + int((tree[:, 2] > height).sum())


def count_at_largest_gap(tree: Floats) -> int:
    """Count the clusters in the widest gap between one merge and the next."""
    if len(tree) == 0 or tree[-1, 2] < _FUSED:
        return 1
    return len(tree) - int(np.diff(tree[:, 2]).argmax()) if len(tree) > 1 else 2


def count_at_largest_inner_gap(tree: Floats) -> int:
    """Do the same but pass over the first and the last gap, unless the tree has no other."""
    inner = tree[1:-1]
    if len(inner) < 2 or inner[-1, 2] < _FUSED:
        return count_at_largest_gap(tree)
    return count_at_largest_gap(inner) + 1


def height_for_count(tree: Floats, count: int) -> float:
    """Give a height that leaves this many clusters: midway between the merges around it."""
    heights = np.concatenate([[0], tree[:, 2]])
    return float(heights[len(heights) - count :][:2].mean())


def cut_tree(tree: Floats, count: int) -> Ints:
    """Undo the last merges to leave exactly `count` clusters, even where heights tie."""
    n = len(tree) + 1
    parent = np.arange(2 * n - count)
    parent[tree[: n - count, :2].astype(np.int64)] = np.arange(n, 2 * n - count)[:, None]
    for _ in range(n.bit_length()):  # each pass halves every path to a root
        parent = parent[parent]
    return largest_first(parent[:n])[0]


def largest_first(labels: Ints) -> tuple[Ints, Ints]:
    """Renumber clusters by size, then by first member. Return the labels and the old numbers."""
    old, first, inverse, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.lexsort((first, -sizes))
    return order.argsort()[inverse], old[order]
