"""Time in the model: short series, cycles, daily items, gaps and rates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dagdc
import designs
from dagdc._cli import main
from dagdc._data import Request, choose


@pytest.mark.parametrize("design", designs.DESIGNS + designs.RELATIVES)
def test_a_design_gives_one_cluster_with_the_true_graph(design):
    assert designs.faults(design, seed=0) == []


@pytest.mark.parametrize("design", [designs.daily_cycle, designs.a_rhythm_of_ones_own])
def test_a_cycle_that_is_left_in_makes_false_edges(design):
    model = designs.fit(design, 0, cycles=False, n_clusters=1)[0]
    edges = model.edges().query("lag == 0 and abs(weight) > 0.1")
    assert set(map(frozenset, zip(edges.cause, edges.effect, strict=True))) > designs.TRUE


@pytest.mark.parametrize("carry", [0, 0.4, 0.8])
def test_no_cycle_is_removed_where_there_is_none(carry):
    for cohort in designs.without_a_cycle(np.random.default_rng(0), carry):
        with_test, without = (Request.automatic(lags=1, cycles=each) for each in ("auto", False))
        assert choose(cohort, with_test, 1) == choose(cohort, without, 1)


def test_a_cycle_that_is_removed_without_need_leaves_the_carry_over_unbiased():
    cohort = designs.read(designs.diary(np.random.default_rng(0), 200, 5, 6, 0.3), designs.PROMPTS)
    model = dagdc.DAGClustering(1, lags=1, cycles=True).fit(cohort)
    assert model._fit.recipe.cycles.daily == 3
    assert model.lagged_[0, 0].diagonal().mean() == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize(("rows", "subjects"), [(4, 300), (12, 100)])
def test_standard_errors_of_short_series_match_the_scatter_of_the_estimates(rows, subjects):
    weights, errors = np.hstack([designs.carry_overs(rows, subjects, seed) for seed in range(12)])
    z = (weights - 0.3) / errors
    assert abs(z.mean()) < 0.6 and 0.7 < z.std() < 1.35


def test_a_saved_model_removes_the_same_cycle_and_asks_for_its_times(tmp_path):
    table, options, _ = designs.a_dip_after_lunch_with_missed_prompts(np.random.default_rng(0))
    cohort = designs.read(table, options)
    model = dagdc.DAGClustering(lags=1).fit(cohort)
    model.save(tmp_path / "model.dagdc")
    loaded = dagdc.load(tmp_path / "model.dagdc")
    assert_allclose(loaded.score(cohort[:2]), model.score(cohort[:2]))
    with pytest.raises(ValueError, match="lack the times"):
        loaded.predict(list(cohort))


def test_cycles_on_request_need_times():
    with pytest.raises(ValueError, match="needs to know when each row was recorded"):
        dagdc.DAGClustering(cycles=True).fit(dagdc.simulate(4, 30).data)


def test_the_commands_state_the_cycle_and_what_a_lag_stands_for(tmp_path, capsys, without_report):
    table = designs.a_rhythm_of_ones_own(np.random.default_rng(0))[0]
    table.drop(columns=["day", "beep"]).to_csv(tmp_path / "study.csv", index=False)
    source = [str(tmp_path / "study.csv"), "--subject", "id", "--time", "time", "--lags", "1"]

    def said(*arguments):
        assert main(list(arguments)) == 0
        return " ".join(capsys.readouterr().out.split())

    fit = ["fit", *source, "--figures", "none", "--no-replicate", "--out", str(tmp_path / "out")]
    for text in said("check", *source), said(*fit):
        assert "own daily cycle was removed" in text and "--no-cycles" in text
        assert "A lag of 1 stands for about 2" in text
    assert "cycle" not in said("check", *source, "--no-cycles")
    assert pd.read_csv(tmp_path / "out" / "clusters.csv").cluster.nunique() == 1
