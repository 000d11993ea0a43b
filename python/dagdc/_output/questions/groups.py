"""Known groups, and the tests of their differences."""

import numpy as np

from dagdc._data.messages import counted
from dagdc._questions import links
from dagdc._questions.contrasts.groups import group_tests
from dagdc._result import Fit
from dagdc._result.groups import LEVEL
from dagdc._result.text import joined

_LEANING = (
    "Each subject's own weights (subject_edges.csv) lean on its group, so they must not be tested "
    "or classified. Test edges with --compare; in Python, transform gives features to classify."
)


def headline(fit: Fit) -> str:
    """Say whether the groups differ."""
    tests = group_tests(fit)
    assert tests is not None
    found = links.compare(fit, fit.n_clusters)
    sizes = zip(fit.groups, fit.sizes, strict=True)
    who = joined((f"{name} (n = {n:,})" for name, n in sizes), 4)
    if differing := sum(bool(link.difference) for link in found):
        return f"The groups {who} differ in {differing:,} of {counted(len(found), 'connection')}."
    if found and np.isnan(tests.p_values).all():
        return f"The groups {who} are too small to be compared."
    return f"No clear difference was found between the groups {who}."


def no_difference(fit: Fit) -> str:
    """Say what was tested in vain."""
    tests = group_tests(fit)
    assert tests is not None
    if np.isnan(tests.p_values).all():
        return "A test of a difference needs at least two subjects in each of two groups."
    return (
        f"No edge differs at a false discovery rate of {LEVEL:.0%} (the smallest q-value is "
        f"{np.nanmin(tests.q_values):.2f}). That does not show that the groups are alike: "
        "the standard errors tell how large a difference could hide."
    )


def cautions(fit: Fit) -> list[str]:
    """Name the subjects that their groups' graphs do not describe, and what not to test."""
    sentences = []
    if len(strays := fit.sample.names[fit.placement.outliers]):
        sentences.append(
            f"The group's graph does not describe {counted(len(strays), 'subject')} "
            f"({joined(strays)}). They count in the tests, but not in the graphs."
        )
    if len(alone := np.flatnonzero(fit.sizes == 1)):
        who = joined(map(fit.cluster_name, alone))
        sentences.append(f"A group of one subject has no part in the tests: {who}.")
    return [*sentences, _LEANING]


def methods(fit: Fit) -> str:
    """Describe the groups' graphs and tests for an article."""
    return (
        "A group also took over edges and directions of the graph of all subjects where its own "
        "data agreed. Each edge was estimated in every subject and compared between the groups by "
        "regression weighted by precision, with errors robust to unequal variances (CR2) and "
        "p-values corrected by the weighted Benjamini-Hochberg procedure."
    ) * bool(fit.groups)
