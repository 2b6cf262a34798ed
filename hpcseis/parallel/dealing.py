"""Handing out shots, or other items of work, as ranks and their threads come free.

Kernels run on threads of their own, so a rank's main thread is always free for MPI. That of the
root answers requests. It can also call a pause, in which all ranks save their sums while the
kernels run on, so that none waits for another's shot.

Ranks may form groups, which work on each item together. The first of a group asks for it, and alone
takes its values. The root sends every answer to the whole group.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

import numpy as np

from hpcseis.parallel.signals import stop_signal
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_pool
from hpcseis.parallel.waiting import nap

Value = TypeVar("Value")

_PAUSE, _NO_MORE = -1, -2  # the root's answers that are not item numbers
_REQUEST, _ANSWER = 30_001, 30_002  # tags, which a user's own messages are unlikely to have
_AHEAD = 3  # the most items per thread that are begun but not yet taken, which happens in order
_CLEARLY_SLOWER = 1.2


class Overseer:
    """The callbacks of `Dealer.deal`. All but `pause` are called on the root alone."""

    def finished(self, item: int) -> None:
        """Note that a rank has finished an item."""

    def must_stop(self, step: float, is_signalled: bool) -> bool:
        """Whether to hand out no more, now that an item has taken `step` seconds."""
        return False

    def wants_pause(self) -> bool:
        """Whether it is time for `pause`."""
        return False

    def pause(self) -> None:
        """Do something on all ranks together."""


class Dealer:
    """Hands out items to `threads` threads on each rank, or to groups of `ranks` ranks.

    An item goes back to its last rank if it can.
    """

    def __init__(self, team: Team, threads: int, ranks: int = 1) -> None:
        self.team, self.threads, self.ranks = team, threads, ranks
        self._last_rank: dict[int, int] = {}
        self._pool = thread_pool(threads)

    def deal(
        self,
        items: Sequence[int],
        work: Callable[[int], Value],
        take: Callable[[int, Value], None],
        overseer: Overseer,
        stay_put: bool = False,
    ) -> None:
        """Do the `work` of the root's `items`, and `take` each value on the rank that found it.

        Collective, and another collective call must come before the next deal. With `stay_put`,
        every item waits for the rank that had it last.
        """
        team, is_first = self.team, self.team.rank % self.ranks == 0
        source: _Queue | _Client = _Client(team, overseer, is_first)
        if team.is_root:
            source = _Queue(self, items, self._last_rank, overseer, stay_put)
        begun: deque[tuple[int, Future[Value]]] = deque()
        running: dict[Future[Value], int] = {}
        quiet_since = time.monotonic()
        while source.is_open or begun:
            for future in [future for future in running if future.done()]:
                future.result()  # raise an error now, without waiting for earlier items
                source.finished(running.pop(future))
                quiet_since = time.monotonic()
            while begun and begun[0][1] not in running:
                number, future = begun.popleft()
                if is_first:
                    take(number, future.result())
            was_called = source.attend()
            while len(running) < self.threads and len(begun) < _AHEAD * self.threads:
                if (item := source.next()) is None:
                    break
                begun.append((item, self._begin(work, item)))
                running[begun[-1][1]] = item
            if was_called:
                quiet_since = time.monotonic()
            elif running:
                timeout = nap(time.monotonic() - quiet_since) if team.size > 1 else None
                wait(running, timeout, FIRST_COMPLETED)
            elif source.is_open:
                time.sleep(nap(time.monotonic() - quiet_since))

    def _begin(self, work: Callable[[int], Value], item: int) -> "Future[Value]":
        if self.team.size > 1 or self.threads > 1:
            return self._pool.submit(work, item)
        future: Future[Value] = Future()
        future.set_result(work(item))
        return future


class _Queue:
    """The root's queue. A rank gets its own items first, and then steals others' from the back."""

    def __init__(
        self,
        dealer: Dealer,
        items: Sequence[int],
        last_rank: dict[int, int],
        overseer: Overseer,
        stay_put: bool,
    ) -> None:
        self._team = team = dealer.team
        self._threads, self._group, self._overseer = dealer.threads, dealer.ranks, overseer
        self._left, self._last_rank, self._stay_put = dict.fromkeys(items), last_rank, stay_put
        self._own: list[deque[int]] = [deque() for _ in range(team.size)]
        for item in items:
            self._own[last_rank.get(item, item * self._group % team.size)].append(item)
        self._is_served = np.arange(team.size) % self._group == 0
        self._given_at: dict[int, float] = {}
        self._latest = np.full(team.size, np.nan)  # when each rank was last given an item
        self._spent, self._count = np.zeros((2, team.size))
        self._is_stopping = False

    @property
    def is_open(self) -> bool:
        return bool(self._is_served.any())

    def finished(self, item: int, rank: int = 0, is_signalled: bool = False) -> None:
        step = time.monotonic() - self._given_at.pop(item)
        self._spent[rank] += step
        self._count[rank] += 1
        self._overseer.finished(item)
        self._is_stopping |= self._overseer.must_stop(step, is_signalled)

    def next(self, rank: int = 0) -> int | None:
        """Choose the next item for a rank's group, and send it to every member but the root."""
        if not self._is_served[rank]:
            return None
        item = self._chosen(rank)
        for member in range(max(rank, 1), rank + self._group):
            self._team.communicator.send(_NO_MORE if item is None else item, member, _ANSWER)
        return item

    def _chosen(self, rank: int) -> int | None:
        own = self._own[rank]
        while own and own[0] not in self._left:
            own.popleft()
        may_take = bool(own or (self._left and not self._stay_put))
        if not may_take or self._is_stopping or self._is_slow(rank):
            self._is_served[rank] = False
            return None
        item = own.popleft() if own else next(reversed(self._left))
        del self._left[item]
        self._last_rank[item] = rank
        self._given_at[item] = self._latest[rank] = time.monotonic()
        return item

    def _is_slow(self, rank: int) -> bool:
        """Whether the other ranks would finish all that is left before this one finished one."""
        if self._stay_put or not self._count[rank]:
            return False
        known = self._is_served & (self._count > 0)
        usual = self._spent[known] / self._count[known]
        busy = np.maximum(self._latest[known] + usual - time.monotonic(), 0)
        own = self._spent[rank] / self._count[rank] / _CLEARLY_SLOWER
        return bool(self._threads * np.maximum((own - busy) // usual, 0).sum() >= len(self._left))

    def attend(self) -> bool:
        """Answer a request or call a pause, and say whether there was either."""
        team = self._team
        if team.size > 1 and (message := team.communicator.improbe(tag=_REQUEST)):
            rank, finished, is_signalled = message.recv()
            for item in finished:
                self.finished(item, rank, is_signalled)
            self.next(rank)
            return True
        # A rank that was told there is no more work no longer listens, and so cannot pause.
        all_listen = self._is_served[:: self._group].all()
        if not (all_listen and self._left and self._overseer.wants_pause()):
            return False
        for rank in range(1, team.size):
            team.communicator.send(_PAUSE, rank, _ANSWER)
        self._overseer.pause()
        return True


class _Client:
    """A non-root rank's side of a deal. If it `asks`, it requests one item at a time."""

    def __init__(self, team: Team, overseer: Overseer, asks: bool) -> None:
        self._team, self._overseer, self._asks, self._is_served = team, overseer, asks, True
        self._finished: list[int] = []
        self._request: Any = None
        self._items: deque[int] = deque()

    @property
    def is_open(self) -> bool:
        return self._is_served or bool(self._items)

    def finished(self, item: int) -> None:
        self._finished.append(item)

    def next(self) -> int | None:
        if self._items:
            return self._items.popleft()
        if self._asks and self._is_served and self._request is None:
            news = self._team.rank, self._finished, stop_signal() is not None
            self._request, self._finished = self._team.communicator.isend(news, 0, _REQUEST), []
        return None

    def attend(self) -> bool:
        """Act on a message from the root, and say whether there was one."""
        if not (self._is_served and (message := self._team.communicator.improbe(0, _ANSWER))):
            return False
        if (answer := message.recv()) == _PAUSE:
            self._overseer.pause()
            return True
        if self._asks:
            self._request.wait()
        self._request, self._is_served = None, answer != _NO_MORE
        if self._is_served:
            self._items.append(answer)
        return True
