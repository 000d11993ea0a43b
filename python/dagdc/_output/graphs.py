"""A fitted model's graphs in the forms that tables, plots and text share."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import ndtri

from dagdc._types import Bools, Floats, Ints

MAX_SHOWN = 12  # clusters in a figure or a summary; the tables hold all
FORWARD, BACKWARD, UNDIRECTED = "→", "←", "—"
_NOTABLE = 0.1  # a difference in strength worth a mention, on the scale of `strength_factors`


def stack(same_row: Floats, lagged: Floats) -> Floats:
    """Join (K, d, d) and (K, lags, d, d) into (K, 1 + lags, d, d), indexed by lag."""
    return np.concatenate([same_row[:, None], lagged], axis=1)


def weights(model: Any) -> Floats:
    """Return all weights, indexed by cluster, lag, cause and effect."""
    return stack(model.adjacency_, model.lagged_)


def standard_errors(model: Any) -> Floats:
    """Return the standard errors of `weights`; NaN where the estimator has none."""
    if hasattr(model, "standard_errors_"):
        return stack(model.standard_errors_, model.lagged_standard_errors_)
    return np.full(weights(model).shape, np.nan)


def directed(model: Any) -> Bools:
    """Return where the direction of `weights` is determined. Time determines it at any lag."""
    return np.concatenate([model.directed_[:, None], model.lagged_ != 0], axis=1)


def sizes(model: Any) -> Ints:
    """Return the number of subjects in each cluster."""
    return np.bincount(model.labels_[model.labels_ >= 0], minlength=model.n_clusters_)


def mixed_units(model: Any) -> bool:
    """Tell whether the variables' spreads are too unlike for raw weights to be compared."""
    return bool(model.feature_scale_.max() > 3 * model.feature_scale_.min())


def strength_factors(model: Any) -> Floats:
    """Return the (d, d) factors that make weights comparable: 1, or sd(cause) / sd(effect)."""
    scale = np.where(mixed_units(model) & (model.feature_scale_ > 0), model.feature_scale_, 1.0)
    return np.asarray(scale[:, None] / scale, dtype=float)


def check_cluster(model: Any, cluster: object) -> int:
    """Return `cluster` if the model has it."""
    if not isinstance(cluster, Integral) or not 0 <= int(cluster) < model.n_clusters_:
        raise ValueError(f"cluster must be from 0 to {model.n_clusters_ - 1}, not {cluster!r}.")
    return int(cluster)


@dataclass(frozen=True)
class Link:
    """Two variables at one lag, and what each of the compared clusters has between them."""

    first: int
    second: int
    lag: int
    arrows: list[str]  # FORWARD (first causes second), BACKWARD, UNDIRECTED, or "" for no edge
    weights: Floats
    errors: Floats
    factors: Floats  # weights * factors are comparable across links
    difference: str  # "direction", "sign", "presence", "strength", or "" for none
    size: float  # of the difference, less two standard errors; of the weights if there is none


def links(model: Any, n_clusters: int = MAX_SHOWN) -> list[Link]:
    """List what the largest clusters connect: clear differences first, then what they share."""
    values, errors = weights(model)[:n_clusters], standard_errors(model)[:n_clusters]
    known, factors = directed(model), strength_factors(model)
    anywhere = (values != 0).any(axis=0)
    anywhere[0] = np.triu(anywhere[0] | anywhere[0].T)  # a -> b and b -> a are one link
    k = np.arange(len(values))
    # Bonferroni at 5% over all links and pairs of clusters.
    critical = -ndtri(0.05 / max(anywhere.sum() * len(k) * (len(k) - 1), 2))

    found = []
    for lag, a, b in np.argwhere(anywhere).tolist():
        present = values[:, lag, a, b] != 0
        flipped = (values[:, lag, b, a] != 0) & (lag == 0)
        present |= flipped
        cause, effect = np.where(flipped, b, a), np.where(flipped, a, b)
        sure = present & known[k, lag, cause, effect]
        weight, error = values[k, lag, cause, effect], errors[k, lag, cause, effect]
        factor = factors[cause, effect]
        strength = weight * factor
        if flipped[np.lexsort((np.abs(strength), sure))[-1]]:  # read as the strongest sure arrow
            a, b, flipped = b, a, present & ~flipped
        arrows = np.select([~present, ~sure, flipped], ["", UNDIRECTED, BACKWARD], FORWARD).tolist()

        if FORWARD in arrows and BACKWARD in arrows:
            # A mere reversal changes the data less than the edge's absence would.
            difference, size = "direction", max(np.ptp(strength), np.abs(strength).max() / 2)
        elif weight.min() < 0 < weight.max():
            difference, size = "sign", np.ptp(strength)
        elif not present.all():
            difference, size = "presence", np.abs(strength).max()
        elif gap := _clear_gap(strength, error * factor, flipped, critical):
            difference, size = "strength", gap
        else:
            difference, size = "", np.abs(strength).mean()
        if difference:
            size -= 2 * np.nan_to_num(error * factor).max()
        found.append(Link(a, b, lag, arrows, weight, error, factor, difference, float(size)))
    return sorted(found, key=lambda link: (not link.difference, -link.size))


def _clear_gap(strength: Floats, error: Floats, flipped: Bools, critical: float) -> float:
    """Return the largest difference between two clusters that is neither chance nor trivial."""
    gaps = np.abs(strength[:, None] - strength)
    chance = np.nan_to_num(critical * np.hypot(error[:, None], error))
    comparable = flipped[:, None] == flipped  # the slopes of a on b and of b on a are not
    return float(gaps.max(initial=0, where=comparable & (gaps > np.maximum(chance, _NOTABLE))))
