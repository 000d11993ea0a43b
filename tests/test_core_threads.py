"""How the core's threads start and stop."""

import ctypes.util
import io
import os
import re
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dagdc
from dagdc import _core
from dagdc._cli import main
from dagdc._methods import partition
from dagdc._parallel import arrays, budget, progress

LIMIT = 240  # seconds that any wait may last


def test_a_fit_whose_arrays_are_shared_out_has_the_same_bits_on_any_number_of_threads():
    truth, rng = dagdc.simulate(180, 80, 40, n_edges=40, jitter=0.1), np.random.default_rng(0)
    strengths = rng.uniform(0.5, 1.5, (180, 1, 1))
    data = truth.data + strengths * rng.normal(size=(180, 80, 1)) * rng.uniform(0.5, 1, 40)
    assert len(arrays.batches(np.empty((180, 40, 40)))) > 1
    fits = []
    for threads in (1, 3):
        with threadpool_limits(threads):
            fits.append(dagdc.DAGClustering(n_threads=threads).fit(data))
    assert fits[0].n_hidden_ == 1 and fits[0].n_clusters_ == 2
    np.testing.assert_equal(*map(arrays_of, fits))


def arrays_of(model):
    return {name: value for name, value in vars(model).items() if isinstance(value, np.ndarray)}


def test_the_last_of_overlapping_fits_gives_the_linear_algebra_its_threads_back():
    def counts():
        pools = threadpool_info()
        return {pool["num_threads"] for pool in pools if pool.get("threading_layer") == "pthreads"}

    with threadpool_limits(2):
        if counts() != {2}:
            pytest.skip("this NumPy's linear algebra has no threads of its own")
        first, second = budget._serial_blas, budget.of(1)
        first.__enter__()
        with second:
            first.__exit__()
            assert counts() == {1}
        assert counts() == {2}


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.shows_clusters = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        super().write(text)
        if "Finding the clusters... " in text:
            self.shows_clusters.set()


def test_a_terminal_shows_the_stage_of_a_long_fit_and_is_wiped(monkeypatch):
    def slow_search(*arguments, search=partition.find, **named):
        assert terminal.shows_clusters.wait(LIMIT)
        return search(*arguments, **named)

    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(partition, "find", slow_search)
    with redirect_stderr(terminal := Terminal()):
        dagdc.DAGClustering(verbose=True).fit(dagdc.simulate(10, 100).data)
    assert "\n" not in terminal.getvalue() and terminal.getvalue().split("\r")[-2].isspace()


@pytest.mark.usefixtures("without_report")
def test_a_log_gets_each_stage_once_unless_the_command_is_quiet(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    dagdc.Cohort(dagdc.simulate(10, 100).data).to_frame().to_csv(tmp_path / "study.csv")
    command = ["fit", str(tmp_path / "study.csv"), "--subject", "subject", "--bootstrap", "2"]
    assert main([*command, "--out", str(tmp_path / "loud")]) == 0
    log = capsys.readouterr().err
    stages = re.findall(r"^dagdc: +[\d.]+ s  (.+)$", log, re.MULTILINE)
    assert stages[0] == "Reading" and stages[-2:] == ["Resampling", "Writing the report"]
    assert stages.count("Finding the clusters") == 1 and "\r" not in log
    assert main([*command, "--quiet", "--out", str(tmp_path / "quiet")]) == 0
    dagdc.DAGClustering().fit(dagdc.simulate(10, 100).data)
    assert not capsys.readouterr().err


@pytest.fixture
def endless(monkeypatch):
    """Return a fit that only an interrupt ends, since no residual is under a tolerance of 0."""
    solve, data = _core.dc_admm, dagdc.simulate(100, 50, 10).data
    monkeypatch.setattr(_core, "dc_admm", lambda *args, **given: solve(*args, **given | {"tol": 0}))
    return lambda threads: dagdc.DCADMM(max_admm=10**9, n_threads=threads).fit(data)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("in_default", [False, True])
def test_ctrl_c_stops_the_core(threads, in_default, endless, monkeypatch):
    def press():  # a Python thread, so it runs only if the core has released the GIL
        assert inside.wait(LIMIT)
        signal.raise_signal(signal.SIGINT)

    def job(*_, **__):
        _core.set_stop_check(inside.set)
        endless(threads)

    before, inside = set(threading.enumerate()), threading.Event()
    model, finger = dagdc.DAGClustering(verbose=True), threading.Thread(target=press)
    monkeypatch.setattr(partition, "find", job)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    finger.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit(dagdc.simulate(10, 100).data) if in_default else job()
    finally:
        signal.signal(signal.SIGINT, handler)
        _core.set_stop_check(None)
        finger.join()
    assert set(threading.enumerate()) <= before and not hasattr(model, "labels_")


def test_a_stop_check_ends_the_jobs_of_its_own_thread_alone(endless):
    def stop(error):
        raise error

    def stopped_by(error):
        _core.set_stop_check(lambda: stop(error))
        both_set.wait(LIMIT)
        with pytest.raises(error):
            endless(2)

    both_set = threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(stopped_by, [InterruptedError, ZeroDivisionError]))


