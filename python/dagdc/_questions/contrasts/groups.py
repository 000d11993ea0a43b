"""Test whether known groups differ in each edge: the comparison that has one factor."""

import numpy as np

from dagdc._data import Segments
from dagdc._questions.contrasts.comparison import shares
from dagdc._questions.contrasts.slopes import slopes
from dagdc._result import Fit, remembered
from dagdc._result.groups import GroupTests
from dagdc._stats import repeated_measures
from dagdc._stats.repeated_measures import Measures, Test
from dagdc._stats.significance import q_values
from dagdc._types import Floats, Ints


def group_tests(fit: Fit) -> GroupTests | None:
    """Test the edges of known groups; None if the clusters are not such."""
    return _tested(fit) if fit.groups else None


def by_lag(fit: Fit) -> Floats | None:
    """Return the p-values and the q-values, indexed by lag, cause and effect."""
    if (tests := group_tests(fit)) is None:
        return None
    return fit.columns.by_lag(np.array([tests.p_values, tests.q_values]))


def one_way(measures: Measures, labels: Ints) -> tuple[Test | None, dict[int, list[Test]]]:
    """Test that the groups are alike. Give each one's mean too, and its lead over the others."""
    groups = np.flatnonzero(np.bincount(labels) > 1)  # a group of one has no scatter
    if (count := len(groups)) < 2:
        return None, {}
    members = labels[measures.owner, None] == groups
    rows, means = members.any(axis=1), np.eye(count)
    leads = means - (1 - means) / (count - 1)
    contrasts = [leads[1:], *means[:, None], *leads[:, None]]
    alike, *each = repeated_measures.test(measures.take(rows), 1.0 * members[rows], contrasts)
    return alike, {k: each[j::count] for j, k in enumerate(groups.tolist())}


@remembered(GroupTests)
def _tested(fit: Fit, segments: Segments) -> GroupTests:
    found, shape = slopes(fit), fit.weights.shape
    assert found is not None
    p_values, adjusted = np.full((2, *shape[1:]), np.nan)
    estimates, at = np.full((5, *shape), np.nan), found.edges
    alike, each = one_way(found.measures, fit.labels)
    if alike is not None:
        chosen = found.cautious(alike)
        p_values[at] = alike.p_values[chosen]
        adjusted[at] = q_values(p_values[at], shares(at, found.blind, segments.allowed))
        for k, tests in each.items():
            mean, lead = (test.take(chosen) for test in tests)
            columns = mean.estimates[:, 0], mean.errors[:, 0], lead.estimates[:, 0], *lead.interval
            estimates[:, k, at] = columns
    return GroupTests(p_values, adjusted, *estimates)
