"""One pass over shots or traces, summed over ranks."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.parallel.context import Checkpoints, Context
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_map

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Piece:
    """What some shots or traces add to the sums."""

    items: Integers  # their numbers
    parts: Mapping[str, tuple[slice | Integers, Floats]]  # each with its rows of a total
    numbered: Mapping[int, Floats] = field(default_factory=dict)


@dataclass(eq=False)
class Sums:
    """Every rank adds to the `totals`. Few ranks have each `numbered` array, which goes alone."""

    totals: dict[str, Floats]
    numbered: dict[int, Floats] = field(default_factory=dict)

    def add(self, piece: Piece) -> None:
        """Add a piece of this rank's."""
        for name, (rows, part) in piece.parts.items():
            self.totals[name][rows] += part
        self._add_numbered(piece.numbered.items())

    def reduce(self, team: Team) -> None:
        """Bring everything to the root, and leave zeros on the other ranks."""
        for name in sorted(self.totals):
            team.total(self.totals[name])
        self._add_numbered(team.collect(self.numbered.items()))
        if not team.is_root:
            self.totals = {name: np.zeros_like(total) for name, total in self.totals.items()}
            self.numbered = {}

    def _add_numbered(self, parts: Iterable[tuple[int, Floats]]) -> None:
        for number, part in parts:
            if number in self.numbered:
                self.numbered[number] += part
            else:
                self.numbered[number] = part


# From the items still to do, this rank's pieces. It starts another only while that is wanted.
Work = Callable[[Integers, Callable[[], bool]], Iterator[Piece]]

_SHORTEST_ROUND, _LONGEST_ROUND = 5.0, 900.0  # seconds
_WORK_PER_PAUSE = 30  # a round lasts so many times as long as its checkpoint held up any rank


def accumulate(
    context: Context,
    count: int,
    zeros: dict[str, Floats],
    work: Work,
    save_last: bool = False,
    phase: str = "migrate",
) -> Sums:
    """The sums over `count` items, on the root, in rounds with a checkpoint after each.

    `zeros` are the totals to begin with, in float64.
    """
    team, checkpoints, length = context.team, context.checkpoints, _SHORTEST_ROUND
    done, sums = np.zeros(count, bool), Sums(zeros)
    if saved := checkpoints.states.get("sums"):
        done, sums = saved["done"], Sums(saved["totals"], dict(saved["numbered"]))
    done = team.broadcast(done)
    if done.any():
        log.info("resuming with %d of %d already done", done.sum(), count)
    with context.progress(
        f"{phase.removesuffix('e')}ing", (count - done.sum()) / team.size
    ) as progress:
        while not done.all():
            mine, turn = [np.zeros(0, int)], _Turn(checkpoints, length)
            for piece in work(np.flatnonzero(~done), turn.wanted):
                sums.add(piece)
                mine.append(piece.items)
                progress.advance(len(piece.items))
            paused = time.monotonic()
            with context.phase(phase):
                items, late = zip(*team.all_gather((np.concatenate(mine), turn.late)), strict=True)
                done[np.concatenate(items)] = True
                sums.reduce(team)
            if team.is_root and (save_last or not done.all()):
                numbered = list(sums.numbered.items())
                checkpoints.save(
                    "sums", {"done": done, "totals": sums.totals, "numbered": numbered}
                )
            if not done.all():
                checkpoints.stop_if_asked(any(late))
                pause = max(team.all_gather(time.monotonic() - paused))
                length = float(np.clip(_WORK_PER_PAUSE * pause, _SHORTEST_ROUND, _LONGEST_ROUND))
    return sums


class _Turn:
    """One rank's part in a round. It always gets to start one piece."""

    def __init__(self, checkpoints: Checkpoints, length: float) -> None:
        self._checkpoints, self._end = checkpoints, time.monotonic() + length
        self._started = self.late = False

    def wanted(self) -> bool:
        first, self._started, self.late = not self._started, True, self._checkpoints.must_stop()
        return first or not (self.late or time.monotonic() > self._end)


def accumulate_shots(
    context: Context,
    count: int,
    zeros: dict[str, Floats],
    work: Callable[[int], Mapping[str, tuple[slice | Integers, Floats]]],
    save_last: bool = False,
) -> dict[str, Floats]:
    """The same for shots, which are dealt in turn over the ranks and then their threads."""
    team = context.team

    def pieces(todo: Integers, wanted: Callable[[], bool]) -> Iterator[Piece]:
        mine = takewhile(lambda _: wanted(), todo[team.rank :: team.size].tolist())
        with context.phase("migrate"):
            yield from thread_map(lambda n: Piece(np.array([n]), work(n)), mine, team.threads)

    return accumulate(context, count, zeros, pieces, save_last).totals
