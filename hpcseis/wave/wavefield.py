"""A wavefield on its way through time."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.lanes import aligned_zeros
from hpcseis.wave.domain import Domain
from hpcseis.wave.stencil import Points, blend
from hpcseis.wave.stepping import Drive, State, advance

Checkpoint = tuple[int, list[np.ndarray]]

_NEGLIGIBLE = 3e-6  # of the most that is injected in one step


class Wavefield:
    """Driven by `amplitudes` (step, source), and recorded in `traces` (step, receiver).

    With a `scatterer` on the model's cells, the traces are those of the field that it scatters.
    `boxes` confine each step to where the field will matter; afterwards they say where it was.
    """

    def __init__(
        self,
        domain: Domain,
        sources: Points,
        amplitudes: Floats,
        receivers: Points | None = None,
        *,
        scatterer: Floats | None = None,
        boxes: Integers | None = None,
        transposed: bool = False,
        with_rate: bool = False,
    ) -> None:
        self.domain, self.step, self.steps = domain, 0, len(amplitudes)
        receivers = receivers or domain.points(np.zeros(0), np.zeros(0))
        self.traces = np.zeros((self.steps, len(receivers.corner)), domain.dtype)
        # The kernels flush tiny numbers to zero, so they work at a scale near 1.
        strongest = float(max(amplitudes.max(), -amplitudes.min()))
        strongest *= float(domain.medium.grid.vdt_squared.max())
        self.scale = 2.0 ** round(np.log2(strongest)) if 0 < strongest < np.inf else 1.0
        amplitudes = np.divide(amplitudes, self.scale, dtype=domain.dtype, order="C")
        self.boxes = domain.active_regions(None, self.steps) if boxes is None else boxes.copy()
        self._drive = Drive(
            sources, amplitudes, receivers, self.traces, self.boxes, _NEGLIGIBLE, transposed
        )

        self._state = self._scattered = self._at_rest(sources, with_rate)
        self._scatterer = np.zeros(0, domain.dtype)
        if scatterer is not None:
            self._scattered, self._scatterer = self._at_rest(sources, False), domain.zeros()
            domain.interior(self._scatterer)[:] = scatterer

    def _at_rest(self, sources: Points, with_rate: bool) -> State:
        domain = self.domain
        has_time_derivative = with_rate and domain.propagator.has_time_derivative
        scratch = domain.propagator.scratch_fields(self._drive.transposed)
        return State(
            levels=domain.zeros(2),
            rates=domain.zeros(2) if has_time_derivative else np.zeros((2, 0), domain.dtype),
            memory=aligned_zeros((2, domain.medium.strips.memory_start[-1]), domain.dtype),
            box=domain.box_around(sources),
            work=domain.zeros(max(scratch, 3 * with_rate)),  # `rate` takes differences in the third
        )

    def advance_to(self, step: int) -> None:
        """Take time steps up to this one."""
        arguments = (self._state, self._drive, self._scatterer, self._scattered, self.step, step)
        advance(self.domain.stepper, self.domain.medium, *arguments)
        self.step = step

    def finish(self) -> Floats:
        """Run to the end, and return the traces at their true scale. Call it once."""
        self.advance_to(self.steps)
        self.traces *= self.domain.dtype.type(self.scale)
        return self.traces

    @property
    def is_finite(self) -> bool:
        """Whether the field has stayed finite."""
        return bool(np.isfinite(self._state.levels).all())

    def now(self) -> Floats:
        """A view of the field at this step on the model's cells, in units of `scale`."""
        return self.domain.interior(self._state.levels[self.step % 2])

    def before(self) -> Floats:
        """Like `now`, one step earlier."""
        return self.domain.interior(self._state.levels[1 - self.step % 2])

    def plane(self) -> Floats:
        """Like `now`, on the whole padded plane."""
        return self.domain.plane(self._state.levels[self.step % 2])

    def rate(self) -> Floats:
        """du/dt on that plane: at this step if it is stepped, else half a step earlier."""
        state, medium, now = self._state, self.domain.medium, self.step % 2
        if state.rates.size:
            return self.domain.plane(state.rates[now])
        for level, sign, kept in ((now, 1, 0.0), (1 - now, -1, 1.0)):
            blend(
                medium.grid.stride,
                self.box,
                state.levels[level],
                state.work[2],
                sign / medium.dt,
                kept,
            )
        return self.domain.plane(state.work[2])

    def box_at(self, step: int) -> Integers:
        """Where the field at `step`, which has been reached, was computed."""
        return self.boxes[step - 1] if step else np.zeros(4, np.int64)

    @property
    def box(self) -> Integers:
        """The active region at this step."""
        return self.box_at(self.step)

    def save(self) -> Checkpoint:
        """A copy of the state, from which `restore` goes on."""
        return self.step, [part.copy() for part in self._state[:-1]]

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go back to a saved step."""
        self.step = checkpoint[0]
        for part, saved in zip(self._state, checkpoint[1], strict=False):
            part[:] = saved
        self._state.work[:] = 0  # it must be zero outside the box, which may have shrunk

    @property
    def checkpoint_bytes(self) -> int:
        """The memory that `save` takes."""
        return sum(part.nbytes for part in self._state[:-1])
