"""How the core's threads start and stop."""

import ctypes.util
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest

import dagdc
from dagdc import _core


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
