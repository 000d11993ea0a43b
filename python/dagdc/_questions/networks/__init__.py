"""The networks of a multilevel autoregression, in the two steps that mlVAR takes.

Each variable is regressed on the rows before, with slopes that differ between subjects. Each
residual is then regressed likewise on the others, which gives their partial correlations.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from dagdc._data import Segments
from dagdc._data.messages import warn
from dagdc._questions.networks import constants, regressions
from dagdc._result import Fit, remembered
from dagdc._result.series import AsAnswered, Network, Networks
from dagdc._types import Bools, Floats

NAMES = TEMPORAL, CONTEMPORANEOUS, BETWEEN = "temporal", "contemporaneous", "between"
UNSETTLED = (
    "A multilevel regression of the networks did not converge, so their standard errors and "
    "subject_sd are rough."
)


class _Edges(NamedTuple):
    """One cluster's network, as (lags * d, d) matrices."""

    weights: Floats
    errors: Floats
    freedom: float  # of the errors
    spread: Floats
    influences: Floats  # a matrix for each member
    converged: bool = True


@remembered(Networks)
def networks(fit: Fit, segments: Segments) -> Networks:
    """Estimate in each cluster the networks for which the fit has the moments."""
    moments = fit.answer(AsAnswered)
    found: dict[str, list[_Edges]] = {name: [] for name in NAMES}
    for members in fit.labels == np.arange(fit.n_clusters)[:, None]:
        if moments is not None:
            gram = segments.gram if moments.gram is None else moments.gram
            freedom = (segments.freedom if moments.freedom is None else moments.freedom)[members]
            sums, rates = gram[members] * freedom[:, None, None], moments.rates
            if fit.columns.lags:
                temporal, sums = _temporal(sums, freedom, rates, fit.threads)
                found[TEMPORAL].append(temporal)
            found[CONTEMPORANEOUS].append(_contemporaneous(sums, freedom, rates, fit.threads))
        chance = np.mean(segments.variances[members] / segments.count[members, None], axis=0)
        found[BETWEEN].append(_between(segments.means[members], chance))
    return Networks(
        {name: _gathered(fit, clusters) for name, clusters in found.items() if clusters},
        all(edges.converged for clusters in found.values() for edges in clusters),
    )


def required(fit: Fit) -> dict[str, Network]:
    """Give the networks by name, and say what is lacking or in doubt."""
    if (found := networks(fit)) is None:
        raise ValueError("This model was saved by a release without networks. Fit it again.")
    if lacking := [name for name in NAMES if name not in found.by_name]:
        warn(
            f"This model has no lags, and so no {' or '.join(lacking)} network. For all three "
            "networks, fit it with lags=1 (--lags 1)."
        )
    if not found.converged:
        from sklearn.exceptions import ConvergenceWarning  # which drawing does without

        warn(UNSETTLED, ConvergenceWarning)
    return found.by_name


def _regressions(
    sums: Floats, freedom: Floats, predictors: Bools, rates: Floats, threads: int
) -> tuple[_Edges, Floats]:
    """Fit a regression for each column of `predictors`. Also give each subject's weights."""
    count, alone = predictors.sum(axis=0).max(), len(sums) == 1
    if count <= constants.MOST_RANDOM_SLOPES:
        found = regressions.multilevel(sums, freedom, predictors, rates, threads)
    else:
        found = regressions.pooled(sums, freedom, predictors, rates)
    edges = _Edges(
        found.weights,
        found.errors,
        max(freedom.sum() - count, 1) if alone else len(sums) - 1,
        found.spread * (np.nan if alone else 1),
        found.influences,
        bool(found.converged.all()),
    )
    return edges, np.nan_to_num(found.weights) + found.deviations


