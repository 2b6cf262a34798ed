"""The state of a wavefield, and stepping it through time."""

from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.lanes import aligned_zeros
from hpcseis.wave.domain import Domain
from hpcseis.wave.kernels.stations import Points, Stations
from hpcseis.wave.kernels.stencil import blend
from hpcseis.wave.kernels.stepping import Drive, Slab, State, advance
from hpcseis.wave.slabs import SlabStepping

Checkpoint = tuple[int, list[np.ndarray]]

_NEGLIGIBLE = 3e-6  # the active region's threshold, as a share of the most injected in a step


class Wavefield:
    """A wavefield that `amplitudes` (step, source) drive, recorded in `traces` (step, receiver).

    With a `scatterer` on the model's cells, the traces are those of the field that it scatters.
    `boxes` confine each step to where the field will matter; afterwards they say where it was.
    """

    def __init__(
        self,
        domain: Domain,
        sources: Points | Stations,
        amplitudes: Floats,
        receivers: Points | Stations | None = None,
        *,
        scatterer: Any = None,
        boxes: Integers | None = None,
        transposed: bool = False,
        with_rate: bool = False,
    ) -> None:
        self.domain, self.step, self.steps = domain, 0, len(amplitudes)
        receivers = receivers or sources.none()
        self.traces = np.zeros((self.steps, len(receivers.numbers)), domain.dtype)
        # The kernels flush tiny numbers to zero, so they work at a scale near 1.
        strongest = float(max(amplitudes.max(), -amplitudes.min()))
        strongest *= domain.source_gain
        self.scale = 2.0 ** round(np.log2(strongest)) if 0 < strongest < np.inf else 1.0
        amplitudes = np.divide(amplitudes, self.scale, dtype=domain.dtype, order="C")
        boxes = domain.active_regions(None, self.steps) if boxes is None else boxes
        boxes = np.repeat(boxes, domain.physics.stages, axis=0)
        self.boxes = boxes[:: domain.physics.stages]
        self._drive = Drive(
            sources, amplitudes, receivers, self.traces, boxes, _NEGLIGIBLE, transposed
        )

        self._state = self._scattered = self._at_rest(sources, with_rate)
        self._scatterer = np.zeros(0, domain.dtype)
        if scatterer is not None:
            self._scattered = self._at_rest(sources, False)
            self._scatterer = domain.embedded(scatterer)

    def _at_rest(self, sources: Points | Stations, with_rate: bool) -> State:
        domain = self.domain
        has_time_derivative = with_rate and domain.physics.has_time_derivative
        filters = 2 * len(domain.physics.main_fields)
        return State(
            levels=domain.levels(),
            rates=domain.levels() if has_time_derivative else np.zeros((2, 0), domain.dtype),
            memory=aligned_zeros((filters, domain.medium.strips.memory_cells), domain.dtype),
            box=domain.box_around(sources),
            work=domain.zeros(domain.physics.scratch_fields + (with_rate != has_time_derivative)),
        )

    def advance_to(self, step: int) -> None:
        """Take time steps up to this one."""
        self._run(self.step, step)
        self.step = step

    def _run(self, start: int, stop: int) -> None:
        """Take the time loop's steps from `start` to `stop`, alone or shared in slabs."""
        domain, drive = self.domain, self._drive

        def take(first: int, end: int, slab: Slab, is_alone: bool = False) -> None:
            run = self._state, drive, self._scatterer, self._scattered
            advance(domain.stepper, domain.medium, *run, first, end, slab, is_alone)

        threads = domain.threads_for(domain.medium.own, domain.medium.tiling.steps)
        if domain.team.size == 1 and min(threads, domain.layout.most_slabs) == 1:
            take(start, stop, Slab(), is_alone=True)
        else:
            states = [self._state, self._scattered] if self._scatterer.size else [self._state]
            SlabStepping(domain, states, drive, take).advance(start, stop)

    def activate_all(self) -> None:
        """Compute every cell from now on, however quiet."""
        self._state.box[:] = self.domain.medium.whole

    def finish(self) -> Floats:
        """Run to the end, and return the traces at their true scale. Call it once."""
        self.advance_to(self.steps)
        self.traces *= self.domain.dtype.type(self.scale)
        return self.domain.team.add_up(self.traces)

    @property
    def is_finite(self) -> bool:
        """Whether the field has stayed finite, on all ranks."""
        # A cell that is not finite stays so, and therefore one time level is enough to check.
        has_failed = np.array([not np.isfinite(self.fields().sum())], np.int64)
        return not self.domain.team.keep_greatest(has_failed)[0]

    def fields(self) -> Floats:
        """A view of all the flat fields at this step, in units of `scale`."""
        return self.domain.fields_of(self._state.levels, self.step % 2)

    def now(self) -> Floats:
        """The first field at this step, which snapshots and imaging conditions use."""
        return self.fields()[0]

    def before(self) -> Floats:
        """The first field one step earlier."""
        return self._state.levels[1 - self.step % 2, : len(self.now())]

    def rate(self) -> Floats:
        """du/dt in the active region: at this step if it is stepped, else half a step earlier."""
        state, per_step = self._state, 1 / self.domain.medium.dt
        if state.rates.size:
            return state.rates[self.step % 2]
        self.domain.over(
            self.box, blend, per_step, self.now(), -per_step, self.before(), state.work[0]
        )
        return state.work[0]

    def box_at(self, step: int) -> Integers:
        """Where the field at `step`, which has been reached, was computed."""
        return self.boxes[step - 1] if step else np.zeros(6, np.int64)

    @property
    def box(self) -> Integers:
        """The active region at this step."""
        return self.box_at(self.step)

    def save(self) -> Checkpoint:
        """A copy of the state, from which `restore` goes on."""
        return self.step, [part.copy() for part in self._saved_parts()]

    def _saved_parts(self) -> list[np.ndarray]:
        """The arrays of the state that later steps depend on."""
        return [*self._state.levels, *self._state[1:-1]]

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go back to a saved step."""
        self.step = checkpoint[0]
        for part, saved in zip(self._saved_parts(), checkpoint[1], strict=True):
            part[:] = saved
        self._state.work[:] = 0  # it must be zero outside the box, which may have shrunk

    @property
    def checkpoint_bytes(self) -> int:
        """The memory that `save` takes."""
        return sum(part.nbytes for part in self._saved_parts())
