"""Any combination of options on any small study fits, or is refused in the user's terms."""

import re
import warnings

import networkx as nx
import numpy as np
import pytest

import dagdc

# A refusal tells the user what to do, in whole sentences; the core's messages are fragments.
FOR_USERS = re.compile(r"(?s).+\. [A-Z].+\.")


def drawn(seed):
    """Give a study, its groups or None, and settings, all chosen by chance."""
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    n, d = one_of(1, 2, 5, 12, 24), one_of(2, 4, 9)
    truth = dagdc.simulate(
        n,
        rng.integers(one_of(4, 12, 50), one_of(60, 90), n).tolist(),
        d,
        shares=one_of((1,), (0.5, 0.5)) if n > 1 else (1,),
        n_edges=d - 1,
        lags=one_of(0, 1),
        noise=one_of("gaussian", "laplace"),
        recording=one_of("clean", "likert", "binary", "floor", "trend+spikes", "hidden_factor"),
        missing=one_of(0, 0, 0.1, 0.4),
        random_state=seed,
    )
    rows = [x.copy() for x in truth.data]
    for x in rows[: one_of(0, 0, 1, n // 2)]:
        x[:, rng.integers(d)] = one_of(np.nan, 3.0)
    settings = {
        "lags": one_of(0, 1, 2, "auto"),
        "n_hidden": one_of("auto", "auto", 0, 1),
        "scales": one_of("auto", "auto", "ordinal", "linear"),
        "nonlinear": one_of(False, False, True),
        "n_clusters": one_of(None, None, 1, 2),
        "require_gap": one_of(True, True, False),
        "missing": one_of("em", "em", "drop"),
        "center": one_of(True, True, True, False),
        "standardize": one_of(False, False, True),
        "exogenous": one_of(None, None, [0]),
        "required": one_of(None, None, [(0, 1)]),
    }
    groups = one_of(None, None, np.arange(n) % 2)
    if rng.random() < 0.85:  # the rest may keep options that contradict each other or the study
        groups = groups if n > 2 else None
        if groups is not None or n == 1:
            settings["n_clusters"] = None
        if settings["nonlinear"] or d == 2:
            settings["n_hidden"] = "auto"
    return rows, groups, settings


def check(seed):
    rows, groups, settings = drawn(seed)
    model = dagdc.DAGClustering(n_threads=1, **settings)
    try:
        model.fit(rows, groups=groups)
    except ValueError as error:
        assert type(error) is ValueError and FOR_USERS.fullmatch(str(error)), repr(error)
        return False

    for weights in model.adjacency_:
        assert nx.is_directed_acyclic_graph(nx.DiGraph(weights))
    assert np.isfinite(model.edges()[["weight", "standard_error"]]).all(axis=None)
    assert np.isfinite(model.subject_adjacency_).all() and np.isfinite(model.score(rows))
    used = model.labels_ >= 0
    np.testing.assert_allclose(model.membership_[used].sum(axis=1), 1)
    assert (np.diff(np.bincount(model.labels_[used])) <= 0).all()
    assert model.summary(bootstrap=model.bootstrap(rows, 2, n_jobs=1))
    assert len(model.fit_indices()) == model.n_clusters_ + used.sum()
    assert "difference" in model.differences()
    return True


@pytest.mark.parametrize("batch", range(6))
def test_options_cross(batch):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        fitted = [check(seed) for seed in range(10 * batch, 10 * batch + 10)]
    assert sum(fitted) >= len(fitted) / 2
