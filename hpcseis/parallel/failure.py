"""Ending the whole job, with one message, when any rank fails.

An error that every rank meets is raised on every rank. Otherwise the healthy ranks would wait in
a collective call for ever, so the failed rank tells the root, where a watcher thread prints the
first message to arrive and aborts the job. If MPI allows no such thread, the failed rank does so.
"""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

from hpcseis.core.errors import Stopped, explain
from hpcseis.core.log_marks import FILE_ONLY
from hpcseis.parallel.waiting import completes

_POLL = 0.1  # seconds
_WAIT_FOR_ALL = 1.5  # seconds for the other ranks to meet the same error
_WAIT_IF_SHARED = 600.0  # seconds for ranks that are known to have met it, but are slow to tidy up
_WAIT_FOR_ROOT = 4.0  # seconds for the root to abort, before a worker does it instead
_STAGGER, _MOST_STAGGERS = 0.5, 8

Error = TypeVar("Error", bound=Exception)

_reporting = threading.Lock()


def shared(error: Error) -> Error:
    """Mark an error that is being raised on every rank."""
    error.__dict__["is_shared"] = True
    return error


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
    is_watched = MPI.Query_thread() == MPI.THREAD_MULTIPLE
    if watching := is_watched and channel.rank == 0:
        watcher.start()
    try:
        yield
        completes(communicator.Ibarrier())  # the watcher must outlast the slowest rank
    except BaseException as error:
        is_shared = isinstance(error, Stopped) or hasattr(error, "is_shared")
        if not completes(channel.Ibarrier(), _WAIT_IF_SHARED if is_shared else _WAIT_FOR_ALL):
            message, status = explain(error)
            if channel.rank != 0:
                message += f"\n(on rank {channel.rank})"
                if is_watched:
                    completes(channel.isend((message, status), dest=0), _WAIT_FOR_ROOT)
                # Stagger the ranks, so that the lowest one that has failed reports first.
                delay = _STAGGER * min(channel.rank, _MOST_STAGGERS)
                time.sleep(_WAIT_FOR_ROOT + delay if is_watched else delay)
            _abort(message, status)
        raise
    finally:
        finished.set()
        if watching:
            watcher.join()
        channel.Free()


def _watch(channel: Any, finished: threading.Event) -> None:
    while not finished.wait(_POLL):
        if channel.iprobe():
            _abort(*channel.recv())


def _abort(message: str, status: int) -> NoReturn:
    from mpi4py import MPI

    with _reporting:
        logging.getLogger("hpcseis").error(message, extra=FILE_ONLY)
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.2)  # the launcher drops output that is in flight when it is told to abort
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
        MPI.COMM_WORLD.Abort(status)  # on a duplicate communicator, MPICH loses the status
        os._exit(status)
