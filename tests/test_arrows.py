"""Weak edges are set aside, and each source of evidence directs what it can and nothing else."""

import itertools
import pickle

import joblib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.signal import lfilter
from scipy.special import expit

import dagdc
from dagdc._cli import main
from dagdc._methods.structure.sources.odds import agreement_bound
from dagdc._output.arrows import report_section
from dagdc._result import arrows

NOISES = {
    "gaussian": lambda rng, shape: rng.normal(size=shape),
    "skewed": lambda rng, shape: (rng.gamma(4, size=shape) - 4) / 2,
    "heavy": lambda rng, shape: rng.laplace(size=shape) / 2**0.5,
    "light": lambda rng, shape: rng.uniform(-1, 1, shape) * 3**0.5,
    "own": lambda rng, shape: rng.normal(size=shape) * rng.uniform(0.5, 2, (shape[0], 1, shape[2])),
}
UNEQUAL = np.array([1.6, 0.8, 1.3, 0.6, 1.9, 1.0])
AS_IS = {"scales": "linear", "despike": False, "detrend": False}


def graph(d, edges):
    weights = np.zeros((d, d))
    for (a, b), weight in edges.items():
        weights[a, b] = weight
    return weights


CHAIN = graph(4, {(0, 1): 0.5, (1, 2): -0.5, (2, 3): 0.4})  # no collider directs any of it
TREE = graph(6, {(0, 1): 0.7, (1, 2): 0.7, (1, 3): 0.7, (3, 4): 0.7, (3, 5): 0.7})


def draw(weights, noise="gaussian", n=50, m=150, seed=0, scales=UNEQUAL):
    d = len(weights)
    sources = NOISES[noise](np.random.default_rng(seed), (n, m, d)) * scales[:d]
    return sources @ np.linalg.inv(np.eye(d) - weights)


def equal(weights, **options):
    return draw(weights, scales=np.ones(len(weights)), **options)


def fit(rows, **options):
    return dagdc.DAGClustering(1, **options).fit(rows)


def pairs(weights):
    return {tuple(sorted(edge)) for edge in np.argwhere(weights).tolist()}


def evidence(model):
    return set(model.edges()["direction_evidence"])


@pytest.fixture(scope="module")
def blurred():
    rows = equal(TREE, n=100)
    return rows + np.random.default_rng(1).normal(0, 0.6, rows.shape)


@pytest.mark.parametrize(
    ("noise", "source"),
    [
        ("skewed", "noise shape"),
        ("heavy", "noise shape"),
        ("light", "noise shape"),
        ("own", "noise variances"),
    ],
)
def test_the_noise_directs_a_chain(noise, source):
    model = fit(draw(CHAIN, noise, n=150))
    assert np.array_equal(model.directed_[0], CHAIN != 0)
    assert evidence(model) - {"other arrows"} == {source}
    assert model.edges()["direction_confidence"].between(0.9, arrows.CEILING + 1e-12).all()


def test_the_ceiling_is_no_higher_than_the_record():
    right, drawn = np.sum(list(arrows.RECORDS.values()), axis=0)
    assert arrows.LEAST_CONFIDENCE < arrows.CEILING <= (right + 1) / (drawn + 2)


def test_where_neither_direction_fits_the_summary_says_so():
    cause, noise = np.random.default_rng(0).normal(size=(2, 30, 300))
    model = fit(np.stack([cause, 0.7 * cause + 0.5 * cause**2 + noise], axis=2), **AS_IS)
    assert evidence(model) == {"neither direction fits"} and not model.directed_.any()
    assert "Neither direction fits" in model.summary()


@pytest.mark.parametrize("seed", range(3))
def test_an_order_that_needs_more_edges_does_not_pass_for_equal_noise(seed):
    weights = graph(5, {(0, 2): 0.6, (1, 3): 0.6, (2, 3): 0.5, (3, 4): 0.5})
    model = fit(draw(weights, n=30, m=300, seed=seed, scales=np.linspace(1.2, 0.8, 5)))
    assert pairs(model.adjacency_[0]) == pairs(weights)
    assert not model.directed_[0, weights == 0].any()


