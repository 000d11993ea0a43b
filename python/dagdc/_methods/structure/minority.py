"""Take out of a cluster's graph the edges that only a few of its members have.

A strong edge in one member of ten is a significant weak edge in their average. It describes none of
them, and the search for own edges gives it back to those who have it.
"""

import numpy as np

from dagdc._data import Segments
from dagdc._methods.interim import Fit
from dagdc._methods.structure.revision import revised
from dagdc._stats import slopes
from dagdc._types import Bools, Floats

_LEAST_MEMBERS = 8  # fewer have no majority to stand out from
_STANDS_OUT = 3  # standard errors from the members' median
_SHOWS = 3  # standard errors at which the others' mean shows the edge; about what any edge needs
_OWED = 0.25  # of the weight; by chance one stray member carries a fifth of a barely shown edge
_MAD = 0.6745  # the median absolute value of a standard normal variable


def without_minority_edges(segments: Segments, fit: Fit, threads: int) -> Fit:
    """Drop each edge that owes much of its weight to a few members, unless the rest show it too."""
    edges = fit.weights != 0
    union = edges.any(axis=0)
    own = slopes.regress(slopes.Subjects.of(segments), edges[fit.labels], union, threads)
    for k in np.flatnonzero(fit.sizes >= _LEAST_MEMBERS):
        optional = edges[k] & ~segments.required
        at = np.ix_(fit.labels == k, optional[union])
        edges[k, optional] = ~_is_of_a_minority(own.weights[at], own.errors[at])
    return fit if (edges == (fit.weights != 0)).all() else revised(segments, fit, edges)


def _is_of_a_minority(weights: Floats, errors: Floats) -> Bools:
    departures = np.abs(weights - slopes.median(weights)) / errors
    scatter = np.maximum(slopes.median(departures) / _MAD, 1)  # from autocorrelation or spread
    precisions = (errors * scatter) ** -2.0
    others = precisions * (departures < _STANDS_OUT * scatter)
    whole, rest = (np.abs(np.sum(p * weights, axis=0)) for p in (precisions, others))
    marks: Bools = (rest < (1 - _OWED) * whole) & (rest < _SHOWS * np.sqrt(others.sum(axis=0)))
    return marks
