"""Dividing ranks, threads and memory between shots."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.machine.memory import gigabytes
from hpcseis.core.machine.resources import Estimate, Resources, Timing, seconds
from hpcseis.parallel.shot_team import ShotSharing
from hpcseis.wave.compression import bytes_per_cell
from hpcseis.wave.engine import Engine
from hpcseis.wave.storage import plan_storage, times_computed

log = logging.getLogger(__name__)

_THREAD_COUNTS = 12  # how many numbers of concurrent shots are tried
_CELLS_FOR_A_CORE = 400_000  # a shot with fewer cells per core gains nothing from more cores
_SCALING = 0.75  # one shot's speed grows as its cores to this power
_SERIES = 4  # copies of a shot's traces, at every step
_REPEATED_UNDER = 1.0  # seconds; a quick shot is timed again, once its memory has been touched
_LONGEST_TRIAL = 1e10  # cell steps; a larger shot is timed by a few steps on a part of its grid
_TRIAL_CELLS, _TRIAL_STEPS, _ACTIVE_SHARE = 160, 24, 0.7


@dataclass(frozen=True)
class ShotNeeds:
    """The wavefields and arrays that a method needs for each shot."""

    computed: int  # wavefields computed in all
    held: int  # wavefields held at one time
    planes: int = 0  # in a snapshot of the source wavefield
    sums: int = 0  # further arrays on the padded grid
    images: int = 0  # arrays of float64 on the shot's columns, which each of its ranks has whole
    other_bytes: float = 0.0
    widening: float = 1.0  # how many times wider a supershot's grid is than a shot's


@dataclass(frozen=True)
class _Sizes:
    """The bytes of a rank's part of the largest shot."""

    working: float
    snapshot: int
    checkpoint: int

    @classmethod
    def of(cls, engine: Engine, needs: ShotNeeds, ranks: int) -> "_Sizes":
        layout, physics = engine.largest, engine.physics
        share = needs.widening * float(np.diff(layout.cuts(ranks)).max()) / layout.shape[0]
        rows = share * layout.shape[0] + 2 * layout.reach
        size = np.dtype(engine.dtype).itemsize
        planes = needs.planes * len(physics.incident_fields)
        field = size * rows * math.prod(layout.section)
        arrays, filters = physics.state_arrays
        state = arrays * field + filters * size * share * layout.filter_cells
        working = needs.held * (state + physics.scratch_fields * field) + needs.other_bytes
        working += (1 + physics.coefficient_fields + needs.sums + planes) * field
        finer = max(math.prod(engine.model.shape) / math.prod(engine.computed.shape), 1)
        working += 8 * needs.images * needs.widening * finer * math.prod(layout.inner)
        working += _SERIES * size * engine.time_axis.steps.n * max(map(len, engine.survey.shots))
        per_cell = bytes_per_cell(engine.dtype, engine.every_step) + 8 / layout.shape[2]
        return cls(working, int(planes * per_cell * share * layout.cells), int(state))