def test_equal_noise_says_nothing_of_a_lone_pair():
    rows = equal(graph(2, {(0, 1): 0.7}))
    assert not fit(rows).directed_.any()
    assert fit(rows, noise="equal").directed_[0, 0, 1]


def test_an_arrow_is_no_surer_than_those_from_which_it_follows():
    weights = graph(5, {(0, 2): 0.3, (1, 2): 0.3, (2, 3): 0.6, (3, 4): 0.6})
    found = fit(equal(weights, n=10, m=100), noise="per-variable")._fit.arrows
    assert found.evidence[0, 2, 3] == found.evidence[0, 3, 4] == "other arrows"
    assert (
        found.confidence[0, 3, 4] <= found.confidence[0, 2, 3] <= found.confidence[0, :2, 2].max()
    )


def test_halves_that_disagree_bound_the_odds():
    """Of 100 claims 68 come back, as they would if each half were right 8 times in 10."""
    first, second = np.full(100, 9.0), np.where(np.arange(100) < 68, 9.0, -9.0)
    halves = [(np.r_[first, -first], np.r_[second, -second])]
    assert expit(agreement_bound(halves)) == pytest.approx(0.8, abs=0.01)
    assert agreement_bound([(first, first)]) == np.inf
    assert agreement_bound([(first, 0 * first)]) == 0


def test_a_strong_edge_of_a_few_members_is_not_the_clusters():
    rows = equal(CHAIN, n=60, m=300)
    rows[:6] = equal(CHAIN + graph(4, {(0, 3): 0.8}), n=6, m=300, seed=1)
    assert pairs(fit(rows).adjacency_[0]) == pairs(CHAIN)


def test_a_small_cluster_learns_from_a_large_one_that_the_noise_is_equal():
    large, small = equal(CHAIN), equal(CHAIN.T, n=6, seed=1)
    both = dagdc.DAGClustering().fit([*large, *small], groups=[0] * 50 + [1] * 6)
    assert np.array_equal(both.directed_[1], CHAIN.T != 0)
    assert both._fit.arrows.confidence[1].sum() > fit(small)._fit.arrows.confidence.sum()


def z_scored(rows):
    return rows / rows.std(axis=1, keepdims=True)


def test_uneven_noise_directs_z_scored_rows():
    weights = graph(6, {(0, 1): 0.5, (1, 2): -0.5, (1, 3): 0.4, (3, 4): 0.5, (5, 4): 0.4})
    model = fit(z_scored(draw(weights, "own", n=60)))
    assert np.array_equal(model.directed_[0], weights != 0)
    assert set(model._fit.arrows.evidence[0, :4, :4].ravel()) == {"", "noise variances"}


@pytest.mark.parametrize("kind", ["errors", "weights", "one weight"])
def test_other_differences_do_not_pass_for_uneven_noise(kind):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        varying = {"errors": 0, "weights": TREE != 0, "one weight": graph(6, {(1, 3): 2})}[kind]
        graphs = 0.6 * TREE + varying * rng.normal(0, 0.15, (100, 6, 6))
        rows = rng.normal(size=(100, 150, 6)) @ np.linalg.inv(np.eye(6) - graphs)
        rows += (kind == "errors") * rng.uniform(0, 1.2, (100, 1, 6)) * rng.normal(size=rows.shape)
        assert "noise variances" not in evidence(fit(z_scored(rows)))


def test_equal_noise_directs_a_chain_unless_it_is_ruled_out():
    rows = equal(CHAIN)
    assert evidence(fit(rows)) == {"equal noise"}
    assert np.array_equal(fit(rows).directed_[0], CHAIN != 0)
    assert not fit(rows, noise="per-variable").directed_.any()


