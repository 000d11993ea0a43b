"""How the core's threads start and stop."""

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
