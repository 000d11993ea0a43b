"""Weights drawn as matrices, the row being the cause."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Rectangle

from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.text import NEGATIVE, POSITIVE, UNSIGNED, lag_name
from dagdc._result.variable_info import VariableInfo
from dagdc._types import Bools, Floats, Ints
from dagdc.plot import _style

_SIGNED = LinearSegmentedColormap.from_list("signed", [NEGATIVE, "white", POSITIVE])
_DEPTH = LinearSegmentedColormap.from_list("unsigned", ["white", UNSIGNED])
_LINE = 0.1  # inches: the least room for a cell with a dot
_NAME = 0.08  # and for a legible name
_WIDEST, _LARGEST = 8.0, 14.0  # the usual side of a matrix at most, and one that its names need


def weights(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw each cluster's weights as a matrix, the row being the cause.

    This stays legible where arrows crowd. An edge whose direction is undetermined fills both of
    its cells, marked with a dot if there is room. Beyond 12 clusters, only the largest are drawn.
    Variables that have systems are ordered and ruled by them.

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
    return of_clusters(fit, list(range(min(fit.n_clusters, graphs.MAX_SHOWN))), ax)


class Captions(NamedTuple):
    """The words around matrices."""

    panels: list[str]  # under a cluster's name
    rows: str
    columns: str
    scale: str
    titles: list[str] | None = None  # in place of the clusters' names


def of_clusters(
    fit: Fit, clusters: list[int], ax: Axes | None, titles: list[str] | None = None
) -> Axes:
    """Draw some clusters' weights. With titles of their own, they share a page if they can."""
    values = graphs.strengths(fit)[clusters]
    unknown = (values != 0) & ~graphs.directed(fit)[clusters]
    values = values + np.swapaxes(values * unknown, 2, 3)
    turning = graphs.turning(fit)[clusters]
    turning |= np.swapaxes(turning & unknown, 2, 3)
    unknown |= np.swapaxes(unknown, 2, 3)
    panels = [lag_name(lag) * bool(fit.columns.lags) for lag in range(values.shape[1])]
    widest = 0.9 * _WIDEST / len(clusters) if titles else _WIDEST
    titles = titles or [_style.cluster_title(fit, k) for k in clusters]
    scale = weight_name(fit) + " of an equally strong line" * fit.is_curved
    scale += "\n(purple: rises and falls)" * bool(turning.any())
    captions = Captions(panels, "cause", "effect", scale, titles)
    return matrices(fit, values, unknown, captions, ax, widest, turning)


