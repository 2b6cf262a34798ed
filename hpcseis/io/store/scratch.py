"""Working files: a line's samples and large arrays that all ranks write, and a rank's overflow."""

import fcntl
import math
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import Slices
from hpcseis.io.atomic import check_room, flush_to_disk, telling_of_full_disk

# Each shot starts on a page of its own, since network file systems write whole pages.
_PAGE = 1 << 16
writing_turn = threading.Lock()  # one writer at a time: any close drops a process's file locks


@dataclass(frozen=True, eq=False)
class ScratchTraces:
    """A scratch file of float32 traces with no headers."""

    path: Path
    samples: int  # per trace
    first_byte: Integers  # of each trace

    @classmethod
    def of(cls, path: Path, shots: Sequence[Integers], samples: int) -> "ScratchTraces":
        """The layout of a file for these shots, each of which starts on a page of its own."""
        first_byte, start = np.empty(sum(map(len, shots)), np.int64), 0
        for traces in shots:
            first_byte[traces] = start + 4 * samples * np.arange(len(traces))
            start += -(-4 * samples * len(traces) // _PAGE) * _PAGE
        return cls(path, samples, first_byte)

    def create(self) -> None:
        """Make the file at its full size, for all ranks to write into."""
        _create(self.path, int(self.first_byte.max()) + 4 * self.samples)

    def write_shot(self, traces: Integers, samples: Floats) -> None:
        """Write a whole shot, with its traces in the order that the file was laid out for."""
        with telling_of_full_disk(self.path), self.path.open("rb+") as file:
            file.seek(int(self.first_byte[traces[0]]))
            file.write(np.ascontiguousarray(samples, np.float32).data)

    def write_traces(self, traces: Integers, samples: Floats) -> None:
        """Write any traces. No other process may write their shots meanwhile."""
        with telling_of_full_disk(self.path), self.path.open("rb+") as file:
            for start, trace in zip(self.first_byte[traces].tolist(), samples, strict=True):
                file.seek(start)
                file.write(np.ascontiguousarray(trace, np.float32).data)

    def read(self, traces: Integers) -> Floats:
        """Read some traces as (trace, time). Neighbours on disk are read together."""
        order = np.argsort(self.first_byte[traces])
        starts = self.first_byte[traces[order]]
        samples = np.empty((len(traces), self.samples), "f4")
        edges = np.flatnonzero(np.diff(starts, prepend=-1, append=-1) != 4 * self.samples).tolist()
        with self.path.open("rb") as file:
            for first, stop in pairwise(edges):
                file.seek(int(starts[first]))
                if file.readinto(run := samples[first:stop].data) != run.nbytes:
                    raise OSError(f"{self.path} has been cut short: run again with --overwrite")
        return samples[np.argsort(order)]


@dataclass(frozen=True)
class ScratchArray:
    """An array on disk, in C order. A part of it is a slice along each of its first two axes."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def _cell(self) -> int:
        return math.prod(self.shape[2:]) * self.dtype.itemsize

    @property
    def size(self) -> int:
        """The file's size in bytes."""
        return self.shape[0] * self.shape[1] * self._cell

    def create(self) -> None:
        """Make the file at its full size, for all ranks to write into."""
        _create(self.path, self.size)

    def write(self, part: Slices, values: np.ndarray) -> None:
        """Write a part, whose slices must have a step of 1."""
        rows, columns = (range(n)[run] for n, run in zip(self.shape, part, strict=False))
        with telling_of_full_disk(self.path), writing_turn, self.path.open("rb+") as file:
            for row, cells in zip(rows, values, strict=True):
                start = (row * self.shape[1] + columns.start) * self._cell
                lock_bytes(file, start, len(columns) * self._cell)
                file.seek(start)
                file.write(np.ascontiguousarray(cells, self.dtype).data)

    def read(self, part: Slices) -> np.ndarray:
        """Read a part of the array."""
        rows, columns = (range(n)[run] for n, run in zip(self.shape, part, strict=False))
        found = np.empty((len(rows), len(columns), *self.shape[2:]), self.dtype)
        run = np.empty((columns[-1] + 1 - columns.start, *self.shape[2:]), self.dtype)
        with self.path.open("rb") as file:
            for row, cells in zip(rows, found, strict=True):
                file.seek((row * self.shape[1] + columns.start) * self._cell)
                if file.readinto(run.data) != run.nbytes:
                    raise OSError(f"{self.path} has been cut short: run again with --overwrite")
                cells[:] = run[:: columns.step]
        return found

    def flush(self) -> None:
        """Make sure that what this process has written is on the disk."""
        flush_to_disk(self.path)


def _create(path: Path, size: int) -> None:
    check_room(path, size)
    with telling_of_full_disk(path), path.open("wb") as file:
        file.truncate(size)


def lock_bytes(file: BinaryIO, start: int, count: int) -> None:
    """Lock a byte range, so that NFS writes only those bytes and not whole shared pages."""
    with suppress(OSError):
        fcntl.lockf(file, fcntl.LOCK_EX, count, start)


class SpillFile:
    """A nameless temporary file for the arrays that one process has no memory for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder if folder.is_dir() else Path(tempfile.gettempdir())
        self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def add(self, values: Floats) -> Callable[[], Floats]:
        """Write an array, and return a function that reads it back on any thread."""
        shape, kind = values.shape, values.dtype
        with self._lock, telling_of_full_disk(self._folder / "a working file"):
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(values).data)
            self._file.flush()

        def read() -> Floats:
            found = np.empty(shape, kind)
            with self._lock:
                self._file.seek(start)
                self._file.readinto(found.data)
            return found

        return read