def test_equal_noise_shows_through_measurement_error():
    weights = graph(5, {(0, 1): 0.25, (1, 2): 0.9, (2, 3): -0.25, (3, 4): 0.9})
    rows = equal(weights, n=100)
    model = fit(rows + np.random.default_rng(1).normal(0, 0.6, rows.shape))
    assert np.array_equal(model.directed_[0], weights != 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_z_scored_study_does_not_pass_for_equal_noise(seed):
    rows = equal(CHAIN * 0.6, n=20, m=50, seed=seed)
    assert "equal noise" not in evidence(fit(rows / rows.std(axis=1, keepdims=True)))


def equivalent_dags(weights):
    """Find by brute force the DAGs with the same skeleton and colliders."""

    def colliders(dag):
        return {
            (a, b, c)
            for b in dag
            for a, c in itertools.combinations(sorted(dag.pred[b]), 2)
            if not dag.has_edge(a, c) and not dag.has_edge(c, a)
        }

    truth = nx.DiGraph(weights != 0)
    for flips in itertools.product([1, -1], repeat=len(truth.edges)):
        dag = nx.DiGraph([edge[::flip] for edge, flip in zip(truth.edges, flips, strict=True)])
        if nx.is_directed_acyclic_graph(dag) and colliders(dag) == colliders(truth):
            yield set(dag.edges)


@pytest.mark.parametrize("seed", range(6))
def test_gaussian_noise_directs_exactly_what_all_equivalent_graphs_share(seed):
    rng = np.random.default_rng(seed)
    places = rng.permutation(list(itertools.combinations(range(6), 2)))[:7]
    weights = graph(6, {tuple(place): rng.uniform(0.3, 0.4) for place in places})
    model = fit(equal(weights, n=100, seed=seed) * UNEQUAL)
    shared = set.intersection(*equivalent_dags(weights))
    assert set(map(tuple, np.argwhere(model.directed_[0]).tolist())) == shared
    open_edges = model.edges().query("not directed")
    assert np.allclose(open_edges["direction_confidence"], 0.5, atol=0.01)


@pytest.mark.parametrize(
    "recording",
    [
        lambda rng, x: np.where([True, False] * 2, np.exp(0.3 * x / x.std(axis=(0, 1))), x),
        lambda rng, x: np.maximum(x, np.quantile(x, 0.005, axis=(0, 1))),
        lambda rng, x: x + rng.exponential(size=x.shape) * [0.7, 0, 0.7, 0],
        lambda rng, x: x * np.exp(rng.normal(0, 0.5, (len(x), 1, 4))),
        lambda rng, x: x * np.exp(rng.normal(0, 0.4, (*x.shape[:2], 1))),
    ],
    ids=["skewed scale", "floor", "skewed error", "own units", "shared volatility"],
)
def test_what_comes_from_recording_is_no_evidence(recording):
    claims = 0
    for seed in range(8):
        rows = recording(np.random.default_rng(100 + seed), draw(CHAIN, n=60, seed=seed))
        sources = fit(rows, **AS_IS).edges()["direction_evidence"]
        claims += sources.isin(["noise shape", "noise variances"]).sum()
    assert claims <= 1  # of 24 edges, since odds of 6 to 1 do arise by chance


def test_autocorrelation_makes_no_arrow():
    assert not fit(lfilter([1], [1, -0.9], draw(CHAIN, m=400), axis=1)).directed_.any()


def test_subjects_who_disagree_leave_the_edge_undetermined():
    rows = equal(graph(2, {(0, 1): 0.7}), noise="skewed", n=60, m=600)
    rows /= rows.std(axis=1, keepdims=True)
    rows[:20] = rows[:20, :, ::-1]
    (edge,) = fit(rows).edges().itertuples()
    assert (edge.directed, edge.direction_confidence) == (False, 0.5)
    assert edge.direction_evidence == "subjects disagree"


def test_sources_that_disagree_leave_the_edge_undetermined():
    rows = equal(graph(2, {(0, 1): 0.6}), noise="skewed", n=30)
    variances = rows.var(axis=(0, 1))
    rows[..., 0] *= variances[1] / variances[0]  # equal noise, if x1 -> x0
    model = fit(rows, noise="equal")
    assert evidence(model) == {"sources disagree"} and not model.directed_.any()
    assert "disagree" in model.summary()


def test_a_long_loop_gets_no_reversed_arrow():
    weights = graph(5, {(0, 1): 0.5, (1, 2): 0.5, (2, 3): 0.5, (3, 4): 0.5, (4, 1): 0.5})
    model = fit(draw(weights, "skewed", m=300), **AS_IS)
    assert nx.is_directed_acyclic_graph(nx.DiGraph(model.adjacency_[0] != 0))
    assert not (model.directed_[0] & (weights.T != 0)).any()
    assert pairs(weights) <= pairs(model.adjacency_[0])
    assert "sources disagree" in evidence(model)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("back", [-0.3, 0.3])
def test_a_loop_of_two_is_named_and_its_echoes_are_set_aside(back, seed):
    weights = graph(4, {(0, 2): 0.6, (1, 3): 0.6, (2, 3): 0.5, (3, 2): back})
    model = fit(equal(weights, noise="skewed", m=300, seed=seed))
    assert pairs(model.adjacency_[0]) == pairs(weights)
    assert model.edges().query("not directed")["direction_evidence"].tolist() == ["feedback loop"]
    assert "Feedback is likely" in model.summary()


def test_turned_arrows_get_the_weights_of_least_squares():
    weights = graph(4, {(0, 1): 0.5, (1, 2): -0.5, (2, 3): 0.4, (0, 3): 0.3, (1, 3): 0.3})
    for seed in range(3):
        rows = draw(weights, "light", seed=seed, scales=np.array([1.7, 1.3, 0.9, 0.5]))
        model = fit(rows)
        assert np.array_equal(model.directed_[0], weights != 0)
        assert ((model.subject_adjacency_ != 0) == (weights != 0)).all()
        stacked = (rows - rows.mean(axis=1, keepdims=True)).reshape(-1, 4)
        for b in range(1, 4):
            causes = stacked[:, weights[:, b] != 0]
            slopes, (squares,), *_ = np.linalg.lstsq(causes, stacked[:, b])
            errors = np.sqrt(squares / len(causes) * np.linalg.inv(causes.T @ causes).diagonal())
            parents = weights[:, b] != 0
            assert np.all(np.abs(model.adjacency_[0, parents, b] - slopes) < 0.6 * errors)
            assert model.standard_errors_[0, parents, b] == pytest.approx(errors, rel=0.3)


def test_measurement_error_makes_no_edge(blurred):
    model, everything = fit(blurred), fit(blurred, min_effect=0)
    assert pairs(model.adjacency_[0]) == pairs(TREE) < pairs(everything.adjacency_[0])
    weak = model.edges(weak=True)
    assert len(weak) + len(model.edges()) == len(everything.edges())
    assert weak.columns.equals(model.edges().columns) and not weak["directed"].any()
    assert (weak["weight"].abs() < 0.3).all() and (weak["standard_error"] > 0).all()
    assert f"Set aside {len(weak)} weak edges" in model.summary()
    assert everything.edges(weak=True).empty


@pytest.mark.parametrize("error", [0.4, 0.6])
def test_the_size_of_a_slight_error_is_found(error):
    rows = equal(TREE * 0.6, n=200)
    rows += np.random.default_rng(1).normal(0, error, rows.shape)
    share = error**2 * np.linalg.inv(np.cov(rows.reshape(-1, 6).T)).diagonal().mean()
    found = fit(rows, noise="per-variable")._fit.arrows.measurement_error
    assert found == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize("units", [1, UNEQUAL])
@pytest.mark.parametrize("place", [(0, 2), (2, 5)], ids=["closing a triangle", "elsewhere"])
def test_a_weight_of_a_tenth_is_found_in_clean_data(place, units):
    weights = TREE * 0.7 + graph(6, {place: 0.1})
    assert pairs(fit(equal(weights, n=100) * units).adjacency_[0]) == pairs(weights)


def test_a_weak_edge_has_the_weight_that_it_would_have_if_put_back(blurred):
    model = fit(blurred, noise="per-variable")
    stacked = (blurred - blurred.mean(axis=1, keepdims=True)).reshape(-1, 6)
    names, weak = list(model.feature_names_in_), model.edges(weak=True)
    assert len(weak)
    for edge in weak.itertuples():
        a, b = names.index(edge.cause), names.index(edge.effect)
        causes = stacked[:, [a, *np.flatnonzero(model.adjacency_[0, :, b])]]
        slopes, (squares,), *_ = np.linalg.lstsq(causes, stacked[:, b])
        error = np.sqrt(squares / len(causes) * np.linalg.inv(causes.T @ causes)[0, 0])
        assert edge.weight == pytest.approx(slopes[0], abs=error / 2)
        assert edge.standard_error == pytest.approx(error, rel=0.2)


def test_colliders_of_a_misspecified_graph_make_few_arrows():
    """Two hidden causes and no edge: many graphs fit about as well, and each has colliders."""
    rng = np.random.default_rng(0)
    loadings = rng.uniform(0.2, 1, (2, 14))
    rows = rng.normal(size=(2, 40, 50, 2)) @ loadings + rng.normal(size=(2, 40, 50, 14))
    for sample in rows:
        model = fit(z_scored(sample), n_hidden=0, **AS_IS)
        assert model.directed_.sum() < 0.15 * np.count_nonzero(model.adjacency_)


def test_a_number_is_a_floor_on_the_partial_correlation():
    rows = equal(graph(3, {(0, 1): 0.5, (1, 2): 0.15}), n=100)
    partial = np.corrcoef(rows.reshape(-1, 3).T)[1, 2]
    assert len(fit(rows, min_effect=partial - 0.01).edges()) == 2
    model = fit(rows, min_effect=partial + 0.01)
    assert len(model.edges()) == len(model.edges(weak=True)) == 1
    assert len(fit(rows, min_effect=0.9, required=[(1, 2)]).edges()) == 1


@pytest.mark.parametrize("value", [-0.1, 1, np.nan, "none", None, True])
def test_a_bad_floor_is_refused(value):
    with pytest.raises(ValueError, match="min_effect must be"):
        fit(equal(CHAIN, n=4), min_effect=value)


def test_prior_knowledge_outranks_the_data():
    edges = fit(draw(CHAIN, "skewed"), required=[(1, 0)]).edges().set_index(["cause", "effect"])
    names = fit(draw(CHAIN, n=3)).feature_names_in_
    given = edges.loc[names[1], names[0]]
    assert (given["direction_evidence"], given["direction_confidence"]) == ("prior knowledge", 1)


def test_lags_missing_values_and_constant_columns():
    rows = lfilter([1], [1, -0.4], draw(CHAIN, "skewed", n=60, m=200), axis=1)
    rows[np.random.default_rng(0).random(rows.shape) < 0.05] = np.nan
    rows[:6, :, 2] = 1
    model = fit(rows, lags=1)
    assert np.array_equal(model.directed_[0], CHAIN != 0)
    assert set(model.edges().query("lag == 1")["direction_evidence"]) == {"time order"}


def test_one_long_series_is_its_own_sample():
    assert np.array_equal(fit(draw(CHAIN, "skewed", n=1, m=4000)).directed_[0], CHAIN != 0)


def test_a_huge_cohort_is_read_in_part(monkeypatch):
    monkeypatch.setattr("dagdc._data.constants.BATCH_CELLS", 30_000)
    rows = draw(CHAIN, "skewed", n=150)
    model, shuffled = fit(rows), fit(rows[::-1])
    assert np.array_equal(model.directed_[0], CHAIN != 0)
    assert np.allclose(model._fit.arrows.confidence, shuffled._fit.arrows.confidence)


def test_order_and_units_do_not_matter():
    rows, order = draw(CHAIN * 0.2, "heavy", n=20), [2, 0, 3, 1]
    model = fit(rows, noise="per-variable")
    other = fit(rows[::-1, :, order] * [1e-9, 1, 1e12, 7] + [0, 1e4, 0, 0], noise="per-variable")
    confidence = model._fit.arrows.confidence[0]
    assert ((confidence > 0.5) & (confidence < 0.919)).any()
    assert np.allclose(confidence[np.ix_(order, order)], other._fit.arrows.confidence[0], atol=1e-3)


def test_resamples_weigh_the_shape_and_workers_get_no_rows(monkeypatch):
    sent = []

    def elsewhere(backend, call, tasks, workers):
        sent.append(len(pickle.dumps((call, tasks))))
        yield from map(call, tasks)

    monkeypatch.setattr("dagdc._parallel._on_processes", elsewhere)
    rows = draw(CHAIN, "skewed", n=12, m=3000, scales=np.array([1.7, 1.3, 0.9, 0.5]))
    model = fit(rows)
    with joblib.parallel_config("loky"):
        remote = model.bootstrap(rows, 6, n_jobs=2)
    assert not sent  # they read rows, so they stay in this process
    assert remote.edges.equals(model.bootstrap(rows, 6, n_jobs=1).edges)
    assert remote.edges.query("weight != 0")["frequency"].tolist() == [1, 1, 1]


def test_exports_and_saved_models_keep_the_evidence(blurred, tmp_path):
    model = fit(blurred)
    model.save(tmp_path / "model.dagdc")
    loaded = dagdc.load(tmp_path / "model.dagdc")
    assert loaded.edges().equals(model.edges())
    assert loaded.edges(weak=True).equals(model.edges(weak=True))
    exported = nx.parse_graphml(model.to_graphml())
    for edge in model.edges().itertuples():
        data = exported.edges[edge.cause, edge.effect]
        assert data["direction_confidence"] == edge.direction_confidence
        assert data["direction_evidence"] == edge.direction_evidence


def test_a_less_sure_arrow_has_a_hollow_head():
    model = fit(draw(CHAIN, "skewed"))
    model._fit.arrows.confidence[0, 0, 1] = 0.85
    (heads,) = [c for c in dagdc.plot.graph(model).collections if c.get_gid() == "heads"]
    pyplot.close("all")
    assert (heads.get_facecolor() == 1).all(axis=1).sum() == 1
    assert model.to_dot().count("arrowhead=empty") == 1


def test_the_report_states_only_the_assumptions_that_it_uses(tmp_path):
    fit(draw(CHAIN, "skewed")).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "shape belongs to the process" in page and "Equal noise." not in page
    assert "The residual of x1 on x0 is nearly independent of x0." in page
    assert "{} of {}".format(*arrows.RECORDS["noise shape"]) in page


def test_the_report_names_the_third_variable_behind_an_arrow():
    weights = graph(4, {(0, 2): 0.5, (1, 2): 0.5, (2, 3): 0.5})
    rows = report_section(fit(equal(weights), noise="per-variable")._fit)["rows"]
    grounds = {row["name"]: row["grounds"] for row in rows}
    assert grounds["x0 → x2"].startswith("x0 is unrelated to x1 until x2 is held constant")
    assert grounds["x2 → x3"].startswith("x0 causes x2 and has no edge to x3")


def test_the_command_line_lists_weak_edges(blurred, tmp_path, without_report):
    np.save(tmp_path / "study.npy", blurred)
    for floor, listed in ("auto", True), ("0", False):
        out = tmp_path / floor
        assert (
            main(["fit", str(tmp_path / "study.npy"), "--min-effect", floor, "--out", str(out)])
            == 0
        )
        assert (out / "weak_edges.csv").exists() == listed


def test_public_bold_networks(data_dir):
    folder = data_dir / "bold-known-graphs"
    for network, edges in pd.read_csv(folder / "true_edges.csv").groupby("network"):
        table = pd.read_csv(folder / f"{network}.csv.gz")
        found = fit([rows.drop(columns="subject") for _, rows in table.groupby("subject")]).edges()
        true = set(zip(edges["cause"], edges["effect"], strict=True))
        drawn = set(found.query("directed")[["cause", "effect"]].itertuples(index=False))
        assert {edge for edge in true if edge[::-1] not in true} <= drawn <= true