def matrices(
    fit: Fit,
    values: Floats,
    dotted: Bools,
    captions: Captions,
    ax: Axes | None,
    widest: float = _WIDEST,
    unsigned: Bools | None = None,
) -> Axes:
    """Draw values that are indexed by cluster, panel, row and column."""
    n_clusters, n_lags, d, _ = values.shape
    titles = captions.titles or [_style.cluster_title(fit, k) for k in range(n_clusters)]
    order, systems, borders = _by_system(fit)
    values, dotted = values[..., order[:, None], order], dotted[..., order[:, None], order]
    unsigned = None if unsigned is None else unsigned[..., order[:, None], order]
    labels = [_style.shorten(name, 24) for name in fit.variables[order]]
    side = float(max(np.clip(0.15 * d, 1.9, widest), min(_NAME * d, _LARGEST)))
    size = min(7.5, 66 * side / d)  # every variable is named, in letters as small as it takes
    margin = 0.4 + size / 120 * max(map(len, labels))
    beside = 0.15 + 0.065 * max(map(len, systems), default=0)
    cell = np.array([side + margin + beside, side + margin + 0.45])
    places = _style.places(n_clusters, n_lags, cell[0])
    width, height = (places.max(axis=(0, 1)) + 1) * cell + [0.8, 0]

    ax = _style.canvas(ax, width, height)
    ax.set(xlim=(0, width), ylim=(-height, 0), aspect="equal")
    ax.set_axis_off()
    zoom, step = _style.zoom(ax, width, height), side / d
    roomy = step >= _LINE
    # Small cells need strong colours, so the few largest values share the deepest one.
    sizes = np.abs(values[values != 0])
    limit = np.quantile(sizes, 1 if roomy else 0.9) if len(sizes) else 1
    norm = Normalize(-limit, limit)
    colours = ScalarMappable(norm, _SIGNED)
    ink: dict[str, Any] = {"color": _style.INK, "ha": "center", "va": "center", "size": 8 * zoom}
    font = ink | _style.as_typed(labels) | {"size": size * zoom}
    heading = ink | _style.as_typed(titles) | {"va": "bottom", "size": 9.5 * zoom}
    for k, lag in np.ndindex(n_clusters, n_lags):
        left, top = places[k, lag] * cell * [1, -1] + [margin, -0.4]
        x, y = left + step * np.arange(d + 1), top - step * np.arange(d + 1)
        title = f"{titles[k]}\n{captions.panels[lag]}".rstrip()
        ax.text(left + side / 2, top + 0.05, title, heading)
        ax.text(left - margin + 0.2, top - side / 2, captions.rows, rotation=90, **ink)
        ax.text(left + side / 2, top - side - margin + 0.2, captions.columns, **ink)
        for i in range(d):
            ax.text(left - 0.04, y[i] - step / 2, labels[i], font | {"ha": "right"})
            ax.text(x[i] + step / 2, y[-1] - 0.04, labels[i], font | {"va": "top", "rotation": 90})
        fill = colours.to_rgba(values[k, lag])
        if unsigned is not None:
            fill[unsigned[k, lag]] = _DEPTH(np.abs(values[k, lag][unsigned[k, lag]]) / limit)
        if roomy:
            _cells(ax, values[k, lag], dotted[k, lag], x, y, fill, zoom)
        else:
            box = x[0], x[-1], y[-1], y[0]
            ax.imshow(fill, interpolation="none", extent=box)
        ruled = [*range(0, d, 1 if roomy else d if systems else 10), d]
        ax.add_collection(LineCollection(_grid(x, y, ruled), colors=_style.FAINT, lw=0.4))
        if systems:
            rules = LineCollection(_grid(x, y, borders), colors=_style.INK, lw=0.6, gid="systems")
            ax.add_collection(rules)
        for name, middle in zip(systems, (y[borders[:-1]] + y[borders[1:]]) / 2, strict=True):
            ax.text(x[-1] + 0.05, middle, name, ink | _style.as_typed(systems) | {"ha": "left"})

    bar = ax.inset_axes(
        (width - 0.7, -0.4 - min(side, 2), 0.1, min(side, 2)), transform=ax.transData
    )
    scale = ax.figure.colorbar(colours, cax=bar, extend="neither" if roomy else "both")
    scale.set_label(captions.scale, size=8 * zoom)
    bar.tick_params(labelsize=7 * zoom)
    return ax


def _by_system(fit: Fit) -> tuple[Ints, list[str], list[int]]:
    """Return the variables' order, their systems' names, and the borders between the systems."""
    if (info := fit.answer(VariableInfo)) is None or not len(info.systems):
        return np.arange(fit.columns.d), [], []
    names = [_style.shorten(name, 24) for name in info.systems]
    return info.order, names, [0, *np.bincount(info.system).cumsum().tolist()]


def _grid(x: Floats, y: Floats, ruled: list[int]) -> list[list[tuple[float, float]]]:
    upright = [[(at, y[0]), (at, y[-1])] for at in x[ruled]]
    return upright + [[(x[0], at), (x[-1], at)] for at in y[ruled]]


def weight_name(fit: Fit) -> str:
    """Name the unit in which figures give the weights."""
    return "standardised weight" if graphs.mixed_units(fit) else "weight"


def _cells(
    ax: Axes,
    values: Floats,
    dotted: Bools,
    x: Floats,
    y: Floats,
    colours: Floats,
    zoom: float,
) -> None:
    step = x[1] - x[0]
    rows, columns = np.nonzero(values)
    squares = [Rectangle((x[b], y[a + 1]), step, step) for a, b in zip(rows, columns, strict=True)]
    fill = colours[rows, columns]
    ax.add_collection(PatchCollection(squares, fc=fill, lw=0, gid="cells"))
    rows, columns = np.nonzero(dotted)
    ax.plot(x[columns] + step / 2, y[rows] - step / 2, ".", ms=2.5 * zoom, color=_style.INK)
