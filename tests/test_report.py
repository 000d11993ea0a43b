"""The plots, and the report as a browser shows it."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import dagdc
from dagdc._output import figures, gallery, report, summary

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def svg_texts(sheet):
    root = ElementTree.fromstring(figures.render(sheet, "svg"))
    return {element.text for element in root.findall(".//{*}text")}


@pytest.mark.parametrize("name", dagdc.plot.__all__)
def test_a_plot_keeps_to_the_axes_it_is_given(name, awkward_model):
    model = awkward_model
    if settings := {"curves": {"nonlinear": True}, "hidden": {"n_hidden": 1}}.get(name):
        model = dagdc.DAGClustering(1, **settings).fit(dagdc.simulate(6, 100, 8, shares=[1]).data)
    figure = Figure(figsize=(9, 4))
    left, right = figure.subplots(1, 2)
    whom = [0] * (name == "subject")
    if name == "contrasts":
        whom = ["age", pd.DataFrame({"subject": model.subjects_, "age": range(21)})]
    assert getattr(dagdc.plot, name)(model, *whom, ax=right) is right
    assert not left.has_data() and (right.has_data() or right.child_axes)
    assert figure.axes == [left, right] and figure.get_size_inches().tolist() == [9, 4]


def test_names_show_as_typed_in_plots(awkward_model):
    sheets = figures.draw(awkward_model._fit, ["graphs", "weights", "dendrogram", "membership"])
    for sheet in sheets.values():
        assert set(awkward_model.feature_names_in_) <= svg_texts(sheet)


def test_the_dendrogram_and_heat_map_agree_with_scipy(awkward_model):
    tree, _, heat, _ = (
        figures.draw(awkward_model._fit, ["dendrogram"])["dendrogram"].axes[0].child_axes
    )
    expected = hierarchy.dendrogram(awkward_model.linkage_, no_plot=True)
    corners = np.stack([np.array(expected["icoord"]) / 10, expected["dcoord"]], axis=-1)
    drawn = np.array(tree.collections[0].get_segments())
    np.testing.assert_allclose(sorted(drawn.tolist()), sorted(corners.tolist()))
    order = np.ix_(expected["leaves"], expected["leaves"])
    np.testing.assert_array_equal(
        heat.images[0].get_array(), squareform(awkward_model.distances_)[order]
    )


@pytest.mark.parametrize(
    ("model", "shape", "phrase"),
    [
        (dagdc.DAGClustering(), (1, 50, 2), "one subject"),
        (dagdc.DCADMM(lambda1=10), (4, 50, 3), "There are no edges"),
        (dagdc.DCADMM(n_clusters=14), (14, 20, 3), "12 largest of 14"),
        (dagdc.DCADMMCV(lambda1=[0.01, 0.1], lambda2=[0.01], tau=[0.7]), (6, 60, 3), "framed cell"),
    ],
)
def test_unusual_fits_have_a_report(model, shape, phrase):
    page = report.page(model.fit(dagdc.simulate(*shape, shares=[1]).data)._fit)
    assert phrase in page and ">nan<" not in page


def test_with_mixed_units_the_graph_is_standardised_and_the_table_is_not():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 10, 5000))
    data = np.stack([x, 100 * (0.6 * x + 0.8 * noise)], axis=-1)
    model = dagdc.DAGClustering(1, order=[0, 1]).fit(data)
    assert model.edges().weight.item() == pytest.approx(60, abs=1)
    texts = svg_texts(figures.draw(model._fit, ["graphs"])["graphs"])
    assert {"+0.60", "weights in standard deviations"} <= texts


@pytest.mark.filterwarnings("ignore:n_clusters is 2")
def test_the_report_stays_small_at_ten_thousand_subjects():
    model = dagdc.DAGClustering(n_clusters=2).fit(dagdc.simulate(10_000, 20, 3).data)
    assert len(report.page(model._fit).encode()) < 1_000_000


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.filterwarnings("ignore:Excluded")
def test_the_page_works_offline_in_a_browser(awkward_model, awkward_cohort, tmp_path):
    from playwright.sync_api import sync_playwright

    path, requests, complaints = tmp_path / "report.html", [], []
    awkward_model.report(path, bootstrap=awkward_model.bootstrap(awkward_cohort, 5))
    with sync_playwright() as playwright:
        no_network = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=no_network)
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(path.as_uri())
        for heading in page.locator("details:not([open]) summary").element_handles():
            heading.click()

        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert not complaints
        assert "2 clusters, of 12 and 8" in page.inner_text("h1")
        widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
        assert len(widths) == len(gallery.wanted(awkward_model._fit)) and min(widths) > 300
        for link in page.locator("nav a").all():
            assert page.locator(link.get_attribute("href")).count() == 1
        subjects = page.locator("#subjects details:last-child tbody th").all_inner_texts()
        assert subjects == list(awkward_model.subjects_) and page.locator("b").count() == 0
        assert "too few usable rows" in page.inner_text("#data")
        for width in (1200, 400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_replication_that_failed_is_in_the_report(tmp_path):
    data = dagdc.simulate(12, 4, 2, shares=[1]).data
    model = dagdc.DAGClustering(1).fit(data)
    with pytest.raises(ValueError, match="Half of each subject's rows"):
        model.replicate(data)
    model.save(tmp_path / "model.dagdc")
    assert "two halves of the rows failed" in report.page(dagdc.load(tmp_path / "model.dagdc")._fit)

    noise = np.random.default_rng(0).normal(size=(20, 200, 4))
    noise[:, :100, 1] += noise[:, :100, 0]  # one edge in the first half, and another in the second
    noise[:, 100:, 3] += noise[:, 100:, 2]
    model.fit(noise).replicate(noise)
    assert "The graph did not replicate" in report.page(model._fit)


def test_a_weak_edge_is_not_called_significant_if_its_interval_covers_zero(awkward_model):
    fit = awkward_model._fit
    weak = np.zeros_like(fit.weights)
    weak[0, -1, :2] = 0.01, 0.05
    estimates = replace(fit.estimates, weak_weights=weak, weak_errors=0.01 * (weak != 0))
    text = summary.summary(replace(fit, estimates=estimates))
    assert "interval of 1 of them covers zero" in " ".join(text.split())
    assert "significant" not in text
