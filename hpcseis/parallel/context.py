"""What a method needs of its surroundings: ranks, and somewhere to tell of its progress.

These classes keep nothing and show nothing, as suits a call on arrays. A job runs the same methods
with subclasses that write checkpoints and draw a progress bar.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from hpcseis.core.field import Field
from hpcseis.parallel.team import Team

States = dict[str, Any]


class Checkpoints:
    """Safe points: where a method saves what it has done, and may be stopped.

    `states` are what an earlier run left, by name, as mappings of numbers, arrays and fields. Only
    the root has them.
    """

    def __init__(self) -> None:
        self.states: States = {}

    def save(self, name: str, state: Any) -> None:
        """Keep a state, on the root. Those that were saved after this name's last one go."""

    def must_stop(self) -> bool:
        """Say, on any rank between two steps of work, whether another might come too late."""
        return False

    def stop_if_asked(self, late: bool) -> None:
        """Raise Stopped after a signal, or if it is `late`, which every rank must agree on."""

    def safe_point(self, name: str, state: Any) -> None:
        """Save and perhaps stop, on a root that directs."""


class Progress:
    """How far one piece of work has come."""

    def advance(self, amount: float = 1) -> None:
        """Count so much more as done."""


class Context:
    """The ranks that run a method, its checkpoints, and the seconds that each phase has taken."""

    def __init__(self, team: Team | None = None, checkpoints: Checkpoints | None = None) -> None:
        self.team, self.checkpoints = team or Team(), checkpoints or Checkpoints()
        self.seconds: dict[str, float] = {}

    def compile(self, compile_kernels: Callable[[], None]) -> None:
        """Compile on the root, and load from its cache on the other ranks."""
        with self.phase("load"), self.team.compiling(compile_kernels):
            pass

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Count the block's time towards a phase."""
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - start

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Progress]:
        """Follow a piece of work that is done when it has advanced by `total`."""
        yield Progress()

    def save_iteration(self, entry: int, fields: Mapping[str, Field]) -> None:
        """Keep the model of an entry in the history, on the root, in place of any later ones."""
