"""Seeded random files: ordinary ones read back exactly, damaged ones never crash."""

import csv
import io
import json
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dagdc import read
from dagdc._cli.check import inspect, render
from dagdc._reading.formats import delimited

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

CASES = 150
NOTES = ["", "fine", "so, so", 'a "good" day', "one\ntwo", "1,5", "x;y", "#1", "12 h", "über"]


def random_file(seed):
    """Return the bytes of a long table in a random style, its names and its subjects' rows."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    rows, d, digits = (
        pick.choice([3, 8, 40, 150]),
        pick.choice([1, 2, 3, 6]),
        pick.choice([0, 2, 5]),
    )
    values = np.round(rng.normal(size=(rows, d)) * 3, digits)
    values[2:][rng.random((rows - 2, d)) < pick.choice([0, 0.1, 0.6])] = np.nan
    names = pick.sample(["a", "Q1", "left ACC", "Na", "höhe", "x.2", "% fat", "Total", "V10"], d)
    ids = pick.choices(pick.choice([["1", "01", "2"], ["Ann Lee", "Max", "#3"]]), k=rows)
    separator = pick.choice(",;\t| ")
    mark = pick.choice(".,") if separator != "," else "."
    gap = pick.choice(["NA", "NaN", "."] + ["", "n/a"] * (separator != " "))
    columns = {
        name: [gap if np.isnan(x) else f"{x:.{digits}f}".replace(".", mark) for x in column]
        for name, column in zip(names, values.T, strict=True)
    } | {"who": ids}
    if pick.random() < 0.4:
        columns["note"] = pick.choices(NOTES[separator == " " :], k=rows)
    order = pick.sample(list(columns), len(columns))
    if pick.random() < 0.3 and separator != " ":
        columns[""], order = list(map(str, range(rows))), ["", *order]

    text = io.StringIO()
    text.write(pick.choice(["", "", "Diary study\n", "Wave 2, 2024\n\n", "# saved 2024-01-31\n"]))
    quoting = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerow(order)
    for row in zip(*(columns[name] for name in order), strict=True):
        writer.writerow(row)
        text.write("\n" * (pick.random() < 0.01))
    content = text.getvalue().replace("\n", pick.choice(["\n", "\r\n"]))
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return content.encode(encoding), names, {i: values[np.array(ids) == i] for i in ids}


def test_ordinary_files_read_back_exactly(tmp_path, monkeypatch):
    for seed in range(CASES):
        monkeypatch.setattr(delimited, "_SMALL_BYTES", seed % 2 * 10_000)  # try both parsers
        content, names, expected = random_file(seed)
        (tmp_path / f"{seed}.txt").write_bytes(content)
        cohort = read(tmp_path / f"{seed}.txt", subject="who", variables=names)
        assert cohort.subjects.tolist() == list(expected), seed
        for subject, rows in expected.items():
            assert_array_equal(cohort[subject], rows, err_msg=f"seed {seed}")


def test_the_header_is_found_without_being_named(tmp_path):
    for seed in range(CASES):
        pick, rng = random.Random(seed), np.random.default_rng(seed)
        shape = pick.choice([4, 12, 100]), pick.choice([2, 3, 7])
        values = pick.choice([rng.integers(1, 6, shape), np.round(rng.normal(size=shape), 4)]) * 1.0
        header, separator = pick.random() < 0.5, pick.choice(",;\t ")
        values[rng.random(shape) < pick.choice([0, 0.15])] = np.nan
        values[-2] = values[-2, 0] = 2
        frame = pd.DataFrame(values).add_prefix("x")
        text = frame.to_csv(
            sep=separator, header=header, index=False, na_rep="NA", float_format="%g"
        )
        (tmp_path / "s.txt").write_text(pick.choice(["", "# run 1\n", "Results\n\n"]) + text)
        cohort = read(tmp_path / "s.txt", variables=list(frame) if not header else None)
        assert_array_equal(cohort[0], frame[cohort.variables], err_msg=f"seed {seed}")


def damaged(content, pick):
    content = bytearray(content)
    for _ in range(pick.choice([1, 3, 20])):
        at = pick.randrange(len(content) + 1)
        junk = pick.choice(
            [
                b"",
                b'"',
                b"\n",
                b",",
                b";",
                b"\t",
                b" ",
                b"\0",
                b"#",
                b"e999",
                b"e300",
                b"\xff",
                b"-",
            ]
        )
        content[at : at + pick.choice([0, 1, 5, 60])] = junk
    return bytes(content[: pick.choice([None, None, len(content) // 2, 3])])


def test_damaged_files_give_a_cohort_or_a_value_error(tmp_path):
    stamps = pd.date_range("2024-01-30", periods=12, freq="7h")
    frame = pd.DataFrame(
        {"who": [1, 2] * 6, "t": stamps, "a": np.sin(range(12)), "b": np.cos(range(12))}
    )
    frame.to_excel(book := io.BytesIO(), index=False)
    np.savez(arrays := io.BytesIO(), a=np.eye(4), b=np.eye(4))
    texts = [frame.to_csv(date_format=f).encode() for f in (None, "%d/%m/%Y %H:%M", "%H:%M")]
    for seed in range(2 * CASES):
        pick = random.Random(seed)
        others = [book.getvalue(), arrays.getvalue(), frame.to_parquet(), *texts, *texts]
        content = random_file(seed)[0] if seed % 2 else pick.choice(others)
        (tmp_path / "s.csv").write_bytes(damaged(content, pick))
        options = pick.choice(
            [{}, {"subject": "who"}, {"subject": "who", "time": "t"}, {"block": "t"}]
        )
        try:
            cohort = read(tmp_path / "s.csv", **options)
        except ValueError as error:
            located = "s.csv" in str(error) or "olumn" in str(error)
            assert type(error) is ValueError and located, seed
        else:
            found = inspect(cohort, lags=seed % 3)
            assert render(found) and json.dumps(found, allow_nan=False)
