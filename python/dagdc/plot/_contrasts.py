"""A forest plot of what the terms of a formula do to the edges."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dagdc._data.messages import check_integer
from dagdc._questions.contrasts.comparison import compare
from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.contrasts import Comparison
from dagdc._result.groups import LEVEL
from dagdc._result.text import NEGATIVE, POSITIVE, edge_name
from dagdc.plot import _style

_MOST_TERMS = 8
_CHART, _LINE, _TITLE, _AXIS = 2.6, 0.19, 0.45, 0.6  # inches


def contrasts(
    model: Fitted | Fit,
    formula: str | None = None,
    table: Any = None,
    *,
    ax: Axes | None = None,
    n_edges: int = 12,
) -> Axes:
    """Draw each term's clearest edges with their 95% intervals. A filled dot is a finding.

    Parameters
    ----------
    model : fitted estimator
    formula, table
        As in the model's ``compare``. A model that ``dagdc fit --compare`` saved needs neither.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    n_edges : int
        How many edges to show of each of the first 8 terms.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit, most = unwrap(model), check_integer("n_edges", n_edges, 1)
    found = fit.answer(Comparison) if formula is None else compare(fit, formula, table)
    if found is None:
        raise ValueError("Give a formula, as in dagdc.plot.contrasts(model, 'arm + age').")
    rows = found.edges
    order = np.lexsort((rows["p_value"], rows["q_value"]))
    order = order[np.isfinite(rows["p_value"][order])]
    if not len(order):
        return _style.notice(ax, "There is no edge to compare.")
    shown = {term: order[rows["term"][order] == term][:most] for term in found.terms}
    shown = dict([item for item in shown.items() if len(item[1])][:_MOST_TERMS])
    ends = rows["predictor"], rows["effect"], rows["directed"]
    names = {
        i: _style.shorten(edge_name(fit.columns, *(end[i] for end in ends)), 48)
        for at in shown.values()
        for i in at
    }
    factors = graphs.strength_factors(fit)[fit.columns.source[ends[0]], ends[1]]

    margin, lines = 0.2 + 0.066 * max(map(len, names.values())), max(map(len, shown.values()))
    cell = np.array([margin + _CHART + 0.15, _TITLE + _LINE * lines + _AXIS])
    columns = min(len(shown), 2)
    width, height = cell * [columns, -(-len(shown) // columns)]
    ax = _style.canvas(ax, width, height)
    ax.set(xlim=(0, width), ylim=(-height, 0))
    ax.set_axis_off()
    zoom = _style.zoom(ax, width, height)
    for j, (term, at) in enumerate(shown.items()):
        left, top = cell * [j % columns, -(j // columns)] + [margin, -_TITLE]
        box = left, top - _LINE * len(at), _CHART, _LINE * len(at)
        chart = ax.inset_axes(box, transform=ax.transData)
        for y, i in enumerate(at):
            x, low, high = (factors[i] * rows[name][i] for name in ("estimate", "lower", "upper"))
            is_found = rows["q_value"][i] < LEVEL
            colour = (POSITIVE if x > 0 else NEGATIVE) if is_found else _style.MUTED
            chart.plot([low, high], [y, y], color=colour, lw=1.2)
            chart.plot(x, y, "o", ms=4.5 * zoom, color=colour, mfc=colour if is_found else "white")
        chart.axvline(0, color=_style.MUTED, lw=0.6, zorder=1)
        unit = "standardised weight" if graphs.mixed_units(fit) else "weight"
        _style.tidy(chart, f"difference in {unit}").set_ylim(len(at) - 0.5, -0.5)
        chart.xaxis.set_major_locator(MaxNLocator(5))
        labels, title = [names[i] for i in at], _style.wrap(found.terms[term], 44, 88)
        chart.set_yticks(range(len(at)), labels, size=8 * zoom, **_style.as_typed(labels))
        chart.set_title(title, size=9 * zoom, color=_style.INK, **_style.as_typed([title]))
    return ax
