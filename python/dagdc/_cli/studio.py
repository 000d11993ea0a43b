"""Draw the figures in a second process.

In a study of the usual size, loading Matplotlib and drawing take as long as all the rest. So a
process starts with the command, loads it meanwhile, and draws while the fit is replicated.
"""

from __future__ import annotations

import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dagdc._output.gallery import Pictures
    from dagdc._result import Fit

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_MOST_SENT = 10**7  # subjects' weights; a second copy of a larger fit is not worth its memory


class Studio:
    """Where the figures are drawn: in a process of its own if `apart`, and otherwise here."""

    def __init__(self, apart: bool) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if apart and _processors() > 1:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                )

    def commission(self, fit: Fit, formats: list[str]) -> Callable[[], Pictures]:
        """Start on the figures, and return a function that waits for them."""
        from dagdc._output.questions import networks
        from dagdc._result.series import AsAnswered, Forecaster

        def draw_here() -> Pictures:
            from dagdc._output import figures

            return figures.pictures(fit, formats)

        if self._process is None or len(fit.labels) * fit.weights[0].size > _MOST_SENT:
            return draw_here
        courier, pipe = ThreadPoolExecutor(1), self._process.stdin
        assert pipe is not None
        # First what needs no networks or forecasts, which this process works out meanwhile.
        answers = {k: v for k, v in fit.answers.items() if k not in (AsAnswered, Forecaster)}
        courier.submit(pipe.write, pickle.dumps((replace(fit, answers=answers), formats)))
        courier.submit(pipe.flush)
        networks.prepare(fit)
        rest = pickle.dumps(fit if fit.columns.lags else None)
        delivery = courier.submit(self._process.communicate, rest)
        courier.shutdown(wait=False)

        def collect() -> Pictures:
            try:
                answer: tuple[Pictures, list[str]] = pickle.loads(delivery.result()[0])
            except (EOFError, OSError, pickle.UnpicklingError):
                return draw_here()  # whatever went wrong there will show here, or not matter
            for message in answer[1]:
                warnings.warn(message, stacklevel=1)
            return answer[0]

        return collect

    def close(self) -> None:
        """End the process, if it has not finished."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def serve() -> None:
    """Draw the figures of one fit."""
    gc.disable()  # it would find next to nothing in so short a life
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answer
    from dagdc._output import figures, gallery

    figures.warm_up()
    fit, formats = pickle.load(sys.stdin.buffer)
    with warnings.catch_warnings(record=True) as caught:
        pictures = figures.pictures(fit, formats)
        if whole := pickle.load(sys.stdin.buffer):
            names = [name for name in gallery.wanted(whole) if name not in pictures.page]
            for drawn, more in zip(pictures, figures.pictures(whole, formats, names), strict=True):
                drawn.update(more)
    pickle.dump((pictures, [str(warning.message) for warning in caught]), answer)
    answer.close()
    gc.freeze()
