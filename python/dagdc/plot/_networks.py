"""Graphs drawn as circles of variables. Lengths are in inches at the figure's natural size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.legend_handler import HandlerLine2D
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.patheffects import Normal, Stroke
from scipy.spatial.distance import cdist

from dagdc._result import Fit, Fitted, unwrap
from dagdc._result import graphs as fitted
from dagdc._result.text import NEGATIVE, POSITIVE, UNSIGNED, lag_name, number
from dagdc._types import Bools, Floats
from dagdc.plot import _matrices, _style

TITLE, LEGEND = 0.4, 0.35  # heights
GUTTER = 0.25
_MOST_LABELLED = 10  # edges in a panel, above which written weights would hide the arrows
_MOST_DRAWN = 300  # edges in a panel, above which the weakest would only add ink
_DASHES = (0, (3, 1.5))
_OPEN_END: dict[str, Any] = {"marker": "o", "mfc": "white", "mew": 0.8}


def graphs(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the clusters' graphs side by side, with each variable in the same place.

    Colour is an edge's sign and width its strength. Lagged edges are dashed, in panels of their
    own. An edge whose direction is undetermined ends in two circles, and an arrow whose confidence
    is under 0.9 has a hollow head. Beyond 12 clusters, only the largest are drawn; `graph` draws
    any. Graphs of over 40 variables are drawn as matrices, as by `weights`.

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
    return draw(fit, list(range(min(fit.n_clusters, fitted.MAX_SHOWN))), ax)


def graph(model: Fitted | Fit, cluster: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw one cluster's graph, as `graphs` does.

    Parameters
    ----------
    model : fitted estimator
    cluster : int
        Its number; 0 is the largest.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    return draw(fit, [fitted.check_cluster(fit, cluster)], ax)


class Band(NamedTuple):
    """A colour that lies under some edges, and its meaning."""

    label: str
    colour: str
    edges: Bools  # indexed by lag, cause and effect


class Edge(NamedTuple):
    """One edge to draw. Edges sort from the weakest to the strongest."""

    share: float  # of the strongest edge's strength
    cause: int
    effect: int
    weight: float
    directed: bool
    hollow: bool
    turning: bool
    shape: str


@dataclass(frozen=True)
class Ring:
    """Where the variables sit in every panel: clockwise from the top, in their own order."""

    labels: list[str]
    outward: Floats  # (d, 2) unit vectors
    radius: float
    node: float  # a node's radius
    inside: bool  # whether the labels fit in the nodes
    spokes: bool  # whether they are outside and turned like spokes
    loops: bool  # whether to leave room for a variable's lagged effect on itself
    half: Floats  # half a panel's width and height

    @property
    def roomy(self) -> bool:
        """Whether a weight can be written between two neighbours."""
        return 2 * np.pi * self.radius / len(self.labels) - 2 * self.node > 0.6

    @classmethod
    def of(cls, names: Any, loops: bool, columns: int) -> "Ring":
        """Size the ring for these names, and so many panels side by side."""
        d = len(names)
        angles = np.pi / 2 - 2 * np.pi * np.arange(d) / d if d > 2 else np.array([np.pi, 0])[:d]
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        inside = d <= 30 and max(len(_style.shorten(name)) for name in names) <= 4
        spokes = not inside and d > 12
        labels = [_style.wrap(name, 14 if d <= 24 else 40) for name in names]
        longest = max(len(line) for label in labels for line in label.split("\n"))
        node = max(0.15, 0.05 * longest) if inside else 0.06
        text = (0, 0) if inside else (0.075 * longest, 0.075 * longest if spokes else 0.3)
        margin = node + 0.15 * loops + 0.15 + np.array(text)
        # As large as the variables would like, if the page has room for this many columns.
        least = max(0.95, 0.07 * d if inside else min(0.07 * d, 1 + 0.02 * d))
        room = (_style.PAGE_WIDTH / columns - GUTTER) / 2 - margin[0] - 0.01
        radius = max(least, min(0.45 + 0.13 * d, 2.1, room))
        half = np.maximum(radius * np.abs(outward).max(axis=0) + margin, [1.15, 0.3])
        return cls(labels, outward, radius, node, inside, spokes, loops, half)


def draw(
    fit: Fit,
    clusters: list[int],
    ax: Axes | None,
    titles: list[str] | None = None,
    bands: Sequence[Band] = (),
) -> Axes:
    """Draw some clusters' graphs, under their own titles unless others are given."""
    if fit.columns.d > fitted.MOST_NODES:
        return _matrices.of_clusters(fit, clusters, ax, titles)
    weights = fitted.weights(fit) * fitted.strength_factors(fit)
    turning, shapes = fitted.turning(fit), fitted.shapes(fit)
    n_lags = weights.shape[1]
    columns = min(3, len(clusters) if len(clusters) > 1 else n_lags)
    ring = Ring.of(fit.variables, loops=n_lags > 1, columns=columns)
    cell = 2 * ring.half + [GUTTER, TITLE]
    places = _style.places(len(clusters), n_lags, cell[0])
    width, height = (places.max(axis=(0, 1)) + 1) * cell + [0, LEGEND]

    ax = _style.canvas(ax, width, height)
    ax.set(xlim=(0, width), ylim=(-height, 0), aspect="equal")
    ax.set_axis_off()
    zoom = _style.zoom(ax, width, height)
    strength = np.abs(fitted.strengths(fit))
    share = strength / (strength[: max(fitted.MAX_SHOWN, clusters[-1] + 1)].max() or 1)
    directed = fitted.directed(fit)
    hollow = directed & (fitted.confidence(fit) < fitted.VERY_SURE)
    dense = np.count_nonzero(weights[clusters], axis=(2, 3)).max() > _MOST_LABELLED
    for i, lag in np.ndindex(len(clusters), n_lags):
        k = clusters[i]
        x, top = (places[i, lag] + [0.5, 0]) * cell * [1, -1]
        title = titles[i] if titles else _style.cluster_title(fit, k)
        title += f"\n{lag_name(lag)}" if n_lags > 1 else ""
        if np.count_nonzero(weights[k, lag]) > _MOST_DRAWN:
            title += f" · the {_MOST_DRAWN} strongest edges"
        font = {"size": 9.5 * zoom, "color": _style.INK, **_style.as_typed([title])}
        ax.text(x, top - 0.06, title, ha="center", va="top", **font)
        at = np.array([x, top - TITLE - ring.half[1]]) + ring.radius * ring.outward
        edges = [
            Edge(
                share[k, lag, a, b],
                a,
                b,
                *(x[k, lag, a, b] for x in (weights, directed, hollow, turning, shapes)),
            )
            for a, b in np.argwhere(weights[k, lag]).tolist()
        ]
        edges = sorted(edges)[-_MOST_DRAWN:]  # the strong ones on top
        bends = 0.13 * ((lag > 0) | (weights[k, lag].T != 0))  # they part an edge from its reverse
        paths = [edge_path(ring, at, e.cause, e.effect, bends[e.cause, e.effect]) for e in edges]
        draw_edges(ax, edges, paths, dashed=lag > 0, dense=dense, zoom=zoom)
        for band in bands:
            under = [
                path
                for e, path in zip(edges, paths, strict=True)
                if band.edges[lag, e.cause, e.effect]
            ]
            ax.add_collection(LineCollection(under, colors=band.colour, lw=9 * zoom, zorder=0.5))
        # A loop's weight would hide an outer name.
        if not dense and ring.roomy and (ring.inside or lag == 0):
            _write_weights(ax, edges, paths, zoom)
        draw_nodes(ax, ring, at, _style.MUTED if titles else _style.cluster_colour(k), zoom)
    undirected = bool(np.any((weights != 0)[clusters] & ~directed[clusters]))
    unit = "weights in standard deviations" if fitted.mixed_units(fit) else None
    draw_legend(
        ax,
        unit,
        bands,
        lagged=n_lags > 1,
        undirected=undirected,
        turning=bool(turning[clusters].any()),
        hollow=bool(hollow[clusters].any()),
        width=width,
        zoom=zoom,
    )
    return ax


