"""Playing a source wavefield backward within a memory budget."""

import math
import threading
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.lanes import aligned_zeros
from hpcseis.wave.wavefield import Checkpoint, Wavefield

Capture = Callable[[Wavefield, Floats], None]

_spare = threading.local()  # fresh memory is slow to touch, so each thread keeps its buffer


def plan_storage(count: int, snapshot: int, checkpoint: int, budget: float) -> tuple[int, int]:
    """How many snapshots to hold at once and how many checkpoints, for the least recomputing."""
    if count * snapshot <= budget:
        return count, 0
    if budget < snapshot + checkpoint:
        raise InputError(
            f"wave.memory leaves {budget / 1e6:.3g} MB for a shot, and one snapshot with one "
            f"checkpoint takes {(snapshot + checkpoint) / 1e6:.3g} MB: raise it, ideally to "
            f"{count * snapshot / 1e6:.3g} MB for each thread"
        )

    def cost(plan: tuple[int, int]) -> float:
        held, checkpoints = plan
        return (count - held) * (1 + math.ceil(count / held - 1) / checkpoints)

    fits = range(1, int((budget - checkpoint) // snapshot) + 1)
    return min(
        (
            (held, min(int((budget - held * snapshot) // checkpoint), (count - 1) // held))
            for held in fits
        ),
        key=cost,
    )


def times_computed(count: int, held: int, checkpoints: int) -> float:
    """How often a `Replay` with this plan computes the source wavefield, on average."""
    earlier = _runs(count, held)[:0:-1]
    saved = [run.start for run in _checkpointed(earlier, checkpoints)]
    return 1 + sum(run.stop - saved[bisect(saved, run.start) - 1] for run in earlier) / count


def _runs(count: int, held: int) -> list[range]:
    """The snapshots that are held together, last first."""
    return [range(max(end - held, 0), end) for end in range(count, 0, -held)]


def _checkpointed(runs: Sequence[range], checkpoints: int) -> list[range]:
    return [runs[number * len(runs) // checkpoints] for number in range(checkpoints)]


class Replay:
    """Runs `field` to its end, then yields what `capture` takes of it at `steps`, last first.

    Snapshots that do not fit in `budget` bytes are recomputed from checkpoints, a run at a time.
    """

    def __init__(
        self,
        field: Wavefield,
        steps: Sequence[int],
        shape: tuple[int, ...],
        capture: Capture,
        budget: float,
    ) -> None:
        self._field, self._steps, self._capture = field, steps, capture
        size = math.prod(shape) * field.domain.dtype.itemsize
        held, checkpoints = plan_storage(len(steps), size, field.checkpoint_bytes, budget)
        self._runs = _runs(len(steps), held)
        self._buffer = _take_buffer(held * size)
        self._snapshots = self._buffer[: held * size].view(field.domain.dtype).reshape(held, *shape)

        self._checkpoints: list[Checkpoint] = []
        for run in _checkpointed(self._runs[:0:-1], checkpoints):
            field.advance_to(steps[run.start])
            self._checkpoints.append(field.save())
        self._fill(self._runs[0])
        self.traces = field.finish()  # valid until the replay starts, which may record over it

    def _fill(self, run: range) -> None:
        for snapshot, index in zip(self._snapshots, run, strict=False):
            self._field.advance_to(self._steps[index])
            self._capture(self._field, snapshot)

    def __iter__(self) -> Iterator[tuple[int, Floats]]:
        for run in self._runs:
            if run is not self._runs[0]:
                while self._checkpoints[-1][0] > self._steps[run.start]:
                    self._checkpoints.pop()
                self._field.restore(self._checkpoints[-1])
                self._fill(run)
            for index in reversed(run):
                yield self._steps[index], self._snapshots[index - run.start]
        _spare.buffer = self._buffer


def release_buffer() -> None:
    """Give back the memory that the calling thread has kept for its next replay."""
    _spare.buffer = None


def _take_buffer(size: int) -> np.ndarray:
    """A replay owns the buffer until it has been played, so two of them cannot share one."""
    buffer, _spare.buffer = getattr(_spare, "buffer", None), None
    if buffer is None or len(buffer) < size:
        del buffer
        buffer = aligned_zeros((size,), np.uint8)
    return buffer
