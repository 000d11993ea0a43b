"""Refuse a job that is past the stated limits or too large for this machine."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from dagdc._data.messages import counted

MAX_VARIABLES = 500
MAX_PREDICTORS = 2_000  # variables x (1 + lags)
MAX_SUBJECTS = 10_000_000
MAX_FUSED_SUBJECTS = 20_000  # where every pair of subjects is fused
_ALWAYS_FITS = 32 << 20  # bytes; smaller jobs do not ask the operating system


def check_capacity(
    n_subjects: int,
    n_variables: int,
    lags: int,
    *,
    all_pairs: bool,
    concurrent_fits: int = 1,
    n_folds: int = 1,
) -> None:
    """Raise a ValueError with the estimated need and a remedy if the fit cannot be done."""
    n, d = int(n_subjects), int(n_variables)
    p = d * (1 + int(lags))
    pairs = n * (n - 1) // 2 * (p * d + 6) if all_pairs else 0
    need = 8 * ((9 + n_folds) * n * p * p + pairs * concurrent_fits)
    job = f"Fitting {counted(n, 'subject')} with {counted(d, 'variable')}"
    job += f" and {counted(lags, 'lag')}" if lags else ""
    no_pairs = "Use DAGClustering (--method auto), which does not fuse all pairs of subjects."

    if d > MAX_VARIABLES:
        limit = f"{MAX_VARIABLES} variables"
        remedy = "Select or average variables, and check that rows are observations."
    elif p > MAX_PREDICTORS:
        limit, remedy = f"{MAX_PREDICTORS:,} for variables x (1 + lags)", "Use fewer lags."
    elif n > MAX_SUBJECTS:
        limit, remedy = f"{MAX_SUBJECTS:,} subjects", "Fit a sample and predict the rest."
    elif all_pairs and n > MAX_FUSED_SUBJECTS:
        limit, remedy = f"{MAX_FUSED_SUBJECTS:,} subjects for this method", no_pairs
    else:
        remedy = "Use fewer variables or lags, or fit a sample of subjects and predict the rest."
        if 16 * pairs * concurrent_fits > need:
            remedy = no_pairs + (" Or run fewer fits at once." if concurrent_fits > 1 else "")
        check_memory(need, job, remedy)
        return
    raise ValueError(
        f"{job} is past the limit of {limit}, and would need about {_size(need)} of memory. "
        f"{remedy}"
    )


def check_memory(need: int, job: str, remedy: str) -> None:
    """Refuse a job that needs more bytes than are available."""
    if need > _ALWAYS_FITS and (free := available_memory()) is not None and need > free:
        raise ValueError(
            f"{job} needs about {_size(need)} of memory, but {_size(free)} is available. {remedy}"
        )


def available_memory(root: Path = Path("/")) -> int | None:
    """Give the bytes still to be had: the least that system, cgroups and ulimit allow."""
    bounds = []
    with suppress(OSError, ValueError):
        bounds.append(_installed_memory())
    with suppress(OSError, ValueError):
        bounds.append(1024 * _field(root / "proc/meminfo", "MemAvailable:"))
    with suppress(OSError, ValueError):
        ceiling = _field(root / "proc/self/limits", "Max address space")
        bounds.append(ceiling - 1024 * _field(root / "proc/self/status", "VmSize:"))
    with suppress(OSError, ValueError):
        bounds.extend(_cgroup_room(root))
    return max(min(bounds), 0) if bounds else None


def _installed_memory() -> int:
    if sys.platform != "win32":
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, then the physical memory
    if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
        raise ctypes.WinError()
    return status[1]


def _cgroup_room(root: Path) -> list[int]:
    """Give the room under each memory limit from the process's cgroup up, in version 1 or 2."""
    room = []
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, limit, usage, cache = "", "max", "current", "inactive_file "
        elif "memory" in controllers.split(","):
            mount, limit, usage = "memory", "limit_in_bytes", "usage_in_bytes"
            cache = "total_inactive_file "
        else:
            continue
        relative = Path(group.lstrip("/"))
        for level in (relative, *relative.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with suppress(OSError, ValueError):  # no such level here, or no limit at it
                free = _field(folder / f"memory.{limit}") - _field(folder / f"memory.{usage}")
                with suppress(OSError, ValueError):
                    free += _field(folder / "memory.stat", cache)  # given back on demand
                room.append(free)
    return room


def _field(path: Path, label: str = "") -> int:
    for line in path.read_text().splitlines():
        if line.startswith(label):
            return int(line.removeprefix(label).split()[0])
    raise ValueError(f"{path} has no {label}")


def _size(count: int) -> str:
    for power, unit in ((40, "TiB"), (30, "GiB")):
        if count >> power:
            return f"{count / 2**power:,.1f} {unit}"
    return f"{count / 2**20:,.0f} MiB"
