"""Dealing shots over ranks and threads, each of which writes its own into one SU file."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.io.atomic import flush_to_disk, partial_path, replacing, telling_of_full_disk
from hpcseis.io.formats.headers import HEADER_BYTES
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.trace_writer import place_records
from hpcseis.io.grids.labels import CARDS, Labels
from hpcseis.io.lines.conversion import copy_traces
from hpcseis.io.store.provenance import Provenance
from hpcseis.io.store.scratch import lock_bytes, writing_turn
from hpcseis.job.common import Job
from hpcseis.parallel.accumulation import Piece, Sums, accumulate
from hpcseis.parallel.context import Context
from hpcseis.parallel.node_memory import shared_from_root
from hpcseis.parallel.shot_team import ShotSharing
from hpcseis.runner.context import is_seen_by_all

DATA, SEGY_DATA = "data.su", "data.sgy"


def unwanted_copy(job: Job) -> list[str]:
    """The files to omit: the shots' SEG-Y copy, unless the job exports that format."""
    return [] if "segy" in (job.export or ()) else [SEGY_DATA]


def export_shots(job: Job, provenance: Provenance) -> None:
    """Write the shots' copy as SEG-Y, if the job exports that format."""
    if not unwanted_copy(job):
        labels = Labels(provenance=provenance, text=(job.delivery and job.delivery.text) or ())
        notes = ["SHOTS, WITH LENGTHS IN METRES", *labels.cards(None, False, CARDS - 1)]
        shots = detect_layout(job.output / DATA, "little")
        copy_traces(shots, job.output / SEGY_DATA, "segy", notes=notes)


@dataclass(frozen=True, eq=False)
class ShotFile:
    """A file that is written shot by shot. `state` is the name of its checkpoint."""

    path: Path
    headers: Callable[[], np.ndarray]  # gives every trace's header; called on the root alone
    shots: Sequence[Integers]
    state: str
    sharing: ShotSharing | None = None  # by default every thread takes shots of its own

    def write(self, context: Context, label: str, work: Callable[[int], Floats]) -> None:
        """Write every shot. `work` gives a shot's traces from its number. Collective."""
        team = context.team
        if team.on_root(lambda: self._is_written(context)):
            return
        headers: Any = shared_from_root(team, self.headers() if team.is_root else None)
        with ExitStack() as stack:
            if team.is_root:
                stack.enter_context(replacing(self.path, keep_partial=True))
            with telling_of_full_disk(self.path):
                if team.is_root:  # at its full size, so that no rank's write has to lengthen it
                    with partial_path(self.path).open("ab") as file:
                        file.truncate(len(headers) * (HEADER_BYTES + 4 * int(headers["ns"][0])))
                write = self._by_all if is_seen_by_all(self.path.parent, team) else self._by_root
                write(context, label, work, headers)
        if team.is_root:
            whole = Sums(np.ones(len(self.shots), bool), {})
            context.checkpoints.save(self.state, whole.state())

    def _sharing(self, context: Context) -> ShotSharing:
        return self.sharing or ShotSharing(context.team.threads)

    def _is_written(self, context: Context) -> bool:
        """Whether an earlier run has finished the file. If the file is lost, its state goes too."""
        states = context.checkpoints.states
        done = states[self.state]["done"].sum() if self.state in states else 0
        if done == len(self.shots) and self.path.exists():
            return True
        if done == len(self.shots) or not (done and partial_path(self.path).exists()):
            states.pop(self.state, None)
            partial_path(self.path).unlink(missing_ok=True)
        return False

    def _by_all(
        self, context: Context, label: str, work: Callable[[int], Floats], headers: np.ndarray
    ) -> None:
        sharing = self._sharing(context)

        def written(batch: Integers) -> Piece:
            traces = work(int(batch[0]))
            if context.team.rank % sharing.ranks == 0:
                self._place(headers, int(batch[0]), traces)
            return Piece(batch, {})

        accumulate(
            context, label, Sums(np.zeros(len(self.shots), bool), {}), written,
            threads=sharing.at_once, ranks=sharing.ranks, state=self.state,
            flush=lambda: flush_to_disk(partial_path(self.path)),
        )  # fmt: skip

    def _by_root(
        self, context: Context, label: str, work: Callable[[int], Floats], headers: np.ndarray
    ) -> None:
        """Write the shots through the root, in batches that each end in a safe point."""
        team, checkpoints, count = context.team, context.checkpoints, len(self.shots)
        sums = Sums(np.zeros(count, bool), {})
        if saved := team.broadcast(checkpoints.states.get(self.state)):
            sums.restore(saved)
        todo, size = np.flatnonzero(~sums.done).tolist(), 4 * sum(team.all_gather(team.threads))
        with context.progress(label, len(todo)) as progress:
            while batch := todo[:size]:
                sharing = self._sharing(context)
                dealt = np.repeat(batch, sharing.ranks).tolist()  # to every rank of a group
                found = islice(team.stream(work, dealt, sharing.at_once), 0, None, sharing.ranks)
                for place, traces in enumerate(found):
                    self._place(headers, batch[place], traces)
                    progress.advance()
                sums.done[batch], todo = True, todo[size:]
                if todo:
                    if team.is_root:
                        flush_to_disk(partial_path(self.path))
                        checkpoints.save(self.state, sums.state())
                    checkpoints.stop_if_asked(team.broadcast(checkpoints.must_stop()))

    def _place(self, headers: np.ndarray, number: int, samples: Floats) -> None:
        traces, length = self.shots[number], HEADER_BYTES + 4 * samples.shape[1]
        with writing_turn, partial_path(self.path).open("rb+") as file:
            lock_bytes(file, int(traces.min()) * length, int(np.ptp(traces) + 1) * length)
            place_records(file, 0, "su", headers, traces, samples)
