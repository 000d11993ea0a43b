"""Cohorts, moments and limits, against plain NumPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dagdc import Cohort
from dagdc._data import (
    Folding,
    Request,
    as_cohort,
    check_capacity,
    choose,
    design,
    lay_out,
    limits,
    summarise,
)

pytestmark = pytest.mark.filterwarnings("error")


def moments(data, n_folds=1, shuffle=False, random_state=0, fitting=True, **recipe):
    folding = Folding(n_folds, shuffle, random_state) if n_folds > 1 else None
    cohort = as_cohort(data)
    return summarise(
        lay_out(cohort, choose(cohort, Request(**recipe), 1)), 1, folding, fitting=fitting
    )


def subjects(lengths=(30, 41, 25), d=3, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(m, d)) @ (np.eye(d) + 0.4) + 10 for m in lengths]


def frames(names="abc"):
    return [pd.DataFrame(x, columns=list(names)) for x in subjects(d=len(names))]


def second_moment(x, center=True):
    x = x - center * x.mean(axis=0)
    return x.T @ x / len(x)


def test_every_container_gives_the_same_cohort():
    cube = np.stack(subjects((9, 9)))
    for data in (
        cube,
        np.asfortranarray(cube),
        list(cube),
        cube.tolist(),
        iter(cube),
        cube.astype(object),
    ):
        assert_array_equal(list(as_cohort(data)), cube)
    assert np.shares_memory(as_cohort(cube)[0], cube)
    assert cube.flags.writeable and not as_cohort(cube)[0].flags.writeable


def test_a_cohort_is_indexed_by_name_position_and_selection():
    data = subjects()
    cohort = Cohort(data, subjects=["2", "0", "z"], variables="abc")
    assert_array_equal(cohort["0"], data[1])
    assert_array_equal(cohort[-1], data[2])
    for key in (slice(None, None, 2), ["2", "z"], np.array([True, False, True])):
        assert cohort[key].subjects.tolist() == ["2", "z"]
        assert_array_equal(cohort[key]["z"], data[2])
    assert_array_equal(pickle.loads(pickle.dumps(cohort)).to_frame().loc["z", "b"], data[2][:, 1])
    assert "z" in cohort and "3 subjects" in repr(cohort)


def test_frames_are_matched_by_name():
    data = frames()
    assert_array_equal(as_cohort([data[0], data[1][["c", "a", "b"]]])[1], data[1])
    for source in ([frame.assign(note="x") for frame in data], as_cohort(data)):
        assert_array_equal(as_cohort(source, ["c", "A"])[2], data[2][["c", "a"]])
        with pytest.raises(ValueError, match="no column 'd'"):
            as_cohort(source, ["a", "b", "d"])
    assert as_cohort(subjects(), ["c", "b", "a"]).variables.tolist() == ["c", "b", "a"]


def test_masks_and_pandas_missing_values_become_nan():
    masked = np.ma.masked_equal([[1, 2], [-9, 4]], -9)
    nullable = pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": [2.0, 4.0]})
    for data in ([masked], masked[None], [nullable], [[[1, 2], [None, 4]]]):
        assert_array_equal(as_cohort(data)[0], [[1, 2], [np.nan, 4]])


def with_cell(value):
    data = frames()
    data[1].loc[4, "b"] = value
    return dict(zip("pqr", data, strict=True))


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (with_cell(np.inf), {}, "Subject 'q', column 'b', row 5 .* infinite"),
        (with_cell(np.nan), {"missing": "error"}, "Subject 'q', column 'b', row 5 .* missing"),
        (with_cell(0), {"log": True}, "Subject 'q', column 'b', row 5 .* no logarithm"),
        (with_cell(1e200), {}, "Subject 'q', column 'b', row 5 .* too large"),
        ([f * [1, 1e-200, 1] for f in frames()], {}, "Subject '0', column 'b'.* too small"),
        ([f.assign(b="x") for f in frames()], {}, "Subject '0', column 'b': 'x' is str"),
        ([f.assign(b=pd.Timestamp(0)) for f in frames()], {}, "column 'b'.* not a real number"),
        ([x * 1j for x in subjects()], {}, "column 'x0'.* not a real number"),
        ([*subjects(), np.empty((0, 3))], {}, "Subject '3' has no rows"),
        ([*subjects(), np.ones((5, 2))], {}, "Subject '3' has 2 columns, but subject '0' has 3"),
        (frames() + frames("abd"), {}, "Subject '3' has no column 'c'"),
        (frames() + frames("abcd"), {}, "Subject '3' has the column 'd'"),
        (frames() + subjects(), {}, "Subject '3' has unnamed columns"),
        (frames("aba"), {}, "'a' is repeated"),
        (dict(zip([1, "1", 2], subjects(), strict=True)), {}, "'1' is repeated"),
        (subjects()[0], {}, "single table"),
        (frames()[0], {}, "single table"),
        (subjects()[0].tolist(), {}, r"Subject '0' has shape \(3,\)"),
        ("study.csv", {}, "dagdc.read"),
        ([], {}, "no subjects"),
        (None, {}, "NoneType"),
        (subjects((2, 1)), {}, "No subject can be used"),
        (subjects(), {"lags": 45}, "No subject can be used"),
        (subjects(), {"lags": 1.0}, "lags must be"),
        (subjects(), {"center": "no"}, "center must be"),
        (subjects(), {"missing": "mean"}, "missing must be"),
        (subjects(), {"n_folds": 50}, "fewer folds"),
        ([f.assign(b=i) for i, f in enumerate(frames())], {}, "'b' is constant"),
        ([f.assign(b=0.1) for f in frames()], {"center": False}, "'b' is constant"),
        ([f.assign(d=f.a) for f in frames()], {}, "'a' and 'd' are duplicates"),
        ([f.assign(d=f.a.where(f.b > 10)) for f in frames()], {}, "'a' and 'd' are duplicates"),
        ([f.assign(d=f.a - 1e-3 * f.c + 1) for f in frames()], {}, "'a', 'c', 'd' are exactly col"),
        (
            [f.assign(d=(f.a + f.c).where(f.b > 9)) for f in frames()],
            {},
            "'a', 'c', 'd' are exactly col",
        ),
        ([f.assign(t=f.index) for f in frames()], {"lags": 1}, "'t', 't at lag 1' are exactly"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(data, settings, message):
    with pytest.raises(ValueError, match=message):
        moments(data, **settings)


def test_few_rows_or_odd_subjects_are_not_mistaken_for_collinearity():
    assert len(moments(subjects((4, 3), d=12)).sample.used) == 2
    assert len(moments([*subjects(d=6), 1e12 * subjects((3,), d=6)[0]]).sample.used) == 4
    data = subjects()
    data[0][:, 1] = data[0][:, 0]
    assert len(moments(data).sample.used) == 3
    assert len(moments(data[:1], fitting=False).sample.used) == 1


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("lags", [0, 2])
def test_moments_equal_numpy(center, log, lags, monkeypatch):
    monkeypatch.setattr(design, "BATCH_CELLS", 250)
    data = subjects()
    found = moments(data, center=center, log=log, lags=lags, n_folds=3)
    assert_array_equal(np.concatenate(data), np.concatenate(subjects()))
    for i, x in enumerate(data):
        x = np.log(x) if log else x
        rows = np.hstack([x[lags - q : len(x) - q] for q in range(lags + 1)])
        assert_allclose(found.gram[i], second_moment(rows, center), rtol=1e-10)
        assert found.count[i] == found.sample.rows_used[i] == len(rows)
        assert np.ptp(found.folds.count[i]) <= 1
        cuts = np.cumsum(found.folds.count[i]).astype(int)[:-1]
        for fold, part in enumerate(np.split(rows - center * rows.mean(axis=0), cuts)):
            assert_allclose(found.folds.gram[i, fold], second_moment(part, False), rtol=1e-9)


def test_a_large_mean_costs_no_precision():
    data = subjects()
    expected = [second_moment(x) for x in data]
    assert_allclose(moments([x + 1e8 for x in data]).gram, expected, rtol=1e-6)


def test_shuffled_folds_are_seeded_and_stay_within_subjects():
    plain = moments(subjects(), n_folds=3)
    a, b, c = (moments(subjects(), n_folds=3, shuffle=True, random_state=s) for s in (1, 1, 2))
    assert_array_equal(a.folds.gram, b.folds.gram)
    assert not np.allclose(a.folds.gram, c.folds.gram)
    assert_array_equal(a.folds.count, plain.folds.count)
    assert_allclose(a.gram, plain.gram)


def test_standardizing_gives_correlations_and_leaves_a_constant_column_zero():
    data = subjects()
    data[1][:, 0] = 0.1
    data[2][:, 0] = np.nan
    found = moments(data, standardize=True)
    assert_allclose(found.gram[0], np.corrcoef(data[0].T))
    for i in (1, 2):
        assert not found.gram[i, 0].any()
        assert_allclose(found.gram[i, 1:, 1:], np.corrcoef(data[i].T[1:]), atol=0.01)


def textbook_em(x):
    mean, covariance = np.nanmean(x, axis=0), np.diag(np.nanvar(x, axis=0))
    for _ in range(40):
        filled, doubt = x.copy(), np.zeros_like(covariance)
        for row in np.flatnonzero(np.isnan(x).any(axis=1)):
            u, o = np.isnan(x[row]), ~np.isnan(x[row])
            slope = np.linalg.solve(covariance[o][:, o], covariance[o][:, u])
            filled[row, u] = mean[u] + (x[row, o] - mean[o]) @ slope
            doubt[np.ix_(u, u)] += covariance[u][:, u] - covariance[u][:, o] @ slope
        mean, covariance = filled.mean(axis=0), second_moment(filled) + doubt / len(x)
    return covariance


def test_em_agrees_with_the_textbook_and_is_unbiased_where_dropping_is_not():
    (full,) = subjects((600,))
    x = full.copy()
    x[x[:, 0] > 10.5, 1] = np.nan  # missing at random, but not completely so
    x[::10, 2] = np.nan
    gram = moments([x]).gram[0]
    assert_allclose(gram, textbook_em(x), rtol=0.02)
    assert_allclose(gram, second_moment(full), rtol=0.15)
    dropped = moments([x], missing="drop").gram[0]
    assert_allclose(dropped, second_moment(x[~np.isnan(x).any(axis=1)]))
    assert dropped[0, 0] < 0.6 * gram[0, 0]


def test_every_row_and_subject_is_accounted_for():
    data = subjects((30, 3, 25, 10))
    data[0][5] = np.nan
    data[0][10, 1] = np.nan
    data[2][:] = 4.0
    with pytest.warns(UserWarning, match="Excluded 2 of 4 subjects") as caught:
        found = moments(data, lags=1, missing="drop")
    assert caught[0].filename == __file__
    account = json.loads(json.dumps(found.sample.account))
    assert account["dropped_rows"] == {
        "all values missing": {"0": 1},
        "some values missing": {"0": 1},
        "no preceding row for the lag": {"0": 3, "1": 1, "2": 1, "3": 1},
        "subject excluded": {"1": 2, "2": 24},
    }
    assert (account["rows_read"], account["rows_used"], account["missing_cells"]) == (68, 34, 4)
    assert "too few" in account["excluded"]["1"] and "varies" in account["excluded"]["2"]
    assert (found.sample.used.tolist(), found.sample.rows_used.tolist()) == ([0, 3], [25, 0, 0, 9])

    resample = pickle.loads(pickle.dumps(found)).take(np.array([1, 1, 0]))
    assert (resample.sample.subjects.tolist(), resample.sample.used.tolist()) == (
        ["3", "3", "0"],
        [0, 1, 2],
    )
    assert_array_equal(resample.gram, found.gram[[1, 1, 0]])


@pytest.mark.parametrize(
    ("job", "all_pairs", "message"),
    [
        ((10, 501, 0), False, "limit of 500 variables.*MiB"),
        ((10, 100, 20), False, "fewer lags"),
        ((10**7 + 1, 2, 0), False, "Fit a sample"),
        ((100_000, 5, 0), True, r"1\.1 TiB.*DAGClustering"),
        ((5_000, 5, 0), True, r"needs about 2\.9 GiB of memory, but 1\.0 GiB.*DAGClustering"),
        ((100_000, 50, 0), False, r"needs about 18\.6 GiB.*fewer variables"),
    ],
)
def test_limits(job, all_pairs, message, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**30)
    check_capacity(100_000, 5, 0, all_pairs=False)
    check_capacity(2_000, 5, 0, all_pairs=True)
    with pytest.raises(ValueError, match=message):
        check_capacity(*job, all_pairs=all_pairs)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 4096),
        (
            {
                "proc/self/cgroup": "0::/job/step\n",
                "sys/fs/cgroup/job/step/memory.max": "max\n",
                "sys/fs/cgroup/job/memory.max": "3000\n",
                "sys/fs/cgroup/job/memory.current": "2500\n",
                "sys/fs/cgroup/job/memory.stat": "anon 1\ninactive_file 200\n",
            },
            700,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/abc\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "900\n",
                "sys/fs/cgroup/memory/memory.usage_in_bytes": "100\n",
            },
            800,
        ),
        (
            {
                "proc/self/limits": "Max address space 3072 9999 bytes",
                "proc/self/status": "VmSize: 1 kB",
            },
            2048,
        ),
    ],
)
def test_available_memory_is_the_tightest_bound(tmp_path, files, expected):
    for name, text in (files | {"proc/meminfo": "MemTotal: 9 kB\nMemAvailable: 4 kB\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert limits.available_memory(tmp_path) == expected
