"""Run an adapter in a process of its own, under limits of memory and time."""

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import pyarrow as pa

from dagdc._data.limits import available_memory
from dagdc._reading.options import Options
from dagdc._reading.table import Refusal, Remarks, Table, damaged

# Seconds of processor time. The slowest library needs a tenth of this for a sound file.
_SECONDS, _SECONDS_PER_BYTE = 10.0, 10e-6
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_EXTRAS = ("cifti", "edf", "h5ad")  # adapters whose library comes with the extra of their name
_TOO_LARGE = "more memory than is available"


class Worker:
    """A process that starts with the first file that needs it, and serves all the others."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(
        self, adapter: str, path: Path, origin: str, options: Options, remarks: Remarks
    ) -> list[Table]:
        """Call "module:function" on a file. Whatever becomes of the process, refuse or return."""
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        assert self._process.stdin and self._process.stdout
        seconds = _SECONDS + _SECONDS_PER_BYTE * path.stat().st_size
        request = adapter, path.absolute(), origin, options, seconds, available_memory()
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer: str | tuple[list[Table], Remarks] = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            raise damaged(f"its reader crashed, hung, or asked for {_TOO_LARGE}") from None
        if isinstance(answer, str):
            raise Refusal(answer)
        remarks.absorb(answer[1])
        return answer[0]

    def close(self) -> None:
        """End the process."""
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


def serve() -> None:
    """Answer requests until the other end closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    warnings.simplefilter("ignore")  # nor may PYTHONWARNINGS make errors of its warnings
    pa.array([0])  # pyarrow reserves its address space now, outside the limit
    while True:
        adapter, path, origin, options, seconds, memory = pickle.load(sys.stdin.buffer)
        _limit(seconds, memory)
        answers.write(_answer(adapter, path, origin, options))
        answers.flush()
        faulthandler.cancel_dump_traceback_later()


def _answer(adapter: str, path: Path, origin: str, options: Options) -> bytes:
    module, function = adapter.split(":")
    try:
        read = getattr(import_module(f"dagdc._reading.formats.{module}"), function)
        remarks = Remarks()
        return pickle.dumps((read(path, origin, options, remarks), remarks))
    except Refusal as refusal:
        problem = str(refusal)
    except ImportError as error:
        remedy = (
            f'Run pip install "dagdc[{module}]".' if module in _EXTRAS else "Install dagdc again."
        )
        problem = f"a library for its format does not load ({error}). {remedy}"
    except MemoryError:
        problem = str(damaged(f"it asks for {_TOO_LARGE}"))
    except BaseException as error:  # a panic of Rust code is no Exception
        problem = str(damaged(error))
    return pickle.dumps(problem)


def _limit(seconds: float, memory: int | None) -> None:
    """Have the system end this process if it spins or stalls, and deny it too much memory."""
    faulthandler.dump_traceback_later(10 * seconds, exit=True)  # by the clock, on a busy machine
    if sys.platform == "win32":
        return
    import resource

    signal.setitimer(signal.ITIMER_PROF, seconds)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):  # not Linux, or a lower limit holds already
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        if memory is not None:
            ceiling = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (used + memory // 2, ceiling))
