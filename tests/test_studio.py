"""Figures as the command draws them: in a second process, with a small font, at any size."""

import io
import warnings
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from matplotlib.figure import Figure
from PIL import Image

import dagdc
from dagdc._cli import studio
from dagdc._output import figures


@pytest.fixture(scope="module")
def fit():
    data = dagdc.simulate(8, 100, 3, shares=(1,), lags=1).data
    return dagdc.DAGClustering(lags=1).fit(data)._result()


def test_a_second_process_draws_the_same_bytes(fit, monkeypatch):
    monkeypatch.setattr(studio, "_processors", lambda: 2)
    with closing(studio.Studio(apart=True)) as apart:
        collect = apart.commission(fit, ["pdf"])
        here = figures.pictures(fit, ["pdf"])
        monkeypatch.delattr(figures, "pictures")
        assert collect() == here and {"graphs.pdf", "networks.pdf"} <= here.files.keys()


def test_figures_are_drawn_here_if_the_second_process_dies(fit, monkeypatch):
    monkeypatch.setattr(studio, "_START", "raise SystemExit(1)")
    monkeypatch.setattr(figures, "pictures", lambda *arguments: "drawn here")
    with closing(studio.Studio(apart=True)) as apart:
        assert apart.commission(fit, [])() == "drawn here"


def blurred(image, size):
    return np.asarray(image.convert("RGB").resize(size, Image.Resampling.BOX), dtype=float)


@pytest.mark.parametrize("name", ["networks", "weights", "dendrogram", "centrality"])
def test_our_pdf_and_svg_show_what_matplotlib_does(name, awkward_model):
    sheet = figures.draw(awkward_model._fit, [name])[name]
    ours, theirs = figures.render(sheet, "pdf"), io.BytesIO()
    assert sheet.recorded
    sheet.savefig(theirs, format="pdf", bbox_inches=sheet.bounds)
    pages = [pypdfium2.PdfDocument(pdf)[0] for pdf in (ours, theirs.getvalue())]
    size = tuple(int(side / 12) for side in pages[0].get_size())
    found, expected = (blurred(page.render(2).to_pil(), size) for page in pages)
    assert np.abs(found - expected).sum() < 0.15 * np.sum(255 - expected)
    texts = ElementTree.fromstring(figures.render(sheet, "svg")).findall(".//{*}text")
    written = pages[0].get_textpage().get_text_range()
    assert "größe" in written and all(text.text in written for text in texts)


@pytest.mark.parametrize("name", ["größe", "φόβος"])
def test_a_pdf_has_the_letters_of_any_name(name):
    data = dagdc.Cohort(dagdc.simulate(8, 100, 3).data, variables=[name, "b", "c"])
    sheet = figures.draw(dagdc.DAGClustering().fit(data)._result(), ["graphs"])["graphs"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as a missing letter gives
        assert b"/FontFile2" in figures.render(sheet, "pdf")


def test_many_variables_are_drawn_as_a_matrix_with_every_name():
    model = dagdc.DAGClustering(n_hidden=0).fit(dagdc.simulate(4, 300, 90, shares=(1,)).data)
    ax = dagdc.plot.graphs(model, ax=Figure().subplots())
    coloured = ax.images[0].get_array()[..., :3].min(axis=2) < 0.98
    edges = model.adjacency_[0] != 0
    assert edges.any() and np.array_equal(coloured | coloured.T, edges | edges.T)
    assert set(model.feature_names_in_) <= {text.get_text() for text in ax.texts}
