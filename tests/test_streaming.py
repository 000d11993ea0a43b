"""A folder that is read in batches gives what it gives in memory, and survives bad files."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest

import dagdc
import designs
from dagdc._cli import main
from dagdc._streaming import Draw, Stream, constants

pytestmark = pytest.mark.usefixtures("without_report")
NAMES = list("abcd")


def saved(folder, frames):
    folder.mkdir()
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def plain(n=24, m=80, **options):
    data = dagdc.simulate(n, m, 4, **options).data
    return {f"s{i}": pd.DataFrame(x.round(4), columns=NAMES) for i, x in enumerate(data)}


def with_attributes():
    # In the first batches the site looks like a number.
    sites = ["1"] * 14 + ["north"] * 10
    frames = plain(recording="trend+spikes", missing=0.02).items()
    frames = {name: x.assign(age=20 + i, site=sites[i]) for i, (name, x) in enumerate(frames)}
    return frames | {"short": frames["s0"][:2]}


def diaries():
    table = designs.a_cycle_on_a_rating_scale(np.random.default_rng(0))[0]
    return {f"p{i}": rows.drop(columns="id") for i, rows in table.groupby("id")}


def sessions():
    """The first subjects lack the first session."""
    frames = {}
    for i, x in enumerate(plain().values()):
        frames |= {f"sub-{i:02}_ses-{k}": x[40 * k : 40 * k + 40] for k in range(int(i < 8), 2)}
    return frames


def results(folder, *options):
    out = folder.with_name(f"out-{len(os.listdir(folder.parent))}")
    assert main(["fit", str(folder), "--figures", "none", "--out", str(out), *options]) == 0
    tables = {path.name: pd.read_csv(path) for path in out.glob("*.csv")}
    return tables, dagdc.load(out / "model.dagdc")


def assert_same(first, second):
    assert first[0].keys() == second[0].keys()
    for name, table in first[0].items():
        pd.testing.assert_frame_equal(table, second[0][name], rtol=1e-4, atol=1e-6, obj=name)
    assert first[1].data_account_ == second[1].data_account_
    assert first[1].summary() == second[1].summary()


@pytest.fixture
def in_batches(monkeypatch):
    """Switch on batches of a few files. Give the list to which each stream is added."""

    def switch(sample_weight=constants.SAMPLE_WEIGHT):
        monkeypatch.setattr(constants, "BATCH_WEIGHT", 6 * constants.LEAST_WEIGHT)
        monkeypatch.setattr(constants, "SAMPLE_WEIGHT", sample_weight)
        draw, stream, streams = Draw.of, Stream.of, []
        monkeypatch.setattr(Draw, "of", lambda *given, always: draw(*given, always=True))
        monkeypatch.setattr(Stream, "of", lambda *a: streams.append(stream(*a)) or streams[-1])
        return streams

    return switch


@pytest.mark.parametrize(
    ("study", "options"),
    [
        (with_attributes, "--bootstrap 2"),
        (with_attributes, "--groups site --lags 1 --no-replicate"),
        (diaries, "--time beep --block day --lags 1"),
        (sessions, "--subject sub --occasion ses --compare ses --no-replicate"),
        (plain, "--method dc-admm --lambda1 0.01,0.1 --lambda2 0.01 --tau 0.7 --cv 2"),
    ],
)
def test_batches_give_what_memory_gives_if_the_sample_is_all(tmp_path, in_batches, study, options):
    folder = saved(tmp_path / "study", study())
    expected, streams = results(folder, *options.split()), in_batches()
    assert_same(results(folder, *options.split()), expected)
    assert streams[0] is not None


def test_batches_keep_a_pipelines_series_with_their_confounds(tmp_path, in_batches):
    rng = np.random.default_rng(0)
    for i, (scan, series) in enumerate(sessions().items()):
        stem = f"{scan[:6]}/{scan[7:]}/func/{scan}_task-rest"
        confounds = ["csf", *(f"cosine{k}" for k in range(1 + (i > 30)))]
        files = {
            f"xcp_d/{stem}_seg-A_stat-mean_timeseries.tsv": series,
            f"xcp_d/{stem}_seg-B_stat-mean_timeseries.tsv": series[::-1],
            f"xcp_d/{stem}_outliers.tsv": pd.DataFrame({"fd": 1 * (np.arange(40) == 9)}),
            f"fmriprep/{stem}_desc-confounds_timeseries.tsv": pd.DataFrame(
                rng.normal(size=(40, len(confounds))), columns=confounds
            ),
        }
        for name, table in files.items():
            (path := tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
            table.to_csv(path, sep="\t", index=False)
    options = ["--select", "seg-A", "--occasion", "ses", "--covariates", "csf,cosine*"]
    expected, streams = results(tmp_path / "study", *options, "--no-replicate"), in_batches()
    assert_same(results(tmp_path / "study", *options, "--no-replicate"), expected)
    assert streams[0] is not None and expected[1].data_account_["rows_used"] == 40 * 39


def test_choices_on_a_sample_serve_all_subjects(tmp_path, in_batches, capsys):
    folder = saved(tmp_path / "study", plain(60, 120, lags=1, recording="likert"))
    expected = results(folder, "--lags", "1")[1]
    streams = in_batches(sample_weight=15 * constants.LEAST_WEIGHT)
    model = results(folder, "--lags", "1")[1]
    assert np.count_nonzero(np.diff(streams[0].cohort._offsets)) == 15
    assert "on a sample of 15 subjects" in " ".join(capsys.readouterr().out.split())
    assert np.mean(model.labels_ == expected.labels_) > 0.95 and model.scales_ == expected.scales_
    assert model.data_account_["rows_used"] == 60 * 119
    assert model.networks().network.nunique() == 3 and len(model.predictability()) == 4
    assert len(streams[0].rows_of("s59")["s59"]) == 120


@pytest.mark.parametrize("sampled", [16, 40])
def test_bad_files_are_named_and_cost_only_their_subjects(tmp_path, in_batches, capsys, sampled):
    frames = {name: np.exp(x) for name, x in plain(40).items()}
    frames["s3"] = frames["s3"].drop(columns="b")
    frames["s4"] = frames["s4"].astype(object)
    frames["s4"].iloc[5, 1] = "oops"
    frames["s30"].iloc[0, 0] = -1
    folder = saved(tmp_path / "study", frames)
    (folder / "s17.csv").write_bytes(b"\x1f\x8b\x08" + bytes(range(200)))
    in_batches(sample_weight=sampled * constants.LEAST_WEIGHT)
    model = results(folder, "--log", "--no-replicate")[1]
    excluded = model.data_account_["excluded"]
    assert set(excluded) == {"s3", "s4", "s17", "s30"} and (model.labels_ >= 0).sum() == 36
    assert "s4.csv" in excluded["s4"] and "oops" in excluded["s4"]
    assert "Went on without 4 subjects" in capsys.readouterr().err


@pytest.mark.parametrize("layout", ["arrays", "confounds"])
def test_other_layouts_are_read_in_batches(tmp_path, in_batches, layout):
    (folder := tmp_path / "study").mkdir()
    rng, options = np.random.default_rng(0), ["--no-replicate"]
    for i, x in enumerate(plain(12).values()):
        if layout == "arrays":
            np.save(folder / f"s{i}.npy", x.to_numpy())
            continue
        motion = pd.DataFrame(rng.normal(size=(80, 2)), columns=["trans_x", "trans_y"])
        motion.to_csv(folder / f"sub-{i}_desc-confounds_timeseries.tsv", sep="\t", index=False)
        x.to_csv(folder / f"sub-{i}_timeseries.tsv", sep="\t", index=False)
    options += ["--subject", "sub", "--covariates", "trans_*"] * (layout == "confounds")
    expected, streams = results(folder, *options), in_batches()
    assert_same(results(folder, *options), expected)
    assert streams[0] is not None


def test_a_wrong_option_is_not_blamed_on_the_files(tmp_path, in_batches, capsys):
    in_batches()
    assert main(
        ["fit", str(saved(tmp_path / "s", plain())), "--time", "t", "--out", str(tmp_path / "o")]
    )
    assert "no column 't'" in capsys.readouterr().err


def test_a_subject_in_two_files_that_no_name_joins_is_read_in_memory(tmp_path, in_batches):
    frames = {name: x.assign(id=name) for name, x in plain().items()}
    frames["s23"]["id"] = "s0"
    streams = in_batches()
    model = results(saved(tmp_path / "study", frames), "--subject", "id", "--no-replicate")[1]
    assert streams == [None] and len(model.subjects_) == 23


def test_what_is_kept_is_a_bounded_part_of_the_rows(tmp_path, in_batches, monkeypatch):
    monkeypatch.setattr(constants, "KEPT_CELLS", 8000)
    in_batches(sample_weight=0)
    draw = Draw.of([saved(tmp_path / "study", plain(24, 1000))], {}, always=True)
    stream = Stream.of(draw, dagdc.DAGClustering(), True, 1, False)
    assert len(stream.cohort._rows) == 8 * 1000 and stream.segments.count.sum() == 24 * 1000
    assert 0 < stream.segments.row_sample.rows.size <= 8000
    assert len(pickle.dumps((stream.segments, stream.halves))) < 24 * 1000 * 4 * 8 / 3


def test_a_cluster_gives_the_same_and_survives_the_loss_of_a_worker(tmp_path, monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    folder, marker = saved(tmp_path / "study", plain()), tmp_path / "lost"
    expected = results(folder)
    monkeypatch.setattr(constants, "BATCH_WEIGHT", 6 * constants.LEAST_WEIGHT)

    def arm():
        """Make the first worker that begins a batch end its process."""
        from dagdc._streaming import batch

        def read(*given, read=batch.read, **options):
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return read(*given, **options)
            os._exit(1)

        batch.read = read

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, **local) as pool, distributed.Client(pool) as client:
        client.run(arm)
        assert_same(results(folder, "--scheduler", pool.scheduler_address), expected)
    assert marker.exists()
