"""Designs of diaries and panels, each of one population with a known graph.

    python benchmarks/designs.py [--seeds 3] [designs] [intervals] [no_cycle]

The relatives were written after the preparation. Each design gives a table, the options of `read`,
and the true carry-over, which is None for a fit without lags.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import dagdc

NAMES = ["sad", "tired", "tense", "alone", "calm"]
TRUE = {frozenset(pair) for pair in [("sad", "tired"), ("tired", "tense"), ("alone", "calm")]}
MIX = np.linalg.inv(np.eye(5) - np.diag([0.5, 0.5, 0, 0.5], 1))
PROMPTS, CLOCK, DAYS = {"time": "beep", "block": "day"}, {"time": "time"}, {"time": "day"}
MONDAY = pd.Timestamp("2024-05-06")


def diary(rng, n=40, days=20, beeps=6, carry=0.0):
    """Every same-row edge is 0.5, and each variable passes `carry` on to itself."""
    rows = rng.normal(size=(n, days * beeps + 30, 5)) @ MIX
    for t in range(1, rows.shape[1]):
        rows[:, t] += carry * rows[:, t - 1] @ MIX
    table = pd.DataFrame((rows[:, 30:] + rng.normal(size=(n, 1, 5))).reshape(-1, 5), columns=NAMES)
    subject, day, beep = np.indices((n, days, beeps)).reshape(3, -1)
    return table.assign(id=subject, day=day + 1, beep=beep + 1)


def dated(table, hours):
    return table.assign(time=MONDAY + pd.to_timedelta(np.round(60 * (24 * table.day + hours)), "m"))


def added(table, names, wave):
    return table.assign(**{name: table[name] + wave for name in names})


def daily_cycle(rng):
    table = diary(rng)
    return added(table, ["tired", "alone"], 0.5 * table.beep), PROMPTS, None


def larks_and_owls(rng):
    table = diary(rng, days=7, beeps=24)
    wave = np.sin(2 * np.pi * table.beep / 24) * np.where(table.id % 2, 1.5, 0.3)
    return dated(added(table, ["sad", "alone"], wave), table.beep), CLOCK, None


def daily_item_on_every_row(rng):
    table = diary(rng, carry=0.3)
    return (
        table.assign(sleep=rng.normal(7, 1, (40, 21)).round(1)[table.id, table.day]),
        PROMPTS,
        0.3,
    )


def morning_item_as_a_cause(rng):
    table = diary(rng, days=30, beeps=3)
    table["sleep"] = np.where(table.beep == 1, rng.normal(size=len(table)), np.nan)
    return added(table, ["calm"], 0.5 * table.sleep.shift().fillna(0)), PROMPTS, 0


def four_waves_of_a_panel(rng):
    return diary(rng, 2000, 4, 1, 0.3), DAYS, 0.3


def eight_days(rng):
    return diary(rng, 200, 8, 1, 0.3), DAYS, 0.3


def eight_days_without_carry_over(rng):
    return diary(rng, 200, 8, 1), DAYS, 0


def carried_forward(rng):
    table = diary(rng)
    table.loc[rng.random(len(table)) < 0.4 * (table.id % 2), NAMES] = np.nan
    table[NAMES] = table.groupby("id")[NAMES].ffill()
    return table, PROMPTS, 0


def two_sampling_rates(rng):
    table = diary(rng, 30, 400, 1).rename(columns={"day": "time"})
    return table[np.where(table.id % 2, table.time % 2 == 0, table.time <= 200)], CLOCK, 0


def two_sampling_rates_with_the_step_given(rng):
    return two_sampling_rates(rng)[0], CLOCK | {"time_step": 2}, 0


def weekends(rng):
    table = diary(rng, days=42, beeps=1, carry=0.3)
    table["day"] += rng.integers(7, size=40)[table.id]
    return dated(added(table, ["sad", "calm"], 1.5 * (table.day % 7 >= 5)), 0), CLOCK, 0.3


def a_rhythm_of_ones_own(rng):
    """Everyone peaks at another hour, so that the cohort's mean shows no cycle."""
    table = diary(rng, days=14, beeps=8, carry=0.3)
    hours = 7 + 2 * table.beep + rng.uniform(-0.3, 0.3, len(table))
    wave = 1.5 * np.sin(2 * np.pi * (hours / 24 + rng.random(40)[table.id]))
    return dated(added(table, ["tense", "alone"], wave), hours), CLOCK, 0.3


def a_dip_after_lunch_with_missed_prompts(rng):
    table = diary(rng, carry=0.3)
    table = added(table, ["sad", "calm"], -2.0 * (table.beep == 3))
    return table[rng.random(len(table)) > 0.25], PROMPTS, 0.3


def a_cycle_on_a_rating_scale(rng):
    table = daily_cycle(rng)[0]
    table[NAMES] = (table[NAMES] - table[NAMES].mean()).round().clip(-3, 3)
    return table, PROMPTS, None


def a_cycle_beside_a_trend(rng):
    table = diary(rng, carry=0.3)
    table = added(table, ["sad", "alone"], rng.normal(0, 0.15, 40)[table.id] * table.day)
    return added(table, ["tense", "calm"], 0.4 * table.beep), PROMPTS, 0.3


