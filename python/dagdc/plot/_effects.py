"""Total effects as matrices."""

import numpy as np
from matplotlib.axes import Axes

from dagdc._data.messages import counted
from dagdc._questions.effects import total_effects
from dagdc._result import Fit, Fitted, graphs, unwrap
from dagdc._result.text import lag_name
from dagdc.plot._matrices import Captions, matrices


def effects(model: Fitted | Fit, *, ax: Axes | None = None, steps: int | None = None) -> Axes:
    """Draw what moves (the column) if one variable (the row) is raised by a unit.

    With lags, a second matrix adds up the effects over the following steps. Where an undetermined
    direction changes an effect, the cell shows the middle of its range, and has a dot.

    Parameters
    ----------
    model : fitted estimator
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    steps : int, optional
        How many rows later to follow the effects, as in the model's ``effects``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    found = total_effects(fit, steps, graphs.MAX_SHOWN)
    middle = (found.least + found.most) / 2 * graphs.strength_factors(fit)
    values, open_, panels = middle, ~found.determined, [""]
    if later := middle.shape[1] - 1:
        values = np.add.reduceat(middle, [0, 1], axis=1)
        open_ = np.logical_or.reduceat(open_, [0, 1], axis=1)
        panels = [lag_name(0), f"sum of the next {counted(later, 'step')}"]
    scale = "total effect" + ", standardised" * graphs.mixed_units(fit)
    return matrices(fit, values, open_, Captions(panels, "raised", "moves", scale), ax)
