"""Where the search for a mixture starts: cuts of a plain tree on the subjects' moments."""

import numpy as np
from scipy.cluster import hierarchy

from dagdc._data import Segments
from dagdc._types import Floats, Ints

Cuts = list[list[int]]  # labellings from one tree, coarse to fine

_MOST_LINKED = 300  # subjects in a tree, whose cost is quadratic in them


def sample(n: int, seed: int | None, least: int = 0) -> Ints:
    """Choose as many of n subjects as a tree should hold."""
    size = max(_MOST_LINKED, least)
    return np.sort(np.random.default_rng(seed).permutation(n)[:size]) if size < n else np.arange(n)


def plain_tree(segments: Segments) -> Floats:
    """Link the subjects by Ward's method on their moments."""
    n, p, _ = segments.gram.shape
    if n < 2:
        return np.empty((0, 4))
    columns, subjects = common_units(segments.gram)
    upper = np.flatnonzero(np.tri(p))
    features = segments.gram.reshape(n, -1).take(upper, axis=1)
    features *= np.outer(columns, columns).ravel()[upper]
    features *= subjects[:, None]
    features -= features.mean(axis=0)
    inner = features @ features.T
    squares = (inner.diagonal()[:, None] + inner.diagonal() - 2 * inner)[~np.tri(n, dtype=bool)]
    tree: Floats = hierarchy.ward(np.sqrt(squares.clip(0)))
    return tree


def cuts(tree: Floats, n_clusters: int = 0) -> Cuts:
    """Cut a tree into 2, 3, 4, 6, 9, ... clusters, and into `n_clusters`."""
    n, counts, count = len(tree) + 1, {n_clusters} - {0, 1}, 2
    while 2 * count <= n:
        counts.add(count)
        count += count // 2
    nodes, above = np.arange(2 * n - 1), np.full(2 * n - 1, 2 * n - 1)
    above[tree[:, :2].astype(np.int64)] = nodes[n:, None]
    undone = 2 * n - np.array(sorted(counts), dtype=np.int64)[:, None]  # the first such merge
    roots, each = np.where(above < undone, above, nodes), np.arange(len(counts))[:, None]
    numbers = np.cumsum((roots == nodes) & (nodes < undone), axis=1) - 1
    for _ in range(n.bit_length()):  # each pass halves every path to a root
        roots = roots[each, roots]
    labellings: Cuts = numbers[each, roots[:, :n]].tolist()
    return labellings


def common_units(gram: Floats) -> tuple[Floats, Floats]:
    """Give the factors that bring each column to a typical spread of 1, and then each subject."""
    variances = gram.diagonal(axis1=1, axis2=2)
    varies = variances > 0
    logs = np.log(np.where(varies, variances, 1)).sum(axis=0) / np.maximum(varies.sum(axis=0), 1)
    return np.exp(-0.5 * logs), inverse_means(variances * np.exp(-logs))


def inverse_means(variances: Floats) -> Floats:
    """Give the factor that brings each subject to a mean variance of 1, if it varies at all."""
    means = variances.mean(axis=1)
    return 1 / np.where(means > 0, means, 1)
