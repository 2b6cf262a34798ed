"""The threads and the ranks that work on one shot together."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.parallel.team import Team, in_messages
from hpcseis.parallel.waiting import completes

log = logging.getLogger(__name__)

_helpers = threading.local()  # each thread that leads a shot keeps its own pool of helpers


@dataclass(frozen=True)
class ShotTeam:
    """The ranks that share a shot, each with `threads` threads. All make the same calls."""

    threads: int = 1
    communicator: Any = None
    is_crowded: bool = False  # ranks outnumber cores, so waiting must not hold a core

    @property
    def rank(self) -> int:
        """The index of this rank in the team."""
        return 0 if self.communicator is None else int(self.communicator.rank)

    @property
    def size(self) -> int:
        """The number of ranks."""
        return 1 if self.communicator is None else int(self.communicator.size)

    def at_once(self, tasks: Sequence[Callable[[], object]]) -> None:
        """Run the tasks concurrently: the first on the calling thread, the others on a pool."""
        if len(tasks) > 1 and getattr(_helpers, "threads", 0) < self.threads:
            _helpers.threads, _helpers.pool = self.threads, ThreadPoolExecutor(self.threads)
        begun = [_helpers.pool.submit(task) for task in tasks[1:]]
        for task in tasks[:1]:
            task()
        for future in begun:
            future.result()

    def add_up(self, values: np.ndarray) -> np.ndarray:
        """Replace a contiguous array by its sum over the ranks."""
        return self._reduced(values, "SUM")

    def keep_greatest(self, values: np.ndarray) -> np.ndarray:
        """Replace a contiguous array by its elementwise maximum over the ranks."""
        return self._reduced(values, "MAX")

    def _reduced(self, values: np.ndarray, operation: str) -> np.ndarray:
        if self.size > 1:
            from mpi4py import MPI

            reduction = getattr(MPI, operation)
            for part in in_messages(values):
                self.wait([self.communicator.Iallreduce(MPI.IN_PLACE, part, reduction)])
        return values

    def swap(self, side: int, sent: np.ndarray, received: np.ndarray) -> list[Any]:
        """Begin an exchange with the rank before (-1) or after (1), which `wait` ends."""
        other = self.rank + side
        return [self.communicator.Irecv(received, other), self.communicator.Isend(sent, other)]

    def wait(self, requests: Sequence[Any]) -> None:
        """Wait for messages to arrive."""
        for request in requests:
            if self.is_crowded:
                completes(request)
            else:
                request.Wait()


@dataclass(frozen=True)
class ShotSharing:
    """How shots are shared: a group of `ranks` ranks runs `at_once` shots, on `threads` each."""

    at_once: int = 1
    threads: int = 1
    ranks: int = 1

    def describe(self) -> None:
        """Log the number of ranks per shot, if it is more than one."""
        if self.ranks > 1:
            log.info("each shot is split over %d ranks", self.ranks)

    def team_within(self, everyone: Team) -> ShotTeam:
        """The group of consecutive ranks that this rank belongs to. Collective."""
        if self.ranks == 1:
            return ShotTeam(self.threads)
        from mpi4py import MPI

        if MPI.Query_thread() != MPI.THREAD_MULTIPLE:
            raise InputError(
                "a shot can be split over ranks only if MPI supports threads fully: use such a "
                "library, or set wave.ranks_per_shot to 1"
            )
        parent = everyone.communicator
        if (groups := parent.Get_attr(_groups_key())) is None:
            parent.Set_attr(_groups_key(), groups := {})
        if self.ranks not in groups:
            groups[self.ranks] = parent.Split(everyone.rank // self.ranks, everyone.rank)
        return ShotTeam(self.threads, groups[self.ranks], everyone.is_crowded)


@cache
def _groups_key() -> int:
    """The key that caches groups on their parent and frees them with it: MPI has room for few."""
    from mpi4py import MPI

    def free(parent: Any, key: int, groups: dict[int, Any]) -> None:
        for group in groups.values():
            group.Free()

    return MPI.Comm.Create_keyval(delete_fn=free)
