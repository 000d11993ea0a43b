"""Clusters are kept only where there is a gap, and variation by degree is described as such."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import dagdc
from dagdc import _core
from dagdc._cli import main
from dagdc._data import as_cohort
from dagdc._data.halves import halves
from dagdc._methods.partition.gaps import needed
from dagdc._questions.possible import agreement

GRAPH = np.zeros((5, 5))
GRAPH[[0, 1, 1, 3], [1, 2, 3, 4]] = 0.4, -0.4, 0.3, 0.45
OTHER = np.zeros((5, 5))
OTHER[[0, 0, 2, 2], [2, 4, 3, 4]] = 0.4, -0.35, 0.4, 0.3


def rows_of(graphs, m=150, seed=0):
    noise = np.random.default_rng(seed).normal(size=(len(graphs), m, 5))
    return noise @ np.linalg.inv(np.eye(5) - np.asarray(graphs))


def with_first_edge(weights):
    graphs = np.repeat(GRAPH[None], len(weights), axis=0)
    graphs[:, 0, 1] = weights
    return graphs


def fit(data, **parameters):
    return dagdc.DAGClustering(**parameters).fit(data)


def words(model):
    return " ".join(model.summary().split())


def valley(points, side, ridge=1e-9):
    """Give the evidence, the separation and the places."""
    points, ones = np.reshape(points, (len(side), -1)), np.ones(len(side))
    ridge *= np.eye(points.shape[1])
    return _core.valley(points, side.tolist(), ones, ones, ridge, 1e-4, 1 / len(side), 3)


@pytest.fixture(scope="module")
def continuum():
    weights = np.random.default_rng(1).uniform(0, 0.9, 150)
    data = rows_of(with_first_edge(weights))
    return weights, data, fit(data)


@pytest.mark.parametrize("law", ["uniform", "exponential", "standard_cauchy", "normal"])
def test_one_mode_of_any_shape_seldom_shows_a_valley(law):
    rng, found = np.random.default_rng(0), []
    for _ in range(1000):
        points = getattr(rng, law)(size=60)
        found.append(valley(points, points > np.quantile(points, rng.uniform(0.3, 0.9)))[0])
    assert np.mean(np.greater(found, needed(2))) <= 0.02


def test_the_evidence_for_far_modes_is_that_of_spreading_one_over_the_valley():
    side = np.arange(2000) % 2 == 1
    evidence, separation, _ = valley(np.random.default_rng(0).normal(size=2000) + 40 * side, side)
    # Half of the points go from a normal curve to an even one over the distance.
    expected = 2 * 1000 * (np.log(40) - 0.5 * np.log(2 * np.pi * np.e))
    assert evidence == pytest.approx(expected, rel=0.05)
    assert separation == pytest.approx(40, rel=0.05)


def test_each_subject_is_placed_by_the_line_that_the_others_give():
    side, expected = np.arange(16) < 6, []
    points = np.random.default_rng(0).normal(size=(16, 3)) + 2 * side[:, None]
    for i, point in enumerate(points):
        sets = [points[(np.arange(16) != i) & each] for each in (~side, side)]
        first, second = (each.mean(axis=0) for each in sets)
        scatter = sum(len(each) * np.cov(each.T, ddof=0) for each in sets)
        line = np.linalg.solve(scatter + 2 * np.eye(3), second - first)
        expected.append((point - (first + second) / 2) @ line / np.linalg.norm(line))
    ratios = valley(points, side, ridge=2)[2] / expected
    assert ratios[0] > 0 and ratios == pytest.approx(ratios[0])


def test_a_continuum_is_one_cluster_with_an_axis(continuum):
    weights, _, model = continuum
    assert (model.verdict_, model.n_clusters_) == ("continuum", 1)
    assert model.axis_scores_.shape == (150, 1)
    assert np.corrcoef(model.axis_scores_[:, 0], weights)[0, 1] > 0.93
    expected = np.zeros((1, 5, 5))
    expected[0, 0, 1] = weights.std()
    np.testing.assert_allclose(model.axis_loadings_, expected, atol=0.04)
    np.testing.assert_allclose(model.edges().subject_sd, [weights.std(), 0, 0, 0], atol=0.04)
    np.testing.assert_array_equal(model.clusters().axis_0, model.axis_scores_[:, 0])
    assert "continuum" in model.summary().splitlines()[0] and "x0 -> x1 by +0.2" in model.summary()


def test_a_continuum_is_cut_on_request_and_still_called_one(continuum):
    weights, data, _ = continuum
    cut = fit(data, require_gap=False)
    assert cut.n_clusters_ > 1 and cut.verdict_ == "continuum"
    assert not cut.gaps_["separated"].any() and "no gap" in cut.summary().splitlines()[0]
    assert abs(np.corrcoef(cut.axis_scores_[:, 0], weights)[0, 1]) > 0.9
    with pytest.warns(UserWarning, match="no gap"):
        assert fit(data, n_clusters=2).verdict_ == "continuum"
    with pytest.raises(ValueError, match="require_gap"):
        fit(data, require_gap="no")


@pytest.mark.parametrize("kind", ["strength", "skewed", "hidden cause", "measurement error"])
def test_differences_of_degree_make_no_cluster(kind):
    rng = np.random.default_rng(2)
    level = rng.uniform(0, 1, (120, 1, 1))
    graphs = {"strength": 2 * level * GRAPH, "skewed": with_first_edge(level.ravel() ** 3)}
    data = rows_of(graphs.get(kind, [GRAPH] * 120), m=300)
    if kind not in graphs:
        data += level * rng.normal(size=(120, 300, 1 if kind == "hidden cause" else 5))
    assert fit(data, require_gap=False).n_clusters_ > 1
    model = fit(data)
    assert (model.verdict_, model.n_clusters_) == ("continuum", 1)


def test_a_uniform_cohort_says_what_could_have_been_seen():
    scales = np.random.default_rng(0).uniform(0.5, 2, (60, 1, 5))
    noise = rows_of([0 * GRAPH] * 60, m=300) * scales  # unlike noise is no unlike graph
    model = fit(noise @ np.linalg.inv(np.eye(5) - GRAPH))
    assert model.verdict_ == "uniform" and model.axis_scores_.shape == (60, 0)
    assert "uniform" in model.summary().splitlines()[0] and "too few" not in model.summary()
    assert "too few subjects or rows" in fit(rows_of([GRAPH] * 10, m=40)).summary()

    seen = model._fit.variation
    apart = with_first_edge(np.arange(60) % 2 * 1.3 * seen.visible_gap)
    assert fit(rows_of(apart, m=300)).verdict_ == "clusters"
    varied = with_first_edge(0.4 + np.linspace(-1, 1, 60) * 3**0.5 * 1.3 * seen.visible_spread)
    assert fit(rows_of(varied, m=300)).verdict_ == "continuum"


def test_autocorrelation_is_noise_but_lasting_differences_of_the_same_size_are_not():
    slow = dagdc.simulate(60, 150, shares=(1,), autocorrelation=0.7).data
    model = fit(slow)
    assert model.dispersion_["rows"] > 2 and model.verdict_ == "uniform"
    assert model.edges().subject_sd.mean() < 0.04

    departures = np.triu(np.random.default_rng(0).normal(0, 0.11, (60, 5, 5)), 1)
    model = fit(rows_of(GRAPH + departures))
    assert model.dispersion_["rows"] > 2 and model.verdict_ == "continuum"
    assert model.edges().subject_sd.mean() == pytest.approx(0.11, abs=0.02)


def test_small_groups_with_wide_spread_do_not_merge_into_one():
    # They lie 4 to 5 standard deviations apart, where 15 members show only some of the gaps.
    rng, scores = np.random.default_rng(0), []
    for seed in range(8):
        truth = dagdc.simulate(75, 100, 6, shares=(1,) * 5, random_state=seed)
        blurs = np.eye(6) + rng.lognormal(-2.3, 0.5, (75, 1, 1)) * rng.normal(size=(75, 6, 6))
        model = fit(truth.data @ blurs)
        assert model.n_clusters_ > 1
        scores.append(adjusted_rand_score(truth.labels, model.candidate_labels_))
    assert np.mean(scores) > 0.7


def test_a_minority_is_found_beside_a_continuum():
    weights = np.random.default_rng(3).uniform(0, 0.9, 138)
    data = rows_of([*with_first_edge(weights), *[OTHER] * 12])
    model = fit(data)
    np.testing.assert_array_equal(model.labels_, np.arange(150) >= 138)
    np.testing.assert_array_equal(model.predict(data), model.labels_)
    assert model.verdict_ == "clusters" and model.gaps_["basis"].tolist() == ["valley"]
    assert np.corrcoef(model.axis_scores_[:138, 0], weights)[0, 1] > 0.9


def test_one_cluster_that_was_asked_for_does_not_hide_a_gap():
    model = fit(rows_of([GRAPH, OTHER] * 20), n_clusters=1)
    assert model.verdict_ == "clusters" and "although a gap" in model.summary().splitlines()[0]


def test_groups_that_overlap_are_candidates_but_not_possible_groups_if_halves_disagree():
    labels = np.arange(80) % 2
    model = fit(rows_of(with_first_edge(0.25 + 0.17 * labels), m=300))
    assert model.n_clusters_ == 1 and "possible groups" not in words(model)
    assert adjusted_rand_score(labels, model.candidate_labels_) > 0.4


def test_candidates_that_come_back_in_each_half_are_possible_groups(tmp_path):
    # Two humps with shoulders between them: each subject's place is sure, but no gap is.
    weights = np.r_[np.linspace(0, 0.4, 14), np.linspace(0.55, 0.95, 14)]
    with pytest.warns(UserWarning, match="Excluded 1"):
        model = fit([*rows_of(with_first_edge(weights), m=4000), np.full((5, 5), np.nan)])
    assert model.n_clusters_ == 1 and model.candidate_labels_[-1] == -1
    assert adjusted_rand_score(weights > 0.5, model.candidate_labels_[:-1]) == 1
    np.testing.assert_array_equal(model.clusters().candidate.fillna(-1), model.candidate_labels_)
    assert "2 possible groups" in words(model) and "not established" in words(model)
    model.save(tmp_path / "model.dagdc")
    loaded = dagdc.load(tmp_path / "model.dagdc")
    np.testing.assert_array_equal(loaded.candidate_labels_, model.candidate_labels_)
    assert loaded.summary() == model.summary()


def test_the_candidates_are_the_clusters_if_nothing_is_finer():
    for graphs in [GRAPH] * 40, [GRAPH, OTHER] * 20:
        model = fit(rows_of(graphs))
        np.testing.assert_array_equal(model.candidate_labels_, model.labels_)


def test_agreement_is_the_adjusted_rand_index_within_clusters():
    first, second, within = np.random.default_rng(0).integers(3, size=(3, 300))
    second[:150] = first[:150]
    assert agreement(first, second, 0 * within) == pytest.approx(adjusted_rand_score(first, second))
    by_chance = [2 * within + (each > 0) for each in (first, first[::-1])]
    assert adjusted_rand_score(*by_chance) > 0.4 and abs(agreement(*by_chance, within)) < 0.1


def with_carry_over(rows, carry_overs):
    for own, carry_over in zip(rows, carry_overs, strict=True):
        own[:, 4] = lfilter([1], [1, -carry_over], own[:, 4])
    return rows


def test_groups_that_differ_in_a_carry_over_get_a_hint_and_then_clusters():
    labels = np.arange(40) % 2
    data = with_carry_over(rows_of([0 * GRAPH] * 40), 0.8 * labels - 0.4)
    plain, lagged = fit(data), fit(data, lags=1)
    assert plain.n_clusters_ == 1 and "A lag would part" in words(plain)
    assert adjusted_rand_score(labels, lagged.labels_) == 1
    assert "Cluster 0: the carry-over of x4 is" in words(lagged)
    alike = with_carry_over(rows_of([GRAPH] * 40), [0.5] * 40)
    assert "A lag would" not in words(fit(alike))


def test_a_lag_loses_no_cluster_of_rows_without_a_past():
    data = rows_of([GRAPH, OTHER, -GRAPH] * 12)
    assert adjusted_rand_score(np.arange(36) % 3, fit(data, lags=1).labels_) == 1


def test_what_tells_clusters_apart_is_listed_in_the_order_of_importance():
    noise = rows_of([0 * GRAPH] * 45, m=400)
    noise[:15, :, 4] *= 2.5
    graphs = with_first_edge(np.where(np.arange(45) < 15, 0.1, 0.5))
    model = fit(noise @ np.linalg.inv(np.eye(5) - graphs), order=list(range(5)))
    told = words(model).split("What tells")[1].split("Cluster 1: ")[1].split("About")[0].split("; ")
    assert told[0].startswith("the noise of x4 is 2.5 times")
    assert told[1].startswith("x0 -> x1 is") and "+0.50 elsewhere" in told[1]


def test_short_records_and_absent_columns_do_not_fill_a_gap():
    data = list(rows_of(with_first_edge(np.arange(120) % 2 * 0.6)))
    for i in range(30):
        data[i] = data[i][:12]
        data[30 + i][:, 0] = 1
    assert adjusted_rand_score(np.arange(60) % 2, fit(data).labels_[60:]) == 1


def test_many_small_tight_groups_are_all_found():
    truth = dagdc.simulate(120, 300, 7, shares=(1,) * 20)
    assert adjusted_rand_score(truth.labels, fit(truth.data).labels_) == 1


def test_order_and_units_change_nothing(continuum):
    data = np.concatenate([continuum[1][:60], rows_of([OTHER] * 20, seed=1)])
    rng = np.random.default_rng(0)
    subjects, variables = rng.permutation(80), rng.permutation(5)
    moved = (data * [1e-3, 1, 50, 2, 1e4])[subjects][:, :, variables]
    first, second = (fit(rows, noise="per-variable") for rows in (data, moved))
    np.testing.assert_allclose(first.gaps_["evidence"], second.gaps_["evidence"], rtol=1e-6)
    np.testing.assert_allclose(first.axis_scores_[subjects], second.axis_scores_, atol=1e-6)


def test_an_axis_may_be_a_lagged_effect():
    rng = np.random.default_rng(0)
    inertia, data = rng.uniform(0, 0.7, 80), rng.normal(size=(80, 200, 3))
    for t in range(1, 200):
        data[:, t, 2] += inertia * data[:, t - 1, 2]
    model = fit(data, lags=1)
    assert model.verdict_ == "continuum"
    assert model.lagged_axis_loadings_[0, 0, 2, 2] == pytest.approx(inertia.std(), abs=0.04)
    assert np.corrcoef(model.axis_scores_[:, 0], inertia)[0, 1] > 0.9


def test_intervals_cover_when_one_weight_varies_and_the_others_do_not():
    errors = []
    for seed in range(60):
        weights = np.random.default_rng(seed).normal(0.4, 0.15, 30)
        model = fit(rows_of(with_first_edge(weights), seed=1000 + seed), order=list(range(5)))
        present = GRAPH != 0
        errors.append((model.adjacency_[0] - GRAPH)[present] / model.standard_errors_[0][present])
    np.testing.assert_allclose(np.std(errors, axis=0), 1, atol=0.25)


def test_halves_share_out_the_rows_that_hold_a_value():
    rows = np.r_[np.full(4, np.nan), np.arange(6.0)][:, None]
    first, second = halves(as_cohort([rows, rows[4:9]]))
    assert [part[~np.isnan(part)].tolist() for part in first] == [[0, 1, 2], [0, 1]]
    assert [part.ravel().tolist() for part in second] == [[3, 4, 5], [2, 3, 4]]


def test_replication_agrees_with_fitting_the_halves_by_hand(continuum, tmp_path):
    data = continuum[1]
    model, first, second = fit(data), fit(data[:, :75]), fit(data[:, 75:])
    found = model.replicate(data)
    by_hand = np.corrcoef(first.axis_scores_[:, 0], second.axis_scores_[:, 0])[0, 1]
    assert found.axes == pytest.approx(by_hand, abs=0.01)
    assert (found.clusters, found.edges, found.arrows, found.n_clusters) == (1, 1, 1, (1, 1))
    model.save(tmp_path / "model.dagdc")
    assert "Replication" in dagdc.load(tmp_path / "model.dagdc").summary()
    with pytest.raises(ValueError, match="needs the data that the model was fitted to"):
        model.replicate(data[1:])


def test_clusters_of_one_half_of_the_rows_do_not_replicate():
    data = np.concatenate([rows_of([GRAPH, OTHER] * 20), rows_of([GRAPH] * 40, seed=1)], axis=1)
    model = fit(data)
    found = model.replicate(data)
    assert model.n_clusters_ == 2 and found.n_clusters == (2, 1) and found.clusters == 0
    assert found.edges == pytest.approx(0.5, abs=0.1) and "did not replicate" in model.summary()


def test_no_axis_is_reported_that_the_halves_of_the_rows_do_not_share(continuum):
    data = np.concatenate([continuum[1], rows_of([GRAPH] * 150, seed=5)], axis=1)
    assert fit(data).axis_scores_.shape == (150, 0)

    # Every pair varies a little, so the subjects differ, but no direction is told from noise.
    rng = np.random.default_rng(0)
    graphs = np.triu(rng.normal(0, 0.07, (100, 12, 12)), 1)
    model = fit(rng.normal(size=(100, 80, 12)) @ np.linalg.inv(np.eye(12) - graphs))
    assert model.verdict_ == "continuum" and model.axis_scores_.shape == (100, 0)
    assert "along no axis" in " ".join(model.summary().split())


def test_the_map_shows_no_gap_between_slices_of_noise():
    with pytest.warns(UserWarning, match="no gap"):
        model = fit(np.random.default_rng(0).normal(size=(60, 80, 12)), n_clusters=2)
    assert model.verdict_ == "uniform"
    ax = dagdc.plot.subjects(model, ax=Figure().add_subplot())
    points = np.asarray(ax.child_axes[0].collections[0].get_offsets())
    assert len(points) == 60 and valley(points[:, 0], model.labels_ == 1)[0] < 2


def test_the_command_replicates_unless_told_not_to(continuum, tmp_path, capsys, without_report):
    np.save(tmp_path / "study.npy", continuum[1][:60])

    def run(*flags):
        out = tmp_path / f"out{len(flags)}"
        assert main(["fit", str(tmp_path / "study.npy"), "--json", "--out", str(out), *flags]) == 0
        return json.loads(capsys.readouterr().out), out

    result, out = run()
    assert result["verdict"] == "continuum" and result["replication"]["axes"] > 0.7
    assert "axis_0" in pd.read_csv(out / "clusters.csv")
    result, out = run("--no-replicate", "--no-require-gap")
    assert result["replication"] is None and not pd.read_csv(out / "gaps.csv").separated.any()


def test_the_diary_is_one_cluster(data_dir):
    table = pd.read_csv(data_dir / "diary.csv")
    people = [rows.filter(regex="^Q[1-9]$").to_numpy() for _, rows in table.groupby("ID")]
    assert fit(people).n_clusters_ == 1


def test_two_brain_networks_that_differ_by_one_loop_are_candidates(data_dir):
    first, second = (
        list(dagdc.read(data_dir / f"bold-known-graphs/network{n}_amp.csv.gz", subject="subject"))
        for n in (1, 3)
    )
    labels = np.arange(len(first + second)) < len(first)
    assert adjusted_rand_score(labels, fit(first + second).candidate_labels_) > 0.7
