"""Arrays that are stored once per node, in MPI shared memory. Once filled, they are only read."""

import atexit
import logging
import math
import pickle
import shutil
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from hpcseis.core.arrays import round_up
from hpcseis.parallel.team import Team, in_messages
from hpcseis.parallel.waiting import completes

log = logging.getLogger(__name__)

Value = TypeVar("Value")

_SMALL_ARRAY, _SMALL_TOTAL = 1 << 10, 1 << 20  # bytes that are not worth sharing
_ALIGNMENT = 64
_BACKING = "/dev/shm"  # where MPI libraries keep shared memory

# Each window, with the array on it. MPI frees a window only on all of its ranks together.
_windows: list[tuple[Any, "weakref.ref[np.ndarray]"]] = []


@contextmanager
def filled_together(team: Team, shape: tuple[int, ...], dtype: DTypeLike) -> Iterator[np.ndarray]:
    """A shared array of zeros, of which each rank fills its parts. Afterwards all see it whole."""
    if team.size == 1:
        yield np.zeros(shape, dtype)
        return
    from mpi4py import MPI

    size, everyone = math.prod(shape) * np.dtype(dtype).itemsize, team.communicator
    node = everyone.Split_type(MPI.COMM_TYPE_SHARED, team.rank)
    if not all(team.all_gather(_has_room(size))):
        if team.is_root:
            log.warning(
                "%s has no room for %.0f MB, so every rank keeps its own copy: enlarge it (in "
                "Docker with --shm-size)", _BACKING, size / 1e6,
            )  # fmt: skip
        node.Free()
        node = MPI.COMM_SELF.Dup()
    holders = everyone.Split(0 if node.rank == 0 else MPI.UNDEFINED, team.rank)
    content, window = _zeros(node, size)
    yield content.view(dtype).reshape(shape)
    completes(everyone.Ibarrier())
    window and window.Fence()
    if node.rank == 0:
        for part in in_messages(content) if holders.size > 1 else ():
            holders.Allreduce(MPI.IN_PLACE, part, MPI.BOR)
        holders.Free()
    window and window.Fence()
    node.Free()


def shared_from_root(team: Team, value: Value) -> Value:
    """The root's value on every rank, the root too, with its arrays once on each node."""
    if team.size == 1:
        return value
    rest, arrays = _taken_apart(value) if team.is_root else (b"", [])
    sizes = team.broadcast([len(array) for array in arrays])
    if sum(sizes) < _SMALL_TOTAL:
        return team.broadcast(value)
    starts = np.cumsum([0, *(round_up(size, _ALIGNMENT) for size in sizes)]).tolist()
    with filled_together(team, (starts[-1],), np.uint8) as content:
        places = [content[start : start + size] for start, size in zip(starts, sizes, strict=False)]
        for place, array in zip(places, arrays, strict=False):
            place[:] = array
    return cast(Value, pickle.loads(team.broadcast(rest), buffers=places))


def unshared(values: np.ndarray) -> np.ndarray:
    """The array, or a copy if it lies in shared memory, which goes when MPI is finalized."""
    contents = (content() for _, content in _windows)
    is_shared = any(one is not None and np.may_share_memory(one, values) for one in contents)
    return values.copy() if is_shared else values


def array_bytes(value: Any) -> int:
    """The memory of the arrays within a value."""
    return sum(map(len, _taken_apart(value)[1]))


def _taken_apart(value: Any) -> tuple[bytes, list[memoryview]]:
    """The pickle of a value without its arrays, and a view of each of those."""
    arrays = []

    def stays_within(buffer: pickle.PickleBuffer) -> bool:
        if is_large := len(buffer.raw()) >= _SMALL_ARRAY:
            arrays.append(buffer.raw())
        return not is_large

    return pickle.dumps(value, 5, buffer_callback=stays_within), arrays


def _has_room(size: int) -> bool:
    """Whether shared memory has `size` bytes free. Overfilling it kills a rank with SIGBUS."""
    with suppress(OSError):
        return shutil.disk_usage(_BACKING).free > 1.1 * size
    return True


def _zeros(node: Any, size: int) -> tuple[np.ndarray, Any]:
    """Zeroed bytes that a node's ranks share, and their MPI window. A lone rank needs none."""
    if node.size == 1:
        return np.zeros(size, np.uint8), None
    from mpi4py import MPI

    _free_unused(node)
    window = MPI.Win.Allocate_shared(max(size, 1) if node.rank == 0 else 0, comm=node)
    content = np.frombuffer(cast(bytearray, window.Shared_query(0)[0]), np.uint8, size)
    if node.rank == 0:
        content[:] = 0
    window.Fence()
    _windows.append((window, weakref.ref(content)))
    return content, window


def _free_unused(node: Any) -> None:
    """Free the node's windows whose arrays none of its ranks holds any more."""
    from mpi4py import MPI

    for entry in list(_windows):
        window, content = entry
        group, own = window.Get_group(), node.Get_group()
        if group.Compare(own) == MPI.IDENT and node.allreduce(content() is None, MPI.LAND):
            _windows[:] = (other for other in _windows if other is not entry)
            window.Free()
        group.Free()
        own.Free()


@atexit.register
def _free_all() -> None:
    """Free every window at exit, since some MPI libraries fail if one is still open."""
    for window, _ in _windows:
        from mpi4py import MPI

        if not MPI.Is_finalized():
            window.Free()
