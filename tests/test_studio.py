"""Figures as the command draws them: in a second process, with a small font, at any size."""

import warnings
from contextlib import closing

import numpy as np
import pytest
from matplotlib.figure import Figure

import dagdc
from dagdc._cli import studio
from dagdc._output import figures


@pytest.fixture(scope="module")
def fit():
    return dagdc.DAGClustering().fit(dagdc.simulate(8, 100, 3, shares=(1,)).data)._result()


def test_a_second_process_draws_the_same_bytes(fit, monkeypatch):
    with closing(studio.Studio(apart=True)) as apart:
        collect = apart.commission(fit, ["pdf"])
        here = figures.pictures(fit, ["pdf"])
        monkeypatch.delattr(figures, "pictures")
        assert collect() == here and "graphs.pdf" in here.files


def test_figures_are_drawn_here_if_the_second_process_dies(fit, monkeypatch):
    monkeypatch.setattr(studio, "_START", "raise SystemExit(1)")
    monkeypatch.setattr(figures, "pictures", lambda *arguments: "drawn here")
    with closing(studio.Studio(apart=True)) as apart:
        assert apart.commission(fit, [])() == "drawn here"


@pytest.mark.parametrize("name", ["größe", "φόβος"])
def test_a_pdf_has_the_letters_of_any_name(name):
    data = dagdc.Cohort(dagdc.simulate(8, 100, 3).data, variables=[name, "b", "c"])
    sheet = figures.draw(dagdc.DAGClustering().fit(data)._result(), ["graphs"])["graphs"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as a missing letter gives
        assert b"/FontFile2" in figures.render(sheet, "pdf")


def test_many_variables_are_drawn_as_a_matrix_with_few_names():
    model = dagdc.DAGClustering(n_hidden=0).fit(dagdc.simulate(4, 300, 90, shares=(1,)).data)
    ax = dagdc.plot.graphs(model, ax=Figure().subplots())
    coloured = ax.images[0].get_array()[..., :3].min(axis=2) < 0.98
    edges = model.adjacency_[0] != 0
    assert edges.any() and np.array_equal(coloured | coloured.T, edges | edges.T)
    assert len(ax.texts) < 2 * 90
