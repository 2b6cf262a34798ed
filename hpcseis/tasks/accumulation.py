"""One pass over shots or traces, summed over ranks."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.parallel.team import Team
from hpcseis.tasks.checkpoints import Checkpoints
from hpcseis.tasks.task import Context

log = logging.getLogger(__name__)

# The items that were done, and by name their sums, each with the rows of its total.
Piece = tuple[Integers, Mapping[str, tuple[slice | Integers, Floats]]]
# From the items still to do, this rank's pieces. It starts another only while that is wanted.
Work = Callable[[Integers, Callable[[], bool]], Iterator[Piece]]

_SHORTEST_ROUND, _LONGEST_ROUND = 5.0, 900.0  # seconds
_WORK_PER_PAUSE = 30  # a round lasts so many times as long as its checkpoint held up any rank


def accumulate(
    context: Context,
    count: int,
    totals: dict[str, Floats],
    work: Work,
    save_last: bool = False,
    phase: str = "migrate",
) -> dict[str, Floats]:
    """The sums over `count` items, on the root, in rounds with a checkpoint after each.

    `totals` are float64 zeros for what every rank adds to. A part of another name is one that few
    ranks have, and is sent on its own.
    """
    team, checkpoints, shared = context.team, context.checkpoints, list(totals)
    saved = checkpoints.states.get("sums", {"done": np.zeros(count, bool), "totals": totals})
    done, totals, length = team.broadcast(saved["done"]), saved["totals"], _SHORTEST_ROUND
    if done.any():
        log.info("resuming with %d of %d already done", done.sum(), count)
    with context.progress(
        f"{phase.removesuffix('e')}ing", (count - done.sum()) / team.size
    ) as progress:
        while not done.all():
            mine, turn = [np.zeros(0, int)], _Turn(checkpoints, length)
            for items, parts in work(np.flatnonzero(~done), turn.wanted):
                for name, (rows, part) in parts.items():
                    _add(totals, name, rows, part)
                mine.append(items)
                progress.advance(len(items))
            paused = time.monotonic()
            with context.phase(phase):
                items, late = zip(*team.all_gather((np.concatenate(mine), turn.late)), strict=True)
                done[np.concatenate(items)] = True
                totals = _reduced(team, totals, shared)
            if team.is_root and (save_last or not done.all()):
                checkpoints.save("sums", {"done": done, "totals": totals})
            if not done.all():
                checkpoints.stop_if_asked(any(late))
                pause = max(team.all_gather(time.monotonic() - paused))
                length = float(np.clip(_WORK_PER_PAUSE * pause, _SHORTEST_ROUND, _LONGEST_ROUND))
    return totals


class _Turn:
    """One rank's part in a round. It always gets to start one piece."""

    def __init__(self, checkpoints: Checkpoints, length: float) -> None:
        self._checkpoints, self._end = checkpoints, time.monotonic() + length
        self._started = self.late = False

    def wanted(self) -> bool:
        first, self._started, self.late = not self._started, True, self._checkpoints.must_stop()
        return first or not (self.late or time.monotonic() > self._end)


def _reduced(team: Team, totals: dict[str, Floats], shared: list[str]) -> dict[str, Floats]:
    """Everything on the root, and zeros again on the others."""
    for name in shared:
        team.total(totals[name])
    for name, part in team.collect(pair for pair in totals.items() if pair[0] not in shared):
        _add(totals, name, slice(None), part)
    return totals if team.is_root else {name: np.zeros_like(totals[name]) for name in shared}


def _add(totals: dict[str, Floats], name: str, rows: slice | Integers, part: Floats) -> None:
    if name in totals:
        totals[name][rows] += part
    else:
        totals[name] = part
