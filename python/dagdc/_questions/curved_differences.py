"""Test whether known groups differ in each edge, in its slope or in its bends."""

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods.curves.additive import Additive
from dagdc._methods.curves.rows import Rows
from dagdc._questions.contrasts.comparison import shares
from dagdc._questions.contrasts.groups import one_way
from dagdc._questions.contrasts.slopes import with_spread
from dagdc._result import Fit
from dagdc._result.groups import GroupTests
from dagdc._stats.canonical import CanonicalOrder
from dagdc._stats.significance import q_values
from dagdc._stats.slopes import Slopes, Subjects, regress
from dagdc._types import Bools, Ints

_TESTED_TERMS = 5  # the smoothest of each curve; the rougher ones are only held constant
_ROWS_PER_TERM = 15  # of a typical subject, whose own curves are compared
_BATCH = 200  # subjects


def tested(fit: Fit, segments: Segments, threads: int) -> GroupTests:
    """Compare the subjects' own weights on one basis, which owes nothing to the groups."""
    together, labels = Additive.of(segments, np.arange(len(segments)), threads), fit.labels
    pooled = together.search(CanonicalOrder.of(segments).variables).sizes > 0
    sizes = np.asarray(fit.structure.terms).max(axis=0)
    terms, d = together.basis.tables.shape[1], sizes.shape[1]
    pooled = pooled | np.pad(pooled[:d].T, [(0, len(pooled) - d), (0, 0)])  # in either direction
    most = int(np.clip(np.median(segments.freedom) // _ROWS_PER_TERM, 2, terms))
    used = np.arange(terms)[:, None, None] < np.minimum(sizes, most)  # (terms, p, d)
    needed = used.any(axis=2) | (np.arange(terms) == 0)[:, None]
    term, column = np.nonzero(needed)  # the variables themselves come first
    smooth = used[needed] & (term < _TESTED_TERMS)[:, None]
    own = _own_weights(together, column * terms + term, used[needed], smooth, threads)
    alike, _ = one_way(with_spread(own.weights, own.errors**-2, np.arange(len(labels))), labels)
    found = np.full((2, *smooth.shape), np.nan)
    if alike is not None:
        divided = shares(smooth, pooled[column], segments.allowed[column])
        found[:, smooth] = alike.p_values, q_values(alike.p_values, divided)
    p_values, adjusted = np.full((2, *sizes.shape), np.nan)
    for edge_values, term_values in zip((p_values, adjusted), found, strict=True):
        np.fmin.at(edge_values, column, term_values)
    p_values = np.minimum(p_values * used[:_TESTED_TERMS].sum(axis=0), 1)  # Bonferroni
    return GroupTests(p_values, np.maximum(adjusted, p_values))


def _own_weights(
    together: Additive, columns: Ints, edges: Bools, kept: Bools, threads: int
) -> Slopes:
    segments, parts = together.segments, []
    for first in range(0, len(segments), _BATCH):
        subjects = np.arange(first, min(first + _BATCH, len(segments)))
        rows = Rows.of(segments, subjects)
        values = together.basis.expand(rows)[columns].T
        gram = _core.moments(values, rows.offsets, True, None, 1, threads)[0][:, 0]
        batch = Subjects(gram, segments.freedom[subjects], np.ones(len(subjects)), None)
        parts.append(regress(batch, edges[None], kept, threads))
    return Slopes(*map(np.concatenate, zip(*parts, strict=True)))
