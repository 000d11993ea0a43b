"""Test whether known groups differ in each edge, with subjects as the units."""

import numpy as np
from scipy.special import fdtrc

from dagdc._data import Segments
from dagdc._methods import structure
from dagdc._methods.settings import Settings
from dagdc._questions.subject_graphs import as_modelled
from dagdc._result import Fit, Partition, remembered
from dagdc._result.groups import GroupTests
from dagdc._stats.significance import q_values
from dagdc._stats.slopes import Slopes, Subjects, regress
from dagdc._types import Bools, Floats, Ints

_SHARE_OF_OTHERS = 0.1  # of the false findings allowed, for edges that the pooled graph lacks


def group_tests(fit: Fit) -> GroupTests | None:
    """Test the edges of known groups; None if the clusters are not such."""
    return _tested(fit) if fit.groups else None


def by_lag(fit: Fit) -> Floats | None:
    """Return the p-values and the q-values, indexed by lag, cause and effect."""
    tests = group_tests(fit)
    return tests and fit.columns.by_lag(np.array([tests.p_values, tests.q_values]))


@remembered(GroupTests)
def _tested(fit: Fit, segments: Segments) -> GroupTests:
    segments, tested = as_modelled(fit, segments), fit.structure.edges.any(axis=0)
    everyone = Partition.of(np.zeros(len(segments), dtype=np.int64))
    pooled = structure.find(segments, everyone, Settings(n_hidden=0), fit.threads).edges[0]
    own = regress(Subjects.of(segments), tested[None], tested, fit.threads)
    return GroupTests(*compare(own, fit.labels, tested, pooled, segments.allowed))


def compare(
    slopes: Slopes, labels: Ints, tested: Bools, pooled: Bools, allowed: Bools
) -> tuple[Floats, Floats]:
    """Return (p, d) p-values and q-values of the `tested` edges, on which `slopes` were fitted.

    The `pooled` graph was found without the groups, so testing its edges is fair. Any other edge
    was picked because one group shows it, and so it pays for all that might have been picked.
    """
    d = tested.shape[1]
    p_values, adjusted = np.full((2, *tested.shape), np.nan)
    p_values[tested] = _welch(slopes.weights, slopes.errors**2, labels)
    fair = pooled.copy()
    fair[:d] |= pooled[:d].T
    shares = np.where(
        fair,
        (1 - _SHARE_OF_OTHERS) / np.sum(fair & tested).clip(1),
        _SHARE_OF_OTHERS / np.sum(allowed & ~fair).clip(1),
    )
    adjusted[tested] = q_values(p_values[tested], shares[tested])
    return p_values, adjusted


def _welch(values: Floats, variances: Floats, labels: Ints) -> Floats:
    """Run Welch's analysis of variance on each column, with precise subjects counting more.

    The errors come from the scatter of the subjects, so they hold even if `variances` are wrong.
    """
    members = 1.0 * (labels == np.arange(labels.max() + 1)[:, None])
    with np.errstate(divide="ignore", invalid="ignore"):  # a group of one has no scatter
        weights = 1 / (variances + _between_subjects(values, 1 / variances, members)[labels])
        weights = np.nan_to_num(weights / (members @ weights)[labels])
        means = members @ (weights * values)
        errors = members @ (weights**2 * (values - means[labels]) ** 2 / (1 - weights))
        # Satterthwaite's degrees of freedom, midway between those for right weights (power 1) and
        # for subjects that are all as precise (power 2). By simulation, that keeps the level.
        freedom = (members @ weights**1.5) ** 2 / (members @ weights**3) - 1
        usable = (members @ (weights > 0) > 1) & (errors > 0)
        precision, k = np.where(usable, 1 / errors, 0), usable.sum(axis=0)
        shares = precision / precision.sum(axis=0)
        spread = np.sum(precision * (means - np.sum(shares * means, axis=0)) ** 2, axis=0)
        doubt = np.sum((1 - shares) ** 2 / freedom, axis=0, where=usable) / (k**2 - 1)
        statistic = spread / (k - 1) / (1 + 2 * (k - 2) * doubt)
        return np.where(k > 1, fdtrc(k - 1, 1 / (3 * doubt), statistic), np.nan)


def _between_subjects(values: Floats, precisions: Floats, members: Floats) -> Floats:
    """Estimate the true variance in each group, as DerSimonian and Laird do in a meta-analysis.

    Too small a value would let a few subjects dominate, so none is below that of all groups.
    """
    totals = np.maximum(members @ precisions, 1e-300)
    means = members.T @ (members @ (precisions * values) / totals)
    freedom = np.maximum(members @ (precisions > 0) - 1, 0)
    excess = np.where(freedom, members @ (precisions * (values - means) ** 2) - freedom, 0)
    scale = np.where(freedom, totals - members @ precisions**2 / totals, 0)
    between: Floats = np.fmax(np.fmax(excess / scale, excess.sum(axis=0) / scale.sum(axis=0)), 0)
    return between