def run_python(code, **environment):
    env = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command, env=env | environment, capture_output=True, text=True, timeout=LIMIT
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("threads", [1, 2])
def test_python_can_exit_while_a_daemon_thread_is_in_the_core(threads):
    code = """
        import threading, dagdc
        from dagdc import _core
        inside = threading.Event()
        solve = _core.dc_admm
        _core.dc_admm = lambda *args, **given: solve(*args, **given | {"tol": 0})
        def fit():
            _core.set_stop_check(inside.set)
            dagdc.DCADMM(max_admm=10**9, n_threads=THREADS).fit(dagdc.simulate(100).data)
        threading.Thread(target=fit, daemon=True).start()
        print(inside.wait())
    """
    assert run_python(code.replace("THREADS", str(threads))) == "True"


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="this system has no GNU OpenMP")
def test_a_child_forked_after_another_library_used_openmp_can_use_threads():
    code = """
        import ctypes, ctypes.util, os, signal
        member = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL(ctypes.util.find_library("gomp")).GOMP_parallel(member, None, 2, 0)
        if os.fork() == 0:
            signal.alarm(200)
            import dagdc
            print(len(dagdc.DCADMM(n_threads=2).fit(dagdc.simulate(300).data).labels_))
        else:
            os.wait()
    """
    assert run_python(code) == "300"


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)
@pytest.mark.parametrize("first", ["sklearn.cluster", "dagdc._core"])
def test_omp_proc_bind_leaves_no_working_thread_tied_to_one_core(first):
    code = f"""
        import os
        granted = os.sched_getaffinity(0)
        import {first}, sklearn.cluster, dagdc
        from dagdc import _core, _parallel
        places = _parallel.side_by_side(lambda *_: os.sched_getaffinity(0), [0, 1], 2)
        print(_core.default_threads() > 1, places == [granted] * 2)

        def look():
            team = set(os.listdir("/proc/self/task")) - others
            if len(team) == 2 and all(os.sched_getaffinity(int(t)) == granted for t in team):
                print("free", flush=True)
                os._exit(0)
        def endless(*args, solve=_core.dc_admm, **given):
            others.update(os.listdir("/proc/self/task"))
            _core.set_stop_check(look)
            solve(*args, **given | dict(tol=0))
        others, _core.dc_admm = set(), endless
        dagdc.DCADMM(max_admm=10**9, n_threads=2).fit(dagdc.simulate(100).data)
    """
    assert run_python(code, OMP_PROC_BIND="true").split() == ["True", "True", "free"]


def test_the_default_threads_follow_the_environment_and_threadpoolctl():
    code = """
        import threadpoolctl
        from dagdc import _core
        asked = _core.default_threads()
        with threadpoolctl.threadpool_limits(1):
            print(asked, _core.default_threads())
    """
    assert run_python(code, OMP_NUM_THREADS="5") == "5 1"


def test_the_instruction_set_can_be_chosen():
    def choose(name):
        code = "from dagdc import _core; print(_core.dc_admm.__module__)"
        environment = os.environ | {"DAGDC_ISA": name}
        return subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True
        )

    for name in _core.available:
        assert choose(name).stdout.strip() == f"dagdc._core._{name}"
    assert choose("avx512").stdout.strip() == f"dagdc._core._{_core.available[-1]}"
    assert "DAGDC_ISA is 'mmx'" in choose("mmx").stderr
