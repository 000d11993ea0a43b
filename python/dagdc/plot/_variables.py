"""The variables as they were recorded."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from dagdc._data.profile import Profile
from dagdc._result import Fit, Fitted, unwrap
from dagdc._result.text import POSITIVE
from dagdc.plot import _style

_PANEL = np.array([2.35, 0.95])  # inches
_PART, _HEIGHT = 0.98, 0.5  # of each of a panel's two charts
_REACH = 1.5  # standard deviations from the middle of a course's chart to its edge


def variables(model: Fitted | Fit, *, ax: Axes | None = None) -> Axes:
    """Draw each variable's distribution, and its course over the study in a few subjects.

    It shows the rating scales, floors and trends that the preparation deals with. Beyond 24
    variables, only the first are drawn.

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
    if (profile := fit.answer(Profile)) is None:
        return _style.notice(ax, "This model keeps no picture of its variables.")
    shown = len(profile.counts)
    columns = 3 if shown in (5, 6, 9) else min(shown, 4)
    width, height = _PANEL * [columns, -(-shown // columns)]
    ax = _style.canvas(ax, width, height)
    ax.set(xlim=(0, width), ylim=(-height, 0), aspect="equal")
    ax.set_axis_off()
    zoom = _style.zoom(ax, width, height)
    labels = [_style.shorten(name, 22) for name in fit.variables[:shown]]
    title: dict[str, Any] = {"size": 8.5 * zoom, "color": _style.INK, **_style.as_typed(labels)}
    small: dict[str, Any] = {"size": 6.5 * zoom, "color": _style.MUTED, "va": "top"}

    bars, lines, floors = [], [], []
    for j, label in enumerate(labels):
        left, base = _PANEL * [j % columns, -(j // columns)] + [0.05, -0.25 - _HEIGHT]
        kind = " (ordinal)" * (fit.names[j] in fit.recipe.ordinal)
        ax.text(left, base + _HEIGHT + 0.06, label + kind, **title)
        x = left + np.linspace(0, _PART, len(profile.counts[j]) + 1)
        y = base + _HEIGHT * profile.counts[j] / max(profile.counts[j].max(), 1)
        bars.append(np.column_stack([x.repeat(2), np.r_[base, y.repeat(2), base]]))
        ax.text(left, base - 0.03, f"{profile.low[j]:.3g}", **small)
        ax.text(left + _PART, base - 0.03, f"{profile.high[j]:.3g}", ha="right", **small)

        start, middle = left + _PART + 0.12, base + _HEIGHT / 2
        x = start + np.linspace(0, _PART, profile.courses.shape[1])
        rise = profile.courses[:, :, j].clip(-_REACH, _REACH) * _HEIGHT / (2 * _REACH)
        lines += [np.column_stack([x, middle + course]) for course in rise]
        floors += [[(at, base), (at + _PART, base)] for at in (left, start)]
        ax.text(start + _PART / 2, base - 0.03, "first to last row", ha="center", **small)
    ax.add_collection(PolyCollection(bars, fc=_style.MUTED, lw=0))
    ax.add_collection(LineCollection(lines, colors=POSITIVE, lw=0.6, alpha=0.6))
    ax.add_collection(LineCollection(floors, colors=_style.FAINT, lw=0.6))
    return ax
