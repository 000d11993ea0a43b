"""Curved effects: the search against brute force, and whole fits against the simulated truth."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.metrics import adjusted_rand_score

import dagdc
import realism
from curves import additive, with_gaps
from dagdc import DAGClustering, _core
from dagdc._cli import main
from dagdc._methods.curves.shapes import shape_of

LABELS = np.arange(24) % 2


def u_shape(x):
    return 0.5 * (x**2 - 1)


def cohort(first=u_shape, second=u_shape, seed=0, n=24, m=150):
    """a -> b is a curve of each group's own, b -> c a line, and d is apart."""
    rng, rows = np.random.default_rng(seed), []
    for i in range(n):
        a, b, c, d = rng.normal(size=(4, m)) * [[1], [0.8], [1.3], [1]]
        b += (second if i % 2 else first)(a)
        rows.append(pd.DataFrame({"a": a, "b": b, "c": c + 0.5 * b, "d": d}))
    return rows


def opposite(seed=0, **sizes):
    return cohort(u_shape, lambda x: -u_shape(x), seed, **sizes)


def curved(rows, groups=None, **parameters):
    return DAGClustering(nonlinear=True, n_threads=1, **parameters).fit(rows, groups=groups)


def arrows(model, cluster=0):
    edges = model.edges().query("cluster == @cluster")
    return {(e.cause, e.effect, e.lag): e.shape for e in edges.itertuples()}


@cache
def one_u():
    return curved(cohort())


@cache
def two_us():
    return curved(opposite())


def test_a_u_is_an_edge_with_no_slope_and_a_line_stays_a_line():
    model = one_u()
    assert arrows(model) == {("a", "b", 0): "U-shaped", ("b", "c", 0): "linear"}
    u, line = model.edges().itertuples()
    assert model.adjacency_[0, 0, 1] == u.weight != 0
    assert abs(u.weight) < 3 * u.standard_error < 0.1
    assert u.strength == pytest.approx((0.5 / 1.14) ** 0.5, abs=0.04)
    assert (u.directed, u.direction_evidence) == (True, "curvature")
    assert line.directed and line.weight == pytest.approx(0.5, abs=0.06)
    assert model.verdict_ == "uniform"


def test_the_weight_is_the_mean_derivative():
    edge = curved(cohort(np.exp, np.exp), scales="linear", despike=False).edges().iloc[0]
    assert edge["shape"] == "rising"
    assert edge["weight"] == pytest.approx(np.exp(0.5), abs=0.15)


def test_the_band_holds_the_curve_which_goes_on_as_a_line():
    curves = one_u()._result().curves[0]
    x = curves.grid(0)
    assert np.mean(np.abs(curves.values[0] - u_shape(x)) < 1.96 * curves.errors[0]) > 0.85
    assert np.median(curves.errors[0]) < 0.1
    for end in x[0], x[-1]:
        beyond = curves.at(0, end * np.array([1, 2, 3, 4.0]))
        assert np.allclose(np.diff(beyond, 2), 0) and beyond[1] > beyond[0] + 3


def test_clusters_that_differ_in_a_curve_alone():
    assert DAGClustering().fit(opposite()).n_clusters_ == 1
    model = two_us()
    assert adjusted_rand_score(LABELS, model.labels_) == 1
    assert {arrows(model, k)["a", "b", 0] for k in (0, 1)} == {"U-shaped", "inverted U"}
    assert model.verdict_ == "clusters" and model.gaps_["separated"].all()
    assert model.linkage_.shape == (23, 4)
    assert model.differences()["difference"].tolist() == ["shape", "shape"]
    assert adjusted_rand_score(LABELS, curved(opposite(), n_clusters=2).labels_) == 1
    assert curved(opposite(), n_clusters=1).verdict_ == "clusters"


def test_a_continuum_of_curves_makes_no_clusters():
    heights = np.random.default_rng(1).uniform(0, 2, 80)
    rows = [cohort(lambda x, h=h: h * u_shape(x), seed=i, n=1)[0] for i, h in enumerate(heights)]
    model = curved(rows)
    assert (model.n_clusters_, model.verdict_) == (1, "continuum")
    assert abs(np.corrcoef(model.axis_scores_[:, 0], heights)[0, 1]) > 0.9


@pytest.mark.parametrize("seed", [0, 1])
def test_the_curved_study(seed):
    study = realism.curved(seed, same_graph=bool(seed))
    model = curved(study.rows)
    assert adjusted_rand_score(study.labels, model.labels_) == 1
    assert np.array_equal(model.adjacency_[model.labels_] != 0, study.subject_graphs != 0)


@pytest.mark.parametrize("scenario", ["clean", "skewed_noise", "floor", "lognormal"])
def test_linear_data_get_the_linear_fit_and_no_remark(scenario):
    rows = realism.study(scenario, 2, groups=2, n=30).rows
    linear, model = DAGClustering().fit(rows), curved(rows)
    assert np.array_equal(model.adjacency_, linear.adjacency_)
    assert set(model.edges()["shape"]) == {"linear"}
    assert "nonlinear" not in linear.summary()