def _temporal(sums: Floats, freedom: Floats, rates: Floats, threads: int) -> tuple[_Edges, Floats]:
    """Regress on the rows before. Also give the sums of products of each subject's residuals."""
    p, d = sums.shape[1], len(rates)
    edges, own = _regressions(sums, freedom, np.indices((p, d))[0] >= d, rates, threads)
    residuals = np.eye(p, d) - own
    residuals = residuals * (sums.diagonal(axis1=1, axis2=2)[:, None, :d] > 0)  # or it has none
    on_itself = np.tile(np.eye(d, dtype=bool), (p // d - 1, 1))
    stretch = np.where(on_itself, constants.OWN_STRETCH, constants.CROSS_STRETCH)
    stretch = 1 + stretch / (rates * freedom.mean() + 1)
    lagged = edges._replace(
        weights=edges.weights[d:],
        errors=edges.errors[d:] * stretch,
        spread=edges.spread[d:],
        influences=edges.influences[:, d:] * stretch,
    )
    return lagged, residuals.mT @ sums @ residuals


def _contemporaneous(sums: Floats, freedom: Floats, rates: Floats, threads: int) -> _Edges:
    """Average the two regression weights of each pair, each scaled to a partial correlation."""
    d = sums.shape[1]
    edges, own = _regressions(sums, freedom, ~np.eye(d, dtype=bool), rates, threads)
    varies = sums.diagonal(axis1=1, axis2=2) > 0
    residuals = np.eye(d) - own
    left = np.sum(residuals * (sums @ residuals), axis=1) * varies
    noise = left.sum(axis=0) / np.maximum(freedom @ varies, 1)
    noise = np.sqrt(np.where(noise > 0, noise, np.nan))

    def averaged(values: Floats) -> Floats:
        scaled: Floats = values * (noise[:, None] / noise)
        return (scaled + scaled.mT) / 2

    return edges._replace(
        weights=averaged(edges.weights).clip(-1, 1),
        errors=averaged(edges.errors),
        spread=averaged(edges.spread),
        influences=averaged(edges.influences),
    )


def _between(levels: Floats, chance: Floats) -> _Edges:
    """Give the partial correlations of the levels, if there are more subjects than variables."""
    n, d = levels.shape
    weights, influences = np.full((d, d), np.nan), np.zeros((n, d, d))
    shown = ~np.isnan(levels).all(axis=0)
    whole = ~np.isnan(levels[:, shown]).any(axis=1)
    if whole.any():
        shown &= levels[whole].var(axis=0) > constants.CENTRED * chance
    freedom = int(whole.sum() - shown.sum())
    if freedom > 0 and shown.sum() > 1:
        centred = levels[np.ix_(whole, shown)]
        centred = (centred - centred.mean(axis=0)) / centred.std(axis=0)
        if np.linalg.matrix_rank(centred) == shown.sum():
            precision = np.linalg.inv(centred.T @ centred / len(centred))
            roots = np.sqrt(precision.diagonal())
            partial = -precision / np.outer(roots, roots)
            z = (centred @ precision / roots)[:, :, None]  # what the others leave of each level
            weights[np.ix_(shown, shown)] = partial
            influences[np.ix_(whole, shown, shown)] = (
                z * z.mT + partial * (z**2 + z.mT**2) / 2
            ) / np.sqrt(freedom * len(centred))
    freedom = max(freedom, 1)
    errors = np.sqrt(np.maximum(1 - weights**2, 0) / freedom)
    return _Edges(weights, errors, freedom, np.full((d, d), np.nan), influences)


def _gathered(fit: Fit, clusters: list[_Edges]) -> Network:
    d = fit.columns.d
    weights, errors, freedom, spread = (np.array([each[j] for each in clusters]) for j in range(4))
    with np.errstate(divide="ignore", invalid="ignore"):
        p_values = 2 * stdtr(freedom[:, None, None], -np.abs(weights / errors))
    influences = np.zeros((len(fit.labels), *weights.shape[1:]))
    for k, edges in enumerate(clusters):
        influences[fit.labels == k] = edges.influences
    parts = weights, errors, p_values, spread, influences
    return Network(*(part.reshape(len(part), weights.shape[1] // d, d, d) for part in parts))
