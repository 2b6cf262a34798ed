"""Threads within a rank. Kernels release the interpreter lock, so plain threads suffice."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

_LARGE_BLOCK = 16 << 20

Item = TypeVar("Item")
Value = TypeVar("Value")


def available_cores() -> frozenset[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def thread_map(
    function: Callable[[Item], Value], items: Iterable[Item], threads: int
) -> Iterator[Value]:
    """`map` on threads, in order, never more than a few results ahead of the consumer."""
    if threads <= 1:
        yield from map(function, items)
        return
    # Freeing one large block makes glibc keep smaller ones for reuse. Otherwise every temporary
    # array is mapped afresh, and threads queue for the page tables.
    np.empty(_LARGE_BLOCK, np.uint8)
    pool = ThreadPoolExecutor(threads)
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
