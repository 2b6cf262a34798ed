"""Threads within a rank. Kernels release the interpreter lock, so plain threads suffice."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import numpy as np

from hpcseis.core.machine.limits import cgroup_folders

_LARGE_BLOCK = 16 << 20

Item = TypeVar("Item")
Value = TypeVar("Value")


def available_cores() -> frozenset[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def granted_cores(ranks_on_host: int) -> int:
    """A rank's cores under the limits that no affinity mask shows: SLURM's and a container's."""
    limits = [os.cpu_count() or 1]
    if (per_task := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(per_task))
    elif (per_node := os.environ.get("SLURM_CPUS_ON_NODE", "")).isdecimal():
        limits.append(int(per_node) // ranks_on_host)
    for folder in cgroup_folders("cpu"):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(OSError, ValueError):
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                if int(quota) > 0:
                    limits.append(round(int(quota) / int(period)) // ranks_on_host)
    return min(limits)


def thread_pool(threads: int) -> ThreadPoolExecutor:
    """A thread pool for work on arrays."""
    # Freeing one large block makes glibc keep smaller ones for reuse. Otherwise every temporary
    # array is mapped afresh, and threads queue for the page tables.
    np.empty(_LARGE_BLOCK, np.uint8)
    return ThreadPoolExecutor(threads)


def thread_map(
    function: Callable[[Item], Value], items: Iterable[Item], threads: int
) -> Iterator[Value]:
    """Map a function on threads, in order, never more than a few results ahead of the consumer."""
    if threads <= 1:
        yield from map(function, items)
        return
    pool = thread_pool(threads)
    pending: deque[Future[Value]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # an error must not wait for running work
