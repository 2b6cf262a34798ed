"""The ranks of a job and the collective calls between them. One rank needs no MPI library."""

import os
import socket
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.threads import available_cores, thread_map

Item = TypeVar("Item")
Value = TypeVar("Value")

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def world() -> Any:
    """MPI's world communicator, or None where this process is alone."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if any(os.environ.get(name, "1") != "1" for name in _LAUNCHER_SIZES):
            raise InputError(
                "several ranks were launched, but no MPI library can be loaded: load your "
                "site's MPI module, or run `pip install mpich`"
            ) from error
        return None
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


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
        self.threads = threads or max(len(cores) // sharing, 1)

    def broadcast(self, value: Value) -> Value:
        return value if self._comm is None else cast(Value, self._comm.bcast(value))

    def all_gather(self, value: Value) -> list[Value]:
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

    def exchange(self, block: Floats, widths: Sequence[int]) -> list[Floats]:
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

    def direct(self, crew: Item, plan: Callable[[Item], Value]) -> Value | None:
        """Run plan(crew) on the root; each method that it calls on `crew` runs on all ranks."""
        if self.is_root:
            value = plan(cast(Item, _Orders(self, crew)))
            self.broadcast(None)
            return value
        while (order := self.broadcast(cast(Any, None))) is not None:
            getattr(crew, order[0])(*order[1])
        return None


class _Orders:
    def __init__(self, team: Team, crew: Any) -> None:
        self._team, self._crew = team, crew

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def order(*arguments: Any) -> Any:
            self._team.broadcast((name, arguments))
            return getattr(self._crew, name)(*arguments)

        return order
