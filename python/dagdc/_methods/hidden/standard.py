"""The standard of evidence for n_hidden="auto".

Any dense graph is fitted a little better with a hidden cause, so a better BIC is not enough. The
shares below were set on simulated dense graphs and graphs with hubs (benchmarks/hidden.py).
"""

import numpy as np
from scipy.special import chdtri

from dagdc._methods.hidden.model import Model, loading_count
from dagdc._methods.hidden.search import Search

_STRONG = 10.0  # the fall of the BIC that is called very strong evidence
_EDGES_LEFT = 0.6  # at most this share of the edges remains
_SPENT = 0.75  # edges and loadings number at most this share of the correlations
_VARIES = 3.0  # the scatter of a cause's strength, as a multiple of what chance gives
# A cause that is alike in everyone must do more.
_SIMPLER = 0.9  # edges and loadings number at most this share of the edges without it
_LEVEL, _EXCELLENT = 0.001, 0.01  # of the test of fit, and the RMSEA that passes in spite of it


def convincing_rank(search: Search, count: int | None = None) -> int:
    """Count the causes that meet the standard. `count` is the only number to try, if given."""
    model = search.of_rank(count) if count else search.best()
    return model.rank if model and convinces(search, model) else 0


def convinces(search: Search, model: Model) -> bool:
    """Tell whether the causes are needed, leave the graph identifiable, and are no measured hub."""
    d = len(model.noise)
    spent = model.edge_count + loading_count(model.rank, d)
    if not model.is_spread or spent > _SPENT * d * (d - 1) / 2:
        return False
    # Many weak edges of one sign mimic a cause, but only roughly and alike in everyone.
    varies = _varies(search, model)

    def beats(rival: Model) -> bool:
        return (
            model.edge_count <= _EDGES_LEFT * rival.edge_count
            and search.score(rival) - search.score(model) > _STRONG
            and (varies or (spent <= _SIMPLER * rival.edge_count and _fits(search, model)))
        )

    return beats(search.plain) and beats(search.rival_of(model))


def borne(search: Search, most: int) -> Model:
    """Give some subjects as many of the cohort's causes as suit them, at half the price."""
    best = search.best()
    if best and best.rank <= most and convinces(search, best):
        most = min(most, best.rank + 1)
    for rank in range(most, 0, -1):
        model = search.of_rank(rank)
        discount = model.size * np.log(search.evidence.rows) / 2
        if model.is_spread and search.gain(model) + discount > 0:
            return model
    return search.plain


def _varies(search: Search, model: Model) -> bool:
    directions = model.directions / np.sqrt(model.noise)[:, None]
    return search.evidence.scatter(model.surprise @ directions) > _VARIES


def _fits(search: Search, model: Model) -> bool:
    evidence, (p, d) = search.evidence, model.edges.shape
    misfit = model.deviance(evidence.moments) - np.linalg.slogdet(evidence.covariance)[1] - d
    freedom = d * (d - 1) // 2 + (p - d) * d - model.edges.sum() - model.size
    allowed = max(chdtri(freedom, _LEVEL), freedom * (1 + evidence.rows * _EXCELLENT**2))
    return bool(evidence.rows * misfit <= allowed)
