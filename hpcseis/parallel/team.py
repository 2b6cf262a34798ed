"""The ranks of a job and the collective calls between them. One rank needs no MPI library."""

import socket
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError, Stopped
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.signals import stop_signal
from hpcseis.parallel.threads import available_cores, granted_cores, thread_map

Item = TypeVar("Item")
Value = TypeVar("Value")
Parameters = ParamSpec("Parameters")


class Team:
    """Every method is collective: all ranks call it, in the same order. Rank 0 is the root."""

    def __init__(self, communicator: Any = None, threads: int | None = None) -> None:
        self._comm = communicator
        self.rank: int = 0 if communicator is None else communicator.rank
        self.size: int = 1 if communicator is None else communicator.size
        self.is_root = self.rank == 0
        host, cores = socket.gethostname(), available_cores()
        everyone = self.all_gather((host, cores))
        self.hosts = sorted({name for name, _ in everyone})
        sharing = sum(name == host and not cores.isdisjoint(mask) for name, mask in everyone)
        neighbours = sum(name == host for name, _ in everyone)
        self.cores = max(min(len(cores) // sharing, granted_cores(neighbours)), 1)
        self.threads = threads or self.cores
        self._directed: Worker | None = None  # while the others wait for the root's next order

    def broadcast(self, value: Value) -> Value:
        """The root's value, on every rank."""
        return value if self._comm is None else cast(Value, self._comm.bcast(value))

    def all_gather(self, value: Value) -> list[Value]:
        """Every rank's value, on every rank."""
        return [value] if self._comm is None else self._comm.allgather(value)

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on the root; an empty list elsewhere."""
        return [value] if self._comm is None else self._comm.gather(value) or []

    def collect(self, values: Iterable[Value]) -> Iterator[Value]:
        """The other ranks' values, on the root and one at a time, so that few are in memory."""
        if not self.is_root:
            for value in values:
                self._comm.send([value], dest=0)
            self._comm.send([], dest=0)
            return
        for rank in range(1, self.size):
            while message := self._comm.recv(source=rank):
                yield message[0]

    def total(self, values: Floats) -> Floats:
        """The sum over ranks in float64, on the root. A float64 argument is summed in place."""
        values = np.ascontiguousarray(values, np.float64)
        if self._comm is not None:
            from mpi4py import MPI

            self._comm.Reduce(*((MPI.IN_PLACE, values) if self.is_root else (values, None)))
        return values

    def total_on_all(self, values: Floats) -> Floats:
        """The same sum on every rank, to the last bit, so that solvers on all stay in step."""
        values = self.total(values)
        if self._comm is not None:
            self._comm.Bcast(values)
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
        if self._comm is not None:
            from mpi4py import MPI

            self._comm.Allreduce(MPI.IN_PLACE, whole)
        return whole

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Do `work` on the root alone; every rank gets its value, or its complaint."""
        outcome: Any = None
        if self.is_root:
            try:
                outcome = work()
            except InputError as error:
                outcome = error
        outcome = self.broadcast(outcome)
        if isinstance(outcome, InputError):
            raise outcome
        return cast(Value, outcome)

    @contextmanager
    def compiling(self, compile_kernels: Callable[[], None]) -> Iterator[None]:
        """The root compiles before the block; the others load its cache after, and lose no time."""
        if self.is_root:
            self.on_root(compile_kernels)
        yield
        if not self.is_root:
            self.on_root(compile_kernels)
            compile_kernels()
        self.all_gather(None)

    def own_rows(self, count: int) -> slice:
        """The rows of a `count`-row array that `exchange` brings to this rank."""
        return even_slices(count, self.size)[self.rank]

    def share_rows(self, values: Floats) -> None:
        """Each rank has filled its own rows; afterwards all have them all."""
        for rank, rows in enumerate(even_slices(len(values), self.size) if self._comm else ()):
            self._comm.Bcast(values[rows], root=rank)

    def exchange(self, block: np.ndarray, widths: Sequence[int]) -> list[np.ndarray]:
        """Rank r holds a (row, widths[r], ...) block; each gets its own rows of every block."""
        if self._comm is None:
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

    def stream(self, work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        """Deal `items` over ranks and threads; the root alone receives the values, in order."""
        mine = thread_map(work, items[self.rank :: self.size], self.threads)
        for first in range(0, len(items), self.size):
            yield from cast(list[Value], self.gather(next(mine, None)))[: len(items) - first]

    def map(
        self, work: Callable[[Item], Value], items: Sequence[Item], on_root: bool = False
    ) -> list[Value]:
        """Deal `items` over ranks and threads. All ranks get the values, or only the root does."""
        mine = list(thread_map(work, items[self.rank :: self.size], self.threads))
        shares = self.gather(mine) if on_root else self.all_gather(mine)
        return [shares[n % self.size][n // self.size] for n in range(len(items)) if shares]

    def stop_signal(self) -> str | None:
        """The signal that any rank has received. A root that directs may ask on its own."""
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
            value = lead()
        except (Stopped, InputError) as error:
            if self._directed is not None:  # or it came from a method, where all met it
                self.broadcast(error)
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
        """A root that directs tells the others to make the same call, but not the calls within."""
        directed, self._directed = self._directed, None
        if directed is not None:
            self.broadcast(order)
        yield
        self._directed = directed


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
    """Mark a worker's method that all ranks must run together, as `Team.direct` sees to."""

    @wraps(method)
    def ordered(
        worker: AnyWorker, /, *arguments: Parameters.args, **keywords: Parameters.kwargs
    ) -> Value:
        with worker.team._ordering(_Order(True, method.__name__, arguments, keywords)):
            return method(worker, *arguments, **keywords)

    return ordered
