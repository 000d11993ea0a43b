"""A map of the subjects, on which a gap shows, or its absence."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dagdc._result import Estimates, Fit, Fitted, Partition, Structure, Variation, graphs, unwrap
from dagdc._types import Floats
from dagdc.plot import _networks, _style

_WIDTH, _MAP, _ENDS = 9.0, 3.6, 3.3  # inches: the width, and the heights of the two rows
_END = 2  # standard deviations from the mean
_MOVES = 0.3  # of the largest loading, for an absent edge to be drawn at the ends
_MOST_VECTORS = 500  # points, above which a picture of them is the smaller file


def subjects(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw a map of the subjects, and the graphs at the two ends of their first axis.

    The map shows the first two principal components of the subjects' correlations. Those know
    nothing of the clusters, so they cannot make a gap. A histogram beside it shows the least clear
    pair of clusters along the line between them, or else all subjects from left to right.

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
    if not fit.variation:
        return _style.notice(ax, "This model has no map: fit DAGClustering for one.")
    below = _ENDS * (1 + (fit.columns.lags > 0)) * (len(fit.variation.homes) > 0)
    below *= max(1, min(fit.columns.d / 10, 1.5))
    height = _MAP + below
    ax = _style.canvas(ax, _WIDTH, height)
    ax.set_axis_off()
    bottom, tall = (below + 0.5) / height, (_MAP - 0.75) / height
    _points(ax.inset_axes((0.05, bottom, 0.42, tall)), fit, fit.variation.positions)
    _histogram(ax.inset_axes((0.56, bottom, 0.42, tall)), fit, fit.variation.positions[:, 0])
    if below:
        ends = _ends(fit, fit.variation)
        where = f" in {_style.shorten(fit.cluster_name(fit.variation.homes[0]), 24)}" * (
            fit.n_clusters > 1
        )
        titles = [f"{end} end of axis 0{where}" for end in ("Low", "High")]
        _networks.draw(ends, [0, 1], ax.inset_axes((0, 0, 1, below / height)), titles)
    return ax


def _points(ax: Axes, fit: Fit, positions: Floats) -> None:
    _style.tidy(ax, "first component", "second component")
    n = len(positions)
    colours = np.array([_style.cluster_colour(k) for k in range(fit.n_clusters)])
    ax.scatter(
        positions[:, 0],
        positions[:, 1],
        s=np.clip(3000 / n, 2, 24),
        c=colours[fit.labels],
        alpha=0.75,
        linewidths=0,
        rasterized=n > _MOST_VECTORS,
    )
    ax.set_aspect("equal", adjustable="datalim")  # or noise would look like a second axis


def _histogram(ax: Axes, fit: Fit, line: Floats) -> None:
    shown, label = list(range(min(fit.n_clusters, graphs.MAX_SHOWN))), "first component"
    if fit.partition.gaps and np.isfinite(fit.partition.gaps.line).any():
        line = fit.partition.gaps.line
        shown = np.unique(fit.labels[np.isfinite(line)]).tolist()
        label = f"from cluster {shown[0]} to cluster {shown[-1]}, in standard deviations"
    placed = np.isfinite(line)
    ax.hist(
        [line[placed & (fit.labels == k)] for k in shown],
        bins=int(np.clip(2 * np.sqrt(placed.sum()), 8, 50)),
        stacked=True,
        color=[_style.cluster_colour(k) for k in shown],
        label=[_style.cluster_label(fit, k) for k in shown],
        edgecolor="white",
        linewidth=0.4,
    )
    _style.tidy(ax, label, "subjects").yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if len(shown) > 1:
        ax.legend(frameon=False, fontsize=8, ncols=4, loc="lower left", bbox_to_anchor=(0, 0.98))


def _ends(fit: Fit, variation: Variation) -> Fit:
    """Return the graphs at the two ends of the first axis, as if they were two clusters'."""
    home, loading = variation.homes[0], variation.loadings[0]
    strength = np.abs(loading * graphs.strength_factors(fit)[fit.columns.source])
    drawn = (fit.weights[home] != 0) | (strength >= _MOVES * strength.max())
    step = _END * loading * drawn
    ends = graphs.straightened(fit).weights[home] + np.array([-step, step])
    curves = fit.curves and [replace(fit.curves[home], equivalents=end) for end in ends]
    sides = (variation.scores[:, 0] > 0).astype(np.int64)
    return replace(
        fit,
        partition=Partition.of(sides),
        structure=Structure(ends != 0, fit.directed[[home, home]]),
        estimates=Estimates(ends, curves=curves),
        placement=replace(fit.placement, labels=sides),
        segments=None,
        answers={},
    )
