"""Dividing a rank's memory between the shots that its threads work on."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.memory import gigabytes
from hpcseis.core.resources import Estimate, Resources, seconds
from hpcseis.wave.engine import Engine
from hpcseis.wave.storage import plan_storage, times_computed

log = logging.getLogger(__name__)

_PLANES_IN_CHECKPOINT = 3  # two time levels, and at most as much again for the boundary
_THREAD_COUNTS = 12  # that are tried
_REPEATED_UNDER = 1.0  # seconds; a quick shot is timed again, once its memory has been touched


@dataclass(frozen=True)
class ShotBudget:
    """A rank takes `threads` shots at once, each with `memory` bytes for its source wavefield."""

    threads: int
    memory: float
    times_computed: float  # each source wavefield
    whole: float  # the bytes that would hold one
    estimate: Estimate

    @classmethod
    def of(
        cls,
        engine: Engine,
        resources: Resources,
        others: Estimate,
        working_bytes: float,
        fields: int,
        planes: float = 1,
        shots: int | None = None,
    ) -> "ShotBudget":
        """The quickest use of `wave.memory`, or of the memory that the `others` leave.

        Each of the `shots` computes so many `fields` in its `working_bytes`, and its snapshots have
        so many `planes`.
        """
        most = min(resources.threads, -(-(shots or len(engine.survey.shots)) // resources.ranks))
        plane, count = 4 * int(engine.cells.max()), engine.snapshot_count
        snapshot, checkpoint = int(planes * plane), _PLANES_IN_CHECKPOINT * plane
        least = math.sqrt(count * snapshot * checkpoint) + snapshot + checkpoint

        def on(threads: int) -> "ShotBudget":
            working = others.bytes_per_rank + threads * working_bytes
            needed = replace(others, bytes_per_rank=working)
            spare = max(resources.spare(needed), least)
            memory, times = (engine.options.memory or spare) / threads, math.inf
            if memory >= snapshot + checkpoint:
                times = times_computed(count, *plan_storage(count, snapshot, checkpoint, memory))
            held = working + threads * min(memory, count * snapshot)
            slowdown = most / threads * (fields - 1 + times) / fields
            estimate = replace(others, bytes_per_rank=held, slowdown=slowdown)
            return cls(threads, memory, times, count * snapshot, estimate)

        if (all_threads := on(most)).times_computed == 1:
            return all_threads
        counts = np.unique(np.geomspace(1, most, _THREAD_COUNTS).round()).astype(int).tolist()
        return min(map(on, counts), key=lambda one: one.estimate.slowdown)

    def describe(self) -> "ShotBudget":
        """Log what a lack of memory costs, if it costs anything."""
        if 1 < self.estimate.slowdown < math.inf:
            log.info(
                "with %s for each of %d shot(s) at a time, source wavefields are computed %.1f "
                "times, and shots take %.1f times as long as with %s for each thread",
                gigabytes(self.memory), self.threads, self.times_computed, self.estimate.slowdown,
                gigabytes(self.whole),
            )  # fmt: skip
        return self

    def time_shots(self, engine: Engine, work: Callable[[int], object], fields: int) -> float:
        """The seconds of all shots if memory were ample, from the `work` of the middle one."""
        spent = time_shots(engine, work)
        return spent * fields / (fields - 1 + self.times_computed)


def time_shots(engine: Engine, work: Callable[[int], object]) -> float:
    """The seconds that some `work` would take on all shots, from that on the middle one."""
    number = len(engine.survey.shots) // 2
    if (spent := seconds(lambda: work(number))) < _REPEATED_UNDER:
        spent = seconds(lambda: work(number))
    return spent * float(engine.cells.sum() / engine.cells[number])
