"""What the clusters have between each two variables, and how they differ there."""

from dataclasses import dataclass, replace
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri

from dagdc._questions.contrasts import groups
from dagdc._result import graphs
from dagdc._result.curves import LINEAR, TURNING, unlikeness
from dagdc._result.fit import Fit
from dagdc._result.groups import LEVEL
from dagdc._result.text import number, visible
from dagdc._types import Bools, Floats, Ints

FORWARD, BACKWARD, UNDIRECTED = "→", "←", "—"
_NOTABLE = 0.1  # a difference in strength worth a mention, on the scale of `strength_factors`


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
    strengths: Floats  # so are these, which also do justice to a curve
    shapes: list[str]
    difference: str  # "direction", "sign", "presence", "shape", "strength", or "" for none
    size: float  # of the difference, less two standard errors; of the weights if there is none
    q_value: float | None = None  # of the difference between known groups

    def effect(self, k: int, unit: str = "") -> str:
        """Word one cluster's edge: by its weight, or by its shape if it both rises and falls."""
        shape = self.shapes[k]
        return shape if shape in TURNING else number(self.weights[k], "+") + unit


# A report asks a dozen times. The links are no answer of the fit, which its relabelled or
# reweighted copies would share.
_compared: WeakKeyDictionary[Fit, dict[int, list[Link]]] = WeakKeyDictionary()


def compare(fit: Fit, n_clusters: int = graphs.MAX_SHOWN) -> list[Link]:
    """List what the largest clusters connect: clear differences first, then what they share."""
    known, count = _compared.setdefault(fit, {}), min(n_clusters, fit.n_clusters)
    if count not in known:
        known[count] = _links(fit, count)
    return list(known[count])


def _links(fit: Fit, n_clusters: int) -> list[Link]:
    values, errors = graphs.weights(fit)[:n_clusters], graphs.standard_errors(fit)[:n_clusters]
    known, factors = graphs.directed(fit), graphs.strength_factors(fit)
    strengths, shapes, turning = graphs.strengths(fit), graphs.shapes(fit), graphs.turning(fit)
    anywhere = (values != 0).any(axis=0)
    # a -> b and b -> a are one link, unless some cluster has both.
    mutual = ((values[:, 0] != 0) & (values[:, 0] != 0).swapaxes(1, 2)).any(axis=0)
    anywhere[0] = np.triu(anywhere[0] | anywhere[0].T) | mutual
    k = np.arange(len(values))
    # Bonferroni at 5% over all links and pairs of clusters.
    critical = -ndtri(0.05 / max(anywhere.sum() * len(k) * (len(k) - 1), 2))
    tests = groups.by_lag(fit)

    found = []
    for lag, a, b in np.argwhere(anywhere).tolist():
        present = values[:, lag, a, b] != 0
        flipped = (values[:, lag, b, a] != 0) & (lag == 0) & ~mutual[a, b]
        present |= flipped
        cause, effect = np.where(flipped, b, a), np.where(flipped, a, b)
        sure = present & known[k, lag, cause, effect]
        weight, error = values[k, lag, cause, effect], errors[k, lag, cause, effect]
        factor = factors[cause, effect]
        signed = ~turning[k, lag, cause, effect]
        strength = strengths[k, lag, cause, effect]
        strength = np.where(signed, strength, np.abs(strength))
        shape = np.where(present, shapes[k, lag, cause, effect], LINEAR).tolist()
        if flipped[np.lexsort((np.abs(strength), sure))[-1]]:  # read as the strongest sure arrow
            a, b, flipped = b, a, present & ~flipped
        arrows = np.select([~present, ~sure, flipped], ["", UNDIRECTED, BACKWARD], FORWARD).tolist()

        if FORWARD in arrows and BACKWARD in arrows:
            # A mere reversal changes the data less than the edge's absence would.
            difference, size = "direction", max(np.ptp(strength), np.abs(strength).max() / 2)
        elif (weight * signed).min() < 0 < (weight * signed).max():
            difference, size = "sign", np.ptp(strength)
        elif not present.all():
            difference, size = "presence", np.abs(strength).max()
        elif gap := _unlike(fit, lag, cause, effect, factor):
            difference, size = "shape", gap
        elif gap := _clear_gap(strength, error * factor, flipped, critical):
            difference, size = "strength", gap
        else:
            difference, size = "", np.abs(strength).mean()
        if difference:
            size -= 2 * np.nan_to_num(error * factor).max()
        link = Link(
            a, b, lag, arrows, weight, error, factor, strength, shape, difference, float(size)
        )
        found.append(link if tests is None else _tested(link, *tests[:, lag]))
    return sorted(found, key=lambda link: (not link.difference, -link.size))


def link_name(fit: Fit, link: Link) -> str:
    """Name a link as "a → b", "a — b" or "a → b (lag 1)"."""
    first, second = (visible(fit.variables[i]) for i in (link.first, link.second))
    arrow = FORWARD if FORWARD in link.arrows else UNDIRECTED
    return f"{first} {arrow} {second}" + (f" (lag {link.lag})" if link.lag else "")


def _tested(link: Link, p_values: Floats, q_values: Floats) -> Link:
    """Let the test of known groups decide whether they differ, and how clearly."""
    at = ([link.first, link.second], [link.second, link.first])
    p, q = (np.fmin.reduce(values[at][: 1 if link.lag else 2]) for values in (p_values, q_values))
    difference = (link.difference or "strength") if q < LEVEL else ""
    return replace(link, difference=difference, size=-np.nan_to_num(p, nan=1), q_value=float(q))


def _unlike(fit: Fit, lag: int, cause: Ints, effect: Ints, factor: Floats) -> float:
    """Return the largest notable difference in form between two clusters' curves."""
    gaps = [
        factor[j] * unlikeness(first, second, lag * fit.columns.d + cause[j], effect[j])
        for (j, first), (k, second) in combinations(enumerate((fit.curves or [])[: len(cause)]), 2)
        if cause[j] == cause[k]
    ]
    return max((float(gap) for gap in gaps if gap > _NOTABLE), default=0.0)


def _clear_gap(strength: Floats, error: Floats, flipped: Bools, critical: float) -> float:
    """Return the largest difference between two clusters that is neither chance nor trivial."""
    gaps = np.abs(strength[:, None] - strength)
    chance = np.nan_to_num(critical * np.hypot(error[:, None], error))
    comparable = flipped[:, None] == flipped  # the slopes of a on b and of b on a are not
    return float(gaps.max(initial=0, where=comparable & (gaps > np.maximum(chance, _NOTABLE))))
