"""What all three estimators promise."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from functools import partial
from itertools import starmap

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import dagdc
from dagdc import _core

ESTIMATORS = [dagdc.DAGClustering(), dagdc.DCADMM(), dagdc.DCADMMCV([0.01], [0.005], [0.5, 0.7])]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


@each_estimator
def test_scikit_learns_conventions_hold(estimator):
    data = np.array(dagdc.simulate(20).data)
    before, model = data.copy(), clone(estimator)
    with pytest.raises(NotFittedError):
        model.predict(data)
    labels = model.fit_predict(data)
    assert model.get_params() == estimator.get_params()
    np.testing.assert_array_equal(data, before)
    np.testing.assert_array_equal(labels, model.labels_)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.predict(data), model.predict(data))
    assert copy.score(data) > copy.score(dagdc.simulate(20, random_state=1).data)


@each_estimator
@pytest.mark.parametrize(("n", "d"), [(200, 5), (30, 12)])
def test_results_are_bit_identical_on_any_number_of_threads(estimator, n, d):
    data = dagdc.simulate(n, 100, d).data
    first, *others = (clone(estimator).set_params(n_threads=t).fit(data) for t in (1, 2, 3))
    for other in others:
        for name in ("labels_", "adjacency_", "subject_adjacency_", "linkage_", "objective_"):
            np.testing.assert_array_equal(getattr(other, name), getattr(first, name))


@pytest.mark.parametrize("estimator", [dagdc.DAGClustering(), dagdc.DCADMM(tol=1e-12)], ids=repr)
def test_ctrl_c_stops_the_core(estimator, monkeypatch):
    # The timer is a Python thread, so it also fires only if the core has released the GIL.
    finished, solve = [], _core.dc_admm

    def interrupted_solve(*args, **kwargs):
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        # No bytecode runs between the core's return and the append, where Python could raise.
        finished.extend(starmap(partial(solve, **kwargs), [args]))

    monkeypatch.setattr(_core, "dc_admm", interrupted_solve)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            estimator.fit(dagdc.simulate(200, 100, 60).data)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not finished


def test_the_instruction_set_can_be_chosen():
    def choose(name):
        code = "from dagdc import _core; print(_core.dc_admm.__module__)"
        environment = os.environ | {"DAGDC_ISA": name}
        return subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True
        )

    for name in _core.available:
        assert choose(name).stdout.strip() == f"dagdc._core._{name}"
    assert "DAGDC_ISA is 'mmx'" in choose("mmx").stderr