def test_skewed_noise_does_not_turn_a_line_into_a_curve_in_reverse():
    rng, rows = np.random.default_rng(0), cohort()
    for frame in rows:
        frame["d"] = rng.exponential(size=len(frame))
        frame["e"] = 0.7 * frame["d"] + rng.normal(size=len(frame))
    assert arrows(curved(rows, scales="linear"))["d", "e", 0] == "linear"


@pytest.mark.parametrize("rows", [cohort(), opposite()], ids=["shared", "opposite"])
def test_a_linear_fit_names_the_option(rows):
    text = " ".join(DAGClustering().fit(rows).summary().split())
    assert "between a and b is plainly curved" in text and "nonlinear=True" in text


def test_predictions_and_saved_models(tmp_path):
    model, new = two_us(), opposite(seed=5)
    assert np.array_equal(model.predict(opposite()), model.labels_)
    assert np.allclose(model.predict_proba(opposite()), model.membership_)
    assert np.array_equal(model.predict(new), model.labels_)
    assert model.score(new) > DAGClustering().fit(opposite()).score(new) + 10
    model.save(tmp_path / "m.dagdc")
    loaded = dagdc.load(tmp_path / "m.dagdc")
    assert np.array_equal(loaded.predict_proba(new), model.predict_proba(new))
    assert loaded.edges().equals(model.edges())
    stranger = new[0].assign(d=new[0]["d"] + 2 * new[0]["c"] + new[0]["a"])
    assert model.predict_outliers([stranger, new[1]]).tolist() == [True, False]


def test_bootstrap_and_replication():
    rows = opposite(m=200)
    model = curved(rows)
    stability = model.bootstrap(rows, 4, n_jobs=1)
    assert (stability.edges.query("weight != 0")["frequency"] == 1).all()
    assert (stability.clusters["stability"] == 1).all()
    found = model.replicate(rows)
    assert (found.clusters, found.edges, found.arrows) == (1, 1, 1)


def test_prior_knowledge():
    found = arrows(curved(cohort(), forbidden=[("a", "b")], required=[("d", "c")]))
    assert ("a", "b", 0) not in found and ("d", "c", 0) in found
    model = curved(cohort(), exogenous=["a", "d"])
    assert arrows(model) == arrows(one_u())
    assert model.edges()["direction_evidence"][0] == "prior knowledge"


def test_missing_values():
    rng = np.random.default_rng(0)
    rows = [frame.mask(rng.random(frame.shape) < 0.15) for frame in opposite()]
    rows[0]["c"], rows[1]["d"] = np.nan, 1.0
    model = curved(rows)
    assert adjusted_rand_score(LABELS, model.labels_) == 1
    assert np.array_equal(model.adjacency_ != 0, two_us().adjacency_ != 0)
    assert model.edges()["strength"][0] == pytest.approx(0.66, abs=0.06)


def test_a_row_far_out_with_a_gap_makes_no_edge():
    study = additive(0, recording=with_gaps)  # its most extreme x3 has no x0 beside it
    model = curved(study.rows)
    assert np.array_equal(model.adjacency_[model.labels_] != 0, study.subject_graphs != 0)


def test_what_rounding_leaves_between_two_effects_is_set_aside():
    rng, rows = np.random.default_rng(0), []
    for _ in range(24):
        a, b, c = rng.normal(size=(3, 200))
        x = np.column_stack([a, b + np.abs(a), c + np.abs(a)])
        rows.append(realism.RECORDINGS["likert"](rng, x))
    assert np.argwhere(curved(rows).adjacency_[0]).tolist() == [[0, 1], [0, 2]]
    assert np.count_nonzero(curved(rows, min_effect=0).adjacency_) == 3


@pytest.mark.parametrize("lags", [1, "auto"])
def test_a_lagged_curve(lags):
    rows = [frame.assign(a=np.roll(frame["a"], -1)) for frame in cohort()]
    model = curved(rows, lags=lags)
    assert model.lags_ == 1
    assert arrows(model) == {("a", "b", 1): "U-shaped", ("b", "c", 0): "linear"}


def test_known_groups_are_tested_on_their_curves():
    names = np.array(["x", "y"])[LABELS]
    found = curved(opposite(), names).differences()
    assert set(found.query("q_value < 0.05")["cause"]) == {"a"}
    assert (curved(cohort(), names).differences()["q_value"] > 0.05).all()


def test_a_subjects_own_edge_beside_the_curves():
    rows = cohort(seed=1)
    rows[3]["d"] += 0.5 * rows[3]["c"]
    own = curved(rows).subject_edges().query("level == 'own'")
    assert [(e.subject, {e.cause, e.effect}) for e in own.itertuples()] == [("3", {"c", "d"})]


