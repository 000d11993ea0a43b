"""Figures with a place for every subject. Their size does not grow with the cohort."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, SymLogNorm, to_rgba_array
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation
from scipy.cluster.hierarchy import leaves_list

from dagdc._questions.dendrogram import dendrogram as find_dendrogram
from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._types import Floats, Ints
from dagdc.plot import _style

_MOST_NAMED = 80
_MOST_DRAWN = 300  # merges of a tree, and rows of a heat map
_MOST_BARS = 1000


def dendrogram(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the dendrogram of the subjects' graphs, their clusters, and their pairwise distances.

    In a large cohort the tree shows its top merges and the heat map evenly spaced subjects.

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
    linked = None if fit.groups else find_dendrogram(fit)
    if fit.groups:
        return _style.notice(ax, "The groups were given, so there is no dendrogram.")
    if linked is None or (n := len(linked.subjects)) < 2:
        return _style.notice(ax, "A dendrogram needs two subjects.")
    ax = _style.canvas(ax, *((6.6, 7.4) if 40 < n <= _MOST_NAMED else (5.2, 5.8)))
    ax.set_axis_off()
    tree = ax.inset_axes((0, 0.79, 0.86, 0.21))
    strip = ax.inset_axes((0, 0.76, 0.86, 0.025))
    heat = ax.inset_axes((0, 0, 0.86, 0.755))
    order = leaves_list(linked.linkage)
    subjects = linked.subjects[order]

    branches = _branches(linked.linkage, order)[-_MOST_DRAWN:]
    tree.add_collection(LineCollection(list(branches), colors=_style.INK, lw=0.7))
    cut = linked.cut_height or 0
    if cut > 0:
        tree.axhline(cut, color=_style.MUTED, ls="--", lw=0.8)
        tree.text(n, cut, " cut", va="center", size=8, color=_style.MUTED)
    top = max(linked.linkage[-1, 2], cut) or 1
    _style.tidy(tree, ylabel="distance").set(xlim=(0, n), ylim=(0, 1.05 * top), xticks=[])
    norm = Normalize(0, linked.linkage[-1, 2] or 1)
    if top > 10 * cut > 0:  # a few far subjects would flatten all that happens near the cut
        tree.set_yscale("symlog", linthresh=cut)
        norm = SymLogNorm(cut, vmin=0, vmax=top)
    tree.spines["bottom"].set_visible(False)

    shown = _spread(n, _MOST_DRAWN)
    colours = to_rgba_array([_style.cluster_colour(k) for k in fit.labels[subjects[shown]]])
    raster: dict[str, Any] = {"aspect": "auto", "interpolation": "none", "extent": (0, n, n, 0)}
    strip.imshow(colours[None], **raster)
    strip.set_axis_off()
    distances = _square(linked.distances, n, order[shown])
    image = heat.imshow(distances, cmap="bone", norm=norm, **raster)
    _style.tidy(heat).spines[:].set_visible(False)
    heat.set_yticks([])
    _name_subjects(heat, fit, subjects, "in the order of the tree")
    bar = ax.inset_axes((0.89, 0, 0.022, 0.3))
    ax.figure.colorbar(image, cax=bar).set_label("distance between graphs", size=8)
    bar.tick_params(labelsize=7)
    _cluster_legend(heat, fit)
    return ax


def membership(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw how surely each subject belongs to its cluster, and how well that cluster's graph fits.

    `DCADMM` and `DCADMMCV` have no probabilities, so for them only the fit is drawn.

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
    labels, placed, soft = fit.labels, fit.placement, fit.paper is None
    shares = placed.membership
    misfit = placed.errors if placed.misfit is None else placed.misfit
    sure = np.ones(len(labels)) if shares is None else shares.max(axis=1).clip(max=0.99)
    order = np.lexsort((misfit, -sure, labels))
    n, two_panels = len(order), soft and fit.n_clusters > 1 and not fit.groups

    ax = lower = upper = _style.canvas(ax, 8, 3.2 if two_panels else 1.9)
    if shares is not None and two_panels:
        ax.set_axis_off()
        upper, lower = ax.inset_axes((0, 0.56, 1, 0.44)), ax.inset_axes((0, 0, 1, 0.48))
        _stacked_bars(upper, shares[order[_spread(n, _MOST_BARS)]], n)
    x, many = np.arange(n) + 0.5, n > _MOST_DRAWN
    dots: dict[str, Any] = {"s": 4 if many else 16, "lw": 0, "rasterized": many, "clip_on": False}
    group = labels[order].clip(max=graphs.MAX_SHOWN)
    for k in np.unique(group):
        lower.scatter(
            x[group == k], misfit[order][group == k], color=_style.cluster_colour(k), **dots
        )
    _style.tidy(lower, ylabel="misfit" if soft else "squared error per row").set_xlim(0, n)
    if soft:
        lower.axhline(1, color=_style.FAINT, lw=1, zorder=0)
    if placed.outliers is not None and (odd := placed.outliers[order]).any():
        ring: dict[str, Any] = {"fc": "none", "ec": _style.INK, "lw": 0.8, "rasterized": many}
        lower.scatter(x[odd], misfit[order][odd], s=20 if many else 60, label="outlier", **ring)
        lower.legend(**_style.BESIDE | {"loc": "lower left", "bbox_to_anchor": (1, 0)})
    if misfit[order].min() > 0 and misfit[order].max() > 10 * np.median(misfit[order]):
        lower.set_yscale("log")
    else:
        lower.set_ylim(0, 1.1 * misfit[order].max() or 1)
    _name_subjects(lower, fit, order, f"by {fit.cluster_kind}")
    if fit.n_clusters > 1:
        _cluster_legend(upper, fit)
    return ax


def _stacked_bars(ax: Axes, probabilities: Floats, n: int) -> None:
    x = np.linspace(0, n, len(probabilities) + 1)
    tops = np.cumsum(probabilities, axis=1)
    for k in range(tops.shape[1]):
        colour, low = _style.cluster_colour(k), tops[:, k] - probabilities[:, k]
        ax.stairs(tops[:, k], x, baseline=low, fill=True, color=colour, rasterized=n > _MOST_DRAWN)
    if n <= _MOST_NAMED:
        ax.vlines(x, 0, 1, color="white", lw=0.6)
    _style.tidy(ax, ylabel="probability").set(xlim=(0, n), ylim=(0, 1), xticks=[])


def _spread(n: int, most: int) -> Ints:
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.int64)


def _branches(linkage: Floats, order: Ints) -> Floats:
    """Return each merge's four corners. SciPy's own recursion overflows on deep trees."""
    n = len(order)
    x, y = np.empty(2 * n - 1), np.r_[np.zeros(n), linkage[:, 2]]
    x[order] = np.arange(n) + 0.5
    a, b = linkage[:, :2].astype(int).T
    for merge in range(n - 1):
        x[n + merge] = (x[a[merge]] + x[b[merge]]) / 2
    return np.array([[x[a], x[a], x[b], x[b]], [y[a], y[n:], y[n:], y[b]]]).T


def _square(condensed: Floats, n: int, chosen: Ints) -> Floats:
    """Return the distances among a few subjects, without unfolding those of all n."""
    chosen = chosen.astype(np.int64)
    i, j = np.minimum.outer(chosen, chosen), np.maximum.outer(chosen, chosen)
    index = np.where(i == j, 0, n * i - i * (i + 1) // 2 + j - i - 1)
    return np.where(i == j, 0.0, condensed[index])


def _name_subjects(ax: Axes, fit: Fit, subjects: Ints, order: str) -> None:
    ax.set_xticks([])
    if len(subjects) > _MOST_NAMED:
        ax.set_xlabel(f"{len(subjects):,} subjects, {order}", size=9, color=_style.INK)
        return
    labels = [_style.shorten(name, 24) for name in fit.sample.names[subjects]]
    points = 72 * ax.get_window_extent().width / ax.figure.dpi
    size = min(7.5, 0.9 * points / len(labels))
    font = {"size": size, "rotation": 90, "color": _style.INK, **_style.as_typed(labels)}
    # As ticks, the names would take three times as long to draw.
    below = ax.get_xaxis_transform() + ScaledTranslation(0, -0.04, ax.figure.dpi_scale_trans)
    for at, label in enumerate(labels):
        ax.text(at + 0.5, 0, label, font, ha="center", va="top", transform=below)
    room = 8 + 0.62 * size * max(map(len, labels))
    ax.set_xlabel(f"subjects, {order}", size=9, color=_style.INK, labelpad=room)


def _cluster_legend(ax: Axes, fit: Fit) -> None:
    names = [_style.cluster_label(fit, k) for k in range(min(fit.n_clusters, graphs.MAX_SHOWN))]
    names += ["smaller ones"] * (fit.n_clusters > graphs.MAX_SHOWN)
    keys = [Patch(color=_style.cluster_colour(k)) for k in range(len(names))]
    ax.legend(keys, names, handlelength=1, labelspacing=0.25, **_style.BESIDE)
