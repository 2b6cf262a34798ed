"""One pass over shots or traces, summed over ranks, with checkpoints along the way."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import Slices
from hpcseis.parallel.context import Context, Progress
from hpcseis.parallel.dealing import Dealer, Overseer
from hpcseis.parallel.team import Team

log = logging.getLogger(__name__)

_SHORTEST_ROUND, _LONGEST_ROUND = 5.0, 900.0  # seconds between checkpoints
_WORK_PER_PAUSE = 30  # a round lasts this many times as long as the last checkpoint took

Parts = Mapping[str, tuple[slice | Slices | Integers, Floats]]  # (index, values) to add, by total


@dataclass(frozen=True, eq=False)
class Piece:
    """What some shots or traces add to the sums."""

    items: Integers  # the indices of those shots or traces
    parts: Parts
    numbered: Mapping[int, Floats] = field(default_factory=dict)


@dataclass(eq=False)
class Sums:
    """The running sums of a pass.

    Every rank adds to the `totals`. Few ranks have each `numbered` array, so it is sent on its own.
    """

    done: np.ndarray  # whether each shot or trace is in the sums
    totals: dict[str, Floats]  # in float64
    numbered: dict[int, Floats] = field(default_factory=dict)
    places: Floats | None = None  # zeros, whose rows are to hold the numbered arrays

    def restore(self, state: Mapping[str, Any]) -> None:
        """Fill empty sums from a checkpoint's state."""
        self.done[: len(state["done"])], self.totals = state["done"], state["totals"]
        self._add_numbered(state["numbered"])

    def state(self) -> dict[str, Any]:
        """The mapping that a checkpoint keeps."""
        return {"done": self.done, "totals": self.totals, "numbered": list(self.numbered.items())}

    def add(self, piece: Piece) -> None:
        """Add a piece that this rank has computed."""
        self.done[piece.items] = True
        for name in piece.parts.keys() & self.totals.keys():
            rows, part = piece.parts[name]
            self.totals[name][rows] += part
        self._add_numbered(piece.numbered.items())

    def reduce(self, team: Team) -> None:
        """Bring everything to the root, and leave zeros on the other ranks."""
        self.done = team.total(self.done.astype(float)) > 0
        for name in sorted(self.totals):
            team.total(self.totals[name])
        if team.total_on_all(np.array([0 if team.is_root else len(self.numbered)], float))[0]:
            self._add_numbered(team.collect(self.numbered.items()))
        if not team.is_root:
            self.totals = {name: np.zeros(total.shape) for name, total in self.totals.items()}
            self.numbered = {}

    def _add_numbered(self, parts: Iterable[tuple[int, Floats]]) -> None:
        for number, part in parts:
            if self.places is not None:
                self.numbered.setdefault(number, self.places[number])
            if number in self.numbered:
                self.numbered[number] += part
            else:
                self.numbered[number] = part


@dataclass(eq=False)
class Accumulation(Overseer):
    """Adds pieces to `sums`. The root calls `save` at every pause, and before a stop."""

    context: Context
    sums: Sums
    save: Callable[[], None]
    flush: Callable[[], None] = lambda: None  # on every rank, before its pieces count as done
    progress: Progress = field(default_factory=Progress)
    stops_from: float = 0.0  # no stop before this time, on the monotonic clock
    stops_at_end: bool = False  # stop even if nothing is left, as when another pass follows at once

    def run(
        self,
        dealer: Dealer,
        numbers: Sequence[int],
        work: Callable[[int], Piece],
        stay_put: bool = False,
    ) -> None:
        """Deal out the pieces in the root's `numbers`, and reduce their sums to the root."""
        self._paused_at, self._is_late = time.monotonic(), False
        dealer.deal(numbers, work, lambda _, piece: self.sums.add(piece), self, stay_put)
        self._reduce()
        is_stopping = self._is_late and (self.stops_at_end or not self.sums.done.all())
        if self.context.team.broadcast(is_stopping):
            if self.context.team.is_root:
                self.save()
            self.context.checkpoints.stop_if_asked(late=True)

    def finished(self, item: int) -> None:
        """Show the progress of all ranks."""
        self.progress.advance()

    def must_stop(self, step: float, is_signalled: bool) -> bool:
        """Whether a signal has come, or another step might end after `wall_time`."""
        is_due = self.context.checkpoints.must_stop(step, is_signalled)
        self._is_late |= is_due and time.monotonic() >= self.stops_from
        return self._is_late

    def wants_pause(self) -> bool:
        """Whether the next checkpoint is due."""
        length = max(_WORK_PER_PAUSE * self.context.pause_seconds, _SHORTEST_ROUND)
        return time.monotonic() - self._paused_at > min(length, _LONGEST_ROUND)

    def pause(self) -> None:
        """Write a checkpoint of the pieces that have been finished."""
        started = time.monotonic()
        self._reduce()
        if self.context.team.is_root:
            self.save()
        self._paused_at = time.monotonic()
        self.context.pause_seconds = self._paused_at - started

    def _reduce(self) -> None:
        self.flush()
        self.sums.reduce(self.context.team)


def accumulate(
    context: Context,
    label: str,
    sums: Sums,
    work: Callable[[Integers], Piece],
    *,
    threads: int,
    ranks: int = 1,
    batches: Callable[[Integers], Sequence[Integers]] = lambda todo: list(todo[:, None]),
    state: str = "sums",
    save_last: bool = False,
    flush: Callable[[], None] = lambda: None,
) -> Sums:
    """Sum `work` into empty `sums`, resuming from the checkpoint's `state`. The root gets them.

    `batches` divides the items that are still to do, by default into single ones. Batch n goes to
    rank n modulo the number of ranks, unless another is free first. `work` runs on `threads`
    threads, or on every rank of a group of `ranks` ranks.
    """
    team, checkpoints = context.team, context.checkpoints
    if saved := checkpoints.states.get(state):
        sums.restore(saved)
        checkpoints.states[state] = sums.state()  # or they would be in memory twice
        log.info("resuming with %d of %d already done", sums.done.sum(), len(sums.done))
    done, names = team.broadcast((sums.done, list(sums.totals)))
    # A total that an earlier release's checkpoint lacks could not be whole, and is given up.
    todo, sums.totals = np.flatnonzero(~done), {name: sums.totals[name] for name in names}
    dealt = batches(todo) if len(todo) else []
    numbers = [number for number, batch in enumerate(dealt) if len(batch)]

    def save() -> None:
        checkpoints.save(state, sums.state())

    with context.progress(label, len(numbers)) as progress:
        accumulation = Accumulation(context, sums, save, flush, progress)
        accumulation.run(Dealer(team, threads, ranks), numbers, lambda number: work(dealt[number]))
    if save_last and numbers and team.is_root:
        save()
    return sums