@dataclass(frozen=True)
class ShotBudget:
    """How shots are shared, and the `memory` of a rank for each one's source wavefield."""

    sharing: ShotSharing
    memory: float
    times_computed: float  # how often each source wavefield is computed, on average
    whole: float  # the bytes that would hold a rank's part of one source wavefield
    pieces: int  # the most cores that have work
    needs: ShotNeeds
    estimate: Estimate

    @classmethod
    def of(
        cls,
        engine: Engine,
        resources: Resources,
        others: Estimate,
        needs: ShotNeeds,
        shots: int | None = None,
    ) -> "ShotBudget":
        """Choose the quickest way to run the `shots` in `wave.memory`, or what `others` leave."""
        total, count = shots or len(engine.survey.shots), engine.snapshot_count
        ways = max(min(int(engine.cells.min() / _CELLS_FOR_A_CORE), engine.most_slabs), 1)
        ideal = math.ceil(total * ways / (resources.ranks * resources.threads)) / ways

        def on(ranks: int, at_once: int, sizes: _Sizes) -> "ShotBudget":
            sharing = ShotSharing(at_once, resources.threads // at_once, ranks)
            snapshot, checkpoint = sizes.snapshot, sizes.checkpoint
            working = others.bytes_per_rank + at_once * sizes.working
            least = math.sqrt(count * snapshot * checkpoint) + snapshot + checkpoint
            spare = max(resources.spare(replace(others, bytes_per_rank=working)), least)
            memory, times = (engine.settings.memory or spare) / at_once, math.inf
            if memory >= min(count * snapshot, snapshot + checkpoint):
                times = times_computed(count, *plan_storage(count, snapshot, checkpoint, memory))
            rounds = math.ceil(total / (resources.ranks // ranks * at_once))
            spent = rounds / min(ranks * sharing.threads, ways) ** _SCALING
            estimate = replace(
                others,
                bytes_per_rank=working + at_once * min(memory, count * snapshot),
                slowdown=spent / ideal * (needs.computed - 1 + times) / needs.computed,
            )
            return cls(sharing, memory, times, count * snapshot, total * ways, needs, estimate)

        most = min(resources.threads, -(-total // resources.ranks))
        counts = np.unique(np.geomspace(1, most, _THREAD_COUNTS).round()).astype(int).tolist()
        choices = [
            on(ranks, at_once, sizes)
            for ranks in _group_sizes(engine, resources.ranks)
            for sizes in [_Sizes.of(engine, needs, ranks)]
            for at_once in (counts if ranks == 1 else [1])
        ]
        if fitting := [one for one in choices if resources.holds(one.estimate)]:
            return min(fitting, key=lambda one: round(one.estimate.slowdown, 6))
        return min(choices, key=lambda one: one.estimate.bytes_per_rank)

    def describe(self) -> "ShotBudget":
        """Log how a shot is shared, and what a lack of memory costs."""
        sharing = self.sharing
        sharing.describe()
        if 1 < self.times_computed < math.inf:
            log.info(
                "with %s for each of %d shot(s) at a time, source wavefields are computed %.1f "
                "times; %s for each would hold them whole",
                gigabytes(self.memory), sharing.at_once, self.times_computed, gigabytes(self.whole),
            )  # fmt: skip
        return self

    def timing(self, engine: Engine, work: Callable[[int], object]) -> Timing:
        """The time of all shots if memory were ample, from the `work` of the middle one."""
        fields, number = self.needs.computed, len(engine.survey.shots) // 2
        cell_steps = fields * engine.cells * engine.time_axis.steps.n
        if cell_steps[number] > _LONGEST_TRIAL:
            active = _ACTIVE_SHARE * cell_steps.sum()
            return Timing(active * _cell_step_seconds(engine), self.pieces)
        if (spent := seconds(lambda: work(number))) < _REPEATED_UNDER:
            spent = seconds(lambda: work(number))
        spent *= fields / (fields - 1 + self.times_computed)
        return Timing(spent * float(cell_steps.sum() / cell_steps[number]), self.pieces)


def _group_sizes(engine: Engine, ranks: int) -> list[int]:
    """The numbers of ranks that may share a shot, or the nearest to the one that is asked for."""
    most = engine.most_slabs if engine.survey.is_3d else 1
    possible = [size for size in range(1, min(most, ranks) + 1) if ranks % size == 0]
    if (asked := engine.settings.ranks_per_shot) is None:
        return possible
    return [max(size for size in possible if size <= asked)]


def _cell_step_seconds(engine: Engine) -> float:
    field = engine.in_miniature(_TRIAL_CELLS).shot(0).source_field(everywhere=True)
    field.activate_all()
    steps = min(_TRIAL_STEPS, field.steps // 2)
    field.advance_to(steps)
    return seconds(lambda: field.advance_to(2 * steps)) / (steps * field.domain.layout.cells)
