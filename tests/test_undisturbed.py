"""The caller's settings stay theirs, and no library's warning reaches them raw."""

import logging
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import matplotlib
import numpy as np
import pytest

import dagdc
from dagdc._cli import commands, main
from dagdc._data.messages import held_back, warn
from dagdc._output import figures


def test_reports_from_two_threads_equal_those_from_one_and_leave_the_settings(tmp_path):
    model = dagdc.DAGClustering(n_clusters=1).fit(dagdc.simulate(8, 60, 3).data)
    paths = [tmp_path / f"{i}.html" for i in range(3)]
    model.report(paths[0])
    with matplotlib.rc_context({"font.size": 23, "svg.fonttype": "path"}):
        settings, filters = dict(dict.items(matplotlib.rcParams)), list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(model.report, paths[1:]))
        assert dict.items(matplotlib.rcParams) == settings.items()
        assert warnings.filters == filters
    assert len({path.read_bytes() for path in paths}) == 1


def test_a_second_drawing_waits_for_the_first():
    inside, go_on, order = Event(), Event(), []

    def first(ax):
        inside.set()
        go_on.wait(0.3)  # the second sets it only if it does not wait
        order.append("first")

    with ThreadPoolExecutor(1) as pool:
        pool.submit(figures.sheet, first)
        inside.wait()
        figures.sheet(lambda ax: (order.append("second"), go_on.set()))
    assert order == ["first", "second"]


def test_silence_in_one_thread_does_not_hide_the_warnings_of_another():
    with pytest.warns(UserWarning) as caught, held_back(), ThreadPoolExecutor(1) as pool:
        warn("repeated")
        pool.submit(warn, "new").result()
    assert [str(each.message) for each in caught] == ["new"]


@pytest.mark.filterwarnings("error")
def test_letters_without_a_font_give_one_warning_of_our_own():
    sheet = figures.sheet(lambda ax: ax.set_title("\u0378\u0379\u0984"))  # which Unicode leaves out
    figures.render(sheet, "svg")
    with pytest.warns(UserWarning, match="No installed font") as caught:
        figures.render(sheet, "png", 30)
    assert len(caught) == 1


def test_the_command_says_whose_a_librarys_warning_is(monkeypatch, capsys):
    def check(args):
        warn("Ours.")
        np.mean([])
        logging.getLogger("matplotlib.font_manager").warning("no\nfont")

    monkeypatch.setattr(commands, "check", check)
    monkeypatch.setattr(logging.root, "handlers", [])  # pytest has put its own there
    assert main(["check", "study.csv"]) == 0
    ours, first, *_, last = capsys.readouterr().err.splitlines()
    assert ours == "dagdc: warning: Ours."
    assert first.startswith("dagdc: warning: numpy, on which dagdc relies, reports: Mean of empty")
    assert last == "dagdc: warning: matplotlib, on which dagdc relies, reports: no font"
