"""The figures of a diary study: its networks, the variables' centrality, and the forecasts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.transforms import ScaledTranslation

from dagdc._questions.bootstrap import Bootstrap
from dagdc._questions.forecast import predictability as held_out
from dagdc._questions.networks import BETWEEN, CONTEMPORANEOUS, TEMPORAL, required
from dagdc._questions.networks import centrality as central
from dagdc._questions.networks.constants import DRAWN_BELOW
from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.series import Network
from dagdc._types import Floats
from dagdc.plot import _networks, _style
from dagdc.plot._networks import GUTTER, LEGEND, TITLE, Edge, Ring

_TITLES = {
    TEMPORAL: "Temporal",
    CONTEMPORANEOUS: "Contemporaneous",
    BETWEEN: "Between subjects",
    central.DAG: "DAG",
}
_MARKS: list[dict[str, Any]] = [  # of the measures of centrality
    {"label": "in-strength", "color": "#0072b2", "marker": "<"},
    {"label": "out-strength", "color": _style.INK, "marker": ">"},
    {"label": "expected influence", "color": "#cc79a7", "marker": "o"},
]
_STRENGTH = {"label": "strength (undirected)", "color": "#009e73", "marker": "s"}


def networks(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw each cluster's three networks and its DAG, with each variable in the same place.

    Of the three networks, the edges with a p-value under 0.05 are drawn. Colour is an edge's sign,
    and width its size on one scale for all panels. Effects of earlier rows are dashed.

    Parameters
    ----------
    model : fitted DAGClustering
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    if fit.columns.d > graphs.MOST_NODES:
        return _style.notice(
            ax, "There are too many variables to draw; networks() lists the edges."
        )
    found, shown = required(fit), min(fit.n_clusters, graphs.MAX_SHOWN)
    weights = {name: _drawn(fit, name, network)[:shown] for name, network in found.items()}
    weights[central.DAG] = graphs.strengths(fit)[:shown]
    strongest = max(np.abs(each).max() for each in weights.values()) or 1

    ring = Ring.of(fit.variables, loops=fit.columns.lags > 0, columns=len(weights))
    if len(weights) * (2 * ring.half[0] + GUTTER) > 1.2 * _style.PAGE_WIDTH:
        ring, columns = Ring.of(fit.variables, loops=ring.loops, columns=2), 2
    else:
        columns = len(weights)
    cell, rows = 2 * ring.half + [GUTTER, TITLE], -(-len(weights) // columns)
    width, height = columns * cell[0], shown * rows * cell[1] + LEGEND
    ax = _style.canvas(ax, width, height)
    ax.set(xlim=(0, width), ylim=(-height, 0), aspect="equal")
    ax.set_axis_off()
    zoom = _style.zoom(ax, width, height)

    directed = graphs.directed(fit)
    hollow = directed & (graphs.confidence(fit) < graphs.VERY_SURE)
    for k, (place, name) in ((k, each) for k in range(shown) for each in enumerate(weights)):
        x, top = (place % columns + 0.5) * cell[0], -(k * rows + place // columns) * cell[1]
        title = _TITLES[name] + f"\n{_style.cluster_title(fit, k)}" * (fit.n_clusters > 1)
        font = {"size": 9.5 * zoom, "color": _style.INK, **_style.as_typed([title])}
        ax.text(x, top - 0.06, title, ha="center", va="top", **font)
        at = np.array([x, top - TITLE - ring.half[1]]) + ring.radius * ring.outward
        is_dag = name == central.DAG
        for lag, matrix in enumerate(weights[name][k], start=name == TEMPORAL):
            edges = sorted(
                Edge(
                    *(abs(matrix[a, b]) / strongest, a, b, matrix[a, b]),
                    directed=directed[k, lag, a, b] if is_dag else lag > 0,
                    hollow=is_dag and hollow[k, lag, a, b],
                    turning=is_dag and graphs.turning(fit)[k, lag, a, b],
                    shape="",
                )
                for a, b in np.argwhere(matrix).tolist()
            )
            bends = 0.13 * np.maximum(lag, is_dag & (weights[central.DAG][k, 0].T != 0))
            paths = [
                _networks.edge_path(ring, at, e.cause, e.effect, bends[e.cause, e.effect])
                for e in edges
            ]
            _networks.draw_edges(
                ax, edges, paths, dashed=lag > 0, dense=True, zoom=zoom, open_ends=is_dag
            )
        _networks.draw_nodes(ax, ring, at, _style.cluster_colour(k), zoom)
    _networks.draw_legend(
        *(ax, None, ()),
        lagged=ring.loops,
        undirected=bool(np.any((weights[central.DAG] != 0) & ~directed[:shown])),
        turning=bool(graphs.turning(fit)[:shown].any()),
        hollow=bool(hollow[:shown].any()),
        width=width,
        zoom=zoom,
    )
    return ax


def _drawn(fit: Fit, name: str, network: Network) -> Floats:
    weights = np.where(network.p_values < DRAWN_BELOW, network.weights, 0)
    return weights * graphs.strength_factors(fit) if name == TEMPORAL else np.triu(weights, 1)


def centrality(
    model: Fitted | Fit, *, bootstrap: Bootstrap | None = None, ax: Axes | None = None
) -> Axes:
    """Draw how strongly each variable is connected in each network, with intervals.

    Parameters
    ----------
    model : fitted DAGClustering
    bootstrap : Bootstrap, optional
        This model's result of ``bootstrap``, which gives the DAG its intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    found, d = central.of_all(fit, bootstrap), fit.columns.d
    shown, tall = min(fit.n_clusters, graphs.MAX_SHOWN), 0.3 * d + 0.9
    height = shown * tall + 0.3
    ax = _style.canvas(ax, 2.3 * len(found), height)
    ax.set_axis_off()
    keys = {}
    for k, (place, name) in ((k, each) for k in range(shown) for each in enumerate(found)):
        bottom = 1 - ((k + 1) * tall - 0.4) / height
        panel = ax.inset_axes((place / len(found), bottom, 0.9 / len(found), 0.3 * d / height))
        marks = dict(enumerate(_MARKS))
        if name in (CONTEMPORANEOUS, BETWEEN):
            marks = {1: _STRENGTH, 2: _MARKS[2]}
        for (j, mark), shift in zip(marks.items(), np.linspace(-0.2, 0.2, len(marks)), strict=True):
            (value, lower, upper), y = found[name][k, :, j], np.arange(d) + shift
            panel.hlines(y, lower, upper, color=mark["color"], lw=1)
            (keys[mark["label"]],) = panel.plot(value, y, ls="", ms=4, **mark)
        panel.locator_params(axis="x", nbins=4)
        panel.axvline(0, color=_style.FAINT, zorder=0)
        _name_rows(fit, _style.tidy(panel), labelled=place == 0)
        title = _TITLES[name] + f"\n{_style.cluster_title(fit, k)}" * (fit.n_clusters > 1)
        panel.set_title(title, size=9.5, color=_style.INK, **_style.as_typed([title]))
    ax.legend(keys.values(), keys, loc="lower center", ncols=4, frameon=False, fontsize=8)
    return ax


