import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dagdc
from dagdc._cli import main, options
from dagdc._cli.parser import build_parser

COMMAND = [sys.executable, "-m", "dagdc"]
VARIABLES = ["Q1", "Q2", "Q3", "Q4", "Q5"]
LONG = ["--subject", "ID", "--time", "beep", "--variables", "Q1,...,Q5"]


@pytest.fixture(scope="module")
def truth():
    return dagdc.simulate(16, 200, lags=1)


@pytest.fixture(scope="module")
def study(truth, tmp_path_factory):
    """A long table in random row order, with one person who answered once."""
    frames = {f"{i:02}": pd.DataFrame(rows, columns=VARIABLES) for i, rows in enumerate(truth.data)}
    frames["once"] = frames["00"][:1]
    path = tmp_path_factory.mktemp("study") / "study.csv"
    pd.concat(frames, names=["ID", "beep"]).sample(frac=1, random_state=0).to_csv(path)
    return str(path)


@pytest.fixture(scope="module")
def results(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("fit") / "results"
    assert main(["fit", study, *LONG, "--lags", "1", "--bootstrap", "5", "--out", str(out)]) == 0
    return out


def clusters(folder):
    return pd.read_csv(folder / "clusters.csv", dtype={"subject": str}).set_index("subject")


def parse(*arguments):
    return build_parser().parse_args(["fit", "data", *arguments])


def test_fit_writes_the_truth(results, truth):
    found = clusters(results).sort_index()
    assert found.cluster[:-1].tolist() == truth.labels.tolist()
    assert np.isnan(found.cluster["once"]) and "too few" in found.reason["once"]
    edges = pd.read_csv(results / "edges.csv")
    assert list(edges)[:5] == ["cluster", "cause", "effect", "lag", "weight"]
    assert edges[["standard_error", "frequency", "lower", "upper"]].notna().all(axis=None)
    for edge in edges.query("lag == 1").itertuples():
        at = edge.cluster, 0, VARIABLES.index(edge.cause), VARIABLES.index(edge.effect)
        assert edge.weight == pytest.approx(truth.lagged[at], abs=0.1)
    assert (results / "figures" / "graphs.pdf").read_bytes().startswith(b"%PDF")
    for name in ("subject_edges.csv", "report.html", "graphs/cluster-1.graphml", "summary.txt"):
        assert (results / name).stat().st_size


def test_predict_reads_as_the_fit_did(results, study, tmp_path, capsys):
    model = str(results / "model.dagdc")
    assert main(["predict", model, study, "--out", str(tmp_path / "long"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)["subjects"]) == 17
    assert err.startswith("dagdc: warning: Excluded 1") and err.count("\n") == 1
    columns = ["cluster", "rows_used", "reason"]
    pd.testing.assert_frame_equal(clusters(tmp_path / "long")[columns], clusters(results)[columns])

    (tmp_path / "new").mkdir()
    for name, rows in pd.read_csv(study, dtype={"ID": str}).groupby("ID"):
        rows[[*reversed(VARIABLES), "beep"]].to_csv(tmp_path / "new" / f"{name}.csv", index=False)
    assert main(["predict", model, str(tmp_path / "new"), "--out", str(tmp_path / "files")]) == 0
    assert clusters(tmp_path / "files").cluster.equals(clusters(results).cluster.sort_index())

    alone = ["predict", model, str(tmp_path / "new" / "03.csv"), "--out", str(tmp_path / "one")]
    assert main(alone) == 2  # it might be a long table whose subject column has another name
    assert main([*alone, "--subject", ""]) == 0
    assert clusters(tmp_path / "one").cluster.to_dict() == {"03": clusters(results).cluster["03"]}


@pytest.mark.usefixtures("without_report")
def test_the_demo_recovers_its_truth_and_takes_a_free_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dagdc-demo").mkdir()
    assert main(["demo", "--json", "--figures", "none"]) == 0
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert (result["out"], result["cluster_sizes"], err) == ("dagdc-demo-2", [30, 18, 12], "")
    true = pd.read_csv("dagdc-demo-2/true_clusters.csv")
    assert [row["cluster"] for row in result["subjects"]] == true.cluster.tolist()


def test_check_fits_and_writes_nothing(study, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["check", study, *LONG]) == 0
    assert "once" in capsys.readouterr().out and not list(tmp_path.iterdir())
    assert main(["check", study, *LONG, "--quiet"]) == 0
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--subject", "IDD"], "Did you mean 'ID'"),
        (["--subject", "ID", "--variables", "Q1:Q5"], "range as Q1,...,Q5"),
        ([*LONG, "--lags", "-1"], "whole number"),
        ([*LONG, "--nonsense"], "unrecognized"),
        ([*LONG, "--tau", "1"], "needs --method dc-admm"),
        ([*LONG, "--method", "dc-admm", "--noise", "equal"], "--noise does not go"),
        ([*LONG, "--forbidden", "Q1"], "CAUSE:EFFECT"),
        ([*LONG, "--tiers", "Q1,Q2"], "single tier"),
        ([*LONG, "--jobs", "0"], "n_jobs"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(study, arguments, phrase, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        sys.exit(main(["fit", study, *arguments, "--out", str(tmp_path / "out")]))
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("dagdc: error: ") and err.count("\n") == 1
    assert phrase in err and not list(tmp_path.iterdir())


def test_codes_for_missing_may_be_negative(tmp_path, capsys):
    (tmp_path / "s.csv").write_text("a,b\n1,-99\n-88,2\n3,5\n4,1\n2,2\n")
    assert main(["check", str(tmp_path / "s.csv"), "--missing-values", "-99,-88", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["subjects"][0]["missing"] == {"a": 1, "b": 1}


def test_the_output_folder_is_checked_before_the_data_are_read(results, study, capsys):
    for out, phrase in ((results, "--force"), (study, "not a folder")):
        assert main(["fit", "no-such-data", "--out", str(out)]) == 2
        assert phrase in capsys.readouterr().err


def test_options_choose_the_estimator():
    paper = ["--method", "dc-admm", "--lambda1", "0.1", "--lambda2", "0.2"]
    single = options.estimator(parse(*paper, "--tau", "0.3", "--no-center", "--clusters", "4"))
    assert isinstance(single, dagdc.DCADMM)
    assert (single.tau, single.center, single.n_clusters) == (0.3, False, 4)
    tuned = options.estimator(parse(*paper, "--cv", "5"))
    assert (type(tuned), tuned.lambda1, tuned.tau, tuned.cv) == (dagdc.DCADMMCV, [0.1], None, 5)
    auto = options.estimator(parse("--noise", "equal", "--log", "--seed", "7"))
    assert (auto.noise, auto.log, auto.random_state) == ("equal", True, 7)


def test_prior_knowledge_is_parsed_against_the_names():
    args = parse(
        *("--forbidden", "a:b, b->c@1", "--forbidden", "x:y:a", "--required", '"p,q:a"'),
        *("--tiers", "a,...,c", "--tiers", "x:y", "--order", "c,...,a"),
    )
    assert options.knowledge(args, ["a", "b", "c", "x:y", "p,q"]) == {
        "forbidden": [("a", "b"), ("b", "c", 1), ("x:y", "a")],
        "required": [("p,q", "a")],
        "tiers": [["a", "b", "c"], ["x:y"]],
        "order": ["c", "b", "a"],
    }


def test_a_range_of_numbered_variables_counts_whatever_their_order():
    known = options.knowledge(parse("--tiers", "Q1,...,Q4;Q10"), ["Q1", "Q10", "Q2", "Q4"])
    assert known == {"tiers": [["Q1", "Q2", "Q4"], ["Q10"]]}


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout or dagdc.__version__ in done.stdout
    assert "dagdc._cli.parser" in done.stderr and "numpy" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_leaves_results_whole(results, study):
    before = {path: path.read_bytes() for path in results.rglob("*") if path.is_file()}
    screen, terminal = os.openpty()
    endless = ["fit", study, *LONG, "--bootstrap", "1000000", "--force", "--out", str(results)]
    with subprocess.Popen(
        [*COMMAND, *endless],
        stderr=terminal,
        env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # even in a background job
    ) as process:
        os.close(terminal)
        shown = b""
        while b"/1000000 [" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 130 and b"Traceback" not in shown
    assert {path: path.read_bytes() for path in results.rglob("*") if path.is_file()} == before


@pytest.mark.usefixtures("without_report")
@pytest.mark.usefixtures("without_report")
def test_subpopulations_become_the_subjects_of_a_fit_and_of_its_predictions(tmp_path):
    """Each sample holds two kinds of cells, which lie far apart and have their own graphs."""
    truth = dagdc.simulate(8, 400, shares=(1, 1))
    low, high = (np.array(truth.data)[truth.labels == k] for k in (0, 1))
    samples = np.concatenate([low, high[:, :300] + 20], axis=1)
    cells = tmp_path / "cells.csv"
    dagdc.Cohort(samples, subjects="abcd").to_frame().to_csv(cells)

    fit = ["fit", str(cells), "--subject", "subject", "--subpopulations", "--figures", "none"]
    assert main([*fit, "--out", str(tmp_path / "fit")]) == 0
    found = clusters(tmp_path / "fit")
    assert found.index.tolist() == [f"{sample}/{k}" for sample in "abcd" for k in (0, 1)]
    assert found.rows_used.tolist() == [400, 300] * 4
    assert found.cluster.tolist() in ([0, 1] * 4, [1, 0] * 4)
    model = str(tmp_path / "fit" / "model.dagdc")
    assert main(["predict", model, str(cells), "--out", str(tmp_path / "again")]) == 0
    assert clusters(tmp_path / "again").cluster.equals(found.cluster)


@pytest.mark.usefixtures("without_report")  # the walk-through writes this diary's
@pytest.mark.parametrize("lags", ["0", "1"])
def test_the_diary_runs_through(data_dir, lags, tmp_path, capsys):
    reading = ["--subject", "ID", "--variables", "Q1,...,Q18", "--time", "beepvar"]
    rest = ["--block", "Day", "--lags", lags, "--figures", "none", "--json", "--out", str(tmp_path)]
    assert main(["fit", str(data_dir / "diary.csv"), *reading, *rest]) == 0
    found, result = clusters(tmp_path), json.loads(capsys.readouterr().out)
    assert len(found) == 79 and (found.cluster.isna() == found.reason.notna()).all()
    assert result["n_clusters"] <= 5 and result["data"]["rows_read"] == 4372


def test_a_backend_inherited_from_jupyter_is_ignored(tmp_path):
    environment = os.environ | {"MPLBACKEND": "inline"}  # it needs a package that is absent here
    command = [sys.executable, "-m", "dagdc", "demo", "--figures", "none", "-q", "--out", tmp_path]
    subprocess.run(command, env=environment, check=True, timeout=120)
    assert (tmp_path / "report.html").exists()


@pytest.mark.usefixtures("without_report")
def test_predict_splits_subpopulations_with_the_seed_of_the_fit(tmp_path, monkeypatch):
    seeds = []

    def split(cohort, random_state):
        seeds.append(random_state)
        return cohort

    monkeypatch.setattr(dagdc.preprocessing, "split_subpopulations", split)
    dagdc.Cohort(dagdc.simulate(6, 50).data).to_frame().to_csv(tmp_path / "cells.csv")
    source, model = str(tmp_path / "cells.csv"), str(tmp_path / "fit" / "model.dagdc")
    options = ["--subject", "subject", "--subpopulations", "--figures", "none", "--seed", "7"]
    assert main(["fit", source, *options, "--out", str(tmp_path / "fit")]) == 0
    for extra in ([], ["--seed", "3"]):
        assert (
            main(["predict", model, source, "--force", "--out", str(tmp_path / "new"), *extra]) == 0
        )
    assert seeds == [7, 7, 3]
