"""The scripts that repeat the paper run, go on after a stop, and report what they measured."""

import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dagdc
from dagdc._cli import main

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def script(monkeypatch):
    """Import a module of benchmarks/ or examples/."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.syspath_prepend(ROOT / "examples")
    return importlib.import_module


@pytest.fixture
def run(script, monkeypatch, tmp_path):
    def run(name, *arguments):
        command = [name, "--quick", "--out", tmp_path, *arguments]
        monkeypatch.setattr(sys, "argv", list(map(str, command)))
        script(name).main()

    return run


def test_quick_mode_reports_every_method_and_metric(run, script, tmp_path):
    run("reproduce")
    folder, report = tmp_path / "reproduce-quick", script("reproduce_report")
    text = (folder / "tables.md").read_text(encoding="utf-8")
    for name in [*report.METHODS, *report.CLUSTER_METRICS.values(), *report.GRAPH_METRICS.values()]:
        assert name in text
    assert "nan" not in text
    assert (folder / "thresholds-2-clusters.png").read_bytes().startswith(b"\x89PNG")

    aris, grid, reproduce = [], script("reproduce").QUICK_GRID, script("reproduce")
    for repetition in range(2):
        seed = reproduce.seed_of(reproduce.Task("DCADMMCV", repetition, 50, 300, 2, 1.0))
        truth = dagdc.simulate(50, 300, random_state=seed)
        labels = dagdc.DCADMMCV(**grid, center=False).fit_predict(truth.data)
        aris.append(adjusted_rand_score(truth.labels, labels))
    ours = f"{np.mean(aris):.2f} ± {np.ptp(aris) / 2:.3f}"
    assert f"| 2, 50 x 300, 1 | 0.81 ± 0.026 | {ours}" in text

    run("reproduce", "--only", 2, 200, 1)
    text = (folder / "tables.md").read_text(encoding="utf-8")
    assert "200 x 50" in text
    assert "50 x 300" not in text


def test_a_stopped_run_does_only_what_is_left(script, monkeypatch, tmp_path):
    reproduce, done = script("reproduce"), []
    tasks = [reproduce.Task("Population", seed, 4, 30, 2, 0.5) for seed in range(5)]
    repetition = reproduce.repetition

    def stopping_once(job, threads):
        done.append(job[0].seed)
        if len(done) == 4:
            raise KeyboardInterrupt
        return repetition(job, threads)

    (whole := tmp_path / "whole").mkdir()
    reproduce.run(tasks, reproduce.QUICK_GRID, whole, n_jobs=2)
    monkeypatch.setattr(reproduce, "repetition", stopping_once)
    monkeypatch.setattr(reproduce, "TASKS_PER_WORKER", 2)
    with pytest.raises(KeyboardInterrupt):
        reproduce.run(tasks, reproduce.QUICK_GRID, tmp_path, n_jobs=1)
    reproduce.run(tasks, reproduce.QUICK_GRID, tmp_path, n_jobs=1)
    assert done == [0, 1, 2, 3, 2, 3, 4]
    scores = (pd.read_csv(folder / "Population.csv") for folder in (whole, tmp_path))
    pd.testing.assert_frame_equal(*scores)


@pytest.mark.parametrize(
    ("metric", "ours", "marked"),
    [("tpr", 0.47, True), ("tpr", 0.48, False), ("fdr", 0.53, True), ("fdr", 0.1, False)],
)
def test_a_shortfall_is_marked_beyond_one_standard_error(script, metric, ours, marked):
    values = pd.Series([ours - 0.015, ours + 0.015])  # with the paper's 0.02, that makes 0.025
    published = {metric: 0.5, f"{metric}_ci": 1.96 * 0.02}
    cells = script("reproduce_report").cells(metric, "DCADMMCV", values, published)
    assert cells["DCADMMCV"].endswith("†") == marked


@pytest.fixture(scope="module")
def split_once():
    """Remember each sample's subpopulations, which take most of the case study's time."""
    label, known = dagdc.preprocessing._label, {}

    def remembered(cells, *settings):
        if (key := (cells.tobytes(), settings)) not in known:
            known[key] = label(cells, *settings)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dagdc.preprocessing, "_label", remembered)
        yield


@pytest.mark.usefixtures("split_once", "without_report")
def test_the_walk_through_has_the_case_study_as_one_command(data_dir, tmp_path):
    page = (ROOT / "docs" / "walk-cytometry.md").read_text(encoding="utf-8").replace("\\\n", "")
    _, command, source, *options = re.search(r"(?m)^dagdc .*--method dc-admm.*", page)[0].split()
    source = data_dir / source.removeprefix("data/")
    assert main([command, str(source), *options, "--out", str(tmp_path / "out")]) == 0
    model = dagdc.load(tmp_path / "out" / "model.dagdc")
    assert len(model.labels_) == 28 and model.rows_used_.sum() == 7446
    assert model.standardize and model.n_clusters_ >= 3


@pytest.mark.usefixtures("split_once")
@pytest.mark.filterwarnings("ignore:Left out 20 cells")
def test_the_case_study_agrees_with_the_paper(run, data_dir, tmp_path, capsys):
    run("sachs", data_dir / "sachs" / "sachs.csv", data_dir / "sachs" / "consensus_edges.csv")
    assert "28 subjects, 7,446 rows" in capsys.readouterr().out
    errors = pd.read_csv(tmp_path / "errors-as-published.csv", index_col="model")
    excess = errors.ours - errors.published
    assert abs(excess[["pooled", "per perturbation"]]).max() < 0.05
    assert excess["DCADMMCV"] < 0.05
    fair = pd.read_csv(tmp_path / "errors-like-for-like.csv", index_col="model")
    assert fair.loc["pooled", "per cell"] == pytest.approx(errors.ours["pooled"], abs=0.1)
    cuts = pd.read_csv(tmp_path / "clusters-at-the-published-penalties.csv", index_col="model")
    assert (cuts["inner-gap"] >= 3).all()


def test_the_case_study_reads_the_public_layouts(script, tmp_path):
    sachs, path = script("sachs"), tmp_path / "file.txt"
    rng = np.random.default_rng(0)
    cells = pd.DataFrame(rng.lognormal(size=(60, 11)), columns=sachs.MARKERS)
    used = np.repeat([[1, 0, 0], [1, 1, 0], [0, 0, 1]], [10, 20, 30], axis=0)
    cells[["a", "b", "c"]] = used + rng.normal(0, 0.01, used.shape)
    cells.to_csv(path, sep="\t", index=False)
    samples = sachs.read_cells(path)
    assert samples.subjects.tolist() == ["a", "a+b", "c"]
    assert samples["a+b"] == pytest.approx(cells[sachs.MARKERS][10:30].to_numpy())

    for text in "raf;mek;plc\n\n1. plc --> raf\n", "cause,effect\nplc,raf\n":
        path.write_text(text)
        assert np.argwhere(sachs.read_reference(path)).tolist() == [[2, 0]]
