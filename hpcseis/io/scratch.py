"""Working files: a copy of a line's samples that all ranks write to, and each rank's overflow."""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.io.atomic import telling_of_full_disk

# Each shot starts on a page of its own, since network file systems write whole pages.
_PAGE = 1 << 16


@dataclass(frozen=True, eq=False)
class ScratchTraces:
    """Float32 samples with no headers."""

    path: Path
    samples: int  # in a trace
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
        with self.path.open("wb") as file:
            file.truncate(int(self.first_byte.max()) + 4 * self.samples)

    def write_shot(self, traces: Integers, samples: Floats) -> None:
        """All of one shot, with its traces in the order that the file was laid out for."""
        with self.path.open("rb+") as file:
            file.seek(int(self.first_byte[traces[0]]))
            file.write(np.ascontiguousarray(samples, np.float32).data)

    def write_traces(self, traces: Integers, samples: Floats) -> None:
        """Any traces. No other process may write their shots meanwhile."""
        with self.path.open("rb+") as file:
            for start, trace in zip(self.first_byte[traces].tolist(), samples, strict=True):
                file.seek(start)
                file.write(np.ascontiguousarray(trace, np.float32).data)

    def read(self, traces: Integers) -> Floats:
        """Neighbours on disk are read together."""
        order = np.argsort(self.first_byte[traces])
        starts, samples = (
            self.first_byte[traces[order]],
            np.empty((len(traces), self.samples), "f4"),
        )
        edges = np.flatnonzero(np.diff(starts, prepend=-1, append=-1) != 4 * self.samples).tolist()
        with self.path.open("rb") as file:
            for first, stop in pairwise(edges):
                file.seek(int(starts[first]))
                if file.readinto(run := samples[first:stop].data) != run.nbytes:
                    raise OSError(f"{self.path} has been cut short: run again with --overwrite")
        return samples[np.argsort(order)]


class SpillFile:
    """Arrays that one process has no memory for, in a file that has no name and goes with it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder if folder.is_dir() else Path(tempfile.gettempdir())
        self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._turn = threading.Lock()
        weakref.finalize(self, self._file.close)

    def add(self, values: Floats) -> Callable[[], Floats]:
        """Write an array. The function reads it back, on any thread."""
        shape, kind = values.shape, values.dtype
        with self._turn, telling_of_full_disk(self._folder / "a working file"):
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(values).data)
            self._file.flush()

        def read() -> Floats:
            found = np.empty(shape, kind)
            with self._turn:
                self._file.seek(start)
                self._file.readinto(found.data)
            return found

        return read
