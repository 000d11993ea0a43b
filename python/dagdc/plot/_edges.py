"""Edge weights, compared between clusters."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dagdc._questions.links import BACKWARD, FORWARD, UNDIRECTED, compare, link_name
from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.curves import LINEAR
from dagdc.plot import _style
from dagdc.plot._matrices import weight_name

_MARKERS: dict[str, tuple[str, dict[str, Any]]] = {
    FORWARD: ("direction as written", {"marker": "o", "ms": 5}),
    BACKWARD: ("reversed", {"marker": "<", "ms": 6.5}),
    UNDIRECTED: ("direction unknown", {"marker": "o", "ms": 5, "mfc": "white"}),
    "": ("no edge", {"marker": "x", "ms": 4}),
}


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
            if link.shapes[k] != LINEAR:
                ax.text(x + reach, y, f"  {link.shapes[k]}", color=colour, size=6, va="center")
    ax.axvline(0, color=_style.MUTED, lw=0.6, zorder=1)
    _style.tidy(ax, weight_name(fit)).set_ylim(len(links) - 0.5, -0.5)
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
