"""The ``dagdc`` command. Nothing heavy is imported until the arguments are parsed."""

import functools
import gc
import inspect
import io
import logging
import os
import shutil
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext

from dagdc._cli.parser import attach_negative_codes, build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0, 2 for a mistake, 130 if interrupted."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = build_parser()
    args = parser.parse_args(attach_negative_codes(arguments) or ["--help"])
    args.arguments = arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _warnings_as_lines(), _without_variable("MPLBACKEND"):
            _run(args, own_process=argv is None)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `dagdc fit ... | head`; the files are written by then
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        _say(f"error: {error}")
        return 2
    except MemoryError:
        _say("error: Out of memory. Use fewer variables, lags or --jobs, or a larger machine.")
        return 2
    except KeyboardInterrupt:
        _say("interrupted")
        if argv is None:
            os._exit(130)  # worker threads may be inside the core, where nothing can stop them
        return 130
    return 0


def _run(args: Namespace, own_process: bool) -> None:
    from dagdc._cli.studio import Studio

    draws = args.command in ("demo", "fit")
    with closing(Studio(own_process and draws and args.threads != 1)) as args.studio:
        with _without_collection() if own_process else nullcontext():
            from dagdc._cli import commands
            from dagdc._parallel import budget
        with budget.of(1):  # or NumPy's idle threads would spin beside the studio
            getattr(commands, args.command)(args)


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    """Say each warning once. One that a library gives or logs is marked as that library's."""
    say_once = functools.cache(_say)

    def pass_on(library: str, message: object) -> None:
        say_once(
            f"warning: {library}, on which dagdc relies, reports: {' '.join(str(message).split())}"
        )

    def show(message: object, category: type[Warning], *_: object, **__: object) -> None:
        frame, library = inspect.currentframe(), "warnings"
        while library in ("warnings", "_py_warnings") and frame and (frame := frame.f_back):
            library = frame.f_globals.get("__name__", "").partition(".")[0]
        if library == "dagdc" and not issubclass(category, RuntimeWarning):
            say_once(f"warning: {message}")
        else:  # NumPy's own code has no frame
            pass_on("numpy" if library == "dagdc" else library, message)

    class Logged(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            pass_on(record.name.partition(".")[0], record.getMessage())

    usual, logging.lastResort = logging.lastResort, Logged(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        logging.lastResort = usual


@contextmanager
def _without_collection() -> Iterator[None]:
    """Keep the garbage collector from searching, now and at exit, what imports make to last."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _without_variable(name: str) -> Iterator[None]:
    """Hide a variable of the environment.

    Matplotlib refuses to load if MPLBACKEND names a backend that is not installed, as Jupyter's
    often is not where dagdc is. Files are drawn without any.
    """
    value = os.environ.pop(name, None)
    try:
        yield
    finally:
        if value is not None:
            os.environ[name] = value


def _say(message: str) -> None:
    blank = " " * (shutil.get_terminal_size().columns - 1)  # Windows' prompt prints escape codes
    clear_line = f"\r{blank}\r" if sys.stderr.isatty() else ""
    print(f"{clear_line}dagdc: {message}\n", end="", file=sys.stderr, flush=True)  # in one piece
