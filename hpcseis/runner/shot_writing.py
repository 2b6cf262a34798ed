"""Dealing shots over ranks and threads, and writing them to an SU file as they arrive."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.io.atomic import partial_path, replacing
from hpcseis.io.trace_writer import place_records
from hpcseis.parallel.context import Context

DATA = "data.su"

_FIRST_BATCH, _BATCH_SECONDS = 4, 10.0  # shots for each thread; and how long later batches take


@dataclass(frozen=True, eq=False)
class ShotFile:
    """A file that is written shot by shot. `state` is the name of its checkpoint."""

    path: Path
    headers: np.ndarray
    shots: Sequence[Integers]
    state: str

    def write(self, context: Context, label: str, work: Callable[[int], Floats]) -> None:
        """Collective. `work` gives the traces of a shot, by its number."""
        with ExitStack() as stack:
            file, done = None, 0
            if context.team.is_root:
                done = context.checkpoints.states.get(self.state, 0)
                is_whole = done == len(self.shots)
                done *= (self.path if is_whole else partial_path(self.path)).exists()
                if done < len(self.shots):
                    partial = stack.enter_context(replacing(self.path, keep_partial=True))
                    file = stack.enter_context(partial.open("rb+" if done else "wb"))
            self._stream(context, label, work, file, context.team.broadcast(done))
        if file is not None:
            context.checkpoints.save(self.state, len(self.shots))

    def _stream(
        self,
        context: Context,
        label: str,
        work: Callable[[int], Floats],
        file: BinaryIO | None,
        done: int,
    ) -> None:
        """Write the shots in batches, each followed by a safe point. Only the root has the file."""
        team, shots = context.team, self.shots
        workers = sum(team.all_gather(team.threads))
        size = _FIRST_BATCH * workers
        with context.progress(label, len(shots) - done) as progress:
            while batch := range(done, min(done + size, len(shots))):
                started, done = time.monotonic(), batch.stop
                for number, traces in enumerate(team.stream(work, batch), batch.start):
                    assert file is not None
                    place_records(file, 0, "su", self.headers, shots[number], traces)
                    progress.advance()
                if done == len(shots):
                    return
                if file is not None:
                    file.flush()
                    os.fsync(file.fileno())
                    context.checkpoints.save(self.state, done)
                turns = int(size / workers * _BATCH_SECONDS / (time.monotonic() - started))
                size, late = team.broadcast(
                    (workers * max(turns, _FIRST_BATCH), context.checkpoints.must_stop())
                )
                context.checkpoints.stop_if_asked(late)
