"""A wavefield on its way through time."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.jit import kernel
from hpcseis.core.lanes import aligned_zeros
from hpcseis.wave.domain import Domain
from hpcseis.wave.stencil import Points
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
        strongest *= float(domain.medium.grid.courant.max())
        self.scale = 2.0 ** np.round(np.log2(strongest)) if 0 < strongest < np.inf else 1.0
        amplitudes = np.divide(amplitudes, self.scale, dtype=domain.dtype, order="C")
        self.boxes = domain.boxes_in_earshot(None, self.steps) if boxes is None else boxes.copy()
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
        expands = len(domain.medium.expansion.field) > 0
        return State(
            levels=domain.zeros(2),
            rates=domain.zeros(2) if with_rate and expands else np.zeros((2, 0), domain.dtype),
            memory=aligned_zeros((2, domain.medium.strips.memory_start[-1]), domain.dtype),
            box=domain.box_around(sources),
            work=domain.zeros(7 if expands else 2),
        )

    def advance_to(self, step: int) -> None:
        arguments = (self._state, self._drive, self._scatterer, self._scattered, self.step, step)
        advance(self.domain.medium, *arguments)
        self.step = step

    def finish(self) -> Floats:
        """Run to the end, and return the traces at their true scale. Call it once."""
        self.advance_to(self.steps)
        self.traces *= self.domain.dtype.type(self.scale)
        return self.traces

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self._state.levels).all())

    def now(self, margin: int = 0) -> Floats:
        """A view of the field at this step on the model's cells, in units of `scale`."""
        return self.domain.interior(self._state.levels[self.step % 2], margin)

    def before(self, margin: int = 0) -> Floats:
        return self.domain.interior(self._state.levels[1 - self.step % 2], margin)

    def with_rate(self, margin: int, out: Floats) -> None:
        """Fill out[0] with the field and out[1] with du/dt at the same time, in units of `scale`.

        Rapid expansion gives both at this step; finite differences half a step earlier.
        """
        now, before = self.now(margin), self.before(margin)
        if self._state.rates.size:
            out[0], out[1] = now, self.domain.interior(self._state.rates[self.step % 2], margin)
        else:
            _centre(now, before, self.domain.dtype.type(1 / self.domain.medium.step), out)

    def save(self) -> Checkpoint:
        return self.step, [part.copy() for part in self._state[:-1]]

    def restore(self, checkpoint: Checkpoint) -> None:
        self.step = checkpoint[0]
        for part, saved in zip(self._state, checkpoint[1], strict=False):
            part[:] = saved
        self._state.work[:] = 0  # it must be zero outside the box, which may have shrunk

    @property
    def checkpoint_bytes(self) -> int:
        return sum(part.nbytes for part in self._state[:-1])


@kernel
def _centre(now: Floats, before: Floats, per_second: float, out: Floats) -> None:
    half = out.dtype.type(0.5)
    for row in range(now.shape[0]):
        later, earlier, mean, rate = now[row], before[row], out[0, row], out[1, row]
        for column in range(len(later)):
            mean[column] = half * (later[column] + earlier[column])
            rate[column] = per_second * (later[column] - earlier[column])
