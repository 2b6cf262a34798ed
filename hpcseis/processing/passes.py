"""Passes over a line that keep what they make, so that later ones can read it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

from hpcseis.core.arrays import Floats, Integers
from hpcseis.parallel.team import Team
from hpcseis.signal.shot_reading import Reader

Value = TypeVar("Value")


class Passes(Protocol):
    """Every method is collective. Whatever has a name is not worked out again after a resume."""

    @property
    def team(self) -> Team:
        """The ranks that share the work."""

    def blocks(self, name: str, count: int, each: int) -> list[range]:
        """Runs of `count` items, with `each` for every thread that there was when they began."""

    def within(self, prefix: str) -> "Passes":
        """Passes over this line whose names get a `prefix`, so that two steps can use one name."""

    def by_shots(
        self, name: str, label: str, work: Callable[[int], tuple[Floats, list[Floats]]], flags: int
    ) -> tuple[Reader, Floats]:
        """Keep shots, each of which one thread makes, with so many `flags` for each of its traces.

        The root gets those as (flag, trace).
        """

    def by_blocks(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], Iterable[tuple[int, Floats]]],
    ) -> Reader:
        """Keep shots. All ranks `work` on each block together, and each gives its own shots."""

    def by_traces(
        self,
        name: str,
        label: str,
        blocks: Sequence[range],
        work: Callable[[range], tuple[Integers, Floats]],
    ) -> Reader:
        """Keep traces. Blocks are dealt over the ranks, and each gives numbers and samples."""

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        """The value of some collective work: numbers, text or real arrays."""

    def discard(self, name: str) -> None:
        """Free the room of a pass that will not be read again."""
