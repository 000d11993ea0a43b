"""What the preparation did, in words: each step, its evidence, and the option that undoes it."""

from typing import NamedTuple

from dagdc._data import Recipe
from dagdc._data.account import DataAccount
from dagdc._data.design import SPIKE
from dagdc._data.messages import counted
from dagdc._result.text import joined


class Step(NamedTuple):
    """One step of the preparation."""

    done: str  # a sentence without its full stop
    evidence: str = ""  # empty if the user asked for the step
    undo: str = ""

    @property
    def for_article(self) -> str:
        """The step and its evidence."""
        return f"{self.done}, because {self.evidence}." if self.evidence else f"{self.done}."

    @property
    def sentence(self) -> str:
        """The same, and how to do without it."""
        return self.for_article + (f" To undo this, use {self.undo}." if self.evidence else "")


def steps(recipe: Recipe, account: DataAccount) -> list[Step]:
    """List the steps beyond transforming, centring and standardising, in the order taken."""
    found = [*_time(recipe, account), *_scales(recipe), *_slow_terms(recipe), *_cycles(recipe)]
    found += _spikes(recipe, account)
    if regressed := [name for name in recipe.covariates if name not in recipe.idle_covariates]:
        found.append(Step(f"Each subject's variables were regressed on {joined(regressed)}"))
    return found


def basics(recipe: Recipe) -> str:
    """Say how each subject's variables were transformed, if they were."""
    done = {
        "log-transformed": recipe.log,
        f"arcsinh-transformed (cofactor {recipe.arcsinh or 0:g})": recipe.arcsinh,
        "centred": recipe.center,
        "standardised": recipe.standardize,
    }
    return joined(step for step, on in done.items() if on)


def _time(recipe: Recipe, account: DataAccount) -> list[Step]:
    found = []
    if recipe.lags and (interval := account["reading"].get("interval")):
        found.append(Step(f"A lag of 1 stands for {interval}"))
    if recipe.daily:
        has, its = ("has", "its") if len(recipe.daily) == 1 else ("have", "their")
        found.append(
            Step(
                f"{joined(recipe.daily, 6)} {has} one answer a day, so {its} lags count days: "
                "lag 1 is the latest answer before a row, and lag 0 is the next one"
            )
        )
    return found


def _cycles(recipe: Recipe) -> list[Step]:
    if (cycles := recipe.cycles) is None:
        return []
    follows = {
        "daily": (cycles.daily, "the prompt's number" if cycles.prompts else "the time of day"),
        "weekly": (cycles.weekly, "the weekday" if cycles.dated else "the day's number"),
    }
    found = []
    for name, (terms, time) in follows.items():
        share = recipe.evidence.get(f"{name} cycle")
        why = f"it recurs, and holds up to {share:.0%} of a variable's variance" if share else ""
        done = f"Each subject's own {name} cycle was removed ({counted(terms, 'term')} of {time})"
        found += [Step(done, why, "cycles=False (--no-cycles)")] if terms else []
    return found


def _scales(recipe: Recipe) -> list[Step]:
    if not recipe.ordinal:
        return []
    reasons = []
    if "ties" in recipe.evidence:
        who = (
            "their"
            if len(recipe.tied) == len(recipe.ordinal) > 1
            else f"in {joined(recipe.tied, 4)} the"
        )
        reasons.append(f"{who} values often repeat, as on a rating scale or at a floor")
    if z := recipe.evidence.get("warp"):
        reasons.append(
            "effects add up better on normal scores than on the recorded scale, which is skewed "
            f"or bent (z = {z:.0f})"
        )
    names = joined(recipe.ordinal, 6)
    done = (
        f"Only the order of each subject's values of {names} was used (ordinal variables, each "
        "standing for a latent normal one)"
    )
    return [Step(done, " and ".join(reasons), "scales='linear' (--scales linear)")]


def _slow_terms(recipe: Recipe) -> list[Step]:
    found, evidence = [], recipe.evidence
    if recipe.by_run:
        which = "Each run was"
        if recipe.joined_runs:
            which = (
                f"Each subject's rows jump between {recipe.joined_runs} equal runs, and each was"
            )
        why = "each run has a trend of its own" if "trend" in evidence else ""
        if ratio := evidence.get("runs"):
            why = f"the runs' means vary {ratio:.1f} times as much as chance explains"
        undo = "center='subject' (--center subject)"
        found.append(Step(f"{which} centred on its own means", why, undo))
    if terms := recipe.trend_terms:
        shape = "A straight trend" if terms == 1 else f"A smooth trend of up to {terms} terms"
        why = ""
        if ratio := evidence.get("trend"):
            why = f"slow changes have {ratio:.1f} times the variance that autocorrelation explains"
        done = f"{shape} over time was removed from each {'run' if recipe.by_run else 'subject'}"
        found.append(Step(done, why, "detrend=False (--no-detrend)"))
    return found


def _spikes(recipe: Recipe, account: DataAccount) -> list[Step]:
    found, undo = [], "despike=False (--no-despike)"
    if recipe.wild_rows:
        rows = sum(account["dropped_rows"].get(SPIKE, {}).values())
        why = ""
        if joint := recipe.evidence.get("wild_rows"):
            why = (
                "several variables jump at once more often than heavy-tailed noise explains "
                f"(joint excess kurtosis {joint:.2g})"
            )
        found.append(Step(f"{counted(rows, 'row was', 'rows were')} left out as spikes", why, undo))
    if recipe.wild_cells:
        cells = counted(sum(account.get("wild_cells", {}).values()), "value")
        done = f"{cells} beyond {recipe.wild_cells:g} robust standard deviations counted as missing"
        why = "such values stand apart from the rest" * ("wild_cells" in recipe.evidence)
        found.append(Step(done, why, undo))
    return found
