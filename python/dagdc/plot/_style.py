"""What all figures share: colours, axes, and names that show as typed."""

import math
import textwrap
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dagdc._data.messages import counted
from dagdc._result import Fit
from dagdc._result.text import cluster_colour as cluster_colour
from dagdc._result.text import visible

INK, MUTED, FAINT = "#1f2933", "#616e7c", "#d9dee4"
BESIDE: dict[str, Any] = {  # a legend to the right of its chart
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "frameon": False,
    "fontsize": 8,
}
PAGE_WIDTH = 11  # inches


class Sheet(Figure):
    """A figure outside pyplot, which takes the size that its plot asks for."""


def cluster_title(fit: Fit, cluster: int) -> str:
    """Return "Cluster 0 · 30 subjects"."""
    return f"{shorten(fit.cluster_title(cluster), 24)} · {counted(fit.sizes[cluster], 'subject')}"


def cluster_label(fit: Fit, cluster: int) -> str:
    """Name a cluster in a legend, where a group's name must not pass for a formula or be hidden."""
    name = shorten((fit.cluster_title if fit.groups else fit.cluster_name)(cluster), 24)
    name = name.replace("$", r"\$")
    return f" {name}" if name.startswith("_") else name


def canvas(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the caller's axes, or new ones of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(width + 0.8, height + 0.6), layout="constrained")[1]
    if isinstance(ax.figure, Sheet) and ax in ax.figure.axes:  # not an inset
        ax.figure.set_size_inches(width, height)
    return ax


def zoom(ax: Axes, width: float, height: float) -> float:
    """Return by how much text must shrink if the axes is smaller than this, in inches."""
    box = ax.get_window_extent()
    return min(1.0, box.width / ax.figure.dpi / width, box.height / ax.figure.dpi / height)


def places(n_clusters: int, n_lags: int, panel_width: float) -> Any:
    """Return the column and row of each cluster's panel at each lag."""
    most_columns = max(2 if panel_width < 0.7 * PAGE_WIDTH else 1, int(PAGE_WIDTH // panel_width))
    k, lag = np.indices((n_clusters, n_lags))
    if (n_clusters == 1 or n_clusters > most_columns) and 1 < n_lags <= most_columns:
        return np.stack([lag, k], axis=-1)  # a row for each cluster
    columns = math.ceil(n_clusters / math.ceil(n_clusters / most_columns))  # even rows
    return np.stack([k % columns, k // columns * n_lags + lag], axis=-1)


def tidy(ax: Axes, xlabel: str = "", ylabel: str = "") -> Axes:
    """Label a chart and quieten its frame."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(labelsize=8, color=MUTED, labelcolor=INK, length=3)
    ax.set_xlabel(xlabel, fontsize=9, color=INK)
    ax.set_ylabel(ylabel, fontsize=9, color=INK)
    return ax


def notice(ax: Axes | None, message: str) -> Axes:
    """Say why there is nothing to draw."""
    ax = canvas(ax, 5, 0.6)
    ax.set_axis_off()
    ax.text(0.5, 0.5, message, ha="center", va="center", color=MUTED, transform=ax.transAxes)
    return ax


def shorten(name: object, most: int = 40) -> str:
    """Return a name for a label. A long one keeps both ends, where names usually differ."""
    text = visible(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def wrap(name: object, width: int, most: int = 40) -> str:
    """Return a name in lines of about `width` characters, broken only at spaces."""
    text = shorten(name, most)
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines)


def as_typed(labels: Iterable[str]) -> dict[str, Any]:
    """Return text properties under which ``$x_1$`` is no formula and any script finds a font."""
    families = list(rcParams["font.family"])
    lacking = {ord(letter) for label in labels for letter in label if not letter.isascii()}
    lacking -= _letters(font_manager.findfont(font_manager.FontProperties()))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if not lacking:
            break
        plain = font.style == "normal" and not font.name.startswith("Last Resort")
        if plain and lacking & _letters(font.fname):
            families.append(font.name)
            lacking -= _letters(font.fname)
    return {"parse_math": False, "usetex": False, "fontfamily": families}


@cache
def _letters(font_file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(font_file).get_charmap())
    except (OSError, RuntimeError):  # a font that was removed, or that FreeType cannot read
        return frozenset()
