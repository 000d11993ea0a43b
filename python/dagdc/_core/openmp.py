"""What OpenMP's runtime reads from its surroundings when it is loaded, and does to them."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# About 0.1 ms of spinning before an idle thread sleeps, which spans the gap between two loops.
# libgomp's own 300,000 made each start of a team take 30 ms where processors were scarce.
_SPINS = "4000"
_BINDING = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")


@contextmanager
def loading() -> Iterator[None]:
    """Let the runtime see all processors and spin briefly, and leave the process as it was."""
    with ExitStack() as undo:
        if not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys():
            os.environ["GOMP_SPINCOUNT"] = _SPINS
            undo.callback(os.environ.pop, "GOMP_SPINCOUNT")
        if _binds():
            undo.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
            unbind()
        yield


def unbind() -> None:
    """Let this thread run on all the processors that the process was given.

    Under OMP_PROC_BIND a runtime, such as scikit-learn's, ties the thread that loads it to one
    core. Every thread started from there inherits that, and a second runtime sees only that core.
    """
    if not _binds():
        return
    from threadpoolctl import ThreadpoolController

    granted = os.sched_getaffinity(0)
    for library in ThreadpoolController().select(prefix="libgomp").lib_controllers:
        runtime = library.dynlib
        for place in range(runtime.omp_get_num_places()):
            processors = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
            runtime.omp_get_place_proc_ids(place, processors)
            granted.update(processors)
    os.sched_setaffinity(0, granted)


def _binds() -> bool:
    return hasattr(os, "sched_setaffinity") and any(name in os.environ for name in _BINDING)