def predictability(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw how much of each variable's held-out answers is predicted, beside its own past alone.

    Parameters
    ----------
    model : fitted DAGClustering with lags
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    found, y = held_out(fit), np.arange(fit.columns.d)
    ax = _style.canvas(ax, 4.5, 0.26 * len(y) + 0.2)
    ax.barh(y - 0.18, 100 * found.model, 0.36, color=_MARKS[0]["color"], label="the model")
    ax.barh(y + 0.18, 100 * found.own_past, 0.36, color="#b8c0ca", label="its own past alone")
    ax.axvline(0, color=_style.MUTED, lw=0.8)
    _name_rows(fit, _style.tidy(ax, "% of the variance of held-out answers that is predicted"))
    ax.legend(**_style.BESIDE)
    return ax


def _name_rows(fit: Fit, ax: Axes, labelled: bool = True) -> None:
    """Name and stripe the variables' rows. Ticks and spans would take far longer to draw."""
    labels = [_style.shorten(name, 24) for name in fit.variables] if labelled else []
    across = ax.get_yaxis_transform()
    beside = across + ScaledTranslation(-0.06, 0, ax.figure.dpi_scale_trans)
    font = {"size": 8, "color": _style.INK, "transform": beside, **_style.as_typed(labels)}
    for row, label in enumerate(labels):
        ax.text(0, row, label, ha="right", va="center", **font)
    band = np.array([[0, -0.5], [1, -0.5], [1, 0.5], [0, 0.5]])
    bands = [band + np.array([0, row]) for row in range(0, fit.columns.d, 2)]
    stripes = PolyCollection(bands, fc=_style.FAINT, alpha=0.3, lw=0, zorder=-1, transform=across)
    ax.add_collection(stripes, autolim=False)
    ax.set(ylim=(fit.columns.d - 0.5, -0.5), yticks=[])
