"""Write results so that nothing is lost: all at once, and never over someone else's file."""

import errno
import hashlib
import json
import os
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

StrPath = str | os.PathLike[str]

MANIFEST = ".dagdc-files.json"
_IN_USE = (5, 32)  # Windows' errors for renaming over, and renaming, a file that is open
_PAUSES = (0.05, 0.2, 0.75)  # seconds; a virus scanner holds a new file for a moment
# How a scheduler, or a terminal that closes, ends a job. Windows has only the first.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def write_file(path: StrPath, content: bytes | str) -> None:
    """Replace `path` by `content` in one step, or leave it as it was."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    try:
        with _orderly_ending() as stop_if_ended, _staging(target.parent) as staging:
            _write(staging / "new", content)
            stop_if_ended()
            _rename(staging / "new", target)
    except OSError as error:  # name the user's file, not the temporary one
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


class OutputFolder:
    """A folder that receives all of a command's files, or none.

    A manifest lists the checksum of every file that dagdc put there. A file is ours while it
    matches; one that the user has since edited is theirs.

    Parameters
    ----------
    path : path
        The folder. It need not exist.
    kind : str
        What it holds. One kind never replaces another, so predictions cannot delete their model.
    force : bool
        Replace earlier results.
    """

    def __init__(self, path: StrPath, kind: str, *, force: bool) -> None:
        self.path, self.kind, self.force = Path(path).expanduser(), kind, force

    def check(self, patterns: Iterable[str]) -> None:
        """Raise ValueError now if files that match these glob patterns could not be written."""
        patterns = list(patterns)
        try:
            self._refuse_conflicts(p for pattern in patterns for p in self.path.glob(pattern))
            for folder in {self.path / Path(pattern).parent for pattern in patterns}:
                _try_writing(folder)
            for name in self._ours():
                _rename(self.path / name, self.path / name)  # fails if it is open in Excel
        except _InUseError as error:
            raise ValueError(f"Cannot write to {self.path}: {error.strerror}.") from None
        except OSError as error:
            raise ValueError(
                f"Cannot write to {self.path}: {error.strerror}. Choose another --out."
            ) from None

    def write(self, files: Mapping[str, bytes | str]) -> None:
        """Put `files` (relative name -> content) in place of the earlier results."""
        try:
            with _orderly_ending() as stop_if_ended, ExitStack() as if_failed:
                _make_folder(self.path, if_failed)
                self._replace(files, stop_if_ended)
                if_failed.pop_all()
        except OSError as error:
            raise OSError(
                f"Cannot write to {self.path}: {error.strerror}. Earlier results are unchanged."
            ) from None

    def _replace(self, files: Mapping[str, bytes | str], stop_if_ended: Callable[[], None]) -> None:
        with _staging(self.path) as staging:
            for name, content in files.items():
                _write(staging / "new" / name, content)
                stop_if_ended()
            new = {name: [_checksum(staging / "new" / name)] for name in files}
            self._refuse_conflicts(self.path / name for name in files)
            old = self._ours()
            # Until the last step the manifest owns both versions, in case the process is killed.
            both = {name: old.get(name, []) + new.get(name, []) for name in old | new}
            _write(staging / "manifest", self._manifest(new))
            _write(staging / "both", self._manifest(both))
            with ExitStack() as undo:
                self._restore_manifest_by(undo, staging)
                _rename(staging / "both", self.path / MANIFEST)
                for name in old:
                    _move(self.path / name, staging / "old" / name, undo)
                for name in new:
                    _move(staging / "new" / name, self.path / name, undo)
                stop_if_ended()
                _rename(staging / "manifest", self.path / MANIFEST)
                undo.pop_all()

    def _restore_manifest_by(self, undo: ExitStack, staging: Path) -> None:
        manifest = self.path / MANIFEST
        if manifest.is_file():
            shutil.copyfile(manifest, staging / "before")
            undo.callback(_rename, staging / "before", manifest)
        else:
            undo.callback(manifest.unlink, missing_ok=True)

    def _manifest(self, files: dict[str, list[str]]) -> str:
        return json.dumps({"kind": self.kind, "sha256": files}, indent=1)

    def _recorded(self) -> tuple[str, dict[str, list[str]]]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            return manifest["kind"], {name: list(sums) for name, sums in manifest["sha256"].items()}
        except (FileNotFoundError, NotADirectoryError, ValueError, LookupError, TypeError):
            return self.kind, {}  # without a record, nothing here is known to be ours

    def _ours(self) -> dict[str, list[str]]:
        """Return the checksums of the files that are still as dagdc wrote them."""
        ours = {}
        for name, sums in self._recorded()[1].items():
            path = self.path / name
            inside = not Path(name).is_absolute() and ".." not in Path(name).parts
            if inside and path.is_file() and not path.is_symlink() and _checksum(path) in sums:
                ours[name] = sums
        return ours

    def _refuse_conflicts(self, targets: Iterable[Path]) -> None:
        (kind, recorded), ours = self._recorded(), self._ours()
        for path in targets:
            name = path.relative_to(self.path).as_posix()
            if os.path.lexists(path) and name not in ours:
                why = "was changed after dagdc wrote it" if name in recorded else "is not dagdc's"
                raise ValueError(
                    f"{path} {why}, so it is never replaced. Move it, or choose another --out."
                )
        if ours and kind != self.kind:
            raise ValueError(f"{self.path} holds the results of a {kind}. Choose another --out.")
        if ours and not self.force:
            raise ValueError(
                f"{self.path} holds earlier results. Add --force to replace them, "
                "or choose another --out."
            )


class _InUseError(OSError):
    """Windows neither moves nor replaces a file that a program has open."""


def _rename(source: Path, target: Path) -> None:
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        try:
            return os.replace(source, target)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
    problem = f"{target.name} is read-only, or open in another program. Close it, and try again"
    raise _InUseError(errno.EACCES, problem)


def _try_writing(folder: Path) -> None:
    """Raise what writing there would, as for a name that the system forbids, but leave nothing."""
    existing = next((p for p in (folder, *folder.parents) if os.path.lexists(p)), folder)
    if not existing.is_dir():
        raise ValueError(f"{existing} is not a folder. Choose another --out.")
    missing = (part for part in folder.relative_to(existing).parts if part != "..")
    with _orderly_ending(), _staging(existing) as staging:
        _write(Path(staging, *missing, "probe"), "A full disk takes an empty file, but not this.")


@contextmanager
def _orderly_ending() -> Iterator[Callable[[], None]]:
    """Hold back a signal that would end the process on the spot, until all is tidy.

    The function that is yielded raises if one has come. Signals that the program handles itself
    are left to it, and Python lets only the main thread handle any.
    """
    came: list[int] = []

    def stop_if_ended() -> None:
        if came:
            raise InterruptedError(errno.EINTR, "the program was told to end")

    in_main = threading.current_thread() is threading.main_thread()
    held = [each for each in _ENDINGS if in_main and signal.getsignal(each) is signal.SIG_DFL]
    try:
        for each in held:
            signal.signal(each, lambda number, frame: came.append(number))
        yield stop_if_ended
    finally:
        for each in held:
            signal.signal(each, signal.SIG_DFL)
        if came:
            signal.raise_signal(came[0])


def _make_folder(folder: Path, undo: ExitStack) -> None:
    def remove_if_empty(path: Path) -> None:
        with suppress(OSError):
            path.rmdir()

    for path in (*reversed(folder.parents), folder):
        if not os.path.lexists(path):
            undo.callback(remove_if_empty, path)
    folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    # Beside the target, because a rename is atomic only within one file system.
    # Not by tempfile: on Windows, files would stay private after they are moved out of its folder.
    staging = folder / f".dagdc-partial-{secrets.token_hex(4)}"
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _write(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content if isinstance(content, bytes) else encode(content))
        file.flush()
        os.fsync(file.fileno())


def encode(text: str) -> bytes:
    """Return UTF-8, even of a name that came from an undecodable file name."""
    return text.encode(errors="backslashreplace")


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    def move_back() -> None:
        if not source.exists():
            _rename(target, source)

    _make_folder(target.parent, undo)
    undo.callback(move_back)  # first, so that Ctrl-C cannot fall between the two
    _rename(source, target)


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
