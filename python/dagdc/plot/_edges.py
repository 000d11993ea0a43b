"""Edge weights to be read off: as matrices, and compared between clusters."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.links import BACKWARD, FORWARD, UNDIRECTED, compare, link_name
from dagdc._result.text import NEGATIVE, POSITIVE, lag_name
from dagdc._types import Bools, Floats
from dagdc.plot import _style

_SIGNED = LinearSegmentedColormap.from_list("signed", [NEGATIVE, "white", POSITIVE])
_MARKERS: dict[str, tuple[str, dict[str, Any]]] = {
    FORWARD: ("direction as written", {"marker": "o", "ms": 5}),
    BACKWARD: ("reversed", {"marker": "<", "ms": 6.5}),
    UNDIRECTED: ("direction unknown", {"marker": "o", "ms": 5, "mfc": "white"}),
    "": ("no edge", {"marker": "x", "ms": 4}),
}


def weights(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw each cluster's weights as a matrix, the row being the cause.

    This stays legible where arrows crowd. An edge whose direction is undetermined fills both of
    its cells, marked with a dot. Beyond 12 clusters, only the largest are drawn.

    Parameters
    ----------
    model : fitted estimator
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    values = (graphs.weights(fit) * graphs.strength_factors(fit))[: graphs.MAX_SHOWN]
    unknown = (values != 0) & ~graphs.directed(fit)[: len(values)]
    values = values + np.swapaxes(values * unknown, 2, 3)
    unknown |= np.swapaxes(unknown, 2, 3)
    panels = [lag_name(lag) * bool(fit.columns.lags) for lag in range(values.shape[1])]
    return matrices(
        fit, values, unknown, Captions(panels, "cause", "effect", _weight_name(fit)), ax
    )


class Captions(NamedTuple):
    """The words around matrices."""

    panels: list[str]  # under a cluster's name
    rows: str
    columns: str
    scale: str


def matrices(fit: Fit, values: Floats, dotted: Bools, captions: Captions, ax: Axes | None) -> Axes:
    """Draw values that are indexed by cluster, panel, row and column."""
    n_clusters, n_lags, d, _ = values.shape
    labels = [_style.shorten(name, 24) for name in fit.variables]
    side = float(np.clip(0.15 * d, 1.9, 8))
    margin = 0.4 + 0.062 * max(map(len, labels))
    cell = np.array([side + margin + 0.15, side + margin + 0.45])
    places = _style.places(n_clusters, n_lags, cell[0])
    width, height = (places.max(axis=(0, 1)) + 1) * cell + [0.8, 0]

    ax = _style.canvas(ax, width, height)
    ax.set(xlim=(0, width), ylim=(-height, 0), aspect="equal")
    ax.set_axis_off()
    zoom, step = _style.zoom(ax, width, height), side / d
    limit = np.abs(values).max() or 1
    colours = ScalarMappable(Normalize(-limit, limit), _SIGNED)
    ink: dict[str, Any] = {"color": _style.INK, "ha": "center", "va": "center", "size": 8 * zoom}
    font = ink | _style.as_typed(labels) | {"size": min(7.5, 56 * step) * zoom}
    for k, lag in np.ndindex(n_clusters, n_lags):
        left, top = places[k, lag] * cell * [1, -1] + [margin, -0.4]
        x, y = left + step * np.arange(d + 1), top - step * np.arange(d + 1)
        title = f"{_style.cluster_title(fit, k)}\n{captions.panels[lag]}".rstrip()
        ax.text(
            left + side / 2,
            top + 0.05,
            title,
            ink | _style.as_typed([title]) | {"va": "bottom", "size": 9.5 * zoom},
        )
        ax.text(left - margin + 0.2, top - side / 2, captions.rows, rotation=90, **ink)
        ax.text(left + side / 2, top - side - margin + 0.2, captions.columns, **ink)
        for i, label in enumerate(labels):
            ax.text(left - 0.04, y[i] - step / 2, label, font | {"ha": "right"})
            ax.text(x[i] + step / 2, y[-1] - 0.04, label, font | {"va": "top", "rotation": 90})

        rows, columns = np.nonzero(values[k, lag])
        squares = [
            Rectangle((x[b], y[a + 1]), step, step) for a, b in zip(rows, columns, strict=True)
        ]
        fill = colours.to_rgba(values[k, lag, rows, columns])
        ax.add_collection(PatchCollection(squares, fc=fill, lw=0, gid="cells"))
        grid = [[(at, y[0]), (at, y[-1])] for at in x] + [[(x[0], at), (x[-1], at)] for at in y]
        ax.add_collection(LineCollection(grid, colors=_style.FAINT, lw=0.4))
        rows, columns = np.nonzero(dotted[k, lag])
        ax.plot(x[columns] + step / 2, y[rows] - step / 2, ".", ms=2.5 * zoom, color=_style.INK)

    bar = ax.inset_axes(
        (width - 0.7, -0.4 - min(side, 2), 0.1, min(side, 2)), transform=ax.transData
    )
    ax.figure.colorbar(colours, cax=bar).set_label(captions.scale, size=8 * zoom)
    bar.tick_params(labelsize=7 * zoom)
    return ax


def differences(model: Fitted | Fit, *, ax: Axes | None = None, n_edges: int | None = None) -> Axes:
    """Draw the edges that differ most between clusters, with each cluster's weight.

    Bars are 95% intervals from the standard errors, where the estimator has those.

    Parameters
    ----------
    model : fitted estimator
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    n_edges : int, optional
        How many edges to show; by default, as many as fit on a page.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    n_clusters = min(fit.n_clusters, graphs.MAX_SHOWN)
    links = [link for link in compare(fit) if link.difference]
    links = links[: n_edges or min(15, 72 // n_clusters)]
    if not links:
        return _style.notice(ax, f"No edge differs between {fit.cluster_kind}s.")
    ax = _style.canvas(ax, 5.5, max(1.5, len(links) * max(0.27, 0.085 * (n_clusters + 1))))
    for row, link in enumerate(links):
        if row % 2 == 0:
            ax.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", lw=0, zorder=0)
        for k, arrow in enumerate(link.arrows):
            y, colour = row + 0.8 * ((k + 0.5) / n_clusters - 0.5), _style.cluster_colour(k)
            x, reach = link.factors[k] * np.array([link.weights[k], 1.96 * link.errors[k]])
            if arrow:
                ax.plot([x - reach, x + reach], [y, y], color=colour, lw=1.2)
            ax.plot(x, y, color=colour, **_MARKERS[arrow][1])
    ax.axvline(0, color=_style.MUTED, lw=0.6, zorder=1)
    _style.tidy(ax, _weight_name(fit)).set_ylim(len(links) - 0.5, -0.5)
    labels = [_style.shorten(link_name(fit, link), 60) for link in links]
    ax.set_yticks(range(len(links)), labels, size=8.5, **_style.as_typed(labels))

    keys = {
        _style.cluster_label(fit, k): Line2D(
            [], [], marker="s", ls="", color=_style.cluster_colour(k)
        )
        for k in range(n_clusters)
    }
    for arrow, (meaning, marker) in _MARKERS.items():
        if any(arrow in link.arrows for link in links):
            keys[meaning] = Line2D([], [], ls="", color=_style.MUTED, **marker)
    ax.legend(keys.values(), keys, **_style.BESIDE)
    return ax


def _weight_name(fit: Fit) -> str:
    return "standardised weight" if graphs.mixed_units(fit) else "weight"
