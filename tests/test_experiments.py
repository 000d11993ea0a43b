"""Interventions with known targets."""

import numpy as np
import pandas as pd
import pytest

import dagdc
import experiments
import scenarios
from dagdc import DAGClustering
from dagdc._cli import main
from dagdc._data import Cohort, Request, choose, lay_out, summarise
from dagdc._methods.experiments.restoration import Equations, moments
from dagdc._reading.targets import with_targets

CHAIN, SCALES = np.diag([0.6, -0.5], 1), np.array([1.5, 0.7, 1.0])
NAMES = ["a", "b", "c"]


def chain(targets, kind="clamp", m=150, carry=0.0, seed=0):
    """Subjects of a -> b -> c, which observation alone cannot direct."""
    rng = np.random.default_rng(seed)
    rows = [experiments.draw(rng, CHAIN, SCALES, hit, kind, m, carry) for hit in targets]
    return Cohort(rows, variables=NAMES)


def arrows(model):
    return set(model.edges().query("directed and lag == 0")[["cause", "effect"]].sum(axis=1))


def table(cohort, **columns):
    frame = cohort.to_frame().reset_index()
    return frame.assign(**{k: np.repeat(v, len(frame) // len(v)) for k, v in columns.items()})


HALF = [[]] * 10 + [[1]] * 10


@pytest.fixture(scope="module")
def fitted():
    cohort = chain(HALF)
    return cohort, DAGClustering().fit(cohort, targets=HALF)


@pytest.mark.parametrize("kind", ["clamp", "constant", "shift", "either_way"])
def test_every_kind_of_intervention_directs_the_edges_and_makes_no_cluster(kind):
    study = experiments.experiment(kind, seed=11)
    model = DAGClustering().fit(study.rows, targets=study.targets)
    scores = scenarios.scores(study, model)
    assert scores["clusters"] == 1 and scores["rightly"] > 0.85 and scores["reversed"] == 0
    assert "experiment" in set(model.edges().direction_evidence)
    assert np.abs(model.adjacency_[0] - study.graphs[0]).max() < 0.12


def test_two_groups_are_found_and_new_subjects_are_placed_despite_their_targets():
    study = experiments.experiment("clamp", seed=12, groups=2, n=64)
    old, new = (np.flatnonzero((np.arange(64) % 8 < 6) == side) for side in (True, False))
    rows, targets = (
        [[x[i] for i in part] for part in (old, new)] for x in (study.rows, study.targets)
    )
    model = DAGClustering().fit(rows[0], targets=targets[0])
    assert np.array_equal(model.labels_, study.labels[old])
    assert np.array_equal(model.predict(rows[1], targets=targets[1]), study.labels[new])
    assert np.allclose(model.predict_proba(rows[0][::-1]), model.membership_[::-1])
    assert not model.predict_outliers(rows[0]).any()


@pytest.mark.parametrize(("kind", "carry"), [("constant", 0), ("inhibition", 0), ("clamp", 0.5)])
def test_restored_moments_are_those_of_a_subject_that_was_left_alone(kind, carry):
    cohort = with_targets(chain([[], [1], [0, 2]], kind, 20_000, carry), [[], [1], [0, 2]])
    segments = summarise(lay_out(cohort, choose(cohort, Request(lags=bool(carry) + 0), 1)), 1)
    weights = np.vstack([CHAIN, carry * np.eye(3)]) if carry else CHAIN
    control, *others = moments(segments.parts, Equations(weights, SCALES**2))
    units = np.sqrt(np.outer(control.diagonal(), control.diagonal()))
    assert np.abs((others - control) / units).max() < 0.07
    assert np.abs((segments.gram[1] - control) / units).max() > 0.3


def test_a_targets_weights_and_errors_come_from_the_other_subjects(fitted):
    cohort, model = fitted
    a, b, _ = np.vstack([x - x.mean(axis=0) for x in list(cohort)[:10]]).T
    weight = a @ b / (a @ a)
    assert model.adjacency_[0, 0, 1] == pytest.approx(weight, abs=0.005)
    error = np.std(b - weight * a) / np.linalg.norm(a)
    assert model.standard_errors_[0, 0, 1] == pytest.approx(error, rel=0.3)


def test_a_shift_counts_only_against_how_much_the_means_differ_anyway():
    rows = list(chain(HALF, "shift"))
    assert arrows(DAGClustering().fit(Cohort(rows, variables=NAMES), targets=HALF)) == {"ab", "bc"}
    levels = np.random.default_rng(0).normal(0, 20, (20, 1, 3))
    assert not DAGClustering().fit(np.array(rows) + levels, targets=HALF).directed_.any()


def test_a_subject_with_both_conditions_is_its_own_control():
    frame = table(chain([[], [1]] * 12, "shift", 80), hit=["", "b"] * 12, subject=np.arange(12))
    frame[NAMES] += np.random.default_rng(0).normal(0, 20, (12, 3)).repeat(160, axis=0)
    model = DAGClustering().fit(dagdc.read(frame, subject="subject", targets="hit"))
    assert arrows(model) == {"ab", "bc"} and model.n_clusters_ == 1


def test_prompts_that_come_row_by_row_keep_their_past():
    rng = np.random.default_rng(0)
    prompted = rng.random((20, 200)) < 0.3
    x = rng.normal(size=(20, 200, 3)) * SCALES + 2 * prompted[..., None] * [0, 1, 0]
    total = np.linalg.inv(np.eye(3) - CHAIN)
    for t in range(200):
        x[:, t] = (x[:, t] + 0.4 * x[:, t - 1] * (t > 0)) @ total
    frame = table(Cohort(x, variables=NAMES), hit=np.where(prompted, "b", "").ravel())
    cohort = dagdc.read(
        frame.assign(t=frame.index % 200), subject="subject", time="t", targets="hit"
    )
    model = DAGClustering(lags=1).fit(cohort)
    assert model.data_account_["rows_used"] == 20 * 199 and arrows(model) == {"ab", "bc"}
    assert np.abs(model.lagged_[0, 0] - 0.4 * np.eye(3)).max() < 0.07
    assert np.abs(model.adjacency_[0] - CHAIN).max() < 0.07


def test_no_subject_need_be_a_control():
    targets = [[0], [2]] * 8
    assert arrows(DAGClustering().fit(chain(targets), targets=targets)) == {"ab", "bc"}


def test_all_ways_to_give_targets_agree(fitted):
    cohort, model = fitted
    texts = ["", None, np.nan, "none", *[()] * 6, *["b"] * 8, ["B"], " b;b "]
    read = dagdc.read(table(cohort, hit=[""] * 10 + ["b"] * 10), subject="subject", targets="hit")
    by_name = {str(i): "b" for i in range(10, 20)}
    for data, targets in (
        (cohort, texts),
        (cohort, by_name),
        (cohort, pd.Series(by_name)),
        (read, "hit"),
    ):
        other = DAGClustering().fit(data, targets=targets)
        assert np.allclose(other.adjacency_, model.adjacency_)


@pytest.mark.parametrize(
    ("targets", "settings", "message"),
    [
        (["a"] * 19 + ["a;bb"], {}, "subject '19' name 'bb', which is no variable"),
        (["a"] * 20, {}, "'a' is a target in every row"),
        (["a"] * 3, {}, "one entry for each of the 20 subjects"),
        ({"77": "a"}, {}, "no such subject"),
        ("hit", {}, "names the column 'hit'"),
        (HALF, {"standardize": True}, "does not go with standardize"),
        (HALF, {"scales": {"a": "ordinal"}}, "ordinal scales"),
        (HALF, {"nonlinear": True}, "does not go with nonlinear"),
        (HALF, {"covariates": ["b"]}, "the covariate 'b'"),
    ],
)
def test_bad_targets_are_refused(fitted, targets, settings, message):
    with pytest.raises(ValueError, match=message):
        DAGClustering(**settings).fit(fitted[0], targets=targets)


def test_the_summary_names_what_was_settled_and_finds_nothing_amiss(fitted):
    text = " ".join(fitted[1].summary().split())
    assert "The experiments settled a -> b and b -> c." in text
    assert "no change" not in text and "Nothing upstream" not in text


def test_the_summary_names_an_idle_target_a_side_effect_and_the_next_target():
    rows = np.array(list(chain([[]] * 20)))
    rows[10:, :, 2] += 3
    model = DAGClustering().fit(Cohort(rows, variables=NAMES), targets=[""] * 10 + ["a"] * 10)
    text = " ".join(model.summary().split())
    assert "The declared target a shows no change" in text
    assert "Nothing upstream explains the change of" in text and "intervention on a." in text
    assert "One further target, b, could settle 2 of the 2 edges" in text


def test_a_group_that_is_always_treated_borrows_its_targets_equation(fitted):
    model = DAGClustering().fit(fitted[0], groups=["x"] * 10 + ["y"] * 10, targets=HALF)
    assert np.all(np.abs(model.adjacency_ - CHAIN) <= 3 * model.standard_errors_)
    assert model.directed_.sum() == 4
    assert "No row of group y leaves b alone" in " ".join(model.summary().split())


def test_resamples_and_halves_know_the_targets(fitted):
    cohort, model = fitted
    assert model.bootstrap(cohort, 5, n_jobs=1).edges.query("weight != 0").frequency.min() == 1
    assert model.replicate(cohort).arrows == 1


def test_the_command_fits_and_a_saved_model_predicts(fitted, tmp_path):
    table(fitted[0], hit=[""] * 10 + ["b"] * 10).to_csv(data := tmp_path / "rows.csv", index=False)
    options = ["--subject", "subject", "--targets", "hit", "--quiet", "--no-replicate"]
    assert not main(["fit", str(data), *options, "--out", str(tmp_path / "fit")])
    assert set(pd.read_csv(tmp_path / "fit/edges.csv").direction_evidence) == {"experiment"}
    assert "acts on its declared targets alone" in (tmp_path / "fit/report.html").read_text("utf-8")
    model = str(tmp_path / "fit/model.dagdc")
    assert not main(["predict", model, str(data), "--quiet", "--out", str(tmp_path / "new")])
    assert not pd.read_csv(tmp_path / "new/clusters.csv").outlier.any()
