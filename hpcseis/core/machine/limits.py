"""The memory that this process may use, according to the system, its cgroups and SLURM."""

import ctypes
import math
import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PYTHON_BYTES = 230e6  # the memory of a rank that has loaded its libraries and kernels

_PROC = Path("/proc")
_SLURM_MEGABYTE = 1 << 20
_M_ARENA_MAX = -8


def node_memory() -> float:
    """The bytes of memory that the job's ranks on this node may use in total."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), _slurm_memory()]
    for folder in cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def free_memory(ranks: int) -> float:
    """The part of `node_memory` that is left by other programs, and by a caller's own arrays.

    The node's other `ranks` are taken to hold as much as this one.
    """
    held = max(_stated(_PROC / "self/status").get("VmRSS", 0) - PYTHON_BYTES, 0)
    available = _stated(_PROC / "meminfo").get("MemAvailable", math.inf)
    return min(node_memory() - ranks * held, available)


def process_memory() -> float:
    """The resident bytes that `ulimit -v` and `ulimit -d` leave to this process.

    Those limits also count mapped but untouched libraries and stacks, so these are subtracted.
    """
    used, limits = _stated(_PROC / "self/status"), [math.inf]
    for kind, counted in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(limit - max(used.get(counted, 0) - used.get("VmRSS", 0), 0))
    return min(limits)


def spare_addresses() -> None:
    """Under `ulimit -v`, keep glibc from reserving a heap of 64 MB for every thread."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def peak_memory() -> float:
    """The peak resident memory of this process, in bytes."""
    if peak := _stated(_PROC / "self/status").get("VmHWM"):  # ru_maxrss includes a parent's peak
        return peak
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS counts it in bytes


def cgroup_folders(controller: str) -> Iterator[Path]:
    """The folders of the process's cgroup (v1 or v2) and its ancestors. Any may hold a limit."""
    try:
        groups = [line.split(":", 2) for line in (_PROC / "self/cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (_PROC / "self/mountinfo").read_text().splitlines()]
    except (OSError, ValueError):
        return
    for _, controllers, group in groups:
        for _, _, _, root, point, *_, kind, _, options in mounts:
            is_v1 = kind == "cgroup" and controller in controllers.split(",")
            is_v2 = kind == "cgroup2" and not controllers
            if is_v2 or (is_v1 and controller in options.split(",")):
                path = Path(group)
                inner = path.relative_to(root) if path.is_relative_to(root) else Path()
                yield from (point / folder for folder in (inner, *inner.parents))


def _slurm_memory() -> float:
    """The bytes granted by --mem or --mem-per-cpu. Some sites enforce them without a cgroup."""

    def number(name: str) -> int:
        return int(text) if (text := os.environ.get(name, "")).isdecimal() else 0

    by_cores = number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
    return _SLURM_MEGABYTE * (number("SLURM_MEM_PER_NODE") or by_cores or math.inf)


def _stated(path: Path) -> dict[str, int]:
    """The sizes that a file under /proc lists, in bytes and by name."""
    with suppress(OSError):
        found = re.findall(rb"^(\w+):\s+(\d+) kB", path.read_bytes(), re.MULTILINE)
        return {name.decode(): 1024 * int(size) for name, size in found}
    return {}
