"""Which figures a fit gets. This needs no Matplotlib, which is slow to load."""

from typing import NamedTuple

from dagdc._data.profile import Profile
from dagdc._output.questions import effects, forecasts, networks, own
from dagdc._result import Fit, graphs
from dagdc._result.contrasts import Comparison

NAMES = (
    "graphs",
    "weights",
    "curves",
    "differences",
    "dendrogram",
    "selection",
    "membership",
    "subjects",
    "variables",
    "hidden",
    "effects",
    "subject",
    "networks",
    "centrality",
    "predictability",
    "contrasts",
)


class Pictures(NamedTuple):
    """The figures, rendered."""

    page: dict[str, bytes]  # as SVG, by name
    files: dict[str, bytes]  # for print, by file name


def wanted(fit: Fit) -> list[str]:
    """Name the figures that say something about this model."""
    telling = {
        "differences": fit.n_clusters > 1,
        "curves": fit.is_curved,
        "dendrogram": not fit.groups and not fit.is_curved,
        "selection": not fit.groups and not fit.is_curved,
        "subjects": fit.variation is not None,
        "variables": fit.answer(Profile) is not None,
        "hidden": fit.hidden is not None,
        "effects": effects.has_paths(fit),
        "networks": networks.are_shown(fit),
        "centrality": networks.are_shown(fit),
        "predictability": fit.columns.d <= graphs.MOST_NODES and forecasts.are_checked(fit),
        "contrasts": fit.answer(Comparison) is not None,
        "subject": own.example(fit) is not None,
    }
    return [name for name in NAMES if telling.get(name, True)]