def test_units_order_and_threads_change_nothing():
    rows = [(frame * [1e3, 1e-2, 1, 5] + 7).iloc[:, ::-1] for frame in cohort()[::-1]]
    edges = curved(rows).edges().sort_values("cause")
    assert np.allclose(edges["strength"], one_u().edges()["strength"], rtol=1e-6)
    threaded = DAGClustering(nonlinear=True, n_threads=3).fit(opposite())
    assert np.array_equal(threaded.adjacency_, two_us().adjacency_)


def test_pictures_and_exports_show_a_u_at_its_strength(tmp_path):
    model = two_us()
    ax = dagdc.plot.curves(model, ax=Figure().subplots())
    assert [panel.get_title() for panel in ax.child_axes] == ["a → b", "b → c"]
    assert len(ax.child_axes[0].collections) == 2  # a band per cluster
    ax = dagdc.plot.graph(one_u(), ax=Figure().subplots())
    (edges,) = (each for each in ax.collections if each.get_gid() == "edges")
    assert min(edges.get_linewidths()) > 0.6 * max(edges.get_linewidths())
    assert "U-shaped" in [text.get_text() for text in ax.texts]
    assert 'label="U-shaped"' in one_u().to_dot() and "U-shaped" in one_u().to_graphml()


def test_the_command_line(tmp_path):
    table = pd.concat(opposite(), keys=range(24), names=["id"]).reset_index(level=0)
    table.to_csv(data := tmp_path / "data.csv", index=False)
    out = tmp_path / "out"
    assert (
        main(
            [
                "fit",
                str(data),
                "--subject",
                "id",
                "--nonlinear",
                "--no-replicate",
                "--quiet",
                "--out",
                str(out),
            ]
        )
        == 0
    )
    assert "inverted U" in set(pd.read_csv(out / "edges.csv")["shape"])
    assert 'id="curves"' in (out / "report.html").read_text()
    assert not (out / "effects.csv").exists()


def test_what_is_refused():
    with pytest.raises(ValueError, match="average slopes do not multiply"):
        one_u().effects()
    with pytest.raises(ValueError, match="nonlinear or n_hidden, not both"):
        curved(cohort(), n_hidden=1)
    with pytest.raises(ValueError, match="nonlinear must be"):
        DAGClustering(nonlinear="yes").fit(cohort())
    with pytest.raises(ValueError, match="nonlinear=True"):
        dagdc.plot.curves(DAGClustering().fit(cohort()))


@pytest.mark.parametrize(
    ("curve", "name"),
    [
        (np.tanh, "rising"),
        (lambda x: -np.maximum(x, 0), "falling"),
        (np.abs, "U-shaped"),
        (lambda x: np.exp(-(x**2)), "inverted U"),
        (lambda x: np.sin(2 * x), "wavy"),
    ],
)
def test_names_of_shapes(curve, name):
    x = np.linspace(-3, 3, 65)
    mass = np.exp(-(x**2) / 2)
    assert shape_of(curve(x) + 0.02 * np.sin(9 * x), 0.02 + 0 * x, mass / mass.sum()) == name


@pytest.mark.parametrize("most_exact", [12, 0], ids=["all orders", "local"])
def test_the_search_against_brute_force(most_exact):
    d, terms, count = 4, 3, 2000
    x = realism.curved(3, groups=1, n=1, m=count, d=d, edges=4).rows[0]
    columns = np.stack([x, np.abs(x), np.sin(2 * x)], axis=2).reshape(count, -1)
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)

    @cache
    def score(b, sizes):
        chosen = columns[:, [a * terms + k for a in range(d) for k in range(sizes[a])]]
        target, price = columns[:, b * terms], np.log(count * d)
        noise = np.var(target - chosen @ np.linalg.lstsq(chosen, target)[0])
        return count * np.log(noise) + sum(price * min(s, 2) + 2.5 * (s - 1) for s in sizes if s)

    def best(b, before):
        choices = [range(terms + 1) if a in before else [0] for a in range(d)]
        return min(score(b, sizes) for sizes in itertools.product(*choices))

    orders = itertools.permutations(range(d))
    totals = {order: sum(best(b, order[:j]) for j, b in enumerate(order)) for order in orders}
    sizes, margins, _ = _core.curved_graph(
        moments=columns.T @ columns / count,
        rows=count,
        allowed=~np.eye(d, dtype=bool),
        required=np.zeros((d, d), dtype=bool),
        least_bend=np.zeros(d),
        values=columns.T,
        stretches=[],
        start=list(range(d)),
        most_exact=most_exact,
    )
    least = min(totals.values())
    assert sum(score(b, tuple(sizes[:, b])) for b in range(d)) == pytest.approx(least)
    assert sizes.max() > 1
    for a, b in np.argwhere(sizes):
        rival = min(total for order, total in totals.items() if order.index(b) < order.index(a))
        assert margins[a, b] == pytest.approx(rival - least, abs=1e-3)