def draw_nodes(ax: Axes, ring: Ring, at: Floats, colour: str, zoom: float) -> None:
    """Draw the variables, with their names."""
    circles = [Circle((x, y), ring.node) for x, y in at]
    fill = _tint(colour, 0.12 if ring.inside else 1)
    ax.add_collection(PatchCollection(circles, fc=fill, ec=colour, lw=zoom, zorder=3))
    font = {"size": 8.5 * zoom, "color": _style.INK, **_style.as_typed(ring.labels)}
    offset = 0 if ring.inside else ring.node + 0.06 + 0.15 * ring.loops
    for label, (x, y), (dx, dy) in zip(ring.labels, at, ring.outward, strict=True):
        if ring.inside:
            place: dict[str, Any] = {"ha": "center", "va": "center_baseline"}
        elif ring.spokes:
            place = {"ha": "right" if dx < 0 else "left", "va": "center", "rotation_mode": "anchor"}
            place["rotation"] = np.degrees(np.arctan2(dy, dx)) + 180 * (dx < 0)
        else:
            place = {
                "ha": "center" if abs(dx) < 0.1 else "left" if dx > 0 else "right",
                "va": "center" if abs(dy) < 0.7 else "bottom" if dy > 0 else "top",
            }
        ax.text(x + offset * dx, y + offset * dy, label, zorder=4, **place, **font)


