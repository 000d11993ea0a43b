"""The core against the formulas of docs/criterion.md, written again in NumPy."""

import numpy as np
import pytest
from scipy.special import betaln, gammaln, softmax

import dagdc
from dagdc import _core


def residual(gram, causes, b):
    weights = np.linalg.solve(gram[np.ix_(causes, causes)], gram[causes, b])
    return gram[b, b] - gram[b, causes] @ weights


def deviances(gram, m, weights, v):
    p, d = weights.shape
    r = np.diag((np.eye(p, d) - weights).T @ gram @ (np.eye(p, d) - weights))
    o = np.array([residual(gram, np.flatnonzero(weights[:, b]), b) for b in range(d)])
    f = np.array([residual(gram, np.r_[:b, d:p], b) for b in range(d)])
    noise = d * np.log(np.mean(r / v)) - np.log(r / v).sum()
    return m * np.log(o / f).sum(), m * np.log(r / o).sum(), m * noise


def log_density(parts, m, graph, e, rows, weights, noise, tail):
    (p, d), edges, present = graph.shape, np.count_nonzero(graph), rows + m * weights
    q = d * (d - 1) / 2 + (p - d) * d
    s = -m / q * np.log(1 - np.arange(p - d, p) / (m - 1)).sum()
    freedom, distance = s * q + e * (d - 1), np.dot(parts, [1 / rows, 1 / present, e / noise])
    return (
        gammaln((tail + freedom) / 2)
        - gammaln(tail / 2)
        - freedom / 2 * np.log(tail / 2)
        - np.dot([s * (q - edges), s * edges, e * (d - 1)], np.log([rows, present, noise])) / 2
        - (tail + freedom) / 2 * np.log1p(distance / tail)
    )


def place(gram, m, fit):
    """Return a subject's log L, its B and its membership."""
    graphs, e, spread = np.array(fit["weights"]), fit["equal_noise"], fit["dispersion"]
    d, empty = graphs.shape[2], 0 * graphs[0]
    noises = np.ones((len(graphs), d)) if e else fit["noises"]
    parts = np.array([deviances(gram, m, w, v) for w, v in zip(graphs, noises, strict=True)])
    g = np.array([log_density(x, m, w, e, **spread) for x, w in zip(parts, graphs, strict=True)])
    tilt = 1 if e else (1 + parts[:, 2] / (32 * spread["noise"])) ** (-(32 + d - 1) / 2)
    logs = np.log(0.99 * fit["shares"] * tilt / np.sum(fit["shares"] * tilt)) + g
    g0 = log_density(deviances(gram, m, empty, np.ones(d)), m, empty, e, **fit["background"])
    inside = np.logaddexp.reduce(logs)
    total = np.logaddexp(inside, np.log(0.01) + g0)
    return total, np.exp(inside - total), softmax(logs)


def criterion(log_likelihood, belongs, membership, m, graphs):
    (n, count), (p, d) = membership.shape, graphs.shape[1:]
    members, rows = belongs @ membership, belongs * m @ membership
    price = np.log(rows) - 4.5 * np.minimum(1, 100 * members / rows) + 10 / members
    square = np.pad(graphs != 0, [(0, 0), (0, 0), (0, p - d)])
    c = (square | square.swapaxes(1, 2)).sum(axis=0)[np.tril_indices(p, -1, d)]
    return (
        -2 * log_likelihood.sum()
        + (count - 1) * np.log(n)
        + np.count_nonzero(graphs, axis=(1, 2)) @ price
        - 2 * np.sum(betaln(0.2 + c, 0.8 + count - c) - betaln(0.2, 0.8))
        - belongs @ np.log(membership.max(axis=1))
    )


@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize("noise", ["equal", "per-variable"])
def test_the_core_computes_what_the_manual_says(noise, lags):
    rng = np.random.default_rng(lags)
    lengths = rng.integers(25, 250, 60)
    study = dagdc.simulate(60, lengths, jitter=0.1, lags=lags, random_state=rng)
    data = [*study.data, rng.normal(size=(200, 5)) @ rng.normal(size=(5, 5))]  # and an outlier
    data = [np.hstack([x[1:], x[:-1]]) if lags else x for x in data]
    gram, m = np.array([np.cov(x.T) for x in data]), np.array([len(x) - 1.0 for x in data])
    allowed = ~np.eye(gram.shape[1], 5, dtype=bool)
    fit = _core.fit_mixture(gram, m, allowed, allowed & False, noise=noise, n_threads=1)
    assert len(fit["weights"]) == 2
    assert fit["belongs"][-1] < 0.5
    assert fit["dispersion"]["weights"] > 0

    placed = [place(*subject, fit) for subject in zip(gram, m, strict=True)]
    ours = [np.array(column) for column in zip(*placed, strict=True)]
    for name, expected in zip(["log_likelihood", "belongs", "membership"], ours, strict=True):
        np.testing.assert_allclose(fit[name], expected, atol=1e-6)
    # The core prices weights by the members that they were fitted to, one step of EM earlier.
    assert fit["criterion"] == pytest.approx(criterion(*ours, m, np.array(fit["weights"])), abs=0.1)
