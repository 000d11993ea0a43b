"""The regression of every edge on attributes and occasions."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import dagdc
from dagdc._cli import main
from dagdc._data.halves import halves
from dagdc._stats import repeated_measures
from dagdc._stats.repeated_measures import Measures

GRAPH = np.diag([0.4, -0.4, 0.5, 0.4], 1)
NAMES = [f"x{j}" for j in range(5)]
CHANGE = "arm[T.therapy]:period[T.after]"


@pytest.fixture(scope="module")
def trial():
    """Therapy adds 0.3 to x0 -> x1. Its arm is older, and x3 -> x4 grows with age."""
    rng, frames = np.random.default_rng(0), []
    for i in range(60):
        age, arm = round(rng.normal(40 + 15 * (i % 2), 10)), ["control", "therapy"][i % 2]
        person = GRAPH + (GRAPH != 0) * rng.normal(0, 0.08, GRAPH.shape)
        person[3, 4] += 0.012 * (age - 47)
        for after, period in enumerate(["before", "after"]):
            weights = person.copy()
            weights[0, 1] += 0.3 * after * (i % 2)
            rows = rng.normal(size=(80, 5)) @ np.linalg.inv(np.eye(5) - weights)
            known = {"id": f"p{i:02}", "arm": arm, "age": age, "period": period}
            frames.append(pd.DataFrame(rows, columns=NAMES).assign(**known, dose=after * i % 7))
    return pd.concat(frames, ignore_index=True)


def fitted(table, **options):
    cohort = dagdc.read(table, subject="id", occasion="period")
    return dagdc.DAGClustering().fit(cohort, **options)


@pytest.fixture(scope="module")
def model(trial):
    return fitted(trial)


def findings(table, level=0.01):
    found = table[table["q_value"] < level]
    return {(row.term, *sorted([row.cause, row.effect])) for row in found.itertuples()}


def test_a_change_in_one_arm_is_found_and_age_is_not_blamed_on_the_arm(model):
    table = model.compare("arm * period + age")
    columns = ["cause", "effect", "lag", "term", "estimate", "lower", "upper", "p_value", "q_value"]
    assert list(table)[:9] == columns and model.feature_names_in_.tolist() == NAMES
    assert findings(table) == {(CHANGE, "x0", "x1"), ("age", "x3", "x4")}
    assert ("arm[T.therapy]", "x3", "x4") in findings(model.compare("arm * period"))
    for _, own in table.groupby("term"):
        np.testing.assert_allclose(own["q_value"], stats.false_discovery_control(own["p_value"]))
    terms = model.compare("arm * period + age", by="term").set_index("term")
    assert set(terms.query("p_value < 0.001").index) == {CHANGE, "age"}
    assert terms["meaning"]["period[T.after]"] == "period (after vs before) where arm is control"
    assert set(terms["n_subjects"]) == {60}
    text = model.summary(compare="arm * period + age")
    assert text.startswith("In 60 subjects, the graph goes with") and "and occasion" in " ".join(
        text.split()
    )


def test_the_change_agrees_with_a_t_test_of_each_subjects_own_change(trial, model):
    slopes = trial.groupby(["arm", "id", "period"])[["x0", "x1"]].apply(
        lambda x: stats.linregress(x["x0"], x["x1"]).slope
    )
    changes = slopes.unstack().eval("after - before")
    expected = stats.ttest_ind(changes["therapy"], changes["control"], equal_var=False)
    row = model.compare("arm * period").query("term == @CHANGE").iloc[0]
    assert (row.lower, row.upper) == pytest.approx(expected.confidence_interval(), abs=0.02)


def test_each_occasion_has_its_own_level_and_subjects_stay_the_units(trial, model):
    shifted = trial.copy()
    shifted.loc[trial["period"] == "after", NAMES] += 50
    moved = fitted(shifted)
    np.testing.assert_allclose(moved.adjacency_, model.adjacency_, atol=1e-6)
    assert len(model.labels_) == 60
    cohort = dagdc.read(trial, subject="id", occasion="period")
    assert len(model.bootstrap(cohort, 2).subjects) == 60
    for half in halves(cohort):
        assert np.bincount(half._timeline.occasions).tolist() == [60 * 40] * 2


def test_an_occasion_recorded_twice_adds_no_evidence(trial):
    once = trial.query("period == 'after'")
    single = fitted(once).compare("arm").set_index(["cause", "effect"])
    double = fitted(pd.concat([once, once.assign(period="again")])).compare("arm")
    ratios = double.set_index(["cause", "effect"]).eval("upper - lower") / single.eval(
        "upper - lower"
    )
    assert ratios.dropna().between(0.85, 1.15).all() and ratios.notna().sum() >= 3


def test_a_column_that_is_constant_within_occasions_is_an_attribute(trial, model):
    table = trial.groupby(["id", "period"], as_index=False)["dose"].first()
    given = model.compare("mg", table.rename(columns={"dose": "mg"}))
    np.testing.assert_allclose(given["p_value"], model.compare("dose")["p_value"])


def test_a_subject_may_lack_an_occasion(trial):
    partial = trial.query("not (period == 'after' and id < 'p10')")
    terms = fitted(partial).compare("arm * period + age", by="term").set_index("term")
    assert terms["n_subjects"][CHANGE] == 60 and terms["p_value"][CHANGE] < 0.001


def test_shuffled_labels_are_rarely_findings(model):
    rng, arms = np.random.default_rng(0), np.arange(60) < 15
    tables = [
        model.compare("fake * period", {"id": model.subjects_, "fake": rng.permutation(arms)})
        for _ in range(30)
    ]
    assert pd.concat(tables).query("term.str.contains('fake')")["p_value"].lt(0.05).mean() < 0.1


def test_known_groups_are_a_term_and_differences_shows_what_it_tests(trial):
    model = fitted(trial, groups="arm")
    compared = model.compare("group").set_index(["cause", "effect"])
    shown = model.differences().query("group == 'therapy'").set_index(["cause", "effect"])
    columns = ["estimate", "lower", "upper", "p_value", "q_value"]
    np.testing.assert_allclose(shown[columns], compared.loc[shown.index, columns])
    np.testing.assert_allclose(shown["estimate"], shown.eval("mean_therapy - mean_control"))
    np.testing.assert_allclose(shown["weight"], shown["mean_therapy"])


def test_the_sandwich_is_bell_and_mccaffreys():
    rng, owner = np.random.default_rng(0), np.repeat(np.arange(12), [1, 2, 3] * 4)
    x, y = np.c_[np.ones(24), rng.normal(size=(24, 2))], rng.normal(size=24)
    own, same = rng.uniform(0.5, 2, 24), owner[:, None] == owner
    measures = Measures(y[:, None], own[:, None], np.array([0.7]), owner)
    (found,) = repeated_measures.test(measures, x, [np.eye(3)[[2]]])

    whiten = np.linalg.inv(linalg.sqrtm(np.diag(own) + 0.7 * same))
    solve = np.linalg.pinv(whiten @ x)
    rest = np.eye(24) - whiten @ x @ solve
    loads = np.linalg.inv(linalg.sqrtm(rest * same)) @ solve[2]
    parts = (np.arange(12)[:, None] == owner) * loads @ rest
    assert found.estimates.item() == pytest.approx(solve[2] @ whiten @ y)
    assert found.errors.item() == pytest.approx(np.linalg.norm(parts @ whiten @ y))
    assert found.freedom.item() == pytest.approx(
        np.sum(parts**2) ** 2 / np.sum((parts @ parts.T) ** 2)
    )


def test_the_tests_hold_with_unequal_groups_and_wrong_variances():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2], [8, 15, 30])
    errors = rng.uniform(0.3, 2, (53, 1)) * np.ones(4000)
    null = rng.normal(size=errors.shape) * np.hypot(errors, 1 / (1 + labels[:, None]))
    measures = Measures(null, errors**2 + 0.2, np.zeros(4000), np.arange(53))
    (test,) = repeated_measures.test(measures, np.eye(3)[labels], [np.diff(np.eye(3), axis=0)])
    assert 0.025 < np.mean(test.p_values < 0.05) < 0.07


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("arm + agee", "names 'agee'.*'age'"),
        ("x0", "neither an attribute nor the occasion"),
        ("age + I(2 * age)", r"'I\(2 \* age\)' cannot be estimated: it follows from 'age'"),
        ("site", "'site' cannot be estimated: it is 'A' in all"),
        ("rare", r"Too few subjects for the term 'rare\[T.yes\]': it rests on 'p07'"),
        ("log(age - 100)", "is not a number for"),
        ("log(arm)", "need numbers"),
        ("C(arm, contr.treatment('placebo'))", "spelled as in the data"),
        ("weight ~ arm", "only the terms"),
        ("arm + (1 | id)", "only the terms"),
        ("arm +* age", "Cannot read"),
        ("1", "names no column"),
        ("", "names no column"),
        ("abs(age)", "is not allowed"),
        ("I(age.mean())", "is not allowed"),
        (3, "is a text"),
    ],
)
def test_a_faulty_formula_gets_a_message_that_names_the_fault(model, formula, message):
    people = pd.DataFrame({"site": "A", "rare": "no"}, index=model.subjects_)
    people.loc["p07", "rare"] = "yes"
    with pytest.raises(ValueError, match=message):
        model.compare(formula, people)


def test_the_listed_functions_work(model):
    formula = "C(arm, contr.treatment('therapy')) + poly(age, 2) + sqrt(dose) + I(age > 50)"
    assert len(model.compare(formula, by="term")) == 5
    plain, scaled = (model.compare(text)["p_value"] for text in ("age", "scale(age)"))
    np.testing.assert_allclose(plain, scaled)


def test_subjects_without_a_value_are_counted_and_named(model):
    people = pd.DataFrame({"my score": np.arange(60.0)}, index=model.subjects_)
    people.loc[["p03", "p41"]] = np.nan
    with pytest.warns(UserWarning, match="2 subjects lack a value of 'my score'.*'p03', 'p41'"):
        assert model.compare("`my score`", people, by="term")["n_subjects"].item() == 58
    people.iloc[2:] = np.nan
    with pytest.warns(UserWarning, match="58"), pytest.raises(ValueError, match="Too few subjects"):
        model.compare("`my score`", people)


def test_one_command_answers_a_trial(trial, tmp_path, capsys):
    trial.replace({"arm": {"therapy": "z<b>"}}).to_csv(tmp_path / "trial.csv", index=False)
    info = {"variable": NAMES, "label": ["=joy", *"bcde"], "system": list("AABBB")}
    pd.DataFrame(info).to_csv(tmp_path / "info.csv", index=False)
    out = tmp_path / "out"
    command = ["fit", str(tmp_path / "trial.csv"), "--subject=id", "--occasion=period", "--json"]
    command += [f"--variable-info={tmp_path / 'info.csv'}", f"--out={out}", "--personal=p03"]
    assert main([*command, "--compare=arm + agee"]) == 2
    assert "'agee'" in capsys.readouterr().err and not out.exists()
    assert main([*command, "--compare=arm * period + age"]) == 0
    assert len(json.loads(capsys.readouterr().out)["contrasts"]) == 4

    clearest = pd.read_csv(out / "contrasts.csv").query("term.str.contains(':')").iloc[0]
    assert {clearest.cause, clearest.effect} == {"'=joy", "b"}
    pairs = pd.read_csv(out / "contrast_systems.csv").query("q_value < 0.001")
    assert pairs.query("term.str.contains(':')")[["first", "second"]].to_numpy().tolist() == [
        ["A", "A"]
    ]
    page = (out / "report.html").read_text("utf-8")
    assert "z&lt;b&gt;" in page and "z<b>" not in page and "clearest edges, with their" in page
    assert [path.name for path in (out / "personal").iterdir()] == ["subject-p03.html"]
    again = dagdc.load(out / "model.dagdc").compare("arm * period + age")
    np.testing.assert_allclose(again["p_value"], pd.read_csv(out / "contrasts.csv")["p_value"])
