"""Refusing work that cannot fit in memory, before any of it is allocated."""

import math

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.machine.limits import node_memory, process_memory

_BYTES_PER_POINT = 40  # the fewest working copies that any task makes
_ALWAYS_FITS = 1 << 24  # bytes; less is not worth a look at the limits


def gigabytes(size: float) -> str:
    """A number of bytes as text in GB, for a message."""
    return f"{min(size, 1e300) / 1e9:.3g} GB"


def check_fits(size: float, what: str, remedy: str) -> None:
    """Refuse `what`, naming the `remedy`, if its `size` in bytes exceeds the available memory."""
    if size > _ALWAYS_FITS and size > (available := min(node_memory(), process_memory())):
        raise InputError(
            f"{what} would take about {gigabytes(size)} of memory, and this process can have "
            f"{gigabytes(available)}: {remedy}"
        )


def check_grid_fits(*axes: Axis) -> None:
    """Refuse a grid that no task could hold in memory."""
    what = f"a grid of {' by '.join(str(axis.n) for axis in axes)} points"
    size = _BYTES_PER_POINT * math.prod(axis.n for axis in axes)
    check_fits(size, what, "use a coarser or smaller one")
