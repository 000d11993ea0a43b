"""One table saved in many ways must always give the same numbers."""

import bz2
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dagdc import read
from dagdc._reading.formats import delimited

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["mood", "left ACC", "größe"]
VALUES = np.round(np.random.default_rng(0).normal(size=(12, 3)) * [1, 30, 2000], 3)
FRAME = pd.DataFrame(VALUES, columns=NAMES)
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
ROWS = BODY.splitlines()
SPACED = BODY.replace(",", " ")
QUOTED = " ".join(f'"{name}"' for name in NAMES)
GERMAN = CSV.replace(",", ";").replace(".", ",")


def lines(*parts):
    return "\n".join(parts) + "\n"


def saved(tmp_path, content, name="s.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def grouped(marks, separator):
    swap = str.maketrans(",.", marks)
    body = [separator.join(f'"{x:,.3f}"'.translate(swap) for x in row) for row in VALUES]
    return lines(separator.join(NAMES), *body)


def workbook(*rows, **more_sheets):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for title, sheet_rows in more_sheets.items():
        sheet = book.create_sheet(title, 0)
        for row in sheet_rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


WITH_HEADER = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-le"),
    "utf-16 big-endian": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "doubled carriage returns": CSV.replace("\n", "\r\r\n"),
    "mac line ends": CSV.replace("\n", "\r"),
    "no final line end": CSV.rstrip(),
    "dos end of file": CSV + "\x1a",
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    **{f"bzip2, level {n}": bz2.compress(CSV.encode(), n) for n in (1, 5)},
    "gzip twice": gzip.compress(gzip.compress(CSV.encode())),
    "xz": lzma.compress(CSV.encode()),
    "tabs": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", " | "),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": lines(QUOTED) + SPACED.replace(".", ","),
    "quoted decimal commas": grouped(" ,", ","),
    "thousands with commas": grouped(",.", ","),
    "thousands with points": grouped(".,", ";"),
    "thousands with apostrophes": grouped("'.", ";"),
    "true minus signs": CSV.replace("-", "\N{MINUS SIGN}"),
    "exponents": FRAME.to_csv(index=False, float_format="%.10E"),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "quoted after spaces": FRAME.to_csv(index=False, quoting=1).replace(",", ", "),
    "padded": CSV.replace(",", " , "),
    "trailing separators": CSV.replace("\n", ",\n"),
    "trailing separators below the header": lines(HEADER) + BODY.replace("\n", ",\n"),
    "blank lines": lines("", HEADER, "", *ROWS[:5], "  ", *ROWS[5:], "", ""),
    "bare separators at the end": CSV + ",,\n,,\n",
    "excel's separator line": "sep=;\n" + GERMAN,
    "title": "Mood study\n\n" + CSV,
    "padded title": "Mood study 2024,,\n,,\n" + CSV,
    "title with a comma": "Mood study, second wave\n" + CSV,
    "title of as many words": lines("My mood study", QUOTED) + SPACED,
    "title of more words": lines("Resting state, run 1 of 2", QUOTED) + SPACED,
    "settings above": "Device,X200\nRate,250\nChannels,3\n\n" + CSV,
    "long preamble": lines(*(f"# setting {i}: on" for i in range(150))) + CSV,
    "group names above": "Self-report,Brain,\n" + CSV,
    "repeated group names above": "Scores,Scores,Body\n" + CSV,
    "units below": lines(HEADER, "(points),(a.u.),(mm)", *ROWS),
    "some units below": lines(HEADER, ",,mm", *ROWS),
    "totals": CSV + "Total,1.5,2\nMean,0.1,0.2\n",
    "closing remark": CSV + "\nExported on 3 May 2024, by the lab\n",
    "code fence": lines("```csv", HEADER, *ROWS, "```"),
    "comment among the rows": lines(HEADER, *ROWS[:4], "# moved, a little", *ROWS[4:]),
    "numpy's commented header": "# " + CSV,
    "pandas index": FRAME.to_csv(),
    "pandas index, saved twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "write.csv": FRAME.rename(index=lambda i: str(i + 1)).to_csv(quoting=2),
    "write.table": lines(QUOTED, *(f'"{i}" {r}' for i, r in enumerate(SPACED.splitlines(), 1))),
    "write.table with commas": lines(HEADER, *(f"r{i},{row}" for i, row in enumerate(ROWS))),
    "aligned": lines(QUOTED, *("".join(f"{x:12.3f}" for x in row) for row in VALUES)),
    "multiple choice": FRAME.assign(chosen="1;20000000000;30000000000;4").to_csv(index=False),
    "free text": FRAME.assign(note=['a "b", c\nd; 1,5', "#1", ""] * 4).to_csv(index=False),
    "workbook": workbook(NAMES, *VALUES.tolist()),
    "workbook, offset under a title": workbook(
        ["Mood study"], [], [None, *NAMES], *([None, *row] for row in VALUES.tolist())
    ),
    "workbook with notes and totals": workbook(
        NAMES, *VALUES.tolist(), [], ["Total", 1, 2], Notes=[["Collected in May"], ["n", 12]]
    ),
    "workbook with numbers as text": workbook(*(row.split(";") for row in GERMAN.splitlines())),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_axis(np.arange(12)[::-1] ** 2).to_parquet(),
}

