"""The evidence for the number of clusters, which each estimator weighs in its own way."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from dagdc._questions.dendrogram import dendrogram
from dagdc._result import Fit, Fitted, Validation, unwrap
from dagdc._result.text import NEGATIVE
from dagdc.plot import _style

_CHOSEN: dict[str, Any] = {"size": 8, "color": NEGATIVE, "ha": "center"}


def selection(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw what decided the number of clusters.

    That is the criterion of each number tried for `DAGClustering`, the cross-validation surface
    for `DCADMMCV`, and the heights of the dendrogram's last merges for `DCADMM`.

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
    if fit.groups:
        return _style.notice(ax, "The groups were given, so their number was not chosen.")
    if fit.is_curved:
        return _style.notice(ax, "With curves, the gaps alone decide the number of clusters.")
    if fit.paper and fit.paper.validation:
        return _surface(fit.paper.validation, ax)
    if not fit.paper:
        tried, values = fit.partition.criteria["n_clusters"], fit.partition.criteria["criterion"]
        values = values - values.min()
        ax = _curve(fit, ax, tried, values, "criterion above the best (lower is better)")
        # The far-off numbers would otherwise flatten the close call that matters.
        ax.set_yscale("symlog", linthresh=10, linscale=0.6)
        ax.yaxis.set_major_formatter("{x:,.0f}")
        top = 2.5 * max(10, values[np.isfinite(values)].max())
        ax.set_ylim(-2 * np.log10(top), top)
        ax.set_yticks([0, *10 ** np.arange(1, np.log10(top))])
        return ax
    if not (tree := dendrogram(fit)):
        return _style.notice(ax, "This estimator does not choose a number of clusters.")
    heights = np.r_[tree.linkage[::-1, 2], 0][: max(12, 2 * fit.n_clusters)]
    ax = _curve(fit, ax, np.arange(len(heights)) + 1, heights, "widest distance in a cluster")
    ax.axhline(tree.cut_height or 0, color=_style.MUTED, ls="--", lw=0.8, label="cut")
    ax.legend(**_style.BESIDE)
    return ax


def _curve(fit: Fit, ax: Axes | None, tried: Any, values: Any, ylabel: str) -> Axes:
    ax = _style.tidy(_style.canvas(ax, 4.6, 2.5), "number of clusters", ylabel)
    order, chosen = np.argsort(tried), tried == fit.n_clusters
    ax.plot(tried[order], values[order], "o-", color=_style.INK, ms=4, lw=1)
    ax.plot(tried[chosen], values[chosen], "o", ms=11, mfc="none", mec=NEGATIVE)
    for point in zip(tried[chosen], values[chosen], strict=True):
        ax.annotate("chosen", point, (0, -14), textcoords="offset points", **_CHOSEN)
    ax.margins(x=0.08, y=0.15)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(axis="y", color=_style.FAINT, lw=0.5)
    return ax


def _surface(validation: Validation, ax: Axes | None) -> Axes:
    """Draw a lambda1 by lambda2 panel for each tau, coloured by held-out loss."""
    results, names = validation.results, ("tau", "lambda1", "lambda2")
    grid = [np.asarray(results[f"param_{name}"], dtype=float) for name in names]
    (taus, lambda1s, lambda2s), cells = zip(
        *(np.unique(values, return_inverse=True) for values in grid), strict=True
    )
    loss = np.full((len(taus), len(lambda1s), len(lambda2s)), np.nan)
    loss[cells] = 100 * (results["mean_test_loss"] / (np.min(results["mean_test_loss"]) or 1) - 1)

    width = min(10, len(taus) * (0.36 * len(lambda2s) + 0.3)) + 0.5
    ax = _style.canvas(ax, width, max(1.3, 0.36 * len(lambda1s)))
    ax.set_axis_off()
    step = (1 - 0.3 / width) / len(taus)
    # Clip the worst quarter, so that the colours resolve the region near the best.
    norm = Normalize(0, max(np.nanquantile(loss, 0.75), 1e-6))
    for t, tau in enumerate(taus):
        panel = _style.tidy(ax.inset_axes((t * step, 0, 0.92 * step, 1)), "lambda2")
        image = panel.imshow(loss[t], cmap="cividis_r", norm=norm, origin="lower", aspect="auto")
        panel.set_title(f"tau = {tau:.3g}", size=9, color=_style.INK)
        panel.set_xticks(range(len(lambda2s)), list(map(_short, lambda2s)), rotation=90)
        panel.set_yticks(range(len(lambda1s)), [_short(v) if t == 0 else "" for v in lambda1s])
        panel.set_ylabel("lambda1" if t == 0 else "", size=9)
        for point in np.flatnonzero(cells[0] == t):
            row, column = cells[1][point], cells[2][point]
            colour = "white" if norm(loss[t, row, column]) > 0.45 else _style.INK
            found = f"{results['mean_n_clusters'][point]:.0f}"
            panel.text(column, row, found, ha="center", va="center", size=7.5, color=colour)
            if point == validation.best:
                frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, ec=NEGATIVE, lw=2)
                panel.add_patch(frame).set_clip_on(False)
    bar = ax.inset_axes((1 - 0.25 / width, 0, 0.12 / width, 1))
    scale = ax.figure.colorbar(image, cax=bar, extend="max")
    scale.set_label("held-out loss,\n% above the best", size=8)
    bar.tick_params(labelsize=7)
    return ax


def _short(penalty: float) -> str:
    """Round to two digits, and write 660 rather than 6.6e+02."""
    return f"{float(f'{penalty:.2g}'):g}"
