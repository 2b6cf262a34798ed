"""Playing a source wavefield backward within a memory budget."""

import math
import threading
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.kernels.lanes import aligned_zeros
from hpcseis.wave.compression import Snapshots
from hpcseis.wave.wavefield import Checkpoint, Wavefield

Capture = Callable[[Wavefield], Sequence[Floats]]  # gives the flat fields of a snapshot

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
    plans = (
        (held, min(int((budget - held * snapshot) // checkpoint), (count - 1) // held))
        for held in fits
    )
    return min(plans, key=cost)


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

    A snapshot is `planes` fields within a `region`. Those that do not fit in `budget` bytes are
    recomputed from checkpoints, a run at a time. Each is zero outside the active region.
    """

    def __init__(
        self,
        field: Wavefield,
        steps: Sequence[int],
        capture: Capture,
        budget: float,
        *,
        planes: int,
        region: Integers,
        is_exact: bool,
    ) -> None:
        self._field, self._steps, self._capture = field, steps, capture
        self._snapshots = Snapshots(field.domain, region, planes, is_exact)
        # Ranks that share a shot recompute together, so they plan for the largest of their slabs.
        sizes = np.array([self._snapshots.bytes_each, field.checkpoint_bytes])
        snapshot, checkpoint = field.domain.team.keep_greatest(sizes).tolist()
        held, checkpoints = plan_storage(len(steps), snapshot, checkpoint, budget)
        self._runs = _runs(len(steps), held)
        self._buffer = _take_buffer(held * self._snapshots.bytes_each)
        self._snapshots.lay_out(self._buffer, held)

        self._checkpoints: list[Checkpoint] = []
        for run in _checkpointed(self._runs[:0:-1], checkpoints):
            field.advance_to(steps[run.start])
            self._checkpoints.append(field.save())
        self._fill(self._runs[0])
        self.traces = field.finish()  # valid until the replay starts, which may record over it

    def _fill(self, run: range) -> None:
        for slot, index in enumerate(run):
            self._field.advance_to(self._steps[index])
            self._snapshots.put(slot, self._field.box, self._capture(self._field))

    def __iter__(self) -> Iterator[tuple[int, Floats]]:
        out = self._field.domain.zeros(self._snapshots.planes)
        for run in self._runs:
            if run is not self._runs[0]:
                while self._checkpoints[-1][0] > self._steps[run.start]:
                    self._checkpoints.pop()
                self._field.restore(self._checkpoints[-1])
                self._fill(run)
            for index in reversed(run):
                step = self._steps[index]
                self._snapshots.get(index - run.start, self._field.box_at(step), out)
                yield step, out
        _spare.buffer = self._buffer


def release_buffer() -> None:
    """Give back the memory that the calling thread has kept for its next replay."""
    _spare.buffer = None


def _take_buffer(size: int) -> np.ndarray:
    """Take the thread's spare buffer, or a new one. A replay owns it until it has been played."""
    buffer, _spare.buffer = getattr(_spare, "buffer", None), None
    if buffer is None or len(buffer) < size:
        del buffer
        buffer = aligned_zeros((size,), np.uint8)
    return buffer
