"""The ranks of a job and the collective calls between them. One rank needs no MPI library."""

import os
import socket
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError, Stopped
from hpcseis.core.machine.limits import free_memory, node_memory, process_memory
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.parallel.failure import shared
from hpcseis.parallel.launch import separate_jobs_here
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.signals import stop_signal
from hpcseis.parallel.threads import available_cores, granted_cores, thread_map
from hpcseis.parallel.waiting import completes

Item = TypeVar("Item")
Value = TypeVar("Value")
Parameters = ParamSpec("Parameters")

_MESSAGE_BYTES = 1 << 24
_COLLECTED = 30_000  # the MPI tag of `collect`


class Team:
    """A job's ranks, with rank 0 as the root. All call every method, in the same order."""

    def __init__(self, communicator: Any = None, threads: int | None = None) -> None:
        self.communicator = communicator
        self.rank: int = 0 if communicator is None else communicator.rank
        self.size: int = 1 if communicator is None else communicator.size
        self.is_root = self.rank == 0
        self.is_crowded, self.serial_seconds = False, 0.0
        host, cores = socket.gethostname(), available_cores()
        everyone = self.all_gather((host, cores))
        self.hosts = sorted({name for name, _ in everyone})
        masks, jobs = [mask for name, mask in everyone if name == host], separate_jobs_here()
        sharing, neighbours = sum(not cores.isdisjoint(mask) for mask in masks), len(masks) * jobs
        granted = min(granted_cores(neighbours), (os.cpu_count() or 1) // jobs)
        self.cores = max(min(len(cores) // sharing, granted), 1)
        self.node_cores = len(cores.union(*masks))  # those of all the node's ranks together
        self.threads = threads or self.cores
        limits = node_memory(), free_memory(neighbours), process_memory()
        own = Resources(self.size, self.threads, neighbours, *limits)
        nodes, crowded = zip(*self.all_gather((own, sharing > len(cores))), strict=True)
        self.resources: Resources = min(nodes, key=lambda one: one.spare(Estimate(0, "")))
        self.is_crowded = any(crowded)
        self._directed: Worker | None = None  # while the others wait for the root's next order

    @property
    def _comm(self) -> Any:
        """The communicator, for a collective call.

        MPI waits by spinning. Where ranks outnumber cores, they first sleep until all have come.
        """
        if self.is_crowded:
            completes(self.communicator.Ibarrier())
        return self.communicator

    def broadcast(self, value: Value) -> Value:
        """The root's value, of any size, on every rank."""
        return value if self.size == 1 else cast(Value, _any_size(self._comm).bcast(value))

    def all_gather(self, value: Value) -> list[Value]:
        """Every rank's value, which must be small, on every rank."""
        return [value] if self.size == 1 else self._comm.allgather(value)

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on the root; an empty list elsewhere."""
        return [value] if self.size == 1 else _any_size(self._comm).gather(value) or []

    def collect(
        self, values: Iterable[Value], senders: Collection[int] | None = None
    ) -> Iterator[Value]:
        """The other ranks' values, on the root and one at a time, so that few are in memory.

        If all ranks know the `senders`, the rest are not asked.
        """
        if self.size == 1:
            return
        channel, senders = _any_size(self._comm), range(self.size) if senders is None else senders
        if self.is_root:
            for rank in filter(None, senders):
                while message := channel.recv(source=rank, tag=_COLLECTED):
                    yield message[0]
        elif self.rank in senders:
            for value in values:
                channel.send([value], dest=0, tag=_COLLECTED)
            channel.send([], dest=0, tag=_COLLECTED)

    def total(self, values: Floats) -> Floats:
        """The sum over ranks in float64, on the root. A float64 argument is summed in place."""
        values = np.ascontiguousarray(values, np.float64)
        if self.size > 1:
            from mpi4py import MPI

            communicator = self._comm
            for part in in_messages(values):
                communicator.Reduce(*((MPI.IN_PLACE, part) if self.is_root else (part, None)))
        return values

    def total_on_all(self, values: Floats) -> Floats:
        """The sum over ranks, on every rank and equal to the last bit, so solvers stay in step."""
        values = self.total(values)
        for part in in_messages(values) if self.size > 1 else ():
            self._comm.Bcast(part)
        return values

    def assembled(
        self,
        parts: Iterable[tuple[Integers | int, Floats]],
        shape: tuple[int, ...],
        dtype: DTypeLike,
    ) -> Floats:
        """An array on every rank, from the (rows, values) parts that each has of it."""
        whole = np.zeros(shape, dtype)
        for rows, values in parts:
            whole[rows] = values
        if self.size > 1:
            from mpi4py import MPI

            for part in in_messages(whole):
                self._comm.Allreduce(MPI.IN_PLACE, part)
        return whole

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Do `work` on the root alone. Every rank gets its value, or raises its InputError."""
        outcome: Any = None
        if self.is_root:
            try:
                with self.serial():
                    outcome = work()
            except InputError as error:
                outcome = error
        outcome = self.broadcast(outcome)
        if isinstance(outcome, InputError):
            raise shared(outcome)
        return cast(Value, outcome)

    @contextmanager
    def serial(self) -> Iterator[None]:
        """Count a block as serial time: the root works alone, so more ranks do not help."""
        started = time.perf_counter()
        yield
        self.serial_seconds += time.perf_counter() - started

    @contextmanager
    def compiling(self, compile_kernels: Callable[[], None]) -> Iterator[None]:
        """Compile on the root before the block, and load its cache on the other ranks after."""
        if self.is_root:
            self.on_root(compile_kernels)
        yield
        if not self.is_root:
            self.on_root(compile_kernels)
            compile_kernels()
        self.all_gather(None)

    def split(self, group: int) -> "Team":
        """The team of the ranks that name the same `group`. It is to be disbanded after use."""
        return Team(None if self.size == 1 else self._comm.Split(group, self.rank), self.threads)

    def disband(self) -> None:
        """Free a team that `split` has made."""
        if self.communicator is not None:
            self.communicator.Free()

    def own_rows(self, count: int) -> slice:
        """The rows of a `count`-row array that `exchange` brings to this rank."""
        return even_slices(count, self.size)[self.rank]

    def exchange(self, block: np.ndarray, widths: Sequence[int]) -> list[np.ndarray]:
        """Rank r gives a (row, widths[r], ...) block, and gets its own rows of every block."""
        if self.size == 1:
            return [block]
        rows = [run.stop - run.start for run in even_slices(len(block), self.size)]
        cell = int(np.prod(block.shape[2:]))
        sent = [count * widths[self.rank] * cell for count in rows]
        received = [rows[self.rank] * width * cell for width in widths]
        buffer = np.empty(sum(received), block.dtype)
        self._comm.Alltoallv([block, sent], [buffer, received])
        parts = np.split(buffer, np.cumsum(received)[:-1])
        return [
            part.reshape(rows[self.rank], width, *block.shape[2:])
            for part, width in zip(parts, widths, strict=True)
        ]

    def stream(
        self, work: Callable[[Item], Value], items: Sequence[Item], threads: int | None = None
    ) -> Iterator[Value]:
        """Deal `items` over ranks and threads; the root alone receives the values, in order."""
        mine = thread_map(work, items[self.rank :: self.size], threads or self.threads)
        for first in range(0, len(items), self.size):
            yield from cast(list[Value], self.gather(next(mine, None)))[: len(items) - first]

    def map(
        self, work: Callable[[Item], Value], items: Sequence[Item], on_root: bool = False
    ) -> list[Value]:
        """Deal `items` over ranks and threads. All ranks get the values, or only the root does."""
        mine = list(thread_map(work, items[self.rank :: self.size], self.threads))
        shares = self.gather(mine) if on_root else self.broadcast(self.gather(mine))
        return [shares[n % self.size][n // self.size] for n in range(len(items)) if shares]

    def stop_signal(self) -> str | None:
        """The stop signal that any rank has received. Within `direct`, the root may ask alone."""
        with self._ordering(_Order(False, "stop_signal")):
            return next(filter(None, self.all_gather(stop_signal())), None)

    def direct(self, worker: "Worker", lead: Callable[[], Value]) -> Value | None:
        """Run `lead` on the root, while the other ranks wait to follow it.

        Each `collective` method of `worker` that the root calls then runs on all ranks.
        """
        if not self.is_root:
            self._follow(worker)
            return None
        self._directed = worker
        try:
            with self.serial():
                value = lead()
        except (Stopped, InputError) as error:
            if self._directed is not None:  # or it came from a method, where all met it
                self.broadcast(shared(error))
            raise
        finally:
            self._directed = None
        self.broadcast(None)
        return value

    def _follow(self, worker: "Worker") -> None:
        message: _Order | Exception | None = None
        while isinstance(message := self.broadcast(message), _Order):
            target = worker if message.is_for_worker else self
            getattr(target, message.method)(*message.arguments, **message.keywords)
        if message is not None:
            raise message

    @contextmanager
    def _ordering(self, order: "_Order") -> Iterator[None]:
        """Within `direct`, have the other ranks make the same call, but not the calls in it."""
        directed, self._directed = self._directed, None
        if directed is not None:
            self.broadcast(order)
        started = time.perf_counter()
        yield
        self._directed = directed
        if directed is not None:
            self.serial_seconds -= time.perf_counter() - started


def in_messages(values: np.ndarray) -> list[np.ndarray]:
    """Split a contiguous array into views small enough for MPI's counts and working copies."""
    flat = values.reshape(-1)
    return [flat[run] for run in even_slices(flat.size, flat.nbytes // _MESSAGE_BYTES + 1)]


def _any_size(communicator: Any) -> Any:
    """A communicator that sends Python objects past 2 GiB too, and copies none of their arrays."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(communicator)


class Worker(Protocol):
    """An object that every rank has made alike, and that holds that rank's share of some work."""

    @property
    def team(self) -> Team:
        """The ranks that share the work."""


@dataclass(frozen=True)
class _Order:
    is_for_worker: bool
    method: str
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)


AnyWorker = TypeVar("AnyWorker", bound=Worker)


def collective(
    method: Callable[Concatenate[AnyWorker, Parameters], Value],
) -> Callable[Concatenate[AnyWorker, Parameters], Value]:
    """Mark a worker's method that all ranks must run together, which `Team.direct` arranges."""

    @wraps(method)
    def ordered(
        worker: AnyWorker, /, *arguments: Parameters.args, **keywords: Parameters.kwargs
    ) -> Value:
        with worker.team._ordering(_Order(True, method.__name__, arguments, keywords)):
            return method(worker, *arguments, **keywords)

    return ordered
