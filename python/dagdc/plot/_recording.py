"""One subject's rows, as they were recorded."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from dagdc._result.text import POSITIVE
from dagdc._types import Floats, Names
from dagdc.plot import _style

_WIDTH, _TALLEST, _LOWEST = 7.5, 0.55, 0.16  # inches
_MOST_POINTS = 1000  # of a variable, beyond which its line is drawn as pixels


def series(rows: Floats, names: Names, starts: dict[int, str], ax: Axes | None) -> Axes:
    """Draw each variable on a line of its own. `starts` names the rows where an occasion begins."""
    (m, d), labels = rows.shape, [_style.shorten(name, 28) for name in names]
    step = float(np.clip(10 / d, _LOWEST, _TALLEST))
    ax = _style.canvas(ax, _WIDTH, step * d)
    low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
    y = np.arange(d) + 0.36 - 0.72 * (rows - low) / np.where(high > low, high - low, 1)
    x, dense = np.arange(1, m + 1), m * d > 24 * _MOST_POINTS or m > _MOST_POINTS
    breaks = [row for row in starts if row]  # no line leads from one occasion to the next
    lines = [line for own in y.T for line in np.split(np.column_stack([x, own]), breaks)]
    ax.add_collection(LineCollection(lines, colors=POSITIVE, lw=0.8, rasterized=dense))
    gaps = np.pad(np.isnan(rows), [(1, 1), (0, 0)], constant_values=True)
    before, after = (
        gaps[:-2] | np.isin(x - 1, breaks)[:, None],
        gaps[2:] | np.isin(x, breaks)[:, None],
    )
    at, of = np.nonzero(before & ~gaps[1:-1] & after)  # a lone answer makes no line
    ax.plot(x[at], y[at, of], ".", ms=2, color=POSITIVE, rasterized=dense)
    ax.hlines(np.arange(d - 1) + 0.5, 0, m + 1, color=_style.FAINT, lw=0.6)

    small: dict[str, Any] = {"size": 7.5, "color": _style.MUTED, "parse_math": False}
    for j in np.flatnonzero(np.isfinite(low)).tolist():
        ax.text(m + 1, j, f"  {low[j]:.4g} to {high[j]:.4g}", va="center", **small)
    for row, name in starts.items():
        ax.axvline(row + 0.5, color=_style.MUTED, lw=0.8, ls=":")
        text = " " + _style.shorten(name, 20)
        ax.text(row + 0.5, -0.5, text, va="bottom", **small | _style.as_typed([text]))
    _style.tidy(ax, "measurement, from first to last").set(xlim=(0, m + 1), ylim=(d - 0.5, -0.5))
    ax.set_yticks(range(d), labels, size=8.5, **_style.as_typed(labels))
    return ax
