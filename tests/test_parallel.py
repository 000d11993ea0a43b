"""Threads, processes and a real Dask cluster all give the local result."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import joblib
import numpy as np
import pandas as pd
import pytest

import dagdc
from dagdc._cli import main
from dagdc._parallel import dask_scheduler, run_tasks, share_threads

GRID = {"lambda1": [0.003, 0.01, 0.03], "lambda2": [0.003, 0.01], "tau": [0.4, 0.7]}
LIMIT = 120  # seconds that any wait may last
LOOPBACK = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}
CLUSTER = """
import sys, distributed
{prelude}
cluster = distributed.LocalCluster(**{options})
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def data():
    return dagdc.simulate(30, 100).data


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    import dask

    with (
        # Or a killed worker that is slow to come back would be retired for good.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster,
        distributed.Client(cluster, timeout=LIMIT) as client,
    ):
        yield client


@contextmanager
def cluster_elsewhere(prelude="", **options):
    """Yield the process and address of a cluster that runs `prelude` first, by default in one."""
    pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "protocol": "tcp"} | LOOPBACK | options
    script = CLUSTER.format(prelude=prelude, options=options)
    with python(script, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        yield process, process.stdout.readline().strip()


@contextmanager
def python(script, *arguments, **streams):
    """Run a script, which ends with its children at the end of the block or of the time limit."""

    def kill():
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **streams,
    ) as process:
        limit = threading.Timer(LIMIT, kill)
        limit.start()
        try:
            yield process
        finally:
            limit.cancel()
            kill()


@pytest.fixture
def fit(data, tmp_path, without_report):
    """Run a fit with a bootstrap on the command line, and give its exit status."""
    dagdc.Cohort(data).to_frame().to_csv(tmp_path / "study.csv")
    command = ["fit", str(tmp_path / "study.csv"), "--subject", "subject", "--bootstrap", "6"]
    return lambda out, *more: main([*command, "--figures=none", f"--out={tmp_path / out}", *more])


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@contextmanager
def killing_a_busy_worker(client, marker, monkeypatch):
    """Let the first task that starts kill its worker."""
    client.wait_for_workers(2, timeout=LIMIT)

    def deadly(*job):
        with suppress(FileExistsError):
            marker.touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        return dagdc._parallel._call(*job)  # the worker's own, which is not patched

    with monkeypatch.context() as patch:
        patch.setattr(dagdc._parallel, "_call", deadly)
        yield
    marker.unlink()  # which fails if no worker died


def test_results_keep_their_order_and_threads_their_budget():
    done = run_tasks(lambda task, threads: (task, threads), range(9), n_jobs=None, n_threads=4)
    assert done == [(task, 1) for task in range(9)]
    assert share_threads(2, None, 8) == (2, 4)
    assert share_threads(9, 1, 8) == (1, 8)
    with pytest.raises(ValueError, match="n_jobs"):
        share_threads(9, 0, None)


def test_the_command_line_uses_a_scheduler(client, fit, tmp_path):
    client.wait_for_workers(2, timeout=LIMIT)
    before = tasks_run(client)
    assert fit("there", "--scheduler", client.scheduler.address) == 0
    assert tasks_run(client) >= before + 6
    assert fit("here") == 0
    here, there = ((tmp_path / place / "edges.csv").read_bytes() for place in ("here", "there"))
    assert here == there


def test_dask_gives_the_local_result_even_if_a_worker_dies(client, data, tmp_path, monkeypatch):
    def work():
        tuned = dagdc.DCADMMCV(**GRID).fit(data)
        return pd.DataFrame(tuned.cv_results_), tuned.edges()

    model = dagdc.DAGClustering().fit(data)
    for job in (work, lambda: [model.bootstrap(data, 8).edges]):
        local = job()
        with joblib.parallel_config(backend="dask"):
            client.wait_for_workers(2, timeout=LIMIT)
            before = tasks_run(client)
            remote = job()
            assert tasks_run(client) > before
            with killing_a_busy_worker(client, tmp_path / "killed", monkeypatch):
                disturbed = job()
        for expected, *found in zip(local, remote, disturbed, strict=True):
            for table in found:
                pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_dask_tasks_use_every_worker_and_one_thread_each(client, tmp_path):
    def where(task, threads):
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 2:  # until the other worker has a task too
            time.sleep(0.01)
        return os.getpid(), threads

    client.wait_for_workers(2, timeout=LIMIT)
    with joblib.parallel_config(backend="dask"):
        places = run_tasks(where, range(8), n_jobs=None, n_threads=None)
    assert set(places) == {(pid, 1) for pid in client.run(os.getpid).values()}


def test_workers_receive_moments_not_rows(monkeypatch):
    sent = []

    def weigh(*job):
        sent.append(len(pickle.dumps(job)))
        return call(*job)

    call = dagdc._parallel._call
    monkeypatch.setattr(dagdc._parallel, "_call", weigh)
    rows = np.array(dagdc.simulate(6, 20_000).data)
    dagdc.DCADMMCV(**GRID).fit(rows).bootstrap(rows, 2)
    assert len(sent) > 2 and max(sent) < rows.nbytes / 50


