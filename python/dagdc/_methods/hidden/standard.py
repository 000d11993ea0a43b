"""The standard of evidence for n_hidden="auto".

Any dense graph is fitted a little better with a hidden cause, so a better BIC is not enough.
"""

import numpy as np
from scipy.special import chdtri

from dagdc._methods.hidden import constants
from dagdc._methods.hidden.search import Search
from dagdc._stats.path_model import Model


def admitted(search: Search) -> Model | None:
    """Return the model of the causes that meet the standard, if any do."""
    trial = search.trial()
    if trial is None or search.gain(trial) < constants.STRONG:
        return None
    is_promising = search.d <= constants.SMALL or convinces(search, trial)
    return model if is_promising and convinces(search, model := search.best(trial.rank)) else None


def convinces(search: Search, model: Model) -> bool:
    """Tell whether the causes are needed, leave the graph identifiable, and are no measured hub."""
    spent, pairs = model.edge_count + model.size, search.d * (search.d - 1) / 2
    if not model.is_spread or spent > constants.SPENT * pairs:
        return False
    # Many weak edges of one sign mimic a cause, but only roughly and alike in everyone.
    directions = model.surprise @ (model.directions / np.sqrt(model.noise)[:, None])
    varies = search.surprises.scatter(directions) > constants.VARIES
    if not varies and not _fits(search, model, int(pairs - spent)):
        return False

    def beats(rival: Model) -> bool:
        return (
            model.edge_count <= constants.EDGES_LEFT * rival.edge_count
            and search.score(rival) - search.score(model) > constants.STRONG
        )

    # The second rival keeps a poor search from flattering the causes.
    return beats(search.plain) and beats(search.without_causes(model.edges, thorough=True))


def borne(search: Search, most: int) -> Model:
    """Give a cluster as many of another cluster's causes as suit it, at half the price."""
    for rank in range(most, 0, -1):
        model = search.of_rank(rank)
        discount = model.size * np.log(search.surprises.rows) / 2
        if model.is_spread and search.gain(model) + discount > 0:
            return model
    return search.plain


def _fits(search: Search, model: Model, freedom: int) -> bool:
    moments, rows = search.surprises.moments, search.surprises.rows
    misfit = model.deviance - np.linalg.slogdet(moments)[1] - search.d
    allowed = max(chdtri(freedom, constants.LEVEL), freedom * (1 + rows * constants.EXCELLENT**2))
    return bool(rows * misfit <= allowed)
