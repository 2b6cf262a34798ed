"""Passes over a line that keep their shots in working files in the output folder."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.atomic import flush_to_disk
from hpcseis.io.store.scratch import ScratchTraces
from hpcseis.parallel.accumulation import Piece, Sums, accumulate
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import Team
from hpcseis.runner.context import is_seen_by_all
from hpcseis.signal.shot_reading import Reader

log = logging.getLogger(__name__)

Value = TypeVar("Value")

_ENDING = ".pass.partial"
_FORMER = ".cleaned.partial"  # the working file of release 0.2


@dataclass(frozen=True, eq=False)
class ScratchPasses:
    """Passes whose files lie beside `like`, with its layout. Each block ends in a safe point."""

    like: ScratchTraces
    shots: Sequence[Integers]
    context: Context
    prefix: str = ""

    @classmethod
    def begun(
        cls,
        folder: Path,
        shots: Sequence[Integers],
        samples: int,
        work: list[str],
        context: Context,
    ) -> "ScratchPasses":
        """Start the passes, resuming if a checkpoint is of the same `work` and has its files."""
        like = ScratchTraces.of(folder / f".flow{_ENDING}", shots, samples)
        passes, checkpoints = cls(like, shots, context), context.checkpoints

        def prepare() -> None:
            if checkpoints.states.get("flow") == work and like.path.exists():
                return
            if checkpoints.states:
                log.info("the checkpoint lacks this flow's working files: processing starts again")
            checkpoints.states = {}
            passes.discard_all()
            like.path.touch()
            checkpoints.save("flow", work)

        context.team.on_root(prepare)
        if not is_seen_by_all(folder, context.team):
            raise InputError(
                f"output: every rank must see {folder} to process shots: choose a folder on a "
                "shared file system, or set auto.process: false"
            )
        return passes

    def within(self, prefix: str) -> "ScratchPasses":
        """Passes over this line whose names get a `prefix`, so that two steps can use one name."""
        return replace(self, prefix=f"{self.prefix}{prefix} ")

    def by_shots(
        self, name: str, label: str, work: Callable[[int], tuple[Floats, list[Floats]]], flags: int
    ) -> tuple[Reader, Floats]:
        """Run and store a pass in which each shot is dealt to whichever thread is free."""
        scratch, context = replace(self.like, path=self._path(name)), self.context
        state = self.prefix + name
        context.team.on_root(
            lambda: None if state in context.checkpoints.states else scratch.create()
        )

        def stored(batch: Integers) -> Piece:
            samples, found = work(int(batch[0]))
            scratch.write_shot(traces := self.shots[batch[0]], samples)
            return Piece(batch, {"flags": (traces, np.transpose(found))} if flags else {})

        zeros: dict[str, Floats] = {"flags": np.zeros((len(scratch.first_byte), flags))}
        sums = accumulate(
            context, label, Sums(np.zeros(len(self.shots), bool), zeros if flags else {}), stored,
            threads=context.team.threads, state=state, save_last=True,
            flush=lambda: flush_to_disk(scratch.path) if scratch.path.exists() else None,
        )  # fmt: skip
        return scratch.read, sums.totals.get("flags", zeros["flags"]).T

    @property
    def team(self) -> Team:
        """The ranks that share the work."""
        return self.context.team

    def blocks(self, name: str, count: int, each: int) -> list[range]:
        """Blocks of `each` items per thread. They stay the same if a job resumes on other ranks."""
        size = self.remembered(
            f"{name} block", lambda: each * sum(self.team.all_gather(self.team.threads))
        )
        return [range(first, min(first + size, count)) for first in range(0, count, size)]

    def by_blocks(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], Iterable[tuple[int, Floats]]],
    ) -> Reader:
        """Run and store a pass over blocks of shots, in which each rank writes its own shots."""

        def write(scratch: ScratchTraces, block: range) -> None:
            for number, traces in work(block):
                scratch.write_shot(self.shots[number], traces)

        return self._pass(name, label, [partial(write, block=block) for block in blocks])

    def by_traces(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], tuple[Integers, Floats]],
    ) -> Reader:
        """Run and store a pass over traces. The root writes all: ranks must not share a page."""

        def write(scratch: ScratchTraces, batch: Sequence[range]) -> None:
            for numbers, traces in self.team.stream(work, batch):
                scratch.write_traces(numbers, traces)

        batches = (blocks[run.start : run.stop] for run in self.blocks(name, len(blocks), 8))
        return self._pass(name, label, [partial(write, batch=batch) for batch in batches])

    def _pass(
        self, name: str, label: str, steps: Sequence[Callable[[ScratchTraces], None]]
    ) -> Reader:
        scratch = replace(self.like, path=self._path(name))
        team, checkpoints = self.team, self.context.checkpoints
        done = team.broadcast(checkpoints.states.get(self.prefix + name, 0))
        if not done:
            team.on_root(scratch.create)
        with self.context.progress(label, len(steps) - done) as progress:
            for number, step in enumerate(steps[done:], done + 1):
                step(scratch)
                flush_to_disk(scratch.path)
                late = any(team.all_gather(checkpoints.must_stop()))
                if team.is_root:
                    checkpoints.save(self.prefix + name, number)
                progress.advance()
                checkpoints.stop_if_asked(late)
        return scratch.read

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        """The checkpoint's value under `name`, or else that of `work`, followed by a safe point."""
        checkpoints, name = self.context.checkpoints, self.prefix + name
        if (kept := self.team.broadcast(checkpoints.states.get(name))) is not None:
            return cast(Value, kept)
        value = work()
        late = any(self.team.all_gather(checkpoints.must_stop()))
        if self.team.is_root:
            (checkpoints.save if late else checkpoints.keep)(name, value)
        checkpoints.stop_if_asked(late)
        return value

    def discard(self, name: str) -> None:
        """Remove a pass's file."""
        self.team.all_gather(None)
        if self.team.is_root:
            self._path(name).unlink(missing_ok=True)

    def discard_all(self) -> None:
        """Remove every working file, on the root alone."""
        folder = self.like.path.parent
        for path in (folder / _FORMER, *folder.glob(f".*{_ENDING}")):
            path.unlink(missing_ok=True)

    def _path(self, name: str) -> Path:
        return self.like.path.with_name(f".{self.prefix}{name}{_ENDING}".replace(" ", "-"))
