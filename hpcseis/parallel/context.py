"""What a method needs of its surroundings: ranks, and somewhere to tell of its progress.

These classes keep nothing and show nothing, as suits a call on arrays. A job runs the same methods
with subclasses that write checkpoints and draw a progress bar.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import DTypeLike

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.lateral import Slices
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

    def ledger(self, name: str) -> States:
        """A state that its owner changes in place, and that no other state's saving outdates."""
        self.states = {name: self.states.get(name, {}), **self.states}
        return cast(States, self.states[name])

    def check_lock(self) -> None:
        """Raise an error if another job has taken the place where these are kept."""

    def write(self) -> None:
        """Keep the states as they are now, on the root."""

    def keep(self, name: str, state: Any) -> None:
        """Keep a state that is quick to find again, and so need not be written at once."""
        self.save(name, state)

    def must_stop(self, step: float | None = None, is_signalled: bool = False) -> bool:
        """Say, between two steps of work, whether another might come too late.

        A `step` took so many seconds, by default those since the last call. Another rank may have
        told that it `is_signalled`.
        """
        return False

    def stop_if_asked(self, late: bool) -> None:
        """Raise Stopped after a signal, or if it is `late`, which every rank must agree on."""

    def safe_point(self, name: str, state: Any) -> None:
        """Save and perhaps stop, on a root that directs."""


class Progress:
    """How far one piece of work has come."""

    def advance(self, amount: float = 1) -> None:
        """Count so much more as done."""


class WorkingArray(Protocol):
    """An array on a disk that all ranks see. A part is a slice along each of its first two axes."""

    def read(self, part: Slices) -> np.ndarray:
        """Some of its values."""

    def write(self, part: Slices, values: np.ndarray) -> None:
        """Replace a part that has no gaps."""

    def flush(self) -> None:
        """Make sure that what this rank has written is on the disk."""


class Context:
    """The ranks that run a method, its checkpoints, and the seconds that each phase has taken."""

    def __init__(self, team: Team | None = None, checkpoints: Checkpoints | None = None) -> None:
        self.team, self.checkpoints = team or Team(), checkpoints or Checkpoints()
        self.seconds: dict[str, float] = {}
        self.pause_seconds = 0.0  # that the latest checkpoint of sums has taken

    def compile(self, compile_kernels: Callable[[], None]) -> None:
        """Compile on the root, and load from its cache on the other ranks."""
        with self.phase("load"), self.team.compiling(compile_kernels):
            pass

    @contextmanager
    def phase(self, name: str, without: str = "") -> Iterator[None]:
        """Count the block's time towards a phase, `without` that of another within it."""
        start = time.perf_counter() - self.seconds.get(without, 0)
        yield
        spent = time.perf_counter() - self.seconds.get(without, 0) - start
        self.seconds[name] = self.seconds.get(name, 0) + spent

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Progress]:
        """Follow a piece of work that is done when it has advanced by `total`."""
        yield Progress()

    def put_aside(self, values: Floats) -> Callable[[], Floats]:
        """Move an array out of memory, if there is a folder for it. The function brings it back."""
        return lambda: values

    def working_array(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike, state: str = ""
    ) -> WorkingArray | None:
        """An array in a file, if there is a folder that every rank sees. This is collective.

        It keeps the values of an earlier run if that left the checkpoint's `state`. If the values
        are lost, the state is dropped.
        """
        return None

    def save_iteration(self, entry: int, fields: Mapping[str, Field]) -> None:
        """Keep the model of an entry in the history, on the root, in place of any later ones."""
