"""Draw subjects from a fitted model, so that a pilot can plan the main study.

The model gives the weights and the noise. Each new subject is recorded as one of its cluster's
members was, its *donor*: at that one's levels, for as long, and with as much missing.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from dagdc._data.recorded import Recorded, as_given
from dagdc._result import Fit
from dagdc._result.individuals import Autocorrelation
from dagdc._simulate import dynamics
from dagdc._types import Bools, Floats, Ints

_MOST_ALIKE = 0.99  # at 1, successive rows would be the same
_REFERENCE = 20_000  # draws that place a scale's thresholds to within 1% of the answers


def draw(
    rng: Generator,
    fit: Fit,
    clusters: Ints,
    adjacency: Floats,
    lengths: Ints | None,
    noise: Callable[[Generator, tuple[int, ...]], Floats],
) -> tuple[list[Floats], Floats]:
    """Return each new subject's rows, and its (n, 1 + lags, d, d) weights."""
    model, recorded = fit.estimates, fit.answer(Recorded)
    if fit.is_curved:
        raise ValueError("like cannot draw curves. Fit the pilot with nonlinear=False.")
    if recorded is None or model.noise is None or model.spread is None:
        raise ValueError(
            "like needs a DAGClustering that this version of dagdc fitted: other models keep no "
            "spread and no noise. Fit the pilot again."
        )
    donors = np.empty_like(clusters)
    for k in np.unique(clusters):
        members = rng.permutation(np.flatnonzero(fit.labels == k))
        donors[clusters == k] = np.resize(members, np.sum(clusters == k))
    answered, stays, usual = _attendance(fit, recorded)
    lengths = usual[donors] if lengths is None else lengths

    weights = _weights(rng, fit, clusters, adjacency)
    scales = {name: _thresholds(rng, fit, recorded, name) for name in recorded.quantiles}
    burn_in, d, data = dynamics.BURN_IN * fit.columns.lags, fit.columns.d, []
    for start in range(0, len(clusters), dynamics.BATCH):
        at = slice(start, start + dynamics.BATCH)
        k, who, m, lagged = clusters[at], donors[at], int(lengths[at].max()), weights[at, 1:]
        shocks = noise(rng, (len(k), burn_in + m, d)) * np.sqrt(model.noise[k, None])
        if hidden := fit.hidden:
            shocks += rng.normal(size=(*shocks.shape[:2], hidden.count)) @ hidden.loadings[k]
            lagged = lagged + fit.columns.by_lag(hidden.memory @ hidden.loadings)[k, 1:]
        shocks = dynamics.autocorrelate(shocks, _autocorrelation(fit))
        lagged = dynamics.stabilise(weights[at, 0], lagged)
        rows = dynamics.propagate(shocks, weights[at, 0], lagged)[:, burn_in:]
        rows = _as_recorded(rows, fit, recorded, who, scales)
        rows[rng.random(rows.shape) < recorded.gaps[who, None]] = np.nan
        rows[~_present(rng, answered[who], stays[who], m)] = np.nan
        data += [own[:length] for own, length in zip(rows, lengths[at], strict=True)]
    return data, weights


def _weights(rng: Generator, fit: Fit, clusters: Ints, adjacency: Floats) -> Floats:
    """Let each subject depart from its cluster. An edge that the pilot lacks varies as most do."""
    assert fit.estimates.spread is not None
    known = (fit.weights != 0) & np.isfinite(fit.estimates.spread)
    units = np.broadcast_to(fit.scale / fit.scale[fit.columns.source, None], known.shape)
    usual = np.median((fit.estimates.spread / units)[known]) if known.any() else 0
    spread = fit.columns.by_lag(np.where(known, fit.estimates.spread, usual * units))[clusters]
    weights = fit.columns.by_lag(fit.weights)[clusters]
    weights[:, 0] = adjacency
    weights += rng.normal(size=weights.shape) * spread * (weights != 0)
    weights[:, 1:] = dynamics.stabilise(weights[:, 0], weights[:, 1:])
    return weights


def _autocorrelation(fit: Fit) -> float:
    """Give the likeness of successive rows that no lag models."""
    found = fit.answer(Autocorrelation)
    return float(found.typical.mean().clip(-_MOST_ALIKE, _MOST_ALIKE)) if found else 0.0


def _attendance(fit: Fit, recorded: Recorded) -> tuple[Floats, Floats, Ints]:
    """Give each donor's share of answered rows, its chance to answer again, and its length.

    With lags, the chance leaves as many rows with a past as the donor had. An array cannot say
    where a night or an unrecorded prompt breaks the series, so empty rows are added for those.
    """
    share = stays = recorded.answered / recorded.lengths
    if lags := fit.columns.lags:
        with_past = fit.sample.rows_used[fit.sample.used] / (recorded.answered - lags)
        stays = np.minimum(with_past, 1) ** (1 / lags)
        share = np.minimum(share, 1 / (2 - stays))
    return share, stays, np.rint(recorded.answered / share).astype(np.int64)


def _present(rng: Generator, share: Floats, stays: Floats, m: int) -> Bools:
    """Draw which rows are answered, as a Markov chain with these shares."""
    returns = share * (1 - stays) / np.maximum(1 - share, 1e-12)
    present, chance = np.empty((len(share), m), dtype=bool), share
    for t in range(m):
        present[:, t] = rng.random(len(share)) < chance
        chance = np.where(present[:, t], stays, returns)
    return present


def _thresholds(rng: Generator, fit: Fit, recorded: Recorded, name: str) -> Floats:
    """Find where normal values, at the donors' levels, must be cut to give the pilot's answers."""
    j = fit.names.tolist().index(name)
    seen = recorded.answered * np.isfinite(recorded.spreads[:, j])
    donors = rng.choice(len(seen), _REFERENCE, p=seen / seen.sum())
    values = rng.normal(recorded.means[donors, j], recorded.spreads[donors, j])
    count = len(recorded.quantiles[name])
    thresholds: Floats = np.quantile(values, (np.arange(count) + 0.5) / count)
    return thresholds


def _as_recorded(
    rows: Floats, fit: Fit, recorded: Recorded, donors: Ints, scales: dict[str, Floats]
) -> Floats:
    """Give the rows their donors' levels and units, and each ordinal variable its scale."""
    assert fit.estimates.covariances is not None
    recipe, names = fit.recipe, fit.names.tolist()
    implied = np.sqrt(fit.estimates.covariances.diagonal(axis1=1, axis2=2))[:, : len(names)]
    ratios = np.nan_to_num(recorded.spreads[donors]) / implied[fit.labels[donors]]
    # A linear variable has no unit of its own in a subject, for that would change its weights.
    free = np.isin(names, list(scales)) | recipe.standardize
    common = np.sqrt(np.sum(ratios**2 * ~free, axis=1) / max(np.sum(~free), 1))
    own = np.nan_to_num(recorded.spreads[donors]) / rows.std(axis=1).clip(1e-300)
    units = np.where(free, own if rows.shape[1] > 2 else ratios, common[:, None])
    rows = recorded.means[donors, None] + rows * units[:, None]
    for name, thresholds in scales.items():
        column, answers = rows[..., names.index(name)], recorded.quantiles[name]
        places = np.interp(column, thresholds, np.arange(len(answers)))
        places = np.rint(places) if name in recipe.tied else places
        column[:] = np.interp(places, np.arange(len(answers)), answers)
    return as_given(rows, recipe)
