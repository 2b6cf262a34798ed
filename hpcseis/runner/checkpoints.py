"""A job's safe points, at which it writes a checkpoint and may be stopped."""

import math
import time
from collections.abc import Callable
from itertools import takewhile
from typing import Any

from hpcseis.core.errors import Stopped
from hpcseis.io.store.lock import Lock
from hpcseis.parallel.context import Checkpoints, States
from hpcseis.parallel.signals import stop_signal
from hpcseis.parallel.team import Team

_WORK_PER_WRITE = 50  # `keep` spends at most one part in this many of the time on writing


class JobCheckpoints(Checkpoints):
    """A job's checkpoints, which only the root holds. `deadline` is on the monotonic clock."""

    def __init__(
        self,
        team: Team,
        states: States,
        write: Callable[[States], None],
        deadline: float = math.inf,
        lock: Lock | None = None,
    ) -> None:
        self._team, self._write, self._lock = team, write, lock
        self.states, self.deadline = states, deadline
        self._last_step, self._longest_step = math.inf, 0.0
        self._next_write = -math.inf

    def save(self, name: str, state: Any) -> None:
        """Write a state on the root, and drop the states that were saved after its last version."""
        self._keep(name, state)
        self.write()

    def check_lock(self) -> None:
        """Raise an error if another job has taken the output folder."""
        if self._lock is not None:
            self._lock.check()

    def write(self) -> None:
        """Write the states as they are now, on the root."""
        self.check_lock()
        started = time.monotonic()
        self._write(self.states)
        self._next_write = started + _WORK_PER_WRITE * (time.monotonic() - started)

    def _keep(self, name: str, state: Any) -> None:
        earlier = takewhile(lambda pair: pair[0] != name, self.states.items())
        self.states = {**dict(earlier), name: state}

    def must_stop(self, step: float | None = None, is_signalled: bool = False) -> bool:
        """Whether another step of work might end too late. Any rank may ask, between steps."""
        self.check_lock()
        now = time.monotonic()
        step = now - self._last_step if step is None else step
        self._longest_step = max(self._longest_step, step)
        self._last_step = now
        return is_signalled or bool(stop_signal()) or now + 2 * self._longest_step > self.deadline

    def stop_if_asked(self, late: bool) -> None:
        """Raise Stopped after a signal, or if `late`, on which all ranks must agree.

        Collective, except that within `Team.direct` the root calls it alone.
        """
        if reason := self._team.stop_signal() or ("wall_time" if late else None):
            raise Stopped(
                f"stopped by {reason}, with a checkpoint: run again with --resume to go on"
            )

    def safe_point(self, name: str, state: Any) -> None:
        """Keep a state and stop if asked, within `Team.direct`. Not every quick step is written."""
        try:
            self.stop_if_asked(self.must_stop())
        except Stopped:
            self.save(name, state)
            raise
        self.keep(name, state)

    def keep(self, name: str, state: Any) -> None:
        """Keep a state on the root, and write it unless the last write has only just been made."""
        (self.save if time.monotonic() >= self._next_write else self._keep)(name, state)
