"""Each effect as a function of its cause."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from dagdc._data.messages import check_integer
from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.curves import Curves
from dagdc._result.text import edge_name
from dagdc._types import Floats
from dagdc.plot import _style

_PANEL = np.array([2.3, 2.0])  # inches, with the margins
_MARGINS = np.array([0.55, 0.4]), np.array([0.1, 0.35])  # left and bottom, right and top
_LEGEND = 0.45
_MOST_PANELS, _MOST_COLUMNS = 16, 4
_TAIL = 0.005  # of the rows at each end, over which a curve is drawn dotted


def curves(
    model: Fitted | Fit,
    cluster: int | None = None,
    *,
    ax: Axes | None = None,
    n_edges: int | None = None,
) -> Axes:
    """Draw what each edge adds to its effect, against its cause, with a 95% band.

    A panel holds one edge, with a curve for every cluster that has it. Curved edges come first,
    the strongest before the others. A curve is dotted over the outermost 1% of the rows.

    Parameters
    ----------
    model : estimator fitted with ``nonlinear=True``
    cluster : int, optional
        The only cluster to draw; by default the 12 largest.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    n_edges : int, optional
        How many edges to show; by default at most 16.

    Returns
    -------
    matplotlib.axes.Axes
        The panels are its ``child_axes``.
    """
    fit = unwrap(model)
    if fit.curves is None:
        raise ValueError("This model has no curves. Fit DAGClustering(nonlinear=True) to get them.")
    shown = list(range(min(fit.n_clusters, graphs.MAX_SHOWN)))
    shown = shown if cluster is None else [graphs.check_cluster(fit, cluster)]
    most = _MOST_PANELS if n_edges is None else check_integer("n_edges", n_edges, 1)
    if not (edges := _ranked([fit.curves[k] for k in shown])[:most]):
        return _style.notice(ax, "There are no edges.")

    rows = math.ceil(len(edges) / _MOST_COLUMNS)
    columns = math.ceil(len(edges) / rows)
    width, height = _PANEL * [columns, rows] + [0, _LEGEND]
    ax = _style.canvas(ax, width, height)
    ax.set(xlim=(0, width), ylim=(0, height))
    ax.set_axis_off()
    zoom = _style.zoom(ax, width, height)
    for at, (a, b) in enumerate(edges):
        corner = np.array([0, height]) + _PANEL * [at % columns, -1 - at // columns] + _MARGINS[0]
        panel = ax.inset_axes((*corner, *(_PANEL - sum(_MARGINS))), transform=ax.transData)
        having = [k for k in shown if fit.weights[k, a, b]]
        for k in having:
            _draw(panel, *_reading(fit, k, a, b), _style.cluster_colour(k))
        _label(panel, fit, a, b, a >= fit.columns.d or all(fit.directed[having, a, b]), zoom)
    keys = [Line2D([], [], color=_style.cluster_colour(k), lw=2) for k in shown]
    names = [_style.cluster_label(fit, k) for k in shown]
    place: dict[str, Any] = {"loc": "lower center", "ncols": min(len(shown), 6), "borderaxespad": 0}
    ax.legend(keys, names, frameon=False, fontsize=8 * zoom, **place)
    return ax


def _ranked(clusters: list[Curves]) -> list[tuple[int, int]]:
    strength = np.max([each.strength for each in clusters], axis=0)
    bent = np.any([each.bent for each in clusters], axis=0)
    edges = [(a, b) for a, b in np.argwhere(strength).tolist()]
    return sorted(edges, key=lambda at: (not bent[at], -strength[at]))


def _reading(fit: Fit, k: int, a: int, b: int) -> tuple[Floats, Floats, Floats, slice]:
    """Return an edge's points, values and standard errors, and where most of the rows lie."""
    assert fit.curves is not None and fit.estimates.errors is not None
    own = fit.curves[k]
    if (edge := own.number(a, b)) is None:
        x = np.linspace(own.limits[a, 0], own.limits[a, 1], 65)
        away = x - own.means[a]
        return (
            x,
            fit.weights[k, a, b] * away,
            fit.estimates.errors[k, a, b] * np.abs(away),
            slice(None),
        )
    first, last = np.searchsorted(np.cumsum(own.mass[edge]), [_TAIL, 1 - _TAIL])
    return own.grid(edge), own.values[edge], own.errors[edge], slice(first, last + 1)


def _draw(ax: Axes, x: Floats, y: Floats, errors: Floats, bulk: slice, colour: str) -> None:
    ax.fill_between(x, y - 1.96 * errors, y + 1.96 * errors, color=colour, alpha=0.2, lw=0)
    ax.plot(x, y, color=colour, lw=0.8, ls=":")
    ax.plot(x[bulk], y[bulk], color=colour, lw=1.5)


def _label(ax: Axes, fit: Fit, a: int, b: int, directed: bool, zoom: float) -> None:
    title = _style.shorten(edge_name(fit.columns, a, b, directed), 34)
    cause, effect = _style.shorten(fit.columns.name(a), 28), _style.shorten(fit.variables[b], 16)
    font = {"size": 8 * zoom, "color": _style.INK, **_style.as_typed([title, cause, effect])}
    _style.tidy(ax).tick_params(labelsize=7 * zoom, pad=1.5)
    ax.set_title(title, font | {"size": 9 * zoom}, pad=3)
    ax.set_xlabel(cause, font, labelpad=1)
    ax.set_ylabel(f"added to {effect}", font, labelpad=1)
    ax.axhline(0, color=_style.FAINT, lw=0.6, zorder=0)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(4))
