"""Time steps of one wavefield on several threads and ranks, each of which takes a slab along x.

In a pass of several steps, a slab draws back from its neighbours by the stencil's reach in each,
and so needs nothing of theirs. The wedges that this leaves are filled afterwards: those between
threads at once, and those between ranks a step at a time, with an exchange of halos after each.
Every cell gets the same arithmetic as on one thread.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.wave.domain import Domain, within
from hpcseis.wave.kernels.stencil import FAR
from hpcseis.wave.kernels.stepping import Drive, Slab, State, confine, end_of_pass, grow

Steps = Callable[[int, int, Slab], None]  # takes the steps from one to another, in a slab

_OUTWARD = np.array([-1, 1] * 3)


class SlabStepping:
    """Steps the `states` of a run: the one that is driven, and any that it scatters."""

    def __init__(self, domain: Domain, states: Sequence[State], drive: Drive, take: Steps) -> None:
        self._domain, self._states, self._drive, self._take = domain, states, drive, take
        self._team, self._medium, self._reach = domain.team, domain.medium, domain.layout.reach
        self._has_before = self._team.rank > 0
        self._has_after = self._team.rank + 1 < self._team.size
        self._in_flight: list[Any] = []

    def advance(self, first: int, end: int) -> None:
        """Take steps `first` to `end`."""
        medium, state, drive = self._medium, self._states[0], self._drive
        while first < end:
            stop = end_of_pass(medium.steps_per_check, medium.tiling.steps, first, end)
            if first % medium.steps_per_check == 0 and (state.box != medium.whole).any():
                grow(medium, state.box, state.levels[first % 2], drive.negligible)
                outward = self._team.keep_greatest(_OUTWARD * (state.box - medium.whole))
                state.box[:] = medium.whole + _OUTWARD * outward
            confine(drive.boxes[first:stop], state.box)
            self._pass(first, stop)
            first = stop
        self._finish_exchange()

    def _pass(self, first: int, end: int) -> None:
        own, reach, take = self._medium.own.tolist(), self._reach, self._take
        seams = self._seams(within(self._drive.boxes[first], self._medium.own), end - first)
        low = (own[0] + reach, reach) if self._has_before else (-FAR, 0)
        high = (own[1] - reach, reach) if self._has_after else (FAR, 0)
        sides = pairwise([low, *((seam, reach) for seam in seams), high])
        slabs = [Slab(a, b, after_a, -before_b) for (a, after_a), (b, before_b) in sides]
        # One thread takes both of the outer slabs, so there are as many wedges as threads.
        shares = [[slab] for slab in slabs]
        if len(seams) > 1:
            shares[0] += shares.pop()

        def take_all(share: Sequence[Slab]) -> None:
            for slab in share:
                take(first, end, slab)

        self._team.at_once([partial(take_all, share) for share in shares])
        wedges = [Slab(seam - reach, seam + reach, -reach, reach) for seam in seams]
        tasks = [partial(take, first + 1, end, wedge) for wedge in wedges if end - first > 1]
        edges = [partial(self._edges, first, end)] if self._team.size > 1 else []
        self._team.at_once([*edges, *tasks])

    def _seams(self, box: Integers, steps: int) -> list[int]:
        """Where threads meet, so that they have equal shares of a box and room for their wedges."""
        domain, wedge, own = self._domain, steps * self._reach, self._medium.own
        first, end = np.add(domain.layout.seams, whole := self._medium.whole[0])
        first = own[0] + wedge if self._has_before else first
        end = own[1] - wedge if self._has_after else end
        seams: list[int] = []
        if (count := domain.threads_for(box, steps)) == 1:
            return seams
        work = np.cumsum(domain.layout.work[box[0] - whole : box[1] - whole])
        for seam in box[0] + np.searchsorted(work, work[-1] * (np.arange(count) + 0.5) / count):
            seam = max(int(seam), (seams[-1] + wedge if seams else first) + wedge)
            if seam + wedge <= end:
                seams.append(seam)
        return seams

    def _edges(self, first: int, end: int) -> None:
        """Fill the wedges beside other ranks. Their halos travel while the rest is computed."""
        (low, high), reach = self._medium.own[:2].tolist(), self._reach
        for step in range(first, end):
            width, take = (step - first + 1) * reach, partial(self._take, step, step + 1)
            self._finish_exchange()
            if self._has_before:
                take(Slab(low, low + reach))
            if self._has_after:
                take(Slab(high - reach, high))
            self._begin_exchange(1 - step % 2)
            if self._has_before:
                take(Slab(low + reach, low + width))
            if self._has_after:
                take(Slab(high - width, high - reach))

    def _begin_exchange(self, level: int) -> None:
        reach = self._reach
        for state in self._states:
            for rows in self._domain.volume(self._domain.fields_of(state.levels, level)):
                if self._has_before:
                    self._in_flight += self._team.swap(-1, rows[reach : 2 * reach], rows[:reach])
                if self._has_after:
                    self._in_flight += self._team.swap(1, rows[-2 * reach : -reach], rows[-reach:])

    def _finish_exchange(self) -> None:
        self._team.wait(self._in_flight)
        self._in_flight = []