def draw_edges(
    ax: Axes,
    edges: list[Edge],
    paths: list[Floats],
    *,
    dashed: bool,
    dense: bool,
    zoom: float,
    open_ends: bool = True,
) -> None:
    """Draw edges along their paths. `open_ends` marks those that lack a direction."""
    lines, colours, widths, heads, ends, end_colours = [], [], [], [], [], []
    thinning = 1 if not dense else 0.85 if len(edges) < 60 else 0.6
    for edge, path in zip(edges, paths, strict=True):
        size = 0.7 if edge.cause == edge.effect else thinning
        depth = min(1, 0.5 + 1.2 * edge.share) if dense else 1
        colour = UNSIGNED if edge.turning else POSITIVE if edge.weight > 0 else NEGATIVE
        colours.append(_tint(colour, depth))
        widths.append(zoom * (0.5 + 3 * size**2 * edge.share))
        line, head = _arrow(path, size * (0.1 + 0.07 * edge.share))
        if edge.directed:
            heads.append(head)
        else:
            line = path
        if open_ends and not edge.directed:  # a bare end may meet another edge's arrowhead
            ends += [path[1], path[-2]]
            end_colours += 2 * colours[-1:]
        lines.append(np.vstack([line[:-1:4], line[-1]]))  # smooth enough, and a smaller file
    if ends:
        x, y = np.transpose(ends)
        ax.scatter(x, y, (4 * zoom) ** 2, fc="white", ec=end_colours, lw=0.8, zorder=2.6)
    style = _DASHES if dashed else "solid"
    ax.add_collection(LineCollection(lines, colors=colours, lw=widths, ls=style, gid="edges"))
    looks = [
        ("white", colour, 0.9 * zoom) if edge.hollow else (colour, "white", 0.3)
        for colour, edge in zip(colours, edges, strict=True)
        if edge.directed
    ]
    fills, rims, rim_widths = ([look[i] for look in looks] for i in range(3))
    ax.add_collection(
        PolyCollection(heads, fc=fills, ec=rims, lw=rim_widths, zorder=2.5, gid="heads")
    )


def _write_weights(ax: Axes, edges: list[Edge], paths: list[Floats], zoom: float) -> None:
    """Put each weight near the middle of its edge, away from other edges and labels."""
    box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
    font: dict[str, Any] = {"size": 7.5 * zoom, "color": _style.INK, "zorder": 5, "bbox": box}
    placed = np.empty((0, 2))
    for i, (edge, path) in enumerate(zip(edges, paths, strict=True)):
        loop = edge.cause == edge.effect
        along = np.array([0.5] if loop else [0.47, 0.4, 0.54, 0.33, 0.61, 0.26, 0.68, 0.19])
        spots = path[(along * len(path)).astype(int)]
        others = np.concatenate([np.empty((0, 2)), *paths[:i], *paths[i + 1 :]])
        room = np.minimum(
            cdist(spots, others).min(axis=1, initial=0.18),
            cdist(spots, placed).min(axis=1, initial=np.inf) / 2,
        )
        x, y = spots[np.argmax(room)] + loop * 0.4 * (spots[0] - (path[0] + path[-1]) / 2)
        placed = np.vstack([placed, [x, y]])
        # With its sign always written, the line beside a weight cannot pass for a minus.
        label = number(edge.weight, "+").replace("-", "\N{MINUS SIGN}")
        ax.text(x, y, edge.shape if edge.turning else label, ha="center", va="center", **font)


