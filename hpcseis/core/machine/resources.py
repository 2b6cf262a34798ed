"""A job's ranks, threads and memory, and estimates of the memory and time that it needs."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from hpcseis.core.errors import InputError
from hpcseis.core.machine.limits import PYTHON_BYTES
from hpcseis.core.machine.memory import gigabytes

DISK_SPEED = 4e8  # bytes a second that one process is assumed to write

_SPARE = 0.7  # the share of the free memory that may be filled, since estimates are not exact
_THREAD_ADDRESSES = 20e6  # address space of a thread's stack, which `ulimit -v` counts


@dataclass(frozen=True)
class Estimate:
    """A plan's memory in bytes, excluding Python's own, and a description of its work."""

    bytes_per_rank: float
    work: str
    root_bytes: float = 0.0  # extra memory on rank 0
    shared_bytes: float = 0.0  # shared memory, counted once per node
    slowdown: float = 1.0  # the factor in time for recomputing or rereading what does not fit

    @property
    def on_root(self) -> float:
        """The bytes that rank 0 uses, including Python and the shared memory."""
        return PYTHON_BYTES + self.bytes_per_rank + self.root_bytes + self.shared_bytes

    def on_node(self, ranks: int) -> float:
        """The bytes used on a node that runs `ranks` ranks, one of which is rank 0."""
        return self.on_root + (ranks - 1) * (PYTHON_BYTES + self.bytes_per_rank)


@dataclass(frozen=True)
class Resources:
    """A job's ranks and threads, and the memory of the node that has the least to spare."""

    ranks: int
    threads: int
    ranks_per_node: int
    node_bytes: float
    free_bytes: float = math.inf  # the part of node_bytes that no other program holds
    process_bytes: float = math.inf  # what `ulimit` leaves to each rank

    def spare(self, needed: Estimate) -> float:
        """The bytes that a rank may fill to save time, beside those that are `needed`."""
        node = min(self.node_bytes, self.free_bytes) - needed.on_node(self.ranks_per_node)
        process = self.process_bytes - needed.on_root - _THREAD_ADDRESSES * self.threads
        return _SPARE * max(min(node / self.ranks_per_node, process), 0)

    def without(self, shared: float) -> "Resources":
        """The resources left once `shared` bytes on each node are mapped by all of its ranks."""
        return replace(
            self,
            free_bytes=min(self.node_bytes, self.free_bytes) - shared,
            process_bytes=self.process_bytes - shared,
        )

    def holds(self, estimate: Estimate) -> bool:
        """Whether a plan with this estimate fits in memory."""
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

    shared: float  # seconds of work that ranks and threads divide
    pieces: int  # the most parts into which that work divides, such as shots
    serial: float = 0.0  # seconds of work that more cores do not shorten
    remark: str = ""  # what had to be assumed

    def wall(self, cores: int) -> float:
        """The wall time on `cores` cores, in seconds."""
        return self.serial + self.shared / self.pieces * math.ceil(self.pieces / cores)


def seconds(work: Callable[[], object]) -> float:
    """Run `work`, and return the seconds that it took."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
