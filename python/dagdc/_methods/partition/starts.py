"""Which subjects a tree holds, and the units in which they are compared."""

import numpy as np

from dagdc._types import Floats, Ints

_MOST_LINKED = 300  # subjects in a tree, whose cost is quadratic in them


def sample(n: int, seed: int | None, least: int = 0) -> Ints:
    """Choose as many of n subjects as a tree should hold."""
    size = max(_MOST_LINKED, least)
    return np.sort(np.random.default_rng(seed).permutation(n)[:size]) if size < n else np.arange(n)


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
