"""The manual's code runs, its links resolve, and its API page is complete.

A page's python blocks, and the ``dagdc`` lines of its sh blocks, run top to bottom in an empty
folder. ``<!-- not run -->`` above a block skips it. A page that reads the public data finds them
in ``data/``, and its commands must print what its text blocks quote.
"""

import inspect
import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import pytest
from matplotlib import pyplot

import dagdc
from dagdc._cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"(?P<skip><!-- not run -->\s*)?^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_page(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        if block["skip"]:
            continue
        code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
        if block["language"] == "python":
            above = "\n" * text.count("\n", 0, block.start("code"))  # for true line numbers
            exec(compile(above + code, page, "exec"), namespace)
        elif block["language"] == "sh":
            for line in re.findall(r"(?m)^dagdc .*", code.replace("\\\n", " ")):
                assert exit_status(shlex.split(line, comments=True)[1:]) == 0, line


def exit_status(arguments):
    try:
        return main(arguments)
    except SystemExit as stop:  # argparse's way to end
        return stop.code


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield tmp_path
    pyplot.close("all")


@every_page
def test_code_runs(page, empty_folder, request, capsys):
    if not page.name.startswith("walk-"):
        return run_page(page)
    shutil.copytree(request.getfixturevalue("data_dir"), empty_folder / "data")
    shutil.copytree(ROOT / "docs", empty_folder / "docs")
    run_page(page)
    printed = " ".join(capsys.readouterr().out.split())
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    quotes = [" ".join(block["code"].split()) for block in blocks if block["language"] == "text"]
    assert quotes and [quote for quote in quotes if quote not in printed] == []


@every_page
def test_links_resolve(page):
    assert broken_links(page) == []


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("```python\n1 / x\n```", ZeroDivisionError),
        ("- In a list:\n  ```python\n  1 / x\n  ```", ZeroDivisionError),
        ("```sh\ndagdc fit absent.csv\n```", AssertionError),
        ("```sh\ndagdc demo \\\n  --no-such-option\n```", AssertionError),
    ],
)
def test_faulty_code_is_noticed_unless_it_is_marked(block, error, empty_folder):
    page = empty_folder / "page.md"
    page.write_text(f"```python\nx = 0\n```\n\n{block}\n")
    with pytest.raises(error):
        run_page(page)
    page.write_text(re.sub(r"(?m)^(?= *```\w)", "<!-- not run -->\n", block))
    run_page(page)


def test_broken_links_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `fit`, again\n[a](#the-fit-again) [b](page.md#fit) ![c](absent.png)")
    assert broken_links(page) == ["page.md#fit", "absent.png"]


def public_names(thing):
    """Give the names in a module, the members of a class, and the parameters of all of them."""
    if inspect.ismodule(thing):
        members = {name: getattr(thing, name) for name in thing.__all__}
    elif inspect.isclass(thing):
        ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("dagdc")]
        members = {n: value for kind in ours for n, value in vars(kind).items() if n[0] != "_"}
        members = {n: value for n, value in members.items() if not n.startswith("set_")}
    else:
        members = {}
    parameters = inspect.signature(thing).parameters if callable(thing) else ()
    names = {*members, *parameters}.union(*map(public_names, members.values())) - {"self"}
    return {name for name in names if name[0] != "_"}


def test_the_api_page_has_every_public_name():
    truth = dagdc.simulate(6, 60, 3)
    kinds = [dagdc.DAGClustering, dagdc.DCADMM, dagdc.DCADMMCV]
    kinds += [getattr(dagdc.baselines, name) for name in dagdc.baselines.__all__]
    models = [kind().fit(truth.data, truth.labels) for kind in kinds]
    results = [truth, dagdc.Cohort(truth.data), models[0].bootstrap(truth.data, 2), *models]
    names = public_names(dagdc).union(*(public_names(type(result)) for result in results))
    names |= {name for result in results for name in vars(result) if name[0] != "_"}

    code = re.findall(r"`([^`]+)`", prose(ROOT / "docs" / "api.md"))
    assert sorted(names - set(re.findall(r"\w+", " ".join(code)))) == []