WITHOUT_HEADER = {
    "commas": BODY,
    "decimal commas": BODY.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "matlab": lines(*("".join(f"{x:16.7e}" for x in row) for row in VALUES)),
    "fsl": SPACED.replace(" ", "  ").replace("\n", "  \n"),
    "afni": lines("# <matrix", '#  ni_type = "3*double"', "# >") + SPACED + "# </matrix>\n",
    "octave": lines("# Created by Octave", "# name: x", "# rows: 12") + SPACED + "\n\n",
    "percent comments": "% run 1\n" + SPACED,
    "title": "Mood study\n" + BODY,
    "workbook": workbook(*VALUES.tolist()),
}


@pytest.fixture(params=["small", "large"])
def any_size(request, monkeypatch):
    """Large files go through another parser."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "_SMALL_BYTES", 0)


@pytest.mark.parametrize("form", WITH_HEADER)
@pytest.mark.parametrize("variables", [None, NAMES])
def test_every_form_gives_the_clean_table(tmp_path, any_size, form, variables):
    cohort = read(saved(tmp_path, WITH_HEADER[form]), variables=variables)
    assert cohort.variables.tolist() == NAMES
    assert_array_equal(cohort["s"], VALUES)


@pytest.mark.parametrize("form", WITHOUT_HEADER)
def test_no_row_is_lost_to_a_header_that_is_not_there(tmp_path, any_size, form):
    cohort = read(saved(tmp_path, WITHOUT_HEADER[form]))
    assert cohort.variables.tolist() == ["x0", "x1", "x2"]
    assert_array_equal(cohort[0], VALUES)


@pytest.mark.parametrize(
    "name",
    [
        *("PAR1", "BZh9", "BZh91AY", "PK", "MATLAB", "MATLAB 5.0 MAT-file", "RDX3", "$FL2"),
        *("FCS3.1    x", "ARROW1", "<stata_dta>", "HEADER RECORD", "X", "A"),
    ],
)
@pytest.mark.parametrize("ending", ["", "\0\0\0\0"])
def test_a_first_name_is_not_taken_for_the_mark_of_a_format(tmp_path, name, ending):
    text = lines(f"{name},b,c,note", *(f"{row},PAR1" for row in ROWS)).rstrip() + ending
    cohort = read(saved(tmp_path, text))
    assert cohort.variables.tolist() == [name, "b", "c"]
    assert_array_equal(cohort[0], VALUES)


@pytest.mark.parametrize("header", ["0,1,2", "1001,1002,2035", "ACC,17,18"])
def test_numbers_can_be_names(tmp_path, header):
    cohort = read(saved(tmp_path, lines(header, *ROWS)))
    assert cohort.variables.tolist() == header.split(",")
    assert_array_equal(cohort[0], VALUES)


def test_whole_numbers_under_a_numbered_header_are_left_to_the_user(tmp_path):
    path = saved(tmp_path, "0,1,2\n3,1,2\n2,5,1\n1,1,4\n")
    with pytest.warns(UserWarning, match="--header"):
        assert len(read(path)[0]) == 4
    assert len(read(path, header=True)[0]) == 3
    assert len(read(path, header=False)[0]) == 4


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["größe", "fatigué"]),
        ("cp1251", ["настроение", "усталость"]),
        ("cp932", ["今日の気分", "ストレスの強さ"]),
    ],
)
def test_a_code_page_is_guessed_aloud(tmp_path, encoding, names):
    path = saved(tmp_path, lines(",".join(names), "1.5,2", "3,1").encode(encoding))
    with pytest.warns(UserWarning, match="--encoding"):
        assert read(path).variables.tolist() == names
    assert read(path, encoding=encoding).variables.tolist() == names


def test_the_names_asked_for_settle_the_code_page(tmp_path):
    path = saved(tmp_path, "lęk,złość\n1.5,2\n3,1\n".encode("cp1250"))
    with pytest.warns(UserWarning, match="cp1250"):
        assert_array_equal(read(path, variables=["złość"])[0], [[2], [1]])


def test_a_stray_byte_in_unused_text_does_no_harm(tmp_path):
    path = saved(tmp_path, b"a,b,note\n1.5,2,caf\xe9\n3,1,th\xc3\xa9\n")
    assert_array_equal(read(path)[0], [[1.5, 2], [3, 1]])


@pytest.mark.parametrize(
    "spelling",
    [
        "",
        " ",
        "NA",
        "N/A",
        "n/a",
        "NaN",
        "null",
        "None",
        ".",
        "-",
        "?",
        "#N/A",
        "#NULL!",
        ".a",
        "*",
    ],
)
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("row", [0, 11])
def test_spellings_of_missing(tmp_path, spelling, column, row):
    cells = [line.split(",") for line in ROWS]
    cells[row][column] = spelling
    expected = VALUES.copy()
    expected[row, column] = np.nan
    assert_array_equal(read(saved(tmp_path, lines(HEADER, *map(",".join, cells))))[0], expected)


def test_declared_codes_are_missing_and_undeclared_ones_are_pointed_out(tmp_path):
    path = saved(tmp_path, "a,b\n1,2\n-99.0,1\n3,skip\n2,4\n")
    found = read(path, missing_values=[-99, "SKIP"])[0]
    assert_array_equal(found, [[1, 2], [np.nan, 1], [3, np.nan], [2, 4]])
    with pytest.warns(UserWarning, match="-99 .* code for a missing value.*'a'"):
        read(path, missing_values="skip")


def test_a_comma_that_could_be_either_mark_needs_the_option(tmp_path):
    path = saved(tmp_path, "a\tb\n1,234\t5\n2,500\t7\n1,100\t6\n")
    with pytest.raises(ValueError, match=r"row 2, column 'a': '1,234'.*--decimal"):
        read(path)
    assert read(path, decimal=",")[0][0, 0] == 1.234
    assert read(path, decimal=".")[0][0, 0] == 1234


def test_a_column_shows_its_own_decimal_mark(tmp_path):
    path = saved(tmp_path, "a;b;c\n0,5;1.234;1.234\n1,25;0.5;987\n2,125;2.5;2.000\n")
    assert_array_equal(
        read(path, variables=["a", "b"])[0], [[0.5, 1.234], [1.25, 0.5], [2.125, 2.5]]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            lines("Title", "", HEADER, *ROWS[:3], "1,oops,3", *ROWS),
            r"row 7, column 'left ACC': 'oops'",
        ),
        (lines(HEADER, "oops,2,3", *ROWS), r"row 2, column 'mood': 'oops'"),
        (lines(HEADER, *ROWS, "oops,2,3"), r"row 14, column 'mood': 'oops'"),
        (lines(HEADER, *ROWS[:3], "#DIV/0!,2,3", *ROWS), r"row 5, column 'mood': '#DIV/0!'"),
        (lines("oops,2.5,3", *ROWS), r"row 1, column 'x0': 'oops'"),
        (lines(HEADER, *ROWS, "1,-inf,3"), r"row 14, column 'left ACC': '-inf' is infinite"),
        (lines(HEADER, *ROWS[:3], "1,5,2,3", *ROWS), r"row 5 has 4 fields"),
        (SPACED + "1 2\n" + SPACED, r"row 13 has 2 fields"),
        (lines("a,b,c", "1,2,x", '2,1,"so', "3,5,y", "4,2,z"), r"quote that opens in row 3"),
        (lines("a,b,a", *ROWS), r"more than one column named 'a'"),
        (
            workbook(NAMES, [1, 2, 3], [], [2, "oops", 1], [3, 1, 2]),
            r"sheet 'Sheet', row 4, column",
        ),
        ("", "no rows"),
        (lines(HEADER), "no rows"),
        ("Dear reader,\nthere is nothing here.\n", "s.csv"),
        (gzip.compress(CSV.encode())[:-20], "damaged"),
        (WITH_HEADER["workbook"][:900], "damaged"),
        (WITH_HEADER["parquet"][:900], "Cannot read"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(100), "damaged"),
        (np.random.default_rng(0).bytes(3000), "not text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, any_size, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(saved(tmp_path, content))
    assert "s.csv" in str(caught.value)


def test_short_rows_are_kept_aloud(tmp_path):
    with pytest.warns(UserWarning, match="too few fields.*row 14"):
        assert_array_equal(read(saved(tmp_path, CSV + "1,2"))[0][-1], [1, 2, np.nan])


def test_a_total_without_a_label_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="sum of the others.*row 14"):
        read(saved(tmp_path, CSV + ",".join(map(str, VALUES.sum(axis=0)))))


def test_survey_export_with_three_header_rows(tmp_path):
    text = lines(
        "StartDate,Duration (in seconds),pid,Q1,Q2",
        'Start Date,Duration (in seconds),Your code,"How calm, just now?","How sad\nare you?"',
        ",".join(f'"{{""ImportId"":""QID{j}""}}"' for j in range(5)),
        *(f"2024-01-0{i + 1} 10:00,{50 + i % 3},p{i % 2},{i % 5},{i * i % 7}" for i in range(8)),
    )
    with pytest.warns(UserWarning, match="Duration.*looks like a time"):
        cohort = read(saved(tmp_path, text), subject="pid")
    assert cohort.variables.tolist() == ["Q1", "Q2"]
    assert_array_equal(cohort["p1"], [[1, 1], [3, 2], [0, 4], [2, 0]])


def test_numpy_files(tmp_path):
    cube = np.stack([VALUES, 2 * VALUES])
    np.save(tmp_path / "one.npy", np.asfortranarray(VALUES).astype(">f8"))
    np.save(tmp_path / "cube.npy", cube)
    np.save(tmp_path / "fields.npy", FRAME.rename(columns={"größe": "g"}).to_records(index=False))
    np.savez_compressed(tmp_path / "each.npz", ann=cube[0], bob=cube[1], rate=2.0)
    np.savez(tmp_path / "columns.npz", a=VALUES[:, 0], b=VALUES[:, 1])
    assert_array_equal(read(tmp_path / "one.npy")["one"], VALUES)
    assert_array_equal(list(read(tmp_path / "cube.npy")), cube)
    assert_array_equal(read(tmp_path / "fields.npy", variables="g")[0], VALUES[:, 2:])
    assert_array_equal(read(tmp_path / "each.npz")["bob"], cube[1])
    assert_array_equal(read(tmp_path / "columns.npz")[0], VALUES[:, :2])
    lengths = [len(rows) for rows in cube]
    np.savez(tmp_path / "long.npz", rows=np.vstack(cube), lengths=lengths, age=range(len(cube)))
    long = read(tmp_path / "long.npz", subject="subject")
    assert_array_equal(long["2"], cube[1])
    assert list(long._attributes) == ["age"]


def test_pickled_arrays_are_not_opened(tmp_path):
    np.save(tmp_path / "s.npy", np.array([{}, {}]))
    with pytest.raises(ValueError, match=r"s\.npy"):
        read(tmp_path / "s.npy")


def test_a_sheet_per_subject(tmp_path):
    reverse = [NAMES[::-1], *VALUES[:5, ::-1].tolist()]
    path = saved(
        tmp_path, workbook(["Notes only"], **{"01": [NAMES, *VALUES.tolist()], "1": reverse})
    )
    cohort = read(path, variables=NAMES)
    assert cohort.subjects.tolist() == ["1", "01"]
    assert_array_equal(cohort["1"], VALUES[:5])
    assert len(read(path, sheet="01")[0]) == 12
    with pytest.raises(ValueError, match="no sheet '02'"):
        read(path, sheet="02")
