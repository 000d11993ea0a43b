"""One subject's graph, with its edges told apart by whom it shares them with."""

import numpy as np
from matplotlib.axes import Axes

from dagdc._data.messages import is_integer
from dagdc._data.names import suggestion
from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Fit, Fitted, graphs, levels, unwrap
from dagdc._types import Bools
from dagdc.plot import _style
from dagdc.plot._networks import Band, draw

_OF_CLUSTER, _OWN = "#d3d9e0", "#ffe27a"


def subject(model: Fitted | Fit, name: str | int, *, ax: Axes | None = None) -> Axes:
    """Draw one subject's graph, with its own weights.

    An edge that all clusters have is plain. One that the subject shares with its cluster lies on a
    grey band, and one of its own on a yellow band. The weights lean on the cluster or group, and so
    must not be tested or classified; ``transform`` gives features that may be.

    Parameters
    ----------
    model : fitted estimator
    name : str or int
        The subject's name, or its position among the subjects.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = unwrap(model)
    i = position(fit, name)
    k = int(fit.labels[i])
    weights, arrows = np.zeros_like(fit.weights), fit.directed.copy()
    weights[k], arrows[k] = subject_graphs(fit).weights[i], directed(fit, i)
    level, present = levels.of_clusters(fit)[k], fit.columns.by_lag(weights)[k] != 0
    shared = f"all {fit.cluster_kind}s" if fit.n_clusters > 1 else "all subjects"
    bands = [
        Band(f"in {shared}", "none", present & (level == levels.ALL)),
        Band(f"in its {fit.cluster_kind}", _OF_CLUSTER, present & (level == levels.CLUSTER)),
        Band("its own", _OWN, present & (level == levels.OWN)),
    ]
    title = f"Subject {_style.shorten(fit.sample.names[i])}"
    title += f" · {_style.shorten(fit.cluster_name(k))}" * (fit.n_clusters > 1)
    alone = graphs.reweighted(fit, weights, arrows)
    return draw(alone, [k], ax, [title], [band for band in bands if band.edges.any()])


def directed(fit: Fit, i: int) -> Bools:
    """Return which of a usable subject's edges have a direction."""
    own = subject_graphs(fit)
    if own.directed is not None:
        return np.asarray(own.directed[i])
    whole: Bools = own.weights[i, : fit.columns.d] != 0
    return whole if fit.paper else fit.directed[fit.labels[i]]


def position(fit: Fit, name: str | int) -> int:
    """Return a subject's position among the usable ones."""
    names = fit.sample.subjects.tolist()
    if is_integer(name) and 0 <= int(name) < len(names):
        name = names[int(name)]
    if name not in names:
        raise ValueError(f"There is no subject {name!r}. {suggestion(str(name), names)}")
    if reason := fit.sample.account["excluded"].get(str(name)):
        raise ValueError(f"Subject {name!r} has no graph, since it was excluded: {reason}.")
    return int(np.flatnonzero(fit.sample.names == name)[0])
