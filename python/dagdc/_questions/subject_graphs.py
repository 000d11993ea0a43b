"""Each subject's own graph: its own edges, and weights that are shrunk towards its cluster's."""

import numpy as np

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods.estimates.linear import without_hidden
from dagdc._questions import loops, own_edges
from dagdc._result import Fit, graphs, remembered
from dagdc._result.individuals import Individuals
from dagdc._stats import slopes
from dagdc._stats.pooling import Pool
from dagdc._types import Bools, Floats


def subject_graphs(fit: Fit) -> Individuals:
    """Give each subject its graph. An outlier's owes nothing to a cluster."""
    found = _searched(fit)
    assert found is not None  # a fit without moments was given them
    return found


@remembered(Individuals)
def _searched(fit: Fit, segments: Segments) -> Individuals:
    segments, slopes_, fit = as_modelled(fit, segments), fit.weights, graphs.straightened(fit)
    outliers, present = np.asarray(fit.placement.outliers), fit.weights != 0
    homes = np.where(outliers, fit.n_clusters, fit.labels)
    shared, directed = present[fit.labels], fit.directed[fit.labels]
    directed[outliers] = False
    for i in np.flatnonzero(outliers).tolist():
        shared[i] = _graph_alone(segments, i)
    edges, arrows, subjects = own_edges.search(segments, fit, homes, shared)
    directed[arrows] = True

    every = np.ones_like(present[0])
    fitted = _core.subject_slopes(subjects, edges, _priors(fit), homes, every, fit.threads)
    weights, errors = (values.reshape(edges.shape) for values in fitted)
    errors[weights == 0] = 0
    for k, own in enumerate(loops.looped(fit)):
        if own.any() and (members := homes == k).any():
            found = loops.own_weights(fit, segments, k, members)
            for values, cyclic in zip((weights, errors), found, strict=True):
                values[members] = np.where(own, cyclic, values[members])
    if fit.is_curved:  # a member's curve is a multiple of its cluster's, and so is its mean slope
        ratios = np.divide(slopes_, fit.weights, out=np.ones(present.shape), where=present)
        weights *= ratios[fit.labels]
        shared_error = np.asarray(fit.estimates.errors) * (ratios != 1)
        errors = np.hypot(errors * ratios[fit.labels], shared_error[fit.labels])
    return Individuals(weights, errors, directed)


def plain_slopes(fit: Fit) -> Floats:
    """Give each subject's least squares on the clusters' edges, NaN where its rows say nothing."""
    union = (fit.weights != 0).any(axis=0)
    if fit.segments is None or fit.paper:
        own = subject_graphs(fit)
        return own.weights[:, union] if own.slopes is None else own.slopes
    subjects = slopes.Subjects.of(as_modelled(fit, fit.segments))
    found, errors = slopes.regress(subjects, union[None], union, fit.threads)
    return np.where(np.isinf(errors), np.nan, found)


def as_modelled(fit: Fit, segments: Segments) -> Segments:
    """Give the subjects as the clusters' straight edges describe them, without hidden causes."""
    return without_hidden(segments, fit.labels, fit.estimates)


def _priors(fit: Fit) -> Floats:
    """Give the mean, variance and error of each weight in each cluster, and last in none."""
    assert fit.estimates.spread is not None and fit.estimates.errors is not None
    variances = np.where(fit.weights != 0, np.nan_to_num(fit.estimates.spread) ** 2, np.inf)
    priors = np.zeros((fit.n_clusters + 1, 3, *fit.weights.shape[1:]))
    priors[:-1] = np.stack([fit.weights, variances, fit.estimates.errors], axis=1)
    priors[-1, 1] = np.inf
    return priors


def _graph_alone(segments: Segments, subject: int) -> Bools:
    pool, required = Pool.of(segments, np.array([subject])), segments.required
    seen = pool.seen[0]
    allowed = segments.allowed & seen[:, None] & seen[: segments.columns.d] | required
    return _core.search_graph(pool.correlations, allowed, required, pool.rows, required, False)
