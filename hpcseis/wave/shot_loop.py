"""Dealing a survey's shots over ranks and threads, for work that meets each shot many times."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_map
from hpcseis.wave.engine import Engine, ShotSolver

Value = TypeVar("Value")


class ShotLoop:
    """A loop over this rank's shots, which are `numbers`, on `threads` threads."""

    def __init__(self, team: Team, shots: int) -> None:
        self.numbers = range(shots)[team.rank :: team.size]
        self.threads = max(min(team.threads, len(self.numbers)), 1)

    def each(self, engine: Engine, work: Callable[[ShotSolver], Value]) -> Iterator[Value]:
        """The value of `work` for each of this rank's shots, in order."""
        return thread_map(lambda number: work(engine.shot(number)), self.numbers, self.threads)

    def by_shot(self, engine: Engine, work: Callable[[ShotSolver], Value]) -> dict[int, Value]:
        """The same values, by shot number."""
        return dict(zip(self.numbers, self.each(engine, work), strict=True))

    def sum(
        self, engine: Engine, work: Callable[[ShotSolver], Floats], shape: tuple[int, ...]
    ) -> Floats:
        """The sum over this rank's shots, in float64 and in a fixed order."""
        return sum(self.each(engine, work), np.zeros(shape))
