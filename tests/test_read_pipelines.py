"""Folders of scans, as imaging pipelines leave them."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from dagdc import read

pytestmark = pytest.mark.filterwarnings("error")

REGIONS = ["PCC", "mPFC", "lIPL", "rIPL", "ACC"]
MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
PEOPLE = ["sub-01", "sub-02", "sub-03"]


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def series(rng, names=REGIONS, m=60, carry=0.4):
    rows = lfilter([1], [1, -carry], rng.normal(size=(m, len(names))), axis=0)
    return pd.DataFrame(rows.round(4), columns=names)


def save(path, table, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, **{"sep": "\t", "index": False, "na_rep": "n/a"} | options)
    return table


@pytest.mark.parametrize(
    ("own", "side"),
    [
        ("{}_timeseries.tsv", "{}_desc-confounds_timeseries.tsv"),
        ("{}_timeseries.tsv", "{}_motion.tsv"),
        ("{}_run-01_atlas-AAL_timeseries.tsv", "{}_run-1_desc-confounds_regressors.tsv"),
        ("{}.tsv", "{}_confounds.tsv"),
    ],
)
def test_confounds_beside_a_series_are_no_subject_and_can_be_covariates(tmp_path, rng, own, side):
    tables = [save(tmp_path / own.format(name), series(rng)) for name in PEOPLE]
    confounds = [save(tmp_path / side.format(n), series(rng, [*MOTION, "csf"])) for n in PEOPLE]
    assert_array_equal(read(tmp_path).to_frame(), pd.concat(tables))
    cohort = read(tmp_path, subject="sub", covariates=["trans_*", "csf"])
    assert cohort.subjects.tolist() == PEOPLE
    expected = pd.concat(tables).assign(**pd.concat(confounds)[[*MOTION[:3], "csf"]])
    assert_array_equal(cohort.to_frame(), expected)
    with pytest.raises(ValueError, match=r"nor their confounds.*'trans_q'.*Did you mean"):
        read(tmp_path, covariates=["trans_q"])

    save(tmp_path / side.format("sub-02"), confounds[1].assign(csf=[*range(59), "oops"]))
    with pytest.raises(ValueError, match=side.format("sub-02") + ", row 61, column 'csf'"):
        read(tmp_path, covariates=["csf"])

    save(tmp_path / side.format("sub-02"), confounds[1][5:])
    with pytest.raises(ValueError, match=r"sub-02.* 55 rows, but its series .* 60"):
        read(tmp_path, covariates=["csf"])
    (tmp_path / side.format("sub-02")).unlink()
    with pytest.raises(ValueError, match=r"sub-02.* no file of confounds"):
        read(tmp_path, covariates=["csf"])


@pytest.fixture
def derivatives(tmp_path, rng):
    """XCP-D's and fMRIPrep's folders for two sessions, with two atlases."""
    found = {}
    for i, scan in enumerate(f"{p}_ses-{s}_task-rest" for p in PEOPLE for s in ("pre", "post")):
        func = "/".join([*scan.split("_")[:2], "func", scan])
        for atlas in ("Glasser", "Gordon"):
            stem = tmp_path / f"xcp_d/{func}_space-MNI_seg-{atlas}_stat"
            table = save(stem.with_name(f"{stem.name}-mean_timeseries.tsv"), series(rng))
            save(stem.with_name(f"{stem.name}-pearsoncorrelation_relmat.tsv"), table.corr())
            save(stem.with_name(f"{stem.name}-coverage_bold.tsv"), table[:5][["PCC"]])
            save(stem.with_name(f"{stem.name}-reho_bold.tsv"), table[:1])
        flags = pd.DataFrame({"framewise_displacement": np.isin(range(60), [7, 20 + i]) * 1})
        save(tmp_path / f"xcp_d/{func}_outliers.tsv", flags)
        save(tmp_path / f"xcp_d/{func}_motion.tsv", series(rng, MOTION))
        bold = tmp_path / f"xcp_d/{func}_space-MNI_desc-denoised_bold"
        bold.with_suffix(".json").write_text(json.dumps({"RepetitionTime": 0.8}))
        bold.with_suffix(".nii.gz").write_bytes(b"")
        confounds = series(rng, ["csf", "dvars", *(f"cosine{k:02}" for k in range(1 + i % 2))])
        confounds.loc[0, "dvars"] = np.nan
        save(tmp_path / f"fmriprep/{func}_desc-confounds_timeseries.tsv", confounds)
        found[scan] = table.mask(flags.iloc[:, 0] == 1, axis=0), confounds
    save(tmp_path / "xcp_d/atlases/atlas-Gordon/atlas-Gordon_dseg.tsv", table[:5])
    save(tmp_path / "xcp_d/sub-01/ses-pre/anat/sub-01_ses-pre_dseg.tsv", table[:5])
    (tmp_path / "xcp_d/dataset_description.json").write_text("{}")
    (tmp_path / "xcp_d/sub-01.html").write_text("<html>")
    return found


def test_a_derivatives_folder_is_read_as_it_is(tmp_path, derivatives):
    xcp_d, fmriprep = tmp_path / "xcp_d", tmp_path / "fmriprep"
    with pytest.raises(ValueError, match=r"same scan.*--select seg-Glasser"):
        read(xcp_d)
    with pytest.warns(UserWarning, match="--occasion ses"):
        assert len(read(xcp_d, select="seg-Gordon")) == 3
    with pytest.raises(ValueError, match="no series of regions"):
        read(fmriprep)
    with pytest.warns(UserWarning, match="rest of its set.*'cosine01'"):
        read([xcp_d, fmriprep], select="seg-Gordon", occasion="ses", covariates=["cosine00"])

    cohort = read(
        [xcp_d, fmriprep], select="seg-Gordon", occasion="ses", covariates=["csf", "cosine*"]
    )
    assert cohort.subjects.tolist() == PEOPLE
    assert cohort._timeline.occasion_names == ("pre", "post")
    assert cohort._account.reading["interval"] == "0.8 s"
    tables, confounds = map(pd.concat, zip(*derivatives.values(), strict=True))
    assert_array_equal(cohort.to_frame()[REGIONS], tables)
    assert_array_equal(cohort.to_frame().iloc[:, 5:], confounds.drop(columns="dvars").fillna(0))


def test_tasks_are_occasions_and_their_runs_are_blocks(tmp_path, rng):
    for name in (f"{p}_task-{t}_run-{r}" for p in PEOPLE for t in ("go", "rest") for r in "12"):
        save(tmp_path / name[:6] / "func" / f"{name}_timeseries.tsv", series(rng))
    timeline = read(tmp_path, occasion="task")._timeline
    assert timeline.occasion_names == ("go", "rest")
    assert timeline.occasions.tolist() == np.tile([0, 1], 3).repeat(120).tolist()
    assert np.flatnonzero(~timeline.follows).tolist() == list(range(0, 720, 60))


def test_a_folder_of_cpac(tmp_path, rng):
    tables, motion = [], []
    for name in PEOPLE:
        stem = f"{tmp_path}/output/pipeline_default/{name}/ses-1/func/{name}_ses-1_task-rest"
        path = tmp_path / f"{stem}_atlas-AAL_desc-Mean1_timeseries.1D"
        tables.append(save(path, series(rng, ["#Mean_1", "Mean_2", "Mean_3"]), sep=","))
        path = tmp_path / f"{stem}_desc-movementParameters_motion.1D"
        motion.append(save(path, series(rng, MOTION), sep=" ", header=False))
        path = tmp_path / f"{stem}_atlas-AAL_desc-PearsonNilearn1_correlations.tsv"
        save(path, tables[-1].corr(), header=False)
    cohort = read(tmp_path, covariates=["movementParameters_*"])
    assert cohort.subjects.tolist() == PEOPLE
    assert_array_equal(cohort.to_frame(), np.hstack([pd.concat(tables), pd.concat(motion)]))


def test_rows_of_zeros_are_censored_volumes(tmp_path, rng):
    tables = [series(rng).mask(pd.Series(rng.random(60) < p), axis=0) for p in (0, 0.1, 0.4)]
    for name, table in zip(PEOPLE, tables, strict=True):
        save(tmp_path / f"{name}.1D", table.fillna(0), header=False)
    with pytest.warns(UserWarning, match="all zeros, as censored volumes"):
        assert_array_equal(read(tmp_path).to_frame(), pd.concat(tables))
    assert_array_equal(read(tmp_path, detect_missing=False)[2], tables[2].fillna(0))


def test_two_pipelines_of_one_scan_are_not_two_runs(tmp_path, rng):
    for name in PEOPLE:
        table = series(rng)
        cleaned = table.sub(0.7 * table.mean(axis=1), axis=0)
        for folder, kinds in (("a", ("desc-noGSR", "desc-GSR")), ("b", ("raw", "cleaned"))):
            for kind, rows in zip(kinds, (table, cleaned), strict=True):
                save(tmp_path / folder / f"{name}_{kind}_timeseries.tsv", rows)
    with pytest.raises(ValueError, match=r"same scan.*--select desc-GSR"):
        read(tmp_path / "a", subject="sub")
    with pytest.warns(UserWarning, match="same scan"):
        read(tmp_path / "b", subject="sub")
    for folder, part in (("a", "desc-GSR"), ("b", "cleaned")):
        assert_allclose(read(tmp_path / folder, subject="sub", select=part)[2], cleaned)


def test_repetition_times_give_everyone_the_same_lag(tmp_path, rng):
    for name, seconds in zip(PEOPLE, (1, 2, 0.5), strict=True):
        save(tmp_path / f"{name}_timeseries.tsv", series(rng))
        (tmp_path / f"{name}_timeseries.json").write_text(f'{{"RepetitionTime": {seconds}}}')
    with pytest.warns(UserWarning, match="a lag stands for 2 s"):
        back = read(tmp_path)._timeline.back.reshape(3, 60)
    assert_array_equal(back, [np.where(np.arange(60) < k, 0, k) for k in (2, 1, 4)])


@pytest.mark.parametrize("carry", [0, 0.8])
def test_regions_in_rows_are_turned_although_there_are_few_more_volumes(tmp_path, rng, carry):
    tables = [series(rng, range(116), m, carry) for m in (128, 156, 128)]
    for name, table in zip(PEOPLE, tables, strict=True):
        save(tmp_path / f"{name}.csv", table.T, sep=",", header=False)
    with pytest.warns(UserWarning, match="Transposed"):
        assert_array_equal(read(tmp_path).to_frame(), pd.concat(tables))
