"""The step `Structure`: which edges each cluster has, their directions, and the evidence."""

from dataclasses import replace
from functools import partial

from dagdc._data import Segments
from dagdc._data.messages import warn
from dagdc._methods import hidden
from dagdc._methods.curves import curvature
from dagdc._methods.curves import graphs as curves
from dagdc._methods.settings import Settings
from dagdc._methods.structure import linear
from dagdc._result import Partition, Structure


def find(segments: Segments, partition: Partition, settings: Settings, threads: int) -> Structure:
    """Find each cluster's graph, beside any hidden causes or with any curves."""
    causes, cleaned = hidden.find(segments, partition, settings.n_hidden)
    if causes and settings.feedback:
        warn(
            "These data show a hidden common cause, beside which no loop can be fitted, so the "
            "graphs are acyclic. To seek loops in its place, set n_hidden=0 (--hidden 0)."
        )
        settings = replace(settings, feedback=False)
    lines = linear.find(cleaned, partition, settings, threads)
    if settings.nonlinear and curvature.is_left(segments, partition, lines.edges, threads):
        straight = partial(linear.find, threads=threads)
        if curved := curves.find(segments, partition, settings, straight, threads):
            if causes:
                warn(
                    "A linear fit of these data finds a hidden common cause, for which a fit of "
                    "curves cannot allow. Edges may stand in for it: compare with nonlinear=False."
                )
            return curved
    return replace(lines, causes=causes)
