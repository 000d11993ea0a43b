"""How the core's threads start and stop."""

import ctypes.util
import os
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dagdc
from dagdc import _core
from dagdc._parallel import arrays, budget, progress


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


@pytest.mark.parametrize("verbose", [False, True])
def test_a_long_fit_names_its_stage_if_asked_and_wipes_the_line(verbose, capsys, monkeypatch):
    def slow_search(*arguments, search=_core.fit_mixture, **options):
        time.sleep(0.3)
        return search(*arguments, **options)

    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(progress, "_TICK", 0.01)
    monkeypatch.setattr(_core, "fit_mixture", slow_search)
    dagdc.DAGClustering(verbose=verbose).fit(dagdc.simulate().data)
    shown = capsys.readouterr().err
    if verbose:
        assert "Finding the clusters... " in shown and shown.split("\r")[-2].isspace()
    else:
        assert not shown


def test_a_stop_check_ends_the_jobs_of_its_own_thread_alone():
    data = dagdc.simulate(200, 50, 20).data
    endless = dagdc.DCADMM(tol=1e-300, max_admm=10**6, n_threads=1)
    calls = []

    def stop():
        calls.append(1)
        raise InterruptedError

    with ThreadPoolExecutor(1) as pool:
        pool.submit(_core._build.set_stop_check, stop).result()
        with pytest.raises(InterruptedError):
            pool.submit(endless.fit, data).result(timeout=60)
        dagdc.DAGClustering().fit(data)
        pool.submit(_core._build.set_stop_check, None).result()
        pool.submit(dagdc.DAGClustering().fit, data).result()
    assert calls == [1]


def run_python(code, **environment):
    env = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command, env=env | environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_ctrl_c_ends_the_default_inside_its_search_and_leaves_no_thread():
    code = """
        import signal, threading, dagdc
        from dagdc import _core
        def search(*arguments, search=_core.fit_mixture, **options):
            _core.set_stop_check(lambda: signal.raise_signal(signal.SIGINT))
            search(*arguments, **options)
            print("not stopped")
        _core.fit_mixture = search
        signal.signal(signal.SIGINT, signal.default_int_handler)
        model = dagdc.DAGClustering(40, n_hidden=0, n_threads=2, verbose=True)
        try:
            model.fit(dagdc.simulate(300, 60, 50).data)
        except KeyboardInterrupt:
            print(threading.active_count(), hasattr(model, "labels_"))
    """
    assert run_python(code) == "1 False"


def test_python_can_exit_while_a_daemon_thread_is_in_the_core():
    code = """
        import threading, dagdc
        from dagdc import _core
        inside = threading.Event()
        def fit():
            _core._build.set_stop_check(inside.set)
            dagdc.DCADMM(tol=1e-300, max_admm=10**8, n_threads=1).fit(dagdc.simulate().data)
        threading.Thread(target=fit, daemon=True).start()
        print(inside.wait(60))
    """
    assert run_python(code) == "True"


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="this system has no GNU OpenMP")
def test_a_child_forked_after_another_library_used_openmp_can_use_threads():
    code = """
        import ctypes, ctypes.util, os, signal
        member = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL(ctypes.util.find_library("gomp")).GOMP_parallel(member, None, 2, 0)
        if os.fork() == 0:
            signal.alarm(100)
            import dagdc
            print(dagdc.DAGClustering(n_threads=2).fit(dagdc.simulate(300).data).n_clusters_)
        else:
            os.wait()
    """
    assert run_python(code) == "2"


def test_the_default_threads_follow_the_environment_and_threadpoolctl():
    code = """
        import threadpoolctl
        from dagdc import _core
        asked = _core.default_threads()
        with threadpoolctl.threadpool_limits(1):
            print(asked, _core.default_threads())
    """
    assert run_python(code, OMP_NUM_THREADS="5") == "5 1"
