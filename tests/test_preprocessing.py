import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.preprocessing import scale

import dagdc
from dagdc.preprocessing import split_subpopulations, subpopulation_labels

MARKERS = ["cd3", "cd4", "cd8", "cd19"]
FEW = {"max_subpopulations": 4}  # to be quick


def blobs(*sizes):
    """Cells in well separated groups, largest first, with markers in very different units."""
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    centres = 15 * np.array([[0, 0, 0, 0], [1, 1, 0, 1], [0, 1, 1, -1]])
    return (centres[labels] + rng.normal(size=(len(labels), 4))) * [1, 1000, 0.01, 1], labels


def test_planted_subpopulations_are_found_and_small_ones_left_out():
    cells, labels = blobs(60, 20, 19)
    assert (subpopulation_labels(cells, **FEW) == np.where(labels < 2, labels, -1)).all()


def test_labels_follow_the_papers_recipe_where_groups_overlap():
    cells = np.random.default_rng(1).lognormal(sigma=0.5, size=(200, 6))
    points = PCA(0.8).fit_transform(scale(cells))
    fits = [KMeans(k, n_init=50, random_state=0).fit_predict(points) for k in range(2, 7)]
    scores = np.array([silhouette_score(points, labels) for labels in fits])
    expected = fits[np.flatnonzero(scores >= 0.99 * scores.max())[0]]
    found = subpopulation_labels(cells, min_cells=1, max_subpopulations=6)
    assert adjusted_rand_score(expected, found) == 1


def test_a_large_sample_is_labelled_throughout():
    cells, labels = blobs(20_000, 9_000, 5_000)
    assert (subpopulation_labels(cells, max_subpopulations=3) == labels).all()


def test_gaps_and_idle_markers_make_no_subpopulation():
    cells, labels = blobs(70, 50)
    cells = np.c_[cells, np.full(120, 0.1), np.full(120, np.nan)]
    cells[:30, 1] = np.nan
    cells[-1], labels[-1] = np.nan, -1
    assert (subpopulation_labels(cells, **FEW) == labels).all()


@pytest.mark.parametrize(("levels", "expected"), [([1], [0]), ([1, 1, 5], [0, 0, 1])])
def test_few_distinct_cells(levels, expected):
    cells = np.outer(np.tile(levels, 25), [1, 2])
    assert subpopulation_labels(cells).tolist() == expected * 25


def test_the_cohort_keeps_names_and_values_and_accounts_for_every_cell():
    (first, labels), (second, _) = blobs(60, 30, 12), blobs(40, 25)
    samples = {"a": first, "tiny": second[:7], "b": second}
    frames = {name: pd.DataFrame(cells, columns=MARKERS) for name, cells in samples.items()}
    with pytest.warns(UserWarning, match="Left out 19 cells .* 'a', 'tiny'"):
        cohort = split_subpopulations(frames, **FEW)
    assert cohort.subjects.tolist() == ["a/0", "a/1", "tiny", "b/0", "b/1"]
    assert cohort.variables.tolist() == MARKERS
    assert (cohort["a/1"] == first[labels == 1]).all()

    with pytest.warns(UserWarning, match="Excluded 1 of 5 subjects: 'tiny'"):
        account = dagdc.DCADMM(standardize=True).fit(cohort).data_account_
    assert (account["rows_read"], account["rows_used"]) == (174, 155)


def test_a_single_table_is_one_sample_and_its_cells_have_no_lags():
    cohort = split_subpopulations(blobs(40, 25)[0], **FEW)
    assert [len(cells) for cells in cohort] == [40, 25]
    with pytest.raises(ValueError, match="lags"):
        dagdc.DCADMM(lags=1).fit(cohort)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"min_cells": 0}, "min_cells"),
        ({"min_cells": 500}, "No sample has a subpopulation of 500 cells"),
        ({"variance": 80}, "at most 1"),
        ({"variance": 0}, "variance"),
        ({"max_subpopulations": 1}, "max_subpopulations"),
        ({"random_state": "seed"}, "random_state"),
    ],
)
def test_bad_settings_are_named(setting, message):
    with pytest.raises(ValueError, match=message):
        split_subpopulations(blobs(30, 30)[0], **setting)


def test_bad_data_are_named():
    cells = blobs(30, 30)[0]
    with pytest.raises(ValueError, match="use split_subpopulations"):
        subpopulation_labels({"a": cells})
    cells[4, 2] = np.inf
    with pytest.raises(ValueError, match="Subject 'a', column 'cd8', row 5"):
        split_subpopulations({"a": pd.DataFrame(cells, columns=MARKERS)})
