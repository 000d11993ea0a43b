"""NOTEARS (Zheng et al., 2018) on groups of subjects. It is DC-ADMM without fusion."""

from dataclasses import replace

import numpy as np

from dagdc._data.segments import Segments, squared_errors
from dagdc._methods.paper import admm
from dagdc._methods.paper.cross_validation import make_folds
from dagdc._methods.paper.graphs import group_means
from dagdc._result import Penalties
from dagdc._types import Floats, Ints

_STACK = 256  # graphs solved at once; the core compares every pair of them


def solve(segments: Segments, groups: Ints, lambda1: Floats, threads: int) -> tuple[Floats, bool]:
    """Solve for each group's stacked rows at its own lambda1, and tell whether all converged."""
    gram = group_means(segments.gram, segments.count, groups)
    # A stack shares its step sizes and tolerances, so it holds only matrices of like variance.
    variance = gram.trace(axis1=1, axis2=2)
    kinds = np.unique(np.c_[lambda1, np.frexp(variance)[1]], axis=0, return_inverse=True)[1]
    weights, converged = np.empty((len(lambda1), *segments.allowed.shape)), True
    for kind in range(kinds.max() + 1):
        members = np.flatnonzero(kinds == kind)
        for stack in np.split(members, range(_STACK, len(members), _STACK)):
            part, penalties = (
                replace(segments, gram=gram[stack]),
                Penalties(lambda1[stack[0]], 0, 1),
            )
            settings = admm.Settings(rho1=0.1 * part.scale)  # there is no fusion to wait for
            solution = admm.solve(part, penalties, settings, threads)
            weights[stack] = solution.weights
            converged &= solution.converged
    return weights, converged


def held_out_losses(segments: Segments, groups: Ints, grid: list[float], threads: int) -> Floats:
    """Give each group's share of the held-out loss at each lambda1, (grid, groups)."""
    folds, n_groups = make_folds(segments), groups.max() + 1
    losses = np.zeros((len(grid), n_groups))
    for fold in folds:
        for loss, value in zip(losses, grid, strict=True):
            weights, _ = solve(fold.training, groups, np.full(n_groups, value), threads)
            errors = squared_errors(fold.held_out, weights[groups])
            loss += np.bincount(groups, errors) / (2 * fold.subjects * len(folds))
    return losses
