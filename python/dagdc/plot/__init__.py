"""The report's figures, as Matplotlib functions.

Each takes a fitted model and an optional ``ax``, draws within that axes, and returns it.
"""

from dagdc.plot._contrasts import contrasts
from dagdc.plot._curves import curves
from dagdc.plot._edges import differences
from dagdc.plot._effects import effects
from dagdc.plot._hidden import hidden
from dagdc.plot._individual import subject
from dagdc.plot._map import subjects
from dagdc.plot._matrices import weights
from dagdc.plot._networks import graph, graphs
from dagdc.plot._selection import selection
from dagdc.plot._series import centrality, networks, predictability
from dagdc.plot._subjects import dendrogram, membership
from dagdc.plot._variables import variables

__all__ = [
    "centrality",
    "contrasts",
    "curves",
    "dendrogram",
    "differences",
    "effects",
    "graph",
    "graphs",
    "hidden",
    "membership",
    "networks",
    "predictability",
    "selection",
    "subject",
    "subjects",
    "variables",
    "weights",
]