def an_evening_item(rng):
    table = diary(rng, days=30, beeps=4, carry=0.3)
    table["sleep"] = np.where(table.beep == 4, rng.normal(size=len(table)), np.nan)
    return table, PROMPTS, 0.3


def a_panel_with_dropouts(rng):
    table = diary(rng, 500, 10, 1, 0.3)
    return table[table.day <= rng.integers(4, 11, 500)[table.id]], DAYS, 0.3


def two_weeks_with_missed_days(rng):
    table = diary(rng, 300, 14, 1, 0.4)
    return table[rng.random(len(table)) > 0.2], DAYS, 0.4


def long_gaps(rng):
    """Hourly prompts of which most are missed, so that a row's neighbour is often far away."""
    table = diary(rng, 40, 300, 1, 0.5)
    table["time"] = MONDAY + pd.to_timedelta(60 * table.day + rng.integers(-8, 9, len(table)), "m")
    return table[rng.random(len(table)) > 0.55], CLOCK, 0.5


DESIGNS = [
    *(daily_cycle, larks_and_owls, daily_item_on_every_row, morning_item_as_a_cause),
    *(four_waves_of_a_panel, eight_days, eight_days_without_carry_over, carried_forward),
    *(two_sampling_rates, two_sampling_rates_with_the_step_given),
]
RELATIVES = [
    *(weekends, a_rhythm_of_ones_own, a_dip_after_lunch_with_missed_prompts),
    *(a_cycle_on_a_rating_scale, a_cycle_beside_a_trend, an_evening_item, a_panel_with_dropouts),
    *(two_weeks_with_missed_days, long_gaps),
]


def read(table, options):
    variables = [name for name in [*NAMES, "sleep"] if name in table]
    return dagdc.read(table, subject="id", variables=variables, **options)


def fit(design, seed, **settings):
    table, options, carry = design(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = dagdc.DAGClustering(lags=int(carry is not None), **settings)
        return model.fit(read(table, options)), carry


def faults(design, seed):
    """List what is wrong with the default fit. An edge under 0.1 may be chance."""
    model, carry = fit(design, seed)
    edges = model.edges().query("abs(weight) >= 0.1")
    now, past = edges.query("lag == 0"), edges.query("lag > 0 and cause != effect")
    crossed = {("sleep", "calm")} if design is morning_item_as_a_cause else set()
    own = model.lagged_[0, :, range(5), range(5)].mean() if carry is not None else 0
    checks = {
        "clusters": model.n_clusters_ == 1,
        "subjects": np.mean(model.labels_ >= 0) > 0.95,
        "edges": set(map(frozenset, zip(now.cause, now.effect, strict=True))) == TRUE,
        "lagged edges": set(zip(past.cause, past.effect, strict=True)) == crossed,
        f"carry-over {own:.2f}": abs(own - (carry or 0)) < 0.06,
    }
    return [name for name, holds in checks.items() if not holds]


def carry_overs(rows, subjects, seed, carry=0.3):
    """Give the estimates and standard errors for five separate autoregressions."""
    rng = np.random.default_rng(seed)
    series = lfilter([1], [1, -carry], rng.normal(size=(subjects, rows + 30, 5)), axis=1)[:, 30:]
    model = dagdc.DAGClustering(1, lags=1, required=[(j, j, 1) for j in range(5)])
    model.fit(series + rng.normal(size=(subjects, 1, 5)))
    return model.lagged_[0, 0].diagonal(), model.lagged_standard_errors_[0, 0].diagonal()


def designs(seeds):
    for design in DESIGNS + RELATIVES:
        found = [f"seed {seed}: {fault}" for seed in seeds for fault in faults(design, seed)]
        print(f"{design.__name__:42}{'; '.join(found) or 'right'}", flush=True)


def intervals(seeds):
    print("| rows | subjects | mean estimate of 0.3 | 95% intervals cover |\n|---|---|---|---|")
    for rows, subjects in (4, 500), (8, 200), (14, 100), (50, 50):
        found = [carry_overs(rows, subjects, 20 * seed + k) for seed in seeds for k in range(20)]
        weights, errors = np.hstack(found)
        covered = np.mean(np.abs(weights - 0.3) < 1.96 * errors)
        print(f"| {rows} | {subjects} | {weights.mean():.3f} | {covered:.0%} |", flush=True)


def without_a_cycle(rng, carry):
    """Give one diary as read by its prompts, and by its clock."""
    table = diary(rng, 30, 15, 6, carry)
    table = dated(table, 6 + 2.5 * table.beep)[rng.random(len(table)) > 0.15]
    return read(table, PROMPTS), read(table, CLOCK)


def no_cycle(seeds):
    from dagdc._data import Request, choose

    found = [
        choose(cohort, Request.automatic(lags=1), 1).cycles is not None
        for seed in seeds
        for carry in np.linspace(0, 0.8, 17)
        for cohort in without_a_cycle(np.random.default_rng([seed, int(100 * carry)]), carry)
    ]
    print(f"A cycle was removed from {sum(found)} of {len(found)} diaries that have none.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=["designs", "intervals", "no_cycle"])
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    for name in args.tables:
        {"designs": designs, "intervals": intervals, "no_cycle": no_cycle}[name](range(args.seeds))