def edge_path(ring: Ring, at: Floats, a: int, b: int, bend: float) -> Floats:
    """Return points along the edge from a to b, clear of both nodes."""
    t = np.linspace(0, 1, 80)[:, None]
    out = ring.outward[a]
    if a == b:
        side = np.array([out[1], -out[0]])
        turn = 2 * np.pi * t
        points = at[a] + (ring.node + 0.06) * out + 0.1 * (np.sin(turn) * side - np.cos(turn) * out)
    else:
        # Bow edges towards the centre, longer ones more, so that they nest and graze no node.
        chord, middle = at[b] - at[a], (at[a] + at[b]) / 2
        bow = np.clip(0.5 * np.linalg.norm(chord) / ring.radius, 0.15 if ring.roomy else 0.4, 0.6)
        pull = bow * (len(at) > 8) * ring.radius * (out + ring.outward[b]) / 2
        control = middle - pull + bend * np.array([chord[1], -chord[0]])
        points = (1 - t) ** 2 * at[a] + 2 * t * (1 - t) * control + t**2 * at[b]
    clearance = np.minimum(*(np.linalg.norm(points - at[end], axis=1) for end in (a, b)))
    clear = clearance > ring.node + 0.015
    return np.asarray(points[clear] if clear.sum() > 2 else points, dtype=float)


def _arrow(path: Floats, length: float) -> tuple[Floats, Floats]:
    """Return the path cut short for an arrowhead, and that triangle with its tip first."""
    away = np.flatnonzero(np.linalg.norm(path - path[-1], axis=1) >= length)
    end = away[-1] if len(away) else 0
    tip, base = path[-1], path[end]
    wing = 0.4 * np.array([tip[1] - base[1], base[0] - tip[0]])
    return path[: end + 2], np.array([tip, base + wing, base - wing])


def _tint(colour: str, depth: float) -> tuple[float, float, float]:
    red, green, blue = (1 - depth * (1 - channel) for channel in to_rgb(colour))
    return red, green, blue


def draw_legend(
    ax: Axes,
    title: str | None,
    bands: Sequence[Band],
    *,
    lagged: bool,
    undirected: bool,
    turning: bool,
    hollow: bool,
    width: float,
    zoom: float,
) -> None:
    """Explain the marks that a figure uses, below it."""
    keys = {
        "positive": Line2D([], [], color=POSITIVE, lw=2),
        "negative": Line2D([], [], color=NEGATIVE, lw=2),
    }
    if turning:
        keys["rises and falls"] = Line2D([], [], color=UNSIGNED, lw=2)
    if lagged:
        keys["lagged"] = Line2D([], [], color=_style.MUTED, lw=1.5, ls=_DASHES)
    head = Line2D([], [], color=_style.MUTED, marker=">", mfc="white", ms=6)
    if hollow:
        keys["under 90% sure"] = head
    if undirected:
        keys["direction unknown"] = Line2D([], [], color=_style.MUTED, ms=4, **_OPEN_END)
    for band in bands:
        under = [Stroke(linewidth=8, foreground=band.colour), Normal()]
        keys[band.label] = Line2D([], [], color=_style.MUTED, lw=1.5, path_effects=under)
    ax.legend(
        keys.values(),
        keys,
        loc="upper center",
        bbox_to_anchor=(width / 2, ax.get_ylim()[0] + LEGEND),
        bbox_transform=ax.transData,
        ncols=5 if width > 6 else 4 if width > 5 else 2,
        numpoints=2,
        handler_map={head: HandlerLine2D(numpoints=1)},
        frameon=False,
        fontsize=8 * zoom,
        title=title,
        title_fontsize=8 * zoom,
    )
