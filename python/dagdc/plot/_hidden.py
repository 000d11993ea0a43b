"""The hidden causes, apart from the graphs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.text import NEGATIVE, POSITIVE
from dagdc.plot import _style

_MOST_LABELS = 120
_FILLED = 0.42  # of a cause's strip, by its largest effect


def hidden(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the total effect of each hidden cause on each variable, in standard deviations.

    Each cause has a strip of bars, with a bar per cluster. Beyond 12 clusters, only the largest
    are drawn.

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
    if fit.hidden is None:
        return _style.notice(ax, "The model has no hidden causes.")
    effects = (fit.hidden.totals(fit.weights) / fit.scale)[: graphs.MAX_SHOWN]
    n_clusters, count, d = effects.shape
    width = float(np.clip(0.12 * d * (1 + n_clusters), 4, _style.PAGE_WIDTH - 1.5))
    ax = _style.canvas(ax, width, max(0.75 * count, 1.6))
    limit = max(np.ceil(10 * np.abs(effects).max()) / 10, 0.1)
    cluster, cause, variable = np.indices(effects.shape).reshape(3, -1)
    colours = np.where(effects.ravel() > 0, POSITIVE, NEGATIVE)
    if n_clusters > 1:
        colours = np.array([_style.cluster_colour(k) for k in range(n_clusters)])[cluster]
        handles = [Line2D([], [], color=_style.cluster_colour(k), lw=4) for k in range(n_clusters)]
        names = [_style.cluster_label(fit, k) for k in range(n_clusters)]
        ax.legend(handles, names, title=fit.cluster_kind, title_fontsize=8, **_style.BESIDE)
    ax.vlines(
        variable + 0.8 * ((cluster + 0.5) / n_clusters - 0.5),
        -cause,
        effects.ravel() * _FILLED / limit - cause,
        colors=colours.tolist(),
        linewidth=0.75 * 72 * width * _style.zoom(ax, width, 0.1) / (d * n_clusters),
        capstyle="butt",
    )

    ax.hlines(-np.arange(count), -0.5, d - 0.5, color=_style.MUTED, linewidth=0.6)
    oval = {"boxstyle": "round,pad=0.45", "fc": "white", "ec": _style.MUTED, "ls": "--"}
    for j in range(count):
        ax.annotate(
            f"hidden {j}",
            (0, -j),
            (-34, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            bbox=oval,
            ha="right",
            va="center",
            size=8,
            color=_style.INK,
        )
    _style.tidy(ax).set(xlim=(-0.5, d - 0.5), ylim=(0.5 - count, 0.5))
    ax.set_title("total effect, in standard deviations", size=9, color=_style.INK)
    ticks = np.add.outer(-np.arange(count), [-_FILLED, 0, _FILLED]).ravel()
    ax.set_yticks(ticks, [f"\N{MINUS SIGN}{limit:.1f}", "0", f"{limit:.1f}"] * count, size=6.5)
    shown = np.arange(0, d, -(-d // _MOST_LABELS))
    labels = [_style.shorten(name, 24) for name in fit.variables[shown]]
    size = min(8, 62 * width / len(shown))
    ax.set_xticks(shown, labels, rotation=90, size=size, **_style.as_typed(labels))
    return ax
