"""Ending the whole job, with one message, when any rank fails.

An error that every rank meets is raised on every rank. Otherwise the healthy ranks would wait in
a collective call for ever, so the failed rank tells the root, where a watcher thread prints the
first message to arrive and aborts the job.
"""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from hpcseis.core.errors import explain

_POLL = 0.1  # seconds
_WAIT_FOR_ALL = 1.5  # for the other ranks to meet the same error
_WAIT_FOR_ROOT = 4.0  # for the root to abort, before a worker does it instead

_speaking = threading.Lock()


@contextmanager
def fail_together(communicator: Any) -> Iterator[None]:
    """Make an error on any rank of the communicator end all of them, within the block."""
    if communicator is None:
        yield
        return
    from mpi4py import MPI

    channel = communicator.Dup()
    finished = threading.Event()
    watcher = threading.Thread(target=_watch, args=(channel, finished), daemon=True)
    watching = channel.rank == 0 and MPI.Query_thread() == MPI.THREAD_MULTIPLE
    if watching:
        watcher.start()
    try:
        yield
        communicator.Barrier()  # the watcher must outlast the slowest rank
    except BaseException as error:
        if not _all_arrive(channel):
            message, status = explain(error)
            if channel.rank != 0:
                channel.isend((f"{message}\n(on rank {channel.rank})", status), dest=0).wait()
                time.sleep(_WAIT_FOR_ROOT)
            _abort(message, status)
        raise
    finally:
        finished.set()
        if watching:
            watcher.join()
        channel.Free()


def _all_arrive(channel: Any) -> bool:
    arrival, deadline = channel.Ibarrier(), time.monotonic() + _WAIT_FOR_ALL
    while not arrival.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def _watch(channel: Any, finished: threading.Event) -> None:
    while not finished.wait(_POLL):
        if channel.iprobe():
            _abort(*channel.recv())


def _abort(message: str, status: int) -> NoReturn:
    from mpi4py import MPI

    with _speaking:
        logging.getLogger("hpcseis").error(message, extra={"file_only": True})
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.2)  # the launcher drops output that is in flight when it is told to abort
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
        MPI.COMM_WORLD.Abort(status)  # on a copy of it, MPICH loses the status
        os._exit(status)
