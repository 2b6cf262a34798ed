"""What a job has to run on, and the memory and the time that it is expected to take there."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from hpcseis.core.errors import InputError
from hpcseis.core.machine.limits import PYTHON_BYTES
from hpcseis.core.machine.memory import gigabytes

DISK_SPEED = 4e8  # bytes a second that one process is assumed to write

_SPARE = 0.7  # of the memory that is left; estimates are not exact
_THREAD_ADDRESSES = 20e6  # that a thread's stack reserves, which `ulimit -v` counts


@dataclass(frozen=True)
class Estimate:
    """A plan's memory in bytes, beside Python's own, and its work in words."""

    bytes_per_rank: float
    work: str
    root_bytes: float = 0.0  # that rank 0 holds as well
    shared_bytes: float = 0.0  # that lie once on each node
    slowdown: float = 1.0  # by computing again, or reading again, what does not fit

    @property
    def on_root(self) -> float:
        """All that rank 0 has in view."""
        return PYTHON_BYTES + self.bytes_per_rank + self.root_bytes + self.shared_bytes

    def on_node(self, ranks: int) -> float:
        """All on a node that has rank 0 among so many ranks."""
        return self.on_root + (ranks - 1) * (PYTHON_BYTES + self.bytes_per_rank)


@dataclass(frozen=True)
class Resources:
    """A job's ranks and threads, and the bytes of its tightest node."""

    ranks: int
    threads: int
    ranks_per_node: int
    node_bytes: float
    free_bytes: float = math.inf  # the part of those that no other program holds
    process_bytes: float = math.inf  # what `ulimit` leaves to each rank

    def spare(self, needed: Estimate) -> float:
        """The bytes that a rank may fill to save time, beside those that are `needed`."""
        node = min(self.node_bytes, self.free_bytes) - needed.on_node(self.ranks_per_node)
        process = self.process_bytes - needed.on_root - _THREAD_ADDRESSES * self.threads
        return _SPARE * max(min(node / self.ranks_per_node, process), 0)

    def without(self, shared: float) -> "Resources":
        """What is left once so many bytes are taken on each node, in every rank's view."""
        return replace(
            self,
            free_bytes=min(self.node_bytes, self.free_bytes) - shared,
            process_bytes=self.process_bytes - shared,
        )

    def holds(self, estimate: Estimate) -> bool:
        """Whether a plan fits."""
        on_node = estimate.on_node(self.ranks_per_node)
        return on_node <= self.node_bytes and estimate.on_root <= self.process_bytes

    def check(self, estimate: Estimate) -> None:
        """Refuse, with the numbers, a plan that does not fit."""
        if (total := estimate.on_node(self.ranks_per_node)) > self.node_bytes:
            each = gigabytes(PYTHON_BYTES + estimate.bytes_per_rank)
            raise InputError(
                f"{self.ranks_per_node} rank(s) of {each} on a node would take about "
                f"{gigabytes(total)} of memory with what they share, and the job has "
                f"{gigabytes(self.node_bytes)} there: ask for more (in SLURM with --mem), put "
                "fewer ranks on each node and give them threads, or make the job smaller"
            )
        if estimate.on_root > self.process_bytes:
            raise InputError(
                f"rank 0 would take about {gigabytes(estimate.on_root)} of memory, and `ulimit` "
                f"leaves it {gigabytes(self.process_bytes)}: raise that limit, use more ranks, or "
                "make the job smaller"
            )


@dataclass(frozen=True)
class Timing:
    """The seconds that one core would take, as a short trial predicts them."""

    shared: float  # of work that ranks and threads divide
    pieces: int  # into which it can be divided at most, such as shots
    serial: float = 0.0  # of work that more cores do not shorten
    remark: str = ""  # what had to be assumed

    def wall(self, cores: int) -> float:
        """The seconds on so many cores."""
        return self.serial + self.shared / self.pieces * math.ceil(self.pieces / cores)


def seconds(work: Callable[[], object]) -> float:
    """How long some work takes."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
