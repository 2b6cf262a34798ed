"""Passes over a line that store their output, so that later passes can read it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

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