def test_n_jobs_limits_the_tasks_that_dask_runs_at_once(client, tmp_path):
    def alone(task, threads):
        (tmp_path / "busy").touch(exist_ok=False)
        time.sleep(0.05)  # a chance for another task to intrude
        (tmp_path / "busy").unlink()
        return task

    client.wait_for_workers(2, timeout=LIMIT)
    for configured, given in ((None, 1), (1, None), (None, -2)):
        with joblib.parallel_config(backend="dask", n_jobs=configured):
            assert run_tasks(alone, range(4), n_jobs=given, n_threads=None) == [0, 1, 2, 3]


def test_an_error_in_a_task_arrives_as_it_is(client):
    for backend in ("dask", "threading", "sequential"):
        with joblib.parallel_config(backend), pytest.raises(ZeroDivisionError):
            run_tasks(lambda task, threads: 1 / task, [2, 1, 0, 3], n_jobs=2, n_threads=2)


def test_tasks_inside_dask_tasks_do_not_wait_for_a_free_worker(client):
    def outer(n):
        with joblib.parallel_config(backend="dask"):
            return run_tasks(max, range(n), n_jobs=None, n_threads=None)

    assert [job.result(LIMIT) for job in client.map(outer, [2, 3])] == [[1, 1], [1, 1, 2]]


def test_one_thread_is_enough_and_the_scheduler_needs_no_dagdc():
    with cluster_elsewhere("sys.modules['dagdc'] = None", processes=True) as (_, address):
        with dask_scheduler(address):
            pids = run_tasks(lambda *_: os.getpid(), range(2), n_jobs=1, n_threads=None)
        assert os.getpid() not in pids


@pytest.mark.parametrize(
    ("prelude", "fault"),
    [
        ("sys.modules['dagdc'] = None", "cannot load dagdc (ModuleNotFoundError"),
        ("import dagdc; dagdc.__version__ = '0.0.1'", "has dagdc 0.0.1"),
    ],
)
def test_a_worker_without_this_dagdc_gives_one_message(prelude, fault, fit, capfd):
    with cluster_elsewhere(prelude) as (_, address):
        assert fit("out", "--scheduler", address) == 2
    (message,) = capfd.readouterr().err.splitlines()
    assert fault in message and f"Install dagdc {dagdc.__version__}" in message


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "silent"])
def test_a_lost_scheduler_gives_one_message(blow, fit, capfd, monkeypatch):
    def strike(task, threads):
        os.kill(os.getpid(), blow)

    with cluster_elsewhere() as (process, address):
        with pytest.raises(ValueError, match="stopped answering"), dask_scheduler(address):
            monkeypatch.setattr("dagdc._parallel.cluster.PATIENCE", 1.0)
            run_tasks(strike, range(4), n_jobs=None, n_threads=None)
        assert fit("out", "--scheduler", address) == 2
        assert blow == signal.SIGKILL or process.poll() is None  # not freed by the time limit
    (message,) = capfd.readouterr().err.splitlines()
    assert "No Dask scheduler answers" in message


def test_a_cluster_without_workers_gives_one_message():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster, timeout=LIMIT, set_as_default=False) as client,
        joblib.parallel_config("dask", client=client, wait_for_workers_timeout=0.2),
        pytest.raises(ValueError, match="has had no worker"),
    ):
        run_tasks(max, range(2), n_jobs=None, n_threads=None)


def test_a_task_that_kills_its_workers_gives_one_message(client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    with joblib.parallel_config("dask"), pytest.raises(ValueError, match="lack of memory"):
        run_tasks(lambda *_: os._exit(1), [0], n_jobs=None, n_threads=None)


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing", "sequential"])
def test_every_joblib_backend_gives_the_local_result(backend, data):
    def work():
        tuned = dagdc.DCADMMCV(**GRID).fit(data[:8])
        return tuned.bootstrap(data[:8], 4).edges

    expected = work()
    with joblib.parallel_config(backend, n_jobs=2):
        pd.testing.assert_frame_equal(work(), expected, check_exact=True)


CTRL_C = """
import itertools, os, signal, threading
import dagdc
from dagdc import _core

def endless(*args, solve=_core.dc_admm, **given):
    if threading.current_thread() is threading.main_thread():
        return solve(*args, **given)
    if next(started) == 2:  # both workers have their tasks
        os.kill(os.getpid(), signal.SIGINT)
    return solve(*args, **given | {"tol": 0, "max_admm": 10**9})

signal.signal(signal.SIGINT, signal.default_int_handler)
data = dagdc.simulate(100, 50).data
model = dagdc.DCADMM(n_threads=2).fit(data)
_core.dc_admm = endless
for job in (
    lambda: model.bootstrap(data, 50, n_jobs=2),
    lambda: dagdc.DCADMMCV(n_jobs=2, n_threads=2).fit(data),
):
    started = itertools.count(1)
    try:
        job()
    except KeyboardInterrupt:
        print(sum(thread.name.startswith("dagdc") for thread in threading.enumerate()))
"""


def test_ctrl_c_stops_every_thread_and_python_ends_normally():
    with python(CTRL_C) as process:
        assert process.stdout.read().split() == ["0", "0"]
        assert process.wait(LIMIT) == 0


FORK_AFTER_FIT = """
import multiprocessing
import dagdc

def fit(name):
    data = dagdc.simulate(100, 50).data
    return getattr(dagdc, name)(n_threads=2).fit(data).labels_.tolist()

names = ["DCADMM", "DAGClustering"]
here = list(map(fit, names))
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(fit, names).get(timeout=120) == here
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
def test_forking_after_a_fit_does_not_hang():
    with python(FORK_AFTER_FIT) as process:
        assert process.wait(LIMIT) == 0
