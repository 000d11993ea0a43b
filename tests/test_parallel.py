"""Threads, processes and a real Dask cluster all give the local result."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import joblib
import numpy as np
import pandas as pd
import pytest

import dagdc
from dagdc._cli import main
from dagdc._parallel import run_tasks, share_threads

GRID = {"lambda1": [0.003, 0.01, 0.03], "lambda2": [0.003, 0.01], "tau": [0.4, 0.7]}


@pytest.fixture(scope="module")
def data():
    return dagdc.simulate(30, 100).data


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **loopback,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@contextmanager
def killing_a_busy_worker(client):
    """Kill one of this cluster's workers while it runs a task, having finished another."""
    client.wait_for_workers(2)
    address, pid = next(iter(client.run(os.getpid).items()))
    scheduler, finished, killed = client.cluster.scheduler, threading.Event(), threading.Event()

    def watch():
        seen = set()
        while not finished.is_set():
            assigned = {task.key for task in scheduler.workers[address].processing.copy()}
            if assigned and seen - assigned:
                os.kill(pid, signal.SIGKILL)
                return killed.set()
            seen |= assigned
            time.sleep(0.001)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
    assert killed.is_set()


def test_results_keep_their_order_and_threads_their_budget():
    done = run_tasks(lambda task, threads: (task, threads), range(9), n_jobs=None, n_threads=4)
    assert done == [(task, 1) for task in range(9)]
    assert share_threads(2, None, 8) == (2, 4)
    assert share_threads(9, 1, 8) == (1, 8)
    with pytest.raises(ValueError, match="n_jobs"):
        share_threads(9, 0, None)


def test_dask_gives_the_local_result_even_if_a_worker_dies(client, data):
    def work():
        tuned = dagdc.DCADMMCV(**GRID).fit(data)
        return pd.DataFrame(tuned.cv_results_), tuned.edges()

    model = dagdc.DAGClustering().fit(data)
    for job in (work, lambda: [model.bootstrap(data, 30).edges]):
        local = job()
        with joblib.parallel_config(backend="dask"):
            client.wait_for_workers(2)
            before = tasks_run(client)
            remote = job()
            assert tasks_run(client) > before
            with killing_a_busy_worker(client):
                disturbed = job()
        for expected, *found in zip(local, remote, disturbed, strict=True):
            for table in found:
                pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_dask_tasks_use_every_worker_and_one_thread_each(client):
    def where(task, threads):
        time.sleep(0.1)
        return os.getpid(), threads

    client.wait_for_workers(2)
    with joblib.parallel_config(backend="dask"):
        places = run_tasks(where, range(8), n_jobs=None, n_threads=None)
    assert set(places) == {(pid, 1) for pid in client.run(os.getpid).values()}


def test_workers_receive_moments_not_rows(monkeypatch):
    sent = []

    def weigh(job):
        sent.append(len(pickle.dumps(job)))
        return call(job)

    call = dagdc._parallel._call
    monkeypatch.setattr(dagdc._parallel, "_call", weigh)
    rows = np.array(dagdc.simulate(6, 20_000).data)
    dagdc.DCADMMCV(**GRID).fit(rows).bootstrap(rows, 2)
    assert len(sent) > 2 and max(sent) < rows.nbytes / 50


@pytest.mark.usefixtures("without_report")
def test_the_command_line_uses_a_scheduler(client, data, tmp_path):
    dagdc.Cohort(data).to_frame().to_csv(tmp_path / "study.csv")
    fit = ["fit", str(tmp_path / "study.csv"), "--subject", "subject", "--bootstrap", "6"]
    fit += ["--figures", "none", "--out"]
    client.wait_for_workers(2)
    before = tasks_run(client)
    assert main([*fit, str(tmp_path / "there"), "--scheduler", client.scheduler.address]) == 0
    assert tasks_run(client) > before
    assert main([*fit, str(tmp_path / "here")]) == 0
    here, there = ((tmp_path / place / "edges.csv").read_bytes() for place in ("here", "there"))
    assert here == there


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
    subprocess.run([sys.executable, "-c", FORK_AFTER_FIT], check=True, timeout=300)
