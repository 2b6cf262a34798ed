"""Refusing work that cannot fit in memory, before any of it is allocated."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError

_BYTES_PER_POINT = 40  # the fewest working copies that any task makes
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Estimate:
    """What a plan will take: its memory, and its work in words."""

    bytes_per_rank: float
    work: str


def machine_memory() -> int:
    """Bytes: the physical memory, or a container's limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in _LIMIT_FILES:
        with suppress(OSError, ValueError), open(name) as file:  # noqa: PTH123
            limits.append(int(file.read()))
    return min(limits)


def check_fits(size: float, what: str, remedy: str) -> None:
    """Refuse `what`, with the `remedy`, if its `size` in bytes is more than the machine has."""
    if size > (available := machine_memory()):
        raise InputError(
            f"{what} would take about {min(size, 1e300) / 1e9:.3g} GB of memory, and this machine "
            f"has {available / 1e9:.3g} GB: {remedy}"
        )


def check_grid_fits(*axes: Axis) -> None:
    """Refuse a grid that no task could hold in this machine's memory."""
    what = f"a grid of {' by '.join(str(axis.n) for axis in axes)} points"
    check_fits(
        _BYTES_PER_POINT * math.prod(axis.n for axis in axes), what, "use a coarser or smaller one"
    )
