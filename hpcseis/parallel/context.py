"""The context that a method runs in: its ranks, its checkpoints and its progress display.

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
from hpcseis.core.geometry.lateral import Slices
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
        """Save a state on the root, and drop the states that were saved after its last version."""

    def ledger(self, name: str) -> States:
        """A state that its owner changes in place, and that saving another state never drops."""
        self.states = {name: self.states.get(name, {}), **self.states}
        return cast(States, self.states[name])

    def check_lock(self) -> None:
        """Raise an error if another job has taken over the checkpoints' folder."""

    def write(self) -> None:
        """Write the current states, on the root."""

    def keep(self, name: str, state: Any) -> None:
        """Keep a state that is cheap to recompute, and so need not be written at once."""
        self.save(name, state)

    def must_stop(self, step: float | None = None, is_signalled: bool = False) -> bool:
        """Whether to stop now, between two steps of work, because another might end too late.

        `step` is the seconds that a step took, by default those since the last call.
        `is_signalled` says that another rank has received a stop signal.
        """
        return False

    def stop_if_asked(self, late: bool) -> None:
        """Raise Stopped after a signal, or if it is `late`, which every rank must agree on."""

    def safe_point(self, name: str, state: Any) -> None:
        """Save a state, and stop if asked to. Only the root calls this, within `Team.direct`."""


class Progress:
    """How far one piece of work has come."""

    def advance(self, amount: float = 1) -> None:
        """Count `amount` more as done."""


class WorkingArray(Protocol):
    """An array on a disk that all ranks see. A part is a slice along each of its first two axes."""

    def read(self, part: Slices) -> np.ndarray:
        """Read a part of the array."""

    def write(self, part: Slices, values: np.ndarray) -> None:
        """Overwrite a contiguous part of the array."""

    def flush(self) -> None:
        """Make sure that what this rank has written is on the disk."""


class Context:
    """The ranks that run a method, its checkpoints, and the seconds that each phase has taken."""

    def __init__(self, team: Team | None = None, checkpoints: Checkpoints | None = None) -> None:
        self.team, self.checkpoints = team or Team(), checkpoints or Checkpoints()
        self.seconds: dict[str, float] = {}
        self.pause_seconds = 0.0  # the time that the latest checkpoint of sums took

    def compile(self, compile_kernels: Callable[[], None]) -> None:
        """Compile on the root, and load from its cache on the other ranks."""
        with self.phase("load"), self.team.compiling(compile_kernels):
            pass

    @contextmanager
    def phase(self, name: str, without: str = "") -> Iterator[None]:
        """Add the block's time to phase `name`, less that of the phase `without` inside it."""
        start = time.perf_counter() - self.seconds.get(without, 0)
        yield
        spent = time.perf_counter() - self.seconds.get(without, 0) - start
        self.seconds[name] = self.seconds.get(name, 0) + spent

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Progress]:
        """Follow a piece of work that is done when it has advanced by `total`."""
        yield Progress()

    def put_aside(self, values: Floats) -> Callable[[], Floats]:
        """Spill an array to disk, if there is a folder. Return a function that reads it back."""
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
        """Save the model of a history entry, on the root, and discard those of later entries."""
