"""Sharing a survey's shots among ranks and threads, for work that visits each shot many times."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from hpcseis.parallel.shot_team import ShotSharing
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_map
from hpcseis.wave.engine import Engine
from hpcseis.wave.shot_solver import ShotSolver

Value = TypeVar("Value")


class ShotLoop:
    """A loop over the shots of this rank's group. Only a group's first rank gets their values."""

    def __init__(self, team: Team, shots: int, sharing: ShotSharing) -> None:
        self._numbers = range(shots)[team.rank // sharing.ranks :: team.size // sharing.ranks]
        self._at_once, self._group = sharing.at_once, sharing.team_within(team)
        self.is_first = self._group.rank == 0

    def each(
        self, engine: Engine, work: Callable[[ShotSolver], Value]
    ) -> Iterator[tuple[int, Value]]:
        """The number of each shot and the value of its `work`, in order."""
        engine = engine.on(self._group)
        values = thread_map(lambda n: (n, work(engine.shot(n))), self._numbers, self._at_once)
        return (value for value in values if self.is_first)
