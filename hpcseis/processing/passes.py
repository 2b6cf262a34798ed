"""Passes over a line that store their output, so that later passes can read it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Protocol, TypeVar

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.parallel.team import Team
from hpcseis.signal.shot_reading import Reader

Value = TypeVar("Value")


class Passes(Protocol):
    """Stored passes. Every method is collective, and a resumed job repeats no named work."""

    @property
    def team(self) -> Team:
        """The ranks that share the work."""

    def blocks(self, name: str, count: int, each: int) -> list[range]:
        """Split `count` items into blocks, with `each` for every thread that the first run had."""

    def within(self, prefix: str) -> "Passes":
        """Passes over this line whose names get a `prefix`, so that two steps can use one name."""

    def by_shots(
        self, name: str, label: str, work: Callable[[int], tuple[Floats, list[Floats]]], flags: int
    ) -> tuple[Reader, Floats]:
        """Store shots, each made by one thread, with `flags` values for each of its traces.

        Returns their reader and, on the root, those values as (flag, trace).
        """

    def by_blocks(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], Iterable[tuple[int, Floats]]],
    ) -> Reader:
        """Store shots. All ranks `work` on each block together, and each gives its own shots."""

    def by_traces(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], tuple[Integers, Floats]],
    ) -> Reader:
        """Store traces. Each block goes to one rank, whose `work` gives numbers and samples."""

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        """Do collective work, and checkpoint its value: numbers, text or real arrays."""

    def discard(self, name: str) -> None:
        """Delete a pass that will not be read again."""


@dataclass(frozen=True, eq=False)
class PassesInMemory:
    """`Passes` for a line of these `shots` and `shape`, of which every rank holds a whole copy."""

    team: Team
    shots: Sequence[Integers]
    shape: tuple[int, int]

    def blocks(self, name: str, count: int, each: int) -> list[range]:
        """Split `count` items into blocks, with `each` for every thread."""
        size = each * sum(self.team.all_gather(self.team.threads))
        return [range(first, min(first + size, count)) for first in range(0, count, size)]

    def within(self, prefix: str) -> "PassesInMemory":
        """These same passes, which need no names."""
        return self

    def by_shots(
        self, name: str, label: str, work: Callable[[int], tuple[Floats, list[Floats]]], flags: int
    ) -> tuple[Reader, Floats]:
        """Make every shot, and return their reader and their flags."""
        found, values = (
            self.team.map(work, range(len(self.shots))),
            np.zeros((flags, self.shape[0])),
        )
        for traces, (_, own) in zip(self.shots, found, strict=True):
            values[:, traces] = np.reshape(own, (flags, len(traces)))
        return self._held(zip(self.shots, (shot for shot, _ in found), strict=True)), values

    def by_blocks(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], Iterable[tuple[int, Floats]]],
    ) -> Reader:
        """Make every shot, by blocks on which all ranks work together."""
        own = [(self.shots[number], shot) for block in blocks for number, shot in work(block)]
        return self._held(chain.from_iterable(self.team.all_gather(own)))

    def by_traces(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], tuple[Integers, Floats]],
    ) -> Reader:
        """Make every trace, by blocks that are dealt to the ranks."""
        return self._held(self.team.map(work, blocks))

    def _held(self, pieces: Iterable[tuple[Integers, Floats]]) -> Reader:
        samples = np.zeros(self.shape, np.float32)
        for numbers, traces in pieces:
            samples[numbers] = traces
        return lambda numbers: samples[numbers]

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        """Do the work, since nothing is resumed."""
        return work()

    def discard(self, name: str) -> None:
        """Do nothing: a pass is freed with its reader."""
