"""The preparation: its arithmetic against independent formulas, and when it acts."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm

import dagdc
from dagdc._cli import main
from dagdc._data import Request, as_cohort, choose, lay_out, summarise

pytestmark = pytest.mark.filterwarnings("error")

AS_IS = {"scales": "linear", "detrend": False, "despike": False, "center": "subject"}
CHAIN = np.linalg.inv(np.eye(4) - 0.5 * np.eye(4, k=1))


def recipe(data, **parameters):
    return choose(as_cohort(data), Request.automatic(**parameters), 1)


def segments(data, **parameters):
    return summarise(lay_out(as_cohort(data), recipe(data, **parameters)), 1)


def chains(noise="normal", n=40, m=120, seed=0, **options):
    rng = np.random.default_rng(seed)
    return getattr(rng, noise)(size=(n, m, 4), **options) @ CHAIN


def autocorrelated(phi, n=60, m=60, seed=0):
    return lfilter([1], [1, -phi], chains(n=n, m=m + 100, seed=seed), axis=1)[:, 100:]


def with_trends(data, size=1.0):
    slopes = np.random.default_rng(1).normal(0, size, (len(data), 1, data.shape[2]))
    return data + np.linspace(-1, 1, data.shape[1])[:, None] * slopes


def likert(data):
    levels = np.random.default_rng(2).normal(2.6, 0.7, (len(data), 1, data.shape[2]))
    return np.clip(np.round(levels + 0.8 * data), 1, 5)


def long_table(data, rows_per_block):
    n, m, d = data.shape
    table = pd.DataFrame(data.reshape(-1, d), columns=list("abcdefg")[:d])
    t = np.tile(np.arange(m), n)
    return table.assign(id=np.arange(n).repeat(m), t=t % rows_per_block, block=t // rows_per_block)


def in_blocks(data, rows_per_block):
    return dagdc.read(long_table(data, rows_per_block), subject="id", time="t", block="block")


def correlation(gram):
    spread = np.sqrt(gram.diagonal())
    return gram / spread / spread[:, None]


def likeliest_correlation(x, y, y_is_linear):
    """Maximise the polychoric or polyserial likelihood, with thresholds from the margins."""

    def intervals(values):
        _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        return codes, norm.ppf(np.r_[0, counts.cumsum()] / len(values)).clip(-8, 8)

    (i, cuts), (j, other_cuts) = intervals(x), intervals(y)

    def loss(rho):
        if y_is_linear:
            below = norm.cdf(
                (cuts[[i, i + 1]] - rho * (y - y.mean()) / y.std()) / (1 - rho**2) ** 0.5
            )
            return -np.log(below[1] - below[0] + 1e-300).sum()
        corners = np.stack(np.meshgrid(cuts, other_cuts, indexing="ij"), axis=-1)
        below = multivariate_normal(cov=[[1, rho], [rho, 1]], seed=0).cdf(corners)
        return -np.log(np.diff(np.diff(below, axis=0), axis=1).clip(1e-300)[i, j]).sum()

    return minimize_scalar(loss, bounds=(-0.98, 0.98), method="bounded", options={"xatol": 1e-4}).x


@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.85])
@pytest.mark.parametrize(
    ("cuts", "other_cuts"),
    [([0.4], [-0.3]), ([-1, 0, 0.5, 1.5], [-0.5, 0.3, 1]), ([0.5, 1, 1.5], [0.8]), ([0.6], None)],
    ids=["tetrachoric", "polychoric", "floors", "polyserial"],
)
def test_latent_correlations_agree_with_maximum_likelihood(rho, cuts, other_cuts):
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 4000).T
    x, y = np.digitize(x, cuts), 5 * y if other_cuts is None else np.digitize(y, other_cuts)
    found = correlation(segments([np.c_[x, y]]).gram[0])[0, 1]
    assert found == pytest.approx(likeliest_correlation(x, y, other_cuts is None), abs=0.015)


def test_an_ordinal_variable_keeps_only_its_order_and_its_observed_spread():
    data = likert(chains())
    plain, bent = segments(data), segments(data**3)
    assert_allclose(correlation(bent.gram[0]), correlation(plain.gram[0]))
    assert_allclose(plain.variances, np.tile(data.var(axis=1).mean(axis=0), (40, 1)), rtol=0.01)


@pytest.mark.parametrize("trend", [0, 1])
def test_latent_weights_are_unbiased_and_their_errors_know_the_coarseness(trend):
    def first_edge(data):
        model = dagdc.DAGClustering(1, order=range(4), standardize=True).fit(data)
        return model.adjacency_[0, 0, 1], model.standard_errors_[0, 0, 1]

    data = chains(n=150)
    weight, error = first_edge(data)
    coarse_weight, coarse_error = first_edge(with_trends(data, trend) > 0.3)
    assert coarse_weight == pytest.approx(weight, abs=0.03)
    assert 1.3 * error < coarse_error < 2.5 * error


def test_scales_are_chosen_per_variable_and_can_be_given():
    data = chains(n=60)
    data[..., 0], data[..., 2] = data[..., 0] > 0, np.exp(0.7 * data[..., 2])
    assert list(recipe(data).ordinal) == ["x0", "x2"]
    model = dagdc.DAGClustering(scales={"x0": "linear", 3: "ordinal"}).fit(data)
    assert list(model.scales_.values()) == ["linear", "linear", "ordinal", "ordinal"]
    assert set(dagdc.DCADMM().fit(data).scales_.values()) == {"linear"}
    assert dagdc.baselines.Population(0.01, scales="auto").fit(data).scales_["x0"] == "ordinal"


@pytest.mark.parametrize("lags", [0, 1])
def test_plain_data_are_left_exactly_as_they_are(lags):
    data = dagdc.simulate(30, 100, lags=lags, missing=0.02 * lags).data
    default, plain = (dagdc.DAGClustering(lags=lags, **more).fit(data) for more in ({}, AS_IS))
    assert default._fit.recipe == plain._fit.recipe
    pd.testing.assert_frame_equal(default.edges(), plain.edges(), check_exact=True)


@pytest.mark.parametrize(
    "data",
    [
        chains("laplace"),
        chains("exponential"),
        chains("uniform"),
        chains("standard_t", df=4),
        autocorrelated(0.5),
        autocorrelated(0.9),
        autocorrelated(1.0),
        autocorrelated(0.9) + chains(n=60, m=60, seed=5),
        in_blocks(autocorrelated(0.9, m=150), 50),
        in_blocks(autocorrelated(0.6), 4),
        [rows[rows[:, 1].argsort()] for rows in chains()],
    ],
    ids="laplace skewed uniform t ar slow walk noisy-ar slow-runs diary sorted".split(),  # noqa: SIM905
)
def test_noise_autocorrelation_and_sorting_trigger_nothing(data):
    assert recipe(data) == recipe(data, **AS_IS)


def test_trends_are_removed_on_the_real_times():
    data, rng = chains(), np.random.default_rng(3)
    times = np.sort(rng.exponential(size=(40, 120)) ** 2, axis=1)
    trending = data + (times / times[:, -1:])[..., None] * rng.normal(0, 9, (40, 1, 4))
    table = long_table(trending, 120).assign(t=times.ravel()).drop(columns="block")
    with pytest.warns(UserWarning):  # lags could not use such times
        cohort = dagdc.read(table, subject="id", time="t")
    found = segments(cohort)
    assert found.recipe.trend_terms == 1
    basis = np.c_[np.ones(120), times[7]]
    residuals = data[7] - basis @ np.linalg.lstsq(basis, data[7])[0]
    assert_allclose(found.gram[7], residuals.T @ residuals / 120, atol=1e-9)
    assert found.count[7] == pytest.approx(119)


def test_lagged_weights_of_short_series_stay_unbiased_when_a_trend_is_removed():
    def own_lags(data, **parameters):
        pooled = segments(data, lags=1, **parameters).gram.mean(axis=0)
        return np.linalg.solve(pooled[4:, 4:], pooled[4:, :4]).diagonal().mean()

    data = autocorrelated(0.4, n=400, m=30)
    assert own_lags(with_trends(data, 2), **AS_IS) > 0.55
    assert own_lags(with_trends(data, 2)) == pytest.approx(0.4, abs=0.025)
    assert own_lags(data, detrend=True) == pytest.approx(0.4, abs=0.025)


def test_many_rare_answers_in_few_rows_give_usable_moments():
    rng = np.random.default_rng(0)
    data = with_trends(rng.normal(size=(30, 25, 10)) + rng.normal(size=(30, 25, 1))) > 1.8
    found = segments(np.where(rng.random(data.shape) < 0.1, np.nan, data), lags=1, detrend=True)
    noisy = found.coarse.gram + found.error[:, :, None] * np.eye(20)
    assert min(np.linalg.eigvalsh(found.gram).min(), np.linalg.eigvalsh(noisy).min()) > -1e-9


def test_runs_are_centred_whether_or_not_a_column_marks_them():
    data = chains()
    shifted = data + np.random.default_rng(4).normal(size=(40, 3, 4)).repeat(40, axis=1)
    runs = data.reshape(40, 3, 40, 4)
    centred = (runs - runs.mean(axis=2, keepdims=True)).reshape(data.shape)
    expected = centred.swapaxes(1, 2) @ centred / 120
    interleaved = long_table(shifted, 40).sort_values("t", kind="stable").drop(columns="t")
    for cohort in (
        in_blocks(shifted, 40),
        shifted,
        dagdc.read(interleaved, subject="id", block="block"),
    ):
        assert_allclose(segments(cohort).gram, expected, atol=1e-9)
    assert not recipe(in_blocks(shifted, 40), center="subject").by_run
    assert recipe(in_blocks(data, 4), center="block").by_run


def test_a_variable_that_marks_the_runs_is_not_centred_away():
    data = chains()
    data[..., 0] = np.random.default_rng(4).normal(size=(40, 3)).repeat(40, axis=1)
    assert (segments(in_blocks(data, 40)).variances > 0).all()


def test_spikes_are_found_counted_and_leave_the_moments_alone():
    data = chains()
    spiked = data.copy()
    spiked[:20, 10:100:30] += 7
    spiked[30, 50, 2] = 999
    found = segments(spiked)
    moved = np.abs(found.gram - segments(data).gram)
    assert moved.mean() < 0.03 and moved.max() < 0.35  # as losing any three rows would
    account = found.sample.account
    dropped = account["dropped_rows"]["a spike"]
    assert all(dropped[str(i)] >= 3 for i in range(20)) and sum(dropped.values()) < 70
    assert account["rows_used"] + sum(dropped.values()) == account["rows_read"] == 4800
    assert account["missing_cells"] == 0 and account["wild_cells"]["30"] == 1

    data[30, 50, 2] = 999
    assert segments(data).sample.account["wild_cells"] == {"30": 1}


def test_the_values_above_one_subjects_floor_are_no_spikes():
    data = chains()
    data[0, :, 1] = np.maximum(data[0, :, 1], 0.05) + np.linspace(0, 1e-3, 120) * (
        data[0, :, 0] > 0
    )
    assert recipe(data).wild_cells is None


def test_covariates_are_regressed_out_and_are_no_nodes():
    data, motion = chains(), chains(seed=1)[..., :1]
    cohort = dagdc.Cohort(np.dstack([motion, data + 2 * motion]), variables=["fd", *"abcd"])
    basis = np.c_[np.ones(120), motion[3]]
    residuals = data[3] - basis @ np.linalg.lstsq(basis, data[3])[0]
    assert_allclose(segments(cohort, covariates="fd").gram[3], residuals.T @ residuals / 120)
    model = dagdc.DAGClustering(covariates=["fd"]).fit(cohort)
    assert model.feature_names_in_.tolist() == list("abcd") and len(model.edges()) == 3
    assert model.score(np.array(list(cohort))) == model.score(cohort)


def test_arcsinh_takes_negative_values():
    data = chains()
    assert_allclose(segments(150 * np.sinh(data), arcsinh=150).gram, segments(data).gram)


def test_the_choice_is_saved_and_repeated(tmp_path):
    truth = dagdc.simulate(40, 150, lags=1, missing=0.03)
    data = likert(with_trends(np.array(truth.data)))
    model = dagdc.DAGClustering(lags=1).fit(data)
    assert dagdc.metrics.clustering_scores(truth.labels, model.labels_)["ari"] == 1
    model.save(tmp_path / "model.dagdc")
    loaded = dagdc.load(tmp_path / "model.dagdc")
    # One subject alone would show no trend, and a cube of the answers has the same order.
    assert_allclose(loaded.predict_proba(data[:1] ** 3), model.predict_proba(data)[:1])
    assert loaded.score(data[:1] ** 3) == pytest.approx(model.score(data[:1]))
    assert_array_equal(loaded.bootstrap(data, 2).n_clusters, 2)
    tuned = dagdc.DCADMMCV([0.01], [0.01], [0.7], lags=1, scales="auto", detrend="auto").fit(data)
    assert tuned._fit.recipe == model._fit.recipe


def test_every_output_states_the_steps_and_as_is_undoes_them(tmp_path, capsys):
    long_table(likert(with_trends(chains())), 120).to_csv(tmp_path / "study.csv", index=False)
    source = [str(tmp_path / "study.csv"), "--subject", "id", "--time", "t", "--exclude", "block"]
    assert main(["check", *source]) == 0
    assert main(["fit", *source, "--figures", "none", "--out", str(tmp_path / "fit")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    page = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    for undo in ("--scales linear", "--no-detrend"):
        assert printed.count(undo) == 2 and undo in page
    assert "trend over time was removed" in page[page.index("<blockquote>") :]
    assert main(["check", *source, "--as-is", "--scales", "b=ordinal", "--json"]) == 0
    (step,) = json.loads(capsys.readouterr().out)["preparation"]
    assert "values of b was used" in step["done"] and not step["evidence"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"scales": "likert"}, "scales must be 'auto', 'linear' or 'ordinal'"),
        ({"scales": {"x9": "ordinal"}}, "scales names the unknown column 'x9'"),
        ({"detrend": "yes"}, "detrend must be"),
        ({"despike": 3}, "despike must be"),
        ({"center": "run"}, "center must be"),
        ({"center": "block"}, "needs subjects with several blocks"),
        ({"covariates": ["motion"]}, "covariates names the unknown column"),
        ({"covariates": range(4)}, "leaves no variable"),
        ({"arcsinh": 0}, "arcsinh must be a positive number"),
        ({"arcsinh": 5, "log": True}, "Choose one"),
    ],
)
def test_bad_settings_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        dagdc.DAGClustering(**parameters).fit(chains(n=3))


def test_a_total_of_ordinal_items_is_still_refused():
    items = likert(chains())
    with pytest.raises(ValueError, match="exactly collinear"):
        segments(np.dstack([items, items.sum(axis=2)]))
